"""The `[telemetry_file]` table, and what its files hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from pydantic import Field, model_validator

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import Fixes, read_fixes
from orbitwin.formats.reading_settings import ReadingSettings
from orbitwin.formats.telemetry.accelerometer import read_accelerations
from orbitwin.formats.telemetry.attitude import read_attitude
from orbitwin.formats.telemetry.burns import read_burns
from orbitwin.formats.telemetry.logged_burn import LoggedBurn
from orbitwin.formats.telemetry.ranging import read_ranging
from orbitwin.formats.telemetry.stations import Site, parse_stations
from orbitwin.formats.track import warn
from orbitwin.messages.attitude import Attitude
from orbitwin.messages.sensors import MAX_STATIONS, Accelerations, Ranges
from orbitwin.scenario.fields import InputFile

SECTION = "telemetry_file"
_LONGEST_TURN_NS = 120 * SECOND_NS  # Attitudes further apart are not interpolated.


class TelemetryFileSettings(ReadingSettings):
    """Real telemetry in place of the simulation. `orbitwin replay FILE --scenario S` fills it in."""

    file: InputFile | None = Field(
        default=None, description="Fixes or an orbit, in a format that `convert` reads"
    )
    more_files: tuple[InputFile, ...] = Field(default=(), description="More of the same, in any order")
    burn_file: InputFile | None = Field(default=None, description="The burns that were planned")
    attitude_file: InputFile | None = Field(default=None, description="The attitude")
    accelerometer_file: InputFile | None = Field(default=None, description="Accelerometer readings")
    ranging_file: InputFile | None = Field(default=None, description="Ranges and range rates")
    stations: tuple[str, ...] = Field(default=(), description="`NAME=LAT,LON,HEIGHT` of the ranging stations")
    body_readings: bool = Field(
        default=True, description="Whether the accelerometer's axes are those that `attitude_file` describes"
    )
    noise_measured: bool = Field(
        default=False, description="Whether the noise of the fixes in `[ekf_od]` was measured, not stated"
    )
    left_out: dict[str, Any] = Field(
        default={}, description="The tables of the simulation, which `run --fork --simulate` puts back"
    )

    @model_validator(mode="after")
    def _tracks_an_orbit(self) -> Self:
        if not self.orbit_files and self.ranging_file is None:
            raise ValueError("give a file of fixes, or a ranging_file")
        return self

    @property
    def orbit_files(self) -> list[InputFile]:
        return [file for file in (self.file, *self.more_files) if file]

    @property
    def all_files(self) -> list[InputFile]:
        others = self.burn_file, self.attitude_file, self.accelerometer_file, self.ranging_file
        return [*self.orbit_files, *filter(None, others)]


@dataclass(frozen=True)
class Telemetry:
    """A stream that has no file is empty."""

    fixes: Fixes | None
    burns: list[LoggedBurn]
    attitude: Attitude
    accelerations: Accelerations
    ranges: Ranges

    @property
    def tracked_ns(self) -> Ints:
        """The instants of the fixes, or else of the ranges."""
        return self.ranges.time_ns if self.fixes is None else self.fixes.orbit.time_ns


_last_read: list[tuple[dict[str, Any], Telemetry]] = []


def read_telemetry(settings: TelemetryFileSettings, originals: Mapping[InputFile, Path] = {}) -> Telemetry:
    """Read the files, from their `originals` if there are any, so that errors name those.

    The last result is kept: the command, the role and the report all ask for it.
    """
    key = settings.model_dump(exclude={"noise_measured", "left_out"}) | {"sites": repr(_sites(settings))}
    if not _last_read or _last_read[0][0] != key:
        paths = {file: originals.get(file) or file.path() for file in settings.all_files}
        _last_read[:] = [(key, _read(settings, paths))]
    return _last_read[0][1]


def _read(settings: TelemetryFileSettings, paths: Mapping[InputFile, Path]) -> Telemetry:
    orbit_paths = [paths[file] for file in settings.orbit_files]
    fixes = read_fixes(orbit_paths, **settings.reading()) if orbit_paths else None
    orbit, scale, columns = fixes.orbit if fixes else None, settings.time_scale, settings.columns
    burns: list[LoggedBurn] = []
    attitude, accelerations, ranges = Attitude(), Accelerations(), Ranges()
    if file := settings.burn_file:
        burns = read_burns(paths[file], scale, orbit, columns)
    if file := settings.attitude_file:
        attitude = read_attitude(paths[file], scale, orbit, columns)
    if file := settings.accelerometer_file:
        accelerations = read_accelerations(paths[file], scale, orbit, columns)
        if attitude.rows and settings.body_readings and not len(accelerations.attitude):
            accelerations = _with_attitude(accelerations, attitude, file.name)
    if file := settings.ranging_file:
        ranges = read_ranging(paths[file], cast(Any, orbit), _sites(settings), scale, columns)
        if ranges.station.max() >= MAX_STATIONS:
            raise InputError(f"{file.name}: give at most {MAX_STATIONS} stations, numbered from 0 or named")
    return Telemetry(fixes, burns, attitude, accelerations, ranges)


def _sites(settings: TelemetryFileSettings) -> list[Site]:
    simulated = settings.left_out.get("ranging", {}).get("stations", ())
    return parse_stations(settings.stations) or [Site.at("", **station) for station in simulated]


def _with_attitude(readings: Accelerations, attitude: Attitude, name: str) -> Accelerations:
    """Give each reading the attitude of its instant, by turning evenly between two rows."""
    known_ns = attitude.time_ns
    before = (known_ns.searchsorted(readings.time_ns, side="right") - 1).clip(0)
    after = (before + 1).clip(max=attitude.rows - 1)
    since_ns, step_ns = readings.time_ns - known_ns[before], known_ns[after] - known_ns[before]
    covered = (since_ns == 0) | ((since_ns > 0) & (since_ns < step_ns) & (step_ns <= _LONGEST_TURN_NS))
    if not covered.any():
        raise InputError(f"{name}: no reading has an attitude near it. Check the times of both files")
    if not covered.all():
        warn(f"{name}: {(~covered).sum():,} readings dropped: no attitude is near them")
    history = quaternions.continuous(attitude.quaternion_gcrf)
    start = history[before[covered]]
    turn_rad = quaternions.to_rotation_vector(quaternions.relative(start, history[after[covered]]))
    share = (since_ns / np.maximum(step_ns, 1))[covered, None]
    turned = quaternions.product(start, quaternions.from_rotation_vector(share * turn_rad))
    return readings.select(covered).model_copy(update={"attitude": turned})
