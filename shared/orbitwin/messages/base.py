"""The base of every message."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from orbitwin.base.arrays import Bools, Ints
from orbitwin.base.records import (
    ArraySpec,
    Record,
)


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
        fields = self.__dict__
        for name in self.columns():
            if rows := len(fields[name]):
                return rows
        return 0

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        fields, rows = self.__dict__, 0
        for name in self.columns():
            length = len(fields[name])
            if rows and length not in (0, rows):
                lengths = {column: len(fields[column]) for column in self.columns()}
                raise ValueError(f"columns differ in length: {lengths}")
            rows = rows or length
        return self

    def select(self, rows: slice | Ints | Bools) -> Self:
        """Return this message with only the given rows of its columns."""
        columns = {name: getattr(self, name) for name in self.columns()}
        return self.model_copy(update={name: v[rows].copy() for name, v in columns.items() if len(v)})

    def standing(self) -> Self | None:
        """Return what a reader may go on believing while no newer message can reach it."""
        return None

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
