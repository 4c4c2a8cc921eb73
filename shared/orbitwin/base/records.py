"""Checked records with array fields: what messages and the state of roles are made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import core_schema

from orbitwin.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class ArraySpec:
    """Checks an array field. `row_shape` is the shape of one row of a column; None allows any array."""

    dtype: str
    row_shape: tuple[int, ...] | None

    @cached_property
    def _kind(self) -> np.dtype[Any]:
        return np.dtype(self.dtype)

    def check(self, value: Any) -> NDArray[Any]:
        if value is None:
            return np.empty((0, *(self.row_shape or ())), self._kind)
        # Always a private, writable, C-ordered copy: compiled kernels then see one array type.
        array = self._unpacked(value) if isinstance(value, dict) else self._copied(value)
        if self.row_shape is None:
            return array
        if array.size == 0:
            return array.reshape(0, *self.row_shape)
        if array.ndim == 0 or array.shape[1:] != self.row_shape:
            raise ValueError(f"rows must have shape {self.row_shape}, but the array has {array.shape}")
        return array

    def _copied(self, value: Any) -> NDArray[Any]:
        try:
            return np.array(value, self._kind, order="C")
        except (TypeError, OverflowError) as error:
            raise ValueError(f"not an array of {self.dtype}: {error}") from error

    def _unpacked(self, packed: dict[str, Any]) -> NDArray[Any]:
        try:
            if packed["dtype"] != self.dtype:
                raise ValueError(f"dtype must be {self.dtype}, not {packed['dtype']}")
            return np.frombuffer(packed["data"], self._kind).reshape(packed["shape"]).copy()
        except (KeyError, TypeError) as error:
            raise ValueError("an array is a map of dtype, shape and data") from error

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        shape: dict[str, Any] = {"type": "array", "items": {"type": "integer"}}
        if self.row_shape is not None:
            shape["description"] = str(["rows", *self.row_shape]).replace("'", "")
        properties = {"dtype": {"const": self.dtype}, "shape": shape, "data": {"format": "binary"}}
        return {"type": "object", "properties": properties, "required": list(properties)}


IntColumn = Annotated[Ints, ArraySpec("<i8", ())]
FloatColumn = Annotated[Floats, ArraySpec("<f8", ())]
BoolColumn = Annotated[Bools, ArraySpec("|b1", ())]
VectorColumn = Annotated[Floats, ArraySpec("<f8", (3,))]
QuaternionColumn = Annotated[Floats, ArraySpec("<f8", (4,))]
FloatArray = Annotated[Floats, ArraySpec("<f8", None)]
IntArray = Annotated[Ints, ArraySpec("<i8", None)]
Vector = tuple[float, float, float]


def array(description: str) -> Any:
    """Declare an array field, which is empty unless given."""
    return Field(default=None, validate_default=True, description=description)


class Record(BaseModel):
    """A frozen value that can travel in a message. Unknown fields are ignored, for newer writers' sake."""

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)


class State(BaseModel):
    """All that a role remembers between windows. Every field has a default, which is its first value."""

    model_config = ConfigDict(extra="ignore", defer_build=True)
