"""Which data tables are in use: those that ship with the product, unless the environment names others."""

import hashlib
import os
from pathlib import Path
from typing import Literal

import astropy_iers_data

from orbitwin.base.errors import InputError

TableName = Literal["earth_orientation", "leap_seconds", "space_weather", "gravity"]

_DATA = Path(__file__).parent / "data"
SHIPPED: dict[TableName, Path] = {
    "earth_orientation": Path(astropy_iers_data.IERS_A_FILE),
    "leap_seconds": Path(astropy_iers_data.IERS_LEAP_SECOND_FILE),
    "space_weather": _DATA / "space_weather.npz",
    "gravity": _DATA / "egm2008.gfc.gz",
}
VARIABLES: dict[TableName, str] = {
    "earth_orientation": "ORBITWIN_EOP_FILE",
    "space_weather": "ORBITWIN_SPACE_WEATHER_FILE",
    "gravity": "ORBITWIN_GRAVITY_FILE",
}


def table_path(name: TableName) -> Path:
    chosen = os.environ.get(VARIABLES[name]) if name in VARIABLES else None
    if chosen and not Path(chosen).is_file():
        raise InputError(f"{chosen}: no such file. Correct {VARIABLES[name]}, or unset it")
    return Path(chosen) if chosen else SHIPPED[name]


def table_hashes() -> dict[str, str]:
    """Return the SHA-256 of each table's file, so that a recording can say what it was computed from."""
    return {name: hashlib.sha256(table_path(name).read_bytes()).hexdigest() for name in SHIPPED}
