"""Numbers as spreadsheets and people write them: decimal commas, grouped digits, typographic signs."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", "nan", "n/a", "#n/a", "na", "null", "none", "-"})

_PLAIN_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_READINGS = {
    ".": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[, ']\d{3})+)(?:\.\d*)?(?:[eEdD][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,\d*)?(?:[eEdD][-+]?\d+)?"),
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks shown by those cells that can be read in one way only."""
    marks = set()
    for cell in cells:
        text = cell.translate(_PLAIN_SIGNS).strip()
        fitting = [mark for mark, pattern in _READINGS.items() if pattern.fullmatch(text)]
        if len(fitting) == 1 and len(text) > 1:
            marks.add(fitting[0])
    return marks


def parse_number(cell: str, decimal_mark: str | None = ".") -> float:
    """Return the number in a cell, or NaN for a missing one. `decimal_mark` settles 1,234 and 1.234."""
    text = cell.translate(_PLAIN_SIGNS).strip().removeprefix("'")
    if text.lower() in MISSING or text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return math.nan
    either_way = _EITHER_WAY.fullmatch(text)
    if either_way and decimal_mark is None and either_way[1] == ",":
        raise ValueError("may have a decimal comma or a thousands mark. Write it with a decimal point")
    for mark in (",", ".") if decimal_mark == "," else (".", ","):
        if _READINGS[mark].fullmatch(text) and re.match(r"[-+]?[.,]?\d", text):
            bare = re.sub(r"[. ']" if mark == "," else r"[, ']", "", text)
            return float(bare.replace(",", ".").lower().replace("d", "e"))
    raise ValueError("is not a number")


def fortran_number(text: str) -> float:
    """Return a finite number whose exponent may be written with D, or raise ValueError."""
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError("is not finite")
    return value
