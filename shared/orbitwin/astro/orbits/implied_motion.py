"""What gravity and two neighbouring positions say of a row's velocity, to check a file against itself.

`spin_rad_s` is the rate at which the file's axes turn about z: the Earth's, or zero.
"""

from dataclasses import dataclass

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.turning_axes import spin_velocity_m_s, turned_about_z
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints

# A neighbour nearer than the first angle of orbit shows mostly noise, and one beyond the second too little.
_WANTED_RAD = 0.01
_FURTHEST_RAD = 1.1
# The rest of the gravity field, the Sun and the Moon, as a part of the central pull.
_UNMODELLED_OF_GRAVITY = 1e-4


@dataclass(frozen=True)
class ImpliedVelocity:
    """At some rows, from the step to a neighbour of each. NaN where a row is its own neighbour."""

    here_m_s: Floats
    there_m_s: Floats
    step_s: Floats
    doubt_m_s: Floats
    """A bound on the method's own error. The noise of the positions is not in it."""


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def gravity_m_s2(position_m: Floats) -> Floats:
    """Return the pull of the Earth's mass and its flattening."""
    radius_m = lengths(position_m)
    flattening = 1.5 * J2 * (EARTH_RADIUS_M / radius_m) ** 2
    central = -EARTH_MU_M3_S2 / (radius_m * radius_m * radius_m)
    pull = (central * (1 + flattening * (1 - 5 * (position_m[:, 2] / radius_m) ** 2)))[:, None] * position_m
    pull[:, 2] += 2 * central * flattening * position_m[:, 2]
    return np.asarray(pull)


def neighbours(orbit: Ephemeris, direction: int) -> Ints:
    """Return for each row an earlier (-1) or later (+1) one on the same smooth arc, or the row itself."""
    time_ns = orbit.time_ns
    rows = np.arange(len(orbit))
    radius_m = lengths(orbit.position_m)
    radian_ns = np.sqrt(radius_m**3 / EARTH_MU_M3_S2) * SECOND_NS
    step_ns = np.diff(time_ns)
    cut = (step_ns == 0) | (step_ns > _FURTHEST_RAD * np.minimum(radian_ns[1:], radian_ns[:-1]))
    edges = np.searchsorted(time_ns, orbit.breaks_ns)
    cut[edges[(edges > 0) & (edges < len(orbit))] - 1] = True
    reach_ns = (_WANTED_RAD * radian_ns).astype(np.int64)
    if direction > 0:
        last = np.minimum.accumulate(np.where(np.append(cut, True), rows, len(orbit))[::-1])[::-1]
        return np.asarray(np.minimum(np.searchsorted(time_ns, time_ns + reach_ns), last))
    first = np.maximum.accumulate(np.where(np.append(True, cut), rows, 0))
    return np.asarray(np.maximum(np.searchsorted(time_ns, time_ns - reach_ns, side="right") - 1, first))


def implied_velocity(orbit: Ephemeris, rows: Ints, others: Ints, spin_rad_s: float) -> ImpliedVelocity:
    """Solve r'' = g between two positions, h apart, in axes that do not turn.

    With g = -w^2 r + b, a circle's part is exact, v0 = w (r1 - r0 cos wh) / sin wh, and the small remainder b
    is taken as linear in time, which adds -h (b0/3 + b1/6).
    """
    step_s = np.where(rows == others, np.nan, (orbit.time_ns[others] - orbit.time_ns[rows]) / SECOND_NS)
    here_m = orbit.position_m[rows]
    there_m = turned_about_z(orbit.position_m[others], spin_rad_s * step_s)
    radius_m = lengths(here_m)
    rate2 = EARTH_MU_M3_S2 / (radius_m * lengths(there_m)) ** 1.5
    angle_rad = np.sqrt(rate2) * step_s
    scale = (np.sqrt(rate2) / np.sin(angle_rad))[:, None]
    cosine = np.cos(angle_rad)[:, None]
    rest_here = (gravity_m_s2(here_m) + rate2[:, None] * here_m) * step_s[:, None]
    rest_there = (gravity_m_s2(there_m) + rate2[:, None] * there_m) * step_s[:, None]
    here_m_s = scale * (there_m - cosine * here_m) - rest_here / 3 - rest_there / 6
    there_m_s = scale * (cosine * there_m - here_m) + rest_here / 6 + rest_there / 3

    circular_m_s = np.sqrt(EARTH_MU_M3_S2 / radius_m)
    climb_m_s = np.abs(np.einsum("ij,ij->i", here_m, here_m_s)) / radius_m
    eccentricity = np.minimum(
        np.abs((lengths(here_m_s) / circular_m_s) ** 2 - 1) + climb_m_s / circular_m_s, 2
    )
    turn_rad = np.abs(angle_rad)
    doubt_m_s = circular_m_s * (
        turn_rad**3 * (0.002 + 0.5 * eccentricity) + _UNMODELLED_OF_GRAVITY * turn_rad
    )
    return ImpliedVelocity(
        here_m_s - spin_velocity_m_s(here_m, spin_rad_s),
        turned_about_z(there_m_s - spin_velocity_m_s(there_m, spin_rad_s), -spin_rad_s * step_s),
        np.abs(step_s),
        doubt_m_s,
    )
