"""Reading the fields of an upload in order, with every bound checked."""

import struct
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError


class UploadError(InputError):
    """Bytes that are not a usable upload. The message reads on from the file's name."""


class Cursor:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._offset = 0

    @property
    def finished(self) -> bool:
        return self._offset == len(self._content)

    def take(self, size: int) -> bytes:
        self.require(self._offset + size <= len(self._content), "a field runs past the end")
        self._offset += size
        return self._content[self._offset - size : self._offset]

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def records(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        return np.frombuffer(self.take(count * np.dtype(dtype).itemsize), dtype)

    def floats(self, dtype: str, count: int) -> Floats:
        values = self.records(dtype, count)
        self.require(bool(np.isfinite(values).all()), "a number is not finite")
        return values.astype(np.float64)

    def require(self, holds: bool, problem: str) -> None:
        if not holds:
            raise UploadError(f"is malformed before byte {self._offset}: {problem}")


def as_float32(values: Floats) -> Floats:
    """Return the values as they will be read back, so that a fit allows for their rounding."""
    return values.astype(np.float32).astype(np.float64)
