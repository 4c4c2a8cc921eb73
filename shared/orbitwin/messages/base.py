"""The building blocks of messages and of role state: checked records and array fields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import core_schema

from orbitwin.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class ArraySpec:
    """Checks an array field. `row_shape` is the shape of one row of a column; None allows any array."""

    dtype: str
    row_shape: tuple[int, ...] | None

    def check(self, value: Any) -> NDArray[Any]:
        if value is None:
            return np.empty((0, *(self.row_shape or ())), self.dtype)
        if isinstance(value, dict):
            value = self._unpack(value)
        # Always a private, writable, C-ordered copy: compiled kernels then see one array type.
        try:
            array = np.array(value, dtype=self.dtype, order="C")
        except (TypeError, OverflowError) as error:
            raise ValueError(f"not an array of {self.dtype}: {error}") from error
        if self.row_shape is None:
            return array
        if array.size == 0:
            return array.reshape(0, *self.row_shape)
        if array.ndim == 0 or array.shape[1:] != self.row_shape:
            raise ValueError(f"rows must have shape {self.row_shape}, but the array has {array.shape}")
        return array

    def _unpack(self, packed: dict[str, Any]) -> NDArray[Any]:
        try:
            if packed["dtype"] != self.dtype:
                raise ValueError(f"dtype must be {self.dtype}, not {packed['dtype']}")
            return np.frombuffer(packed["data"], self.dtype).reshape(packed["shape"])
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


class Message(Record):
    """What one topic carries in one window. With no arguments it is the empty message.

    Columns have one row for each sample. A column that was not measured has no rows, never zeros.
    """

    @classmethod
    @cache
    def array_specs(cls) -> dict[str, ArraySpec]:
        fields = cls.model_fields.items()
        return {name: spec for name, field in fields for spec in field.metadata if type(spec) is ArraySpec}

    @classmethod
    @cache
    def columns(cls) -> tuple[str, ...]:
        return tuple(name for name, spec in cls.array_specs().items() if spec.row_shape is not None)

    @property
    def rows(self) -> int:
        return max([len(self.__dict__[name]) for name in self.columns()], default=0)

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        fields = self.__dict__
        if len({len(fields[name]) for name in self.columns()} - {0}) > 1:
            lengths = {name: len(fields[name]) for name in self.columns()}
            raise ValueError(f"columns differ in length: {lengths}")
        return self

    def select(self, rows: slice | Ints | Bools) -> Self:
        """Return this message with only the given rows of its columns."""
        columns = {name: getattr(self, name) for name in self.columns()}
        return self.model_copy(update={name: v[rows].copy() for name, v in columns.items() if len(v)})

    @classmethod
    def join(cls, messages: Sequence[Self]) -> Self:
        """Join successive messages: arrays and lists end to end, and of other fields the last value set."""
        joined: dict[str, Any] = {}
        for name, field in cls.model_fields.items():
            values = [getattr(message, name) for message in messages]
            if name in cls.columns():
                joined[name] = _join_column(values, messages)
            elif name in cls.array_specs():
                filled = [np.atleast_1d(value) for value in values if value.size]
                joined[name] = np.concatenate(filled) if filled else None
            elif field.default == ():
                joined[name] = tuple(item for value in values for item in value)
            else:
                changed = (value for value in reversed(values) if value != field.default)
                joined[name] = next(changed, field.default)
        return cls(**joined)


def _join_column(parts: list[NDArray[Any]], messages: Sequence[Message]) -> NDArray[Any] | None:
    """Windows that lack a column which others have contribute NaN, so that rows stay aligned."""
    if not any(len(part) for part in parts):
        return None
    return np.concatenate(
        [
            part if len(part) or not message.rows else np.full((message.rows, *part.shape[1:]), math.nan)
            for part, message in zip(parts, messages, strict=True)
        ]
    )
