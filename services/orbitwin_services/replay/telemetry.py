"""The `[telemetry_file]` table, and what its files hold."""

from collections.abc import Mapping, Sequence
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
from orbitwin.formats.reading import Reading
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
FEED = "telemetry_feed"
OTHER_FILES = ("burn_file", "attitude_file", "accelerometer_file", "ranging_file")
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
        return [*self.orbit_files, *filter(None, (getattr(self, name) for name in OTHER_FILES))]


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


@dataclass(frozen=True)
class TelemetryPaths:
    """The files that the user gave, and how to read them."""

    orbits: Sequence[Path]
    others: Mapping[str, Path]
    """By their keys in the table."""
    reading: Reading
    stations: Sequence[str] = ()


_last_read: list[tuple[dict[str, Any], Telemetry]] = []


def read_telemetry(settings: TelemetryFileSettings, originals: Mapping[InputFile, Path] = {}) -> Telemetry:
    """Read the files, from their `originals` if there are any, so that errors name those.

    The last result is kept: the command, the role and the report all ask for it.
    """
    key = settings.model_dump(exclude={"noise_measured", "left_out"}) | {"sites": repr(_sites(settings))}
    if not _last_read or _last_read[0][0] != key:
        paths = {file: originals.get(file) or file.path() for file in settings.all_files}
        others = {name: paths[file] for name in OTHER_FILES if (file := getattr(settings, name))}
        given = TelemetryPaths([paths[file] for file in settings.orbit_files], others, settings.reading())
        _last_read[:] = [(key, read_files(given, _sites(settings), settings.body_readings))]
    return _last_read[0][1]


def read_files(paths: TelemetryPaths, sites: Sequence[Site], body_readings: bool = True) -> Telemetry:
    fixes = read_fixes(paths.orbits, **paths.reading) if paths.orbits else None
    orbit = fixes.orbit if fixes else None
    scale, columns = paths.reading.get("time_scale"), paths.reading.get("columns")
    burns: list[LoggedBurn] = []
    attitude, accelerations, ranges = Attitude(), Accelerations(), Ranges()
    if path := paths.others.get("burn_file"):
        burns = read_burns(path, scale, orbit, columns)
    if path := paths.others.get("attitude_file"):
        attitude = read_attitude(path, scale, orbit, columns)
    if path := paths.others.get("accelerometer_file"):
        accelerations = read_accelerations(path, scale, orbit, columns)
        if attitude.rows and body_readings and not len(accelerations.attitude):
            accelerations = _with_attitude(accelerations, attitude, path.name)
    if path := paths.others.get("ranging_file"):
        ranges = read_ranging(path, cast(Any, orbit), sites, scale, columns)
        if ranges.station.max() >= MAX_STATIONS:
            raise InputError(f"{path.name}: give at most {MAX_STATIONS} stations, numbered from 0 or named")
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
