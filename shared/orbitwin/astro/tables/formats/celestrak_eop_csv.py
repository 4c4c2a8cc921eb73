"""CelesTrak's EOP-All.csv and EOP-Last5Years.csv."""

import re

import numpy as np

from orbitwin.astro.tables.earth_orientation import (
    MAS_PER_ARCSEC,
    EarthOrientation,
    OrientationRow,
    orientation_table,
)
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import parse_table
from orbitwin.base.files.text import Document

_REQUIRED = ("mjd", "x", "y", "ut1_utc")


def _recognises(opening: str) -> bool:
    return bool(re.search(r"(?im)^(?=.*\bmjd\b)(?=.*\but1.?utc\b).*[,;\t|]", opening))


def _read(document: Document) -> EarthOrientation:
    table = parse_table(document, _REQUIRED)
    if table.has("x_pole"):
        raise InputError(
            f"{document.name}: is the IERS's CSV of Earth orientation, which is not read. Give its text form"
        )
    columns = [table.numbers(name) for name in _REQUIRED]
    for name in ("dx", "dy") if table.has("dx") else ("dpsi", "deps"):
        offset_arcsec = (
            table.numbers(name, allow_missing=True) if table.has(name) else np.full(len(table), np.nan)
        )
        with np.errstate(over="ignore"):  # The range is checked later.
            columns.append(offset_arcsec * MAS_PER_ARCSEC)
    kinds = table.texts("data_type") if table.has("data_type") else [""] * len(table)
    observed = [not kind.upper().startswith("P") for kind in kinds]
    rows = zip(table.lines, observed, *columns, strict=True)
    return orientation_table(document.name, [OrientationRow(*row) for row in rows])


FORMAT = TableFormat("CelesTrak EOP CSV", "earth_orientation", _recognises, _read, forecast_days=170)
