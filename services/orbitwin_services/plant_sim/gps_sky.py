"""Which GPS satellites a receiver can hear: past the Earth, inside their beams and inside its antennas'."""

import math
import warnings
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.frames.transforms import rotation, rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, format_second, format_time
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.formats.almanac import Entry, read_almanac
from orbitwin.messages.clock import Clock
from orbitwin.scenario.fields import InputFile

CUBE_FACES = ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))
SATELLITES_FOR_A_FIX = 4
_PLANES = 6
_SLOTS = 5
_AXIS_M = 26_559.7e3
_INCLINATION_RAD = math.radians(55)
_STALE_DAYS = 180


class AntennaSettings(Settings):
    """The satellites' beams, and the antennas that listen to them."""

    transmit_half_angle_deg: float = Field(
        default=13.88,
        gt=0,
        le=180,
        description="The default just covers the Earth; the L1 main lobe is wider",
    )
    grazing_height_m: float = Field(default=0, ge=0, le=2e6, description="A ray that passes lower is lost")
    antennas: tuple[Vector, ...] = Field(
        default=CUBE_FACES, min_length=1, max_length=20, description="Boresights, in body axes"
    )
    antenna_beam_deg: float = Field(default=150, gt=0, le=360, description="Full width of each one's beam")
    axes: Literal["GCRF", "RTN"] = Field(default="GCRF", description="The axes that the body keeps to")

    @field_validator("antennas")
    @classmethod
    def _point_somewhere(cls, antennas: tuple[Vector, ...]) -> tuple[Vector, ...]:
        if not all(math.hypot(*boresight) > 0 for boresight in antennas):
            raise ValueError("a boresight cannot be [0, 0, 0]")
        return antennas


class VisibilitySettings(AntennaSettings):
    """The GPS constellation, and the antennas that listen to it. A fix needs four satellites."""

    constellation: InputFile | None = Field(
        default=None, description="A YUMA, SEM or SP3 file; if absent, 30 satellites evenly in six planes"
    )
    ceiling_m: float | None = Field(
        default=None, gt=0, description="The receiver gives no fix above this height, whatever is in view"
    )


class GpsSky:
    def __init__(self, settings: VisibilitySettings, clock: Clock) -> None:
        self._settings = settings
        self._start_ns = clock.start_ns
        self._orbits: list[Ephemeris] = []
        if settings.constellation is None:
            self._almanac = nominal_constellation()
        elif (almanac := read_almanac(settings.constellation.path())) is not None:
            self._almanac = _healthy(almanac, settings.constellation.name, clock)
        else:
            self._almanac = []
            self._orbits = _gps_orbits(settings.constellation, clock)

    def satellites_itrf_m(self, time_ns: Ints) -> Floats:
        """Return positions by instant and satellite, NaN where a file has none."""
        positions_m = [entry.position_itrf_m(time_ns, self._start_ns) for entry in self._almanac]
        for orbit in self._orbits:
            known = orbit.covers(time_ns)
            positions_m.append(np.full((len(time_ns), 3), np.nan))
            positions_m[-1][known] = orbit.at(time_ns[known]).position_m
        return np.stack(positions_m, axis=1)

    def gives_fix(self, receiver: Ephemeris, satellites: Ints) -> Bools:
        height_m = np.linalg.norm(receiver.position_m, axis=1) - EARTH_RADIUS_M
        return np.asarray(
            (satellites >= SATELLITES_FOR_A_FIX) & (height_m <= (self._settings.ceiling_m or math.inf))
        )

    def count(self, receiver: Ephemeris) -> Ints:
        """Return the number of satellites in view at each state of an orbit in GCRF."""
        to_gcrf = rotation(receiver.time_ns, "ITRF", "GCRF")
        satellite_m = self.satellites_itrf_m(receiver.time_ns) @ to_gcrf.transpose(0, 2, 1)
        return count_in_view(self._settings, receiver.position_m, receiver.velocities_m_s, satellite_m)


def count_in_view(
    settings: VisibilitySettings, position_m: Floats, velocity_m_s: Floats, satellite_m: Floats
) -> Ints:
    """`satellite_m` is by instant and satellite, in the inertial frame of the receiver's states."""
    body = rtn_axes(position_m, velocity_m_s) if settings.axes == "RTN" else np.eye(3)[None]
    off_nadir_deg = heard_off_nadir_deg(settings, position_m, body, satellite_m)
    return np.asarray((off_nadir_deg <= settings.transmit_half_angle_deg).sum(axis=1))


def heard_off_nadir_deg(
    settings: AntennaSettings, position_m: Floats, body: Floats, satellite_m: Floats
) -> Floats:
    """Return the angle at which each ray leaves its satellite, or NaN if it reaches no antenna."""
    offset_m = satellite_m - position_m[:, None]
    range_m = np.linalg.norm(offset_m, axis=2)
    sight = offset_m / range_m[:, :, None]
    off_nadir_cosine = np.einsum("tsi,tsi->ts", sight, satellite_m) / np.linalg.norm(satellite_m, axis=2)

    lowest_along_m = np.clip(-np.einsum("tsi,ti->ts", sight, position_m), 0, range_m)
    lowest_m = np.linalg.norm(position_m[:, None] + lowest_along_m[:, :, None] * sight, axis=2)
    clear = (lowest_along_m == 0) | (lowest_m > EARTH_RADIUS_M + settings.grazing_height_m)

    boresights = np.array(settings.antennas) / np.linalg.norm(settings.antennas, axis=1)[:, None]
    cosines = sight @ body.transpose(0, 2, 1) @ boresights.T
    heard = (cosines >= math.cos(math.radians(settings.antenna_beam_deg / 2))).any(axis=2)
    return np.where(clear & heard, np.degrees(np.arccos(off_nadir_cosine.clip(-1, 1))), np.nan)


def nominal_constellation() -> list[Entry]:
    """Return a Walker 55 deg: 30/6/1 pattern at the height of GPS."""
    return [
        Entry(
            prn=plane * _SLOTS + slot + 1,
            health=0,
            week=1024,
            second_of_week=0,
            root_axis=math.sqrt(_AXIS_M),
            eccentricity=0,
            inclination_rad=_INCLINATION_RAD,
            node_rad=math.tau * plane / _PLANES,
            node_rate_rad_s=0,
            perigee_rad=0,
            mean_anomaly_rad=math.tau * (slot + plane / _PLANES) / _SLOTS,
        )
        for plane in range(_PLANES)
        for slot in range(_SLOTS)
    ]


def _healthy(almanac: list[Entry], name: str, clock: Clock) -> list[Entry]:
    healthy = [entry for entry in almanac if entry.health == 0]
    if not healthy:
        raise InputError(f"{name}: no satellite in this almanac is healthy")
    epoch_ns = healthy[0].epoch_ns(clock.start_ns)
    if abs(epoch_ns - clock.start_ns) > _STALE_DAYS * DAY_NS:
        warnings.warn(
            f"{name}: this almanac is of {format_time(epoch_ns)[:10]}, far from the run. The constellation "
            "is realistic, but its satellites are not where the real ones were",
            DataWarning,
            stacklevel=1,
        )
    return healthy


def _gps_orbits(file: InputFile, clock: Clock) -> list[Ephemeris]:
    from orbitwin.formats.orbit_files import read_satellites

    try:
        satellites = read_satellites(file.path())
    except InputError as error:
        raise InputError(f"gps.visibility.constellation must be a YUMA, SEM or SP3 file: {error}") from error
    orbits = [
        orbit.to_frame("ITRF") for name, orbit in satellites.items() if name[:1] == "G" and name[1:].isdigit()
    ]
    if not orbits:
        raise InputError(
            f"{file.name}: holds no GPS satellite. Give a YUMA or SEM almanac, or an SP3 with G01 on"
        )
    start_ns, end_ns = min(orbit.start_ns for orbit in orbits), max(orbit.end_ns for orbit in orbits)
    if start_ns > clock.start_ns or end_ns < clock.end_ns:
        raise InputError(
            f"{file.name}: covers {format_second(start_ns)} to {format_second(end_ns)} UTC, which is "
            "not the whole run. Change run.start and run.days, or give an almanac"
        )
    return orbits
