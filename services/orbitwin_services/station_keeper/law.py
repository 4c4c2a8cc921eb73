"""Station-keeping burns from a forecast of the orbit, with no other burn in it.

With V the orbital speed, a burn at the unit position r, which moves along t, changes

    the drift of longitude by  -3 dv_along / a,    the eccentricity vector by  2 r dv_along / V,
    the orbit's pole by  -t dv_normal / V.

Vectors in the equator of date are complex numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import (
    EARTH_MU_M3_S2,
    EARTH_RATE_RAD_S,
    MOON_MU_M3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MEAN_MOTION_RAD_S,
    SUN_MU_M3_S2,
)
from orbitwin.astro.forces.bodies import moon_position_gcrf_m, sun_position_gcrf_m
from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.repeat.linear import Complexes
from orbitwin.astro.time import DAY_NS, DAY_S, HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints

RADIUS_M = math.cbrt(EARTH_MU_M3_S2 / EARTH_RATE_RAD_S**2)
SPEED_M_S = RADIUS_M * EARTH_RATE_RAD_S
SAMPLES_A_DAY = 24
CYCLES_PLANNED = 3
_MOON_MOTION_RAD_S = math.tau / (27.3217 * DAY_S)
_SWINGS_RAD = math.radians(0.027)  # The most that the Sun and the Moon swing the pole about its drift.
_USED_SHARE = 0.9  # Of the box.
_ACROSS_GAIN = 0.15
_DRIFT_ROOM_RAD = math.radians(0.016)  # For the mean longitude: its parabola, the Moon's terms and errors.
_LEAST_ECCENTRICITY = 5e-5
_CUSP_SHARE = 0.4  # Of the parabola's height.
_CIRCLE_SHARE = 0.55
_PAIR_STEP_SHARE = 0.35  # Of the box.
_STRONGEST_PULL_DEG_DAY2 = 0.002  # Of the equator's ellipticity, near 118 deg east.


class Impulse(NamedTuple):
    time_ns: int
    along_m_s: float = 0.0
    normal_m_s: float = 0.0


@dataclass(frozen=True)
class Forecast:
    """Hourly samples over whole days, from the first instant at which a burn may be."""

    time_ns: Ints
    east_rad: Floats
    place: Complexes
    pole: Complexes
    eccentricity: Complexes

    @classmethod
    def of(cls, orbit: Ephemeris, longitude_deg: float) -> "Forecast":
        fixed_m, true = orbit.to_frame("ITRF").position_m, orbit.to_frame("TOD")
        position_m, velocity_m_s = true.position_m, true.velocities_m_s
        momentum = np.cross(position_m, velocity_m_s)
        outward = position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
        return cls(
            orbit.time_ns,
            np.asarray(wrap_angle(np.arctan2(fixed_m[:, 1], fixed_m[:, 0]) - math.radians(longitude_deg))),
            _planar(outward),
            _planar(momentum / np.linalg.norm(momentum, axis=1, keepdims=True)),
            _planar(np.cross(velocity_m_s, momentum) / EARTH_MU_M3_S2 - outward),
        )

    def reaching(self, direction: complex) -> int:
        """Return the first instant at which the satellite lies this way from the Earth."""
        ahead_rad = float(np.angle(direction / self.place[0])) % math.tau
        return int(self.time_ns[0]) + round(ahead_rad / EARTH_RATE_RAD_S) * SECOND_NS


def _planar(vectors: Floats) -> Complexes:
    return np.asarray(vectors[:, 0] + 1j * vectors[:, 1])


def _by_day(values: Floats | Complexes) -> Complexes:
    return np.asarray(values.reshape(-1, SAMPLES_A_DAY).mean(axis=1))


def pole_swings(time_ns: Ints) -> Complexes:
    """Return the half-yearly and half-monthly terms of the pole, which come back with no fuel spent.

    A body at unit direction s turns the pole h at f = (3 mu / 2 n d^3) (s.h) (s x h). Of a term in f
    that goes twice round with the body, the integral is -f' / (2 rate)^2.
    """
    swings = np.zeros(len(time_ns), np.complex128)
    for position, mu_m3_s2, rate_rad_s in (
        (sun_position_gcrf_m, SUN_MU_M3_S2, SUN_MEAN_MOTION_RAD_S),
        (moon_position_gcrf_m, MOON_MU_M3_S2, _MOON_MOTION_RAD_S),
    ):
        for way in (1, -1):
            body_m, _ = transform(time_ns, position(time_ns + way * HOUR_NS), None, "GCRF", "TOD")
            strength = 1.5 * mu_m3_s2 / EARTH_RATE_RAD_S / np.linalg.norm(body_m, axis=1) ** 5
            turning = -1j * strength * body_m[:, 2] * _planar(body_m)
            swings -= way * turning / (2 * HOUR_NS / SECOND_NS) / (2 * rate_rad_s) ** 2
    return swings


def north_south(ahead: Forecast, cycle_days: int, limit_rad: float) -> Impulse:
    """Undo the pole's steady drift, and leave it as much of its swings as the box allows."""
    pole, swings = (
        _by_day(ahead.pole)[: cycle_days + 2],
        _by_day(pole_swings(ahead.time_ns))[: cycle_days + 2],
    )
    drift = complex((pole - swings)[cycle_days] - (pole - swings)[0])
    room_rad = _USED_SHARE * limit_rad - abs(drift) * (0.5 + 1 / cycle_days)
    centre = complex((pole - np.clip(room_rad / _SWINGS_RAD, 0, 1) * swings)[1:-1].mean())
    along = drift / abs(drift)
    steady = centre / along
    # A wide box lets the pole drift on for a while. An error across the drift is cheapest to mend slowly.
    excess = steady.real - max(room_rad - 2 * _SWINGS_RAD, 0.0)
    change = -along * complex(excess, _ACROSS_GAIN * steady.imag) if excess > 0 else 0j
    if np.abs(pole[1:] + change).max() > _USED_SHARE * limit_rad:
        change = -complex(pole[1:].mean()) if room_rad < 0 else -centre
    # Either side of the orbit serves, with the thrust turned round.
    options = [
        Impulse(ahead.reaching(way * 1j * change), normal_m_s=way * abs(change) * SPEED_M_S)
        for way in (1, -1)
    ]
    return min(options)


def east_west(ahead: Forecast, cycle_days: int, limit_rad: float, srp_m2_kg: float) -> list[Impulse]:
    """Centre the mean longitude over the coming cycles, by a burn that turns the perigee toward the Sun.

    Solar pressure then turns the eccentricity vector round a circle. If that is too large for the box,
    or the vector is far from it, two opposed burns move it.
    """
    along_m_s = _drift_burn_m_s(ahead, cycle_days, int(ahead.time_ns[0]) + DAY_NS // 2)
    largest = max((_USED_SHARE * limit_rad - _DRIFT_ROOM_RAD) / 2, _LEAST_ECCENTRICITY)
    natural = 1.5 * SOLAR_PRESSURE_N_M2 * srp_m2_kg / (SPEED_M_S * SUN_MEAN_MOTION_RAD_S)
    coming = _by_day(ahead.eccentricity)[1 : cycle_days + 2]
    sun = complex(_planar(sun_position_gcrf_m(ahead.time_ns[:1] + (cycle_days + 2) * DAY_NS // 2))[0])
    wanted = min(natural, _CIRCLE_SHARE * largest) * sun / abs(sun) - complex(coming.mean())
    toward = wanted / abs(wanted)
    reach = 2 * abs(along_m_s) / SPEED_M_S
    if abs(wanted) <= reach or np.abs(coming + reach * toward).max() <= largest:
        time_ns = ahead.reaching(toward if along_m_s > 0 else -toward)
        return [Impulse(time_ns, _drift_burn_m_s(ahead, cycle_days, time_ns))]
    # In the half day between the two, the longitude moves by 3 pi dv / V. So a large shift is spread.
    shift_m_s = min(abs(wanted) / 4, _PAIR_STEP_SHARE * limit_rad / (3 * math.pi)) * SPEED_M_S
    pair = [Impulse(ahead.reaching(way * toward), way * shift_m_s) for way in (1, -1)]
    along_m_s = _drift_burn_m_s(ahead, cycle_days, (pair[0].time_ns + pair[1].time_ns) // 2, pair)
    return sorted(one._replace(along_m_s=one.along_m_s + along_m_s / 2) for one in pair)


def longest_east_west_days(limit_deg: float) -> int:
    """Return the cycle whose parabola of longitude takes a quarter of the box's width, at any station."""
    return int(math.sqrt(8 * (limit_deg / 2) / _STRONGEST_PULL_DEG_DAY2))


def escapes(ahead: Forecast, until_ns: int, limit_rad: float) -> bool:
    """Whether the mean longitude, still moving outward, takes the satellite out of the box by then."""
    mean_rad = np.abs(_by_day(ahead.east_rad).real)
    leaves = np.abs(ahead.east_rad[ahead.time_ns <= until_ns]).max() > limit_rad
    return bool(leaves and mean_rad[1] > max(mean_rad[0], _DRIFT_ROOM_RAD))


def turn_back(ahead: Forecast, cycle_days: int) -> Impulse:
    """Mend the drift at the first instant, whatever that does to the eccentricity."""
    time_ns = int(ahead.time_ns[0])
    return Impulse(time_ns, _drift_burn_m_s(ahead, cycle_days, time_ns))


def _drift_burn_m_s(ahead: Forecast, cycle_days: int, time_ns: int, others: Sequence[Impulse] = ()) -> float:
    """Return the first of the burns, one a cycle, that best centre the daily mean longitude."""
    day_ns = ahead.time_ns[SAMPLES_A_DAY // 2 :: SAMPLES_A_DAY]

    def response_rad(at_ns: int) -> Floats:
        return np.asarray(-3 / RADIUS_M * np.maximum(day_ns - at_ns, 0) / SECOND_NS)

    east_rad = _by_day(ahead.east_rad).real + sum(one.along_m_s * response_rad(one.time_ns) for one in others)
    # Burns come at the cusps of a parabola, and a tilt's error adds to the cusp, so that needs the most room.
    curvature_rad_day2 = 2 * np.polyfit(np.arange(len(day_ns)), _by_day(ahead.east_rad).real, 2)[0]
    east_rad += _CUSP_SHARE * curvature_rad_day2 * cycle_days**2 / 8
    design = np.column_stack(
        [response_rad(time_ns + cycle * cycle_days * DAY_NS) for cycle in range(CYCLES_PLANNED)]
    )
    return float(np.linalg.lstsq(design, -east_rad, rcond=None)[0][0])
