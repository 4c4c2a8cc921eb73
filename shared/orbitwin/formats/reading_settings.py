"""The same choices as keys of a scenario's table."""

from typing import Literal

from pydantic import Field

from orbitwin.base.settings import Settings
from orbitwin.formats.reading import Reading


class ReadingSettings(Settings):
    """The base of a table that names an orbit file."""

    sat: str | None = Field(default=None, description="Which satellite, if the file has several")
    frame: str | None = Field(default=None, description="The frame, if the file names none")
    time_scale: str | None = Field(default=None, description="The time scale, if the file names none")
    columns: dict[str, str] | None = Field(
        default=None, description='Headings of a table that are not recognised, such as `{ x_km = "P1" }`'
    )
    unit: Literal["m", "km"] | None = Field(
        default=None, description="The unit of length, if a table names none"
    )

    def reading(self) -> Reading:
        return Reading(
            sat=self.sat, frame=self.frame, time_scale=self.time_scale, columns=self.columns, unit=self.unit
        )
