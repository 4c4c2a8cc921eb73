"""What a format of data table is."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from orbitwin.astro.tables.earth_orientation import EarthOrientation
from orbitwin.astro.tables.gravity import GravityFile
from orbitwin.astro.tables.leap_seconds import LeapSeconds
from orbitwin.astro.tables.space_weather import SpaceWeatherRecord
from orbitwin.base.files.text import Document

TableName = Literal["earth_orientation", "leap_seconds", "space_weather", "gravity"]
DailyRows = EarthOrientation | SpaceWeatherRecord
Rows = DailyRows | LeapSeconds | GravityFile

TITLES: dict[TableName, str] = {
    "earth_orientation": "Earth orientation",
    "leap_seconds": "leap seconds",
    "space_weather": "space weather",
    "gravity": "gravity",
}
VARIABLES: dict[TableName, str] = {
    "earth_orientation": "ORBITWIN_EOP_FILE",
    "space_weather": "ORBITWIN_SPACE_WEATHER_FILE",
    "gravity": "ORBITWIN_GRAVITY_FILE",
}


class TableFormat(NamedTuple):
    name: str
    holds: TableName
    recognises: Callable[[str], bool]
    """Judges by a file's first pages, never by its name."""
    read: Callable[[Document], Rows]
    forecast_days: int = 0
    """How far its publisher forecasts, at the least. A download with less has lost its end."""
