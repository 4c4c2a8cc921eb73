"""The IERS's Leap_Second.dat."""

import datetime
import re

import numpy as np

from orbitwin.astro.tables.days import MJD_OF_2000, day_of
from orbitwin.astro.tables.leap_seconds import LeapSeconds
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.files.text import Document

_CHANGE = re.compile(r"(?m)^ *(\d{5})\.0 +\d\d? +\d\d? \d{4} +(\d\d) *$")
_EXPIRY = re.compile(r"expires on +(\d\d?) (\w{3})\w* (\d{4})")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"  # strptime's would follow the locale.


def _recognises(opening: str) -> bool:
    return bool(_CHANGE.search(opening))


def _read(document: Document) -> LeapSeconds:
    """Only the installed file is ever read."""
    text = document.text()
    mjd, offset_s = np.array(_CHANGE.findall(text), dtype=np.float64).T
    valid_to_day = int(mjd[-1]) - MJD_OF_2000
    if expiry := _EXPIRY.search(text):
        valid_to_day = day_of(
            datetime.date(int(expiry[3]), _MONTHS.index(expiry[2]) // 3 + 1, int(expiry[1]))
        )
    return LeapSeconds(valid_to_day, mjd - MJD_OF_2000, offset_s)


FORMAT = TableFormat("IERS Leap_Second.dat", "leap_seconds", _recognises, _read)
