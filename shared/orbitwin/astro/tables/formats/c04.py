"""The IERS's C04 series of Earth orientation: the layout of 20 C04, and that of 14 C04 and before."""

import datetime
import re

from orbitwin.astro.tables.days import MJD_OF_2000, day_of
from orbitwin.astro.tables.earth_orientation import (
    MAS_PER_ARCSEC,
    EarthOrientation,
    OrientationRow,
    orientation_table,
)
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document

# By the number of columns, the places of MJD, x, y, UT1 - UTC and the two nutation offsets.
_PLACES = {16: (3, 4, 5, 6, 8, 9), 21: (4, 5, 6, 7, 8, 9)}
_DATED = re.compile(r"(?m)^[ \t]*\d{4}([ \t]+\d\d?){2,3}[ \t]+\d{5}\b(.*)")


def _recognises(opening: str) -> bool:
    found = _DATED.search(opening)
    return bool(found and len(found[0].split()) in _PLACES)


def _read(document: Document) -> EarthOrientation:
    rows: list[OrientationRow] = []
    width = 0
    for number, line in enumerate(document.lines(), start=1):
        words = line.split()
        if not words or words[0].startswith("#") or not (rows or _DATED.match(line)):
            continue
        width = width or len(words)
        try:
            if len(words) != width:
                raise ValueError
            mjd, pole_x, pole_y, ut1, *offsets = (float(words[place]) for place in _PLACES[width])
            if not 0 <= mjd - MJD_OF_2000 - day_of(datetime.date(*map(int, words[:3]))) < 1:
                raise ValueError
        except (ValueError, KeyError, OverflowError):
            raise InputError(
                f"{document.name}:{number}: not a whole line of C04, with its date and MJD"
            ) from None
        rows.append(
            OrientationRow(
                number, True, mjd, pole_x, pole_y, ut1, *(MAS_PER_ARCSEC * value for value in offsets)
            )
        )
    return orientation_table(document.name, rows)


FORMAT = TableFormat("IERS C04", "earth_orientation", _recognises, _read)
