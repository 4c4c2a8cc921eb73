"""Reads the IERS `finals2000A` files (.all, .data, .daily) of Earth orientation."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import read_text

_FIX = "Give an IERS finals2000A file"
_FEWEST_DAYS = 4
_LARGEST_PLAUSIBLE = {
    "mjd": 1e5,
    "pole_x_arcsec": 2.0,
    "pole_y_arcsec": 2.0,
    "ut1_minus_utc_s": 1.0,
    "nutation_dx_mas": 100.0,
    "nutation_dy_mas": 100.0,
}


class EarthOrientation(NamedTuple):
    """Bulletin A values at consecutive UTC midnights."""

    mjd: Floats
    pole_x_arcsec: Floats
    pole_y_arcsec: Floats
    ut1_minus_utc_s: Floats
    nutation_dx_mas: Floats
    nutation_dy_mas: Floats


def read_earth_orientation(path: Path) -> EarthOrientation:
    rows = []
    line_numbers = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        if not line[15:].strip():  # The file ends in dates that have no values yet.
            continue
        try:
            if len(line) < 68:
                raise ValueError
            # Nutation offsets, a centimetre at most, are predicted less far ahead than the rest.
            offsets = float(line[97:106].strip() or 0), float(line[116:125].strip() or 0)
            rows.append(
                (float(line[7:15]), float(line[18:27]), float(line[37:46]), float(line[58:68]), *offsets)
            )
        except ValueError:
            raise InputError(f"{path}:{number}: not a whole line of Earth orientation. {_FIX}") from None
        line_numbers.append(number)
    if len(rows) < _FEWEST_DAYS:
        raise InputError(f"{path}: fewer than {_FEWEST_DAYS} days of Earth orientation. {_FIX}")
    table = np.array(rows)
    largest = [_LARGEST_PLAUSIBLE[column] for column in EarthOrientation._fields]
    good = (np.abs(table) < largest).all(axis=1) & (table[:, 0] == table[0, 0] + np.arange(len(table)))
    if not good.all():
        number = line_numbers[int(np.argmin(good))]
        raise InputError(f"{path}:{number}: a day out of sequence, or a value out of range. {_FIX}")
    return EarthOrientation(*table.T)
