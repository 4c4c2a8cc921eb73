"""Writes CSV in batches, with a user's text quoted where a spreadsheet would run it as a formula."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROWS_PER_WRITE = 20_000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" \n").startswith(FORMULA_STARTS):
        is_number = re.fullmatch(r"[-+]\d+\.?\d*(e[-+]?\d+)?", value)
        return value if is_number else f"'{value}"
    return value


def csv_pieces(columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> Iterator[str]:
    def piece(rows: Any) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def cells(part: Sequence[Any] | NDArray[Any]) -> list[object]:
        if isinstance(part, np.ndarray) and part.dtype.kind in "fiub":
            return list(part.tolist())
        return [_as_text(value.replace("\r", "\n") if isinstance(value, str) else value) for value in part]

    yield piece([cells(list(columns))])
    for start in range(0, max(map(len, columns.values()), default=0), ROWS_PER_WRITE):
        yield piece(
            zip(*(cells(column[start : start + ROWS_PER_WRITE]) for column in columns.values()), strict=True)
        )
