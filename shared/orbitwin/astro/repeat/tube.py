"""The geometry of a tube round an Earth-fixed reference orbit.

At a checkpoint of the reference, the evaluation plane is spanned by R = r / |r| and N = r x v / |r x v|, with
the Earth-fixed velocity v. The error is the offset of the point where another orbit pierces that plane,
whenever it does so. Every ephemeris here is in ITRF.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.elements import argument_of_latitude_rad, wrap_angle
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import inertial_velocity_m_s
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints

PLANES_PER_REVOLUTION = 12
_PLANE_SPACING_RAD = math.tau / PLANES_PER_REVOLUTION
_IN_PLANE_M = 0.1  # The offsets change by a thousandth of the distance along track.
_MAX_ITERATIONS = 8
_NEAREST_ROWS = 8
_AT_NODE_RAD = 0.01


class Planes(NamedTuple):
    time_ns: Ints
    position_m: Floats
    axes: Floats  # Rows: radial, the plane's own normal (along track), and the orbit's normal.
    latitude_argument_rad: Floats

    @classmethod
    def through(cls, states: Ephemeris) -> "Planes":
        axes = rtn_axes(states.position_m, states.velocities_m_s)
        return cls(states.time_ns, states.position_m, axes, _latitude_argument_rad(states))

    def take(self, rows: slice | Ints | Bools) -> "Planes":
        return Planes._make(column[rows] for column in self)


class Piercings(NamedTuple):
    """One row for each plane. Where `found` is false, the orbit does not reach it within the bounds."""

    found: Bools
    time_ns: Ints
    normal_m: Floats
    radial_m: Floats
    skew_m: Floats  # How far the two tracks part in a quarter of a revolution. Crossing tracks are no match.

    @property
    def separation_m(self) -> Floats:
        """The distance between the tracks, which is infinite where the plane was not reached."""
        distance_m = np.sqrt(self.normal_m**2 + self.radial_m**2 + self.skew_m**2)
        return np.where(self.found, distance_m, np.inf)

    def take(self, rows: slice | Ints | Bools) -> "Piercings":
        return Piercings._make(column[rows] for column in self)


def checkpoints(orbit: Ephemeris) -> Planes:
    """Return the planes at every 30 degrees of the orbit's argument of latitude."""
    sector = _latitude_argument_rad(orbit) / _PLANE_SPACING_RAD
    whole = np.floor(sector).astype(np.int64)
    crossed = (whole[1:] - whole[:-1]) % PLANES_PER_REVOLUTION
    joined = orbit.covers((orbit.time_ns[1:] + orbit.time_ns[:-1]) // 2) & (np.diff(orbit.time_ns) > 0)
    crossed *= joined & (crossed < PLANES_PER_REVOLUTION // 2)
    row = np.repeat(np.arange(len(crossed)), crossed)
    wanted = whole[row] + 1 + np.arange(len(row)) - row.searchsorted(row)
    step_ns = orbit.time_ns[row + 1] - orbit.time_ns[row]
    sector_ns = step_ns / ((sector[row + 1] - sector[row]) % PLANES_PER_REVOLUTION)
    into_ns = (wanted - sector[row]) * sector_ns
    for _ in range(4):
        states = orbit.at(orbit.time_ns[row] + np.clip(into_ns, 0, step_ns).astype(np.int64))
        short_rad = wrap_angle(wanted * _PLANE_SPACING_RAD - _latitude_argument_rad(states))
        into_ns += short_rad / _PLANE_SPACING_RAD * sector_ns
    exact_rad = wanted % PLANES_PER_REVOLUTION * _PLANE_SPACING_RAD
    return Planes.through(states)._replace(latitude_argument_rad=exact_rad)


def cycle_checkpoints(cycle: Ephemeris) -> Planes:
    """Return the checkpoints of a closed cycle, with one that lies on its two ends counted once."""
    last = len(cycle) - 1
    rows = np.append(np.arange(1, last + 1), 1)
    time_ns = cycle.time_ns[rows]
    time_ns[-1] += cycle.end_ns - cycle.start_ns
    return checkpoints(Ephemeris(time_ns, cycle.position_m[rows], cycle.velocities_m_s[rows], "ITRF"))


def pierce(
    orbit: Ephemeris, planes: Planes, guess_ns: Ints, low_ns: Ints | int, high_ns: Ints | int
) -> Piercings:
    """Find where the orbit passes through each plane, by Newton's method on its angle from the plane."""
    time_ns = np.minimum(np.maximum(guess_ns, low_ns), high_ns)
    for _ in range(_MAX_ITERATIONS):
        states = orbit.at(time_ns)
        up_m, along_m, normal_m = np.einsum("nij,nj->in", planes.axes, states.position_m)
        up_m_s, along_m_s, normal_m_s = np.einsum("nij,nj->in", planes.axes, states.velocities_m_s)
        rate_rad_s = (up_m * along_m_s - along_m * up_m_s) / (up_m * up_m + along_m * along_m)
        early_s = -np.arctan2(along_m, up_m) / np.maximum(rate_rad_s, 1e-6)
        found = (np.abs(along_m) < _IN_PLANE_M) & (up_m > 0) & (along_m_s > 0)
        better_ns = np.minimum(np.maximum(time_ns + (early_s * SECOND_NS).astype(np.int64), low_ns), high_ns)
        if (found | (better_ns == time_ns)).all():
            break
        time_ns = better_ns
    radius_m = np.einsum("nj,nj->n", planes.axes[:, 0], planes.position_m)
    skew_m = radius_m * np.arctan2(normal_m_s, along_m_s)
    return Piercings(found, states.time_ns, normal_m, up_m - radius_m, skew_m)


def ground_track_m(planes: Planes, normal_m: Floats) -> Floats:
    """Scale normal offsets to the ground. At a node operators measure along the equator, which gives more."""
    offset_m = normal_m * EARTH_RADIUS_M / np.linalg.norm(planes.position_m, axis=1)
    at_node = np.abs(np.sin(planes.latitude_argument_rad)) < _AT_NODE_RAD
    offset_m[at_node] /= np.hypot(*planes.axes[at_node, 2, :2].T)
    return np.asarray(offset_m)


def pierce_near(orbit: Ephemeris, planes: Planes, rows: Ints) -> Piercings:
    """Pierce each plane from a row of the orbit, without leaving that row's stretch between gaps."""
    starts_ns, ends_ns = stretches(orbit)
    stretch = starts_ns.searchsorted(orbit.time_ns[rows], side="right") - 1
    return pierce(orbit, planes, orbit.time_ns[rows], starts_ns[stretch], ends_ns[stretch])


def stretches(orbit: Ephemeris) -> tuple[Ints, Ints]:
    """Return the starts and the ends of the spans between gaps."""
    before_gap = np.flatnonzero(~orbit.covers((orbit.time_ns[1:] + orbit.time_ns[:-1]) // 2))
    return orbit.time_ns[np.append(0, before_gap + 1)], orbit.time_ns[np.append(before_gap, -1)]


def track_points(position_m: Floats, axes: Floats) -> Floats:
    """Return six-vectors that are close only for states at one place that head the same way."""
    return np.hstack([position_m, axes[:, 2] * np.linalg.norm(position_m, axis=1, keepdims=True)])


def nearest_pass(orbit: Ephemeris, planes: Planes) -> Piercings:
    """Return the orbit's closest passage through each plane, whatever its date."""
    points = track_points(orbit.position_m, rtn_axes(orbit.position_m, orbit.velocities_m_s))
    half_squares = 0.5 * np.square(points).sum(axis=1)
    count = min(_NEAREST_ROWS, len(orbit))
    wanted = track_points(planes.position_m, planes.axes)
    rows = np.array([np.argpartition(half_squares - points @ point, count - 1)[:count] for point in wanted])
    plane = np.arange(len(wanted))
    tried = pierce_near(orbit, planes.take(plane.repeat(count)), rows.astype(np.int64).ravel())
    return tried.take(plane * count + tried.separation_m.reshape(-1, count).argmin(axis=1))


def _latitude_argument_rad(states: Ephemeris) -> Floats:
    velocity_m_s = inertial_velocity_m_s(states.position_m, states.velocities_m_s)
    return np.asarray(argument_of_latitude_rad(states.position_m, velocity_m_s))
