"""The Sun, the Moon, and the Earth's shadow."""

import math

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, SUN_RADIUS_M
from orbitwin.astro.frames.sky import MOON, SUN, look_up, sky_at
from orbitwin.astro.vectors import Vector, add_scaled, as_instants, as_rows, dot, norm, row, set_row
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel


def sun_position_gcrf_m(time_ns: Ints | int) -> Floats:
    """Return the geometric position from the Earth's centre, without aberration."""
    return _position(time_ns, SUN)


def moon_position_gcrf_m(time_ns: Ints | int) -> Floats:
    return _position(time_ns, MOON)


def sunlit_fraction(time_ns: Ints | int, position_gcrf_m: Floats) -> Floats:
    """Return how much of the Sun's disc a spherical Earth leaves in view: 0 in umbra, 1 in full light."""
    positions = as_rows(position_gcrf_m)
    instants = as_instants(time_ns, len(positions))
    fractions = np.empty(len(positions))
    _sunlit_fractions(sky_at(instants), instants, positions, fractions)
    return fractions.reshape(np.shape(position_gcrf_m)[:-1])


def _position(time_ns: Ints | int, column: int) -> Floats:
    instants = as_instants(time_ns)
    position_m = np.empty((len(instants), 3))
    _positions(sky_at(instants), instants, column, position_m)
    return position_m.reshape(*np.shape(time_ns), 3)


@kernel
def visible_fraction(position: Vector, sun: Vector) -> float:
    """Overlap of two discs of apparent radii a (Sun) and b (Earth), with centres c apart.

    Montenbruck and Gill, Satellite Orbits, section 3.4.2.
    """
    to_sun = add_scaled(sun, position, -1.0)
    toward = dot(position, to_sun)
    if toward >= 0.0:
        return 1.0
    radius_m = norm(position)
    distance_m = norm(to_sun)
    behind_m = -toward / distance_m
    a = SUN_RADIUS_M / distance_m
    outside_m = math.sqrt(max(radius_m**2 - behind_m**2, 0.0)) - EARTH_RADIUS_M
    if abs(outside_m) > 2.0 * a * radius_m:  # Far from the penumbra, which saves the trigonometry.
        return 1.0 if outside_m > 0.0 else 0.0
    b = math.asin(min(EARTH_RADIUS_M / radius_m, 1.0))
    c = math.acos(min(behind_m / radius_m, 1.0))
    if c >= a + b:
        return 1.0
    if c <= abs(b - a):
        return max(1.0 - (b / a) ** 2, 0.0)
    x = (c * c + a * a - b * b) / (2.0 * c)
    y = math.sqrt(max(a * a - x * x, 0.0))
    hidden = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return min(max(1.0 - hidden / (math.pi * a * a), 0.0), 1.0)


@kernel
def _positions(sky: Floats, time_ns: Ints, column: int, position_m: Floats) -> None:
    for index in range(len(time_ns)):
        set_row(position_m, index, look_up(sky, time_ns[index], column))


@kernel
def _sunlit_fractions(sky: Floats, time_ns: Ints, position_m: Floats, fractions: Floats) -> None:
    for index in range(len(time_ns)):
        fractions[index] = visible_fraction(row(position_m, index), look_up(sky, time_ns[index], SUN))
