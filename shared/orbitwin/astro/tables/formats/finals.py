"""The IERS's `finals` and `finals2000A` files (.all, .data, .daily), read for Bulletin A's values."""

import re

import numpy as np
from numpy.typing import NDArray

from orbitwin.astro.tables.earth_orientation import EarthOrientation, orientation_table
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document

_WIDTH = 125
_UT1_FLAG = 57
# Each field's first column, that of its decimal point, and its end: MJD, the pole's x and y, and UT1 - UTC.
_REQUIRED = [(7, 12, 15), (18, 20, 27), (37, 39, 46), (58, 60, 68)]
# Nutation is forecast less far ahead than the rest.
_OFFSETS = [(97, 102, 106), (116, 121, 125)]


def _recognises(opening: str) -> bool:
    return bool(re.search(r"(?m)^[ \d]{5,6} \d{5}\.\d\d [IP] ", opening))


def _read(document: Document) -> EarthOrientation:
    """Every command reads the shipped file's 20,000 lines, so they are taken a column at a time."""
    lines = document.lines()
    # The file ends in dates that have no values yet.
    kept = [index for index, line in enumerate(lines) if line[15:].strip() and not line.startswith("#")]
    text = "".join(lines[index][:_WIDTH].ljust(_WIDTH) for index in kept).encode("ascii", "replace")
    columns = np.frombuffer(text, np.uint8).reshape(-1, _WIDTH).T.copy()
    observed = columns[_UT1_FLAG] == ord("I")
    whole = observed | (columns[_UT1_FLAG] == ord("P"))
    values = []
    for first, point, end in _REQUIRED + _OFFSETS:
        numbers, well_formed = _numbers(columns[first:point], columns[point], columns[point + 1 : end])
        absent = (columns[first:end] == ord(" ")).all(axis=0) & ((first, point, end) in _OFFSETS)
        whole &= well_formed | absent
        values.append(np.where(absent, np.nan, numbers))
    if not whole.all():
        where = f"{document.name}:{kept[np.argmin(whole)] + 1}"
        raise InputError(f"{where}: not a whole line of Earth orientation, in the columns of a finals file")
    return orientation_table(document.name, np.column_stack([np.add(kept, 1), observed, *values]))


def _numbers(
    before: NDArray[np.uint8], point: NDArray[np.uint8], after: NDArray[np.uint8]
) -> tuple[Floats, Bools]:
    """Read blanks, an optional minus, digits, a point and digits. The one division rounds as `float` does."""
    count = np.zeros(len(point), np.int64)
    begun, negative = np.zeros((2, len(point)), bool)
    well_formed = point == ord(".")
    for place, characters in enumerate([*before, *after]):
        is_digit = (characters >= ord("0")) & (characters <= ord("9"))
        is_blank, is_minus = characters == ord(" "), characters == ord("-")
        well_formed &= is_digit | ((is_blank | is_minus) & ~begun & (place < len(before)))
        count = count * 10 + (characters - ord("0")) * is_digit
        negative |= is_minus
        begun |= ~is_blank
    return np.where(negative, -count, count) / 10 ** len(after), well_formed


FORMAT = TableFormat("IERS finals", "earth_orientation", _recognises, _read, forecast_days=350)
