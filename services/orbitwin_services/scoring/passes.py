"""Matches the passes of real orbit files to a reference by place alone: they may be years apart."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.propagation.propagator import OrbitState, advance
from orbitwin.astro.repeat.tube import (
    Piercings,
    Planes,
    checkpoints,
    cycle_checkpoints,
    nearest_pass,
    pierce_near,
    stretches,
    track_points,
)
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError

REACH_M = 50e3  # Tracks further apart than this are different tracks.
_SAME_PASSAGE_NS = 20 * SECOND_NS
_LONE_STATE_REACH_NS = 30 * SECOND_NS
_LONE_STATE_FORCES = Forces.gravity_only(20)
_CLOSED_M = 1.0
_SLOWEST_M_S = 500.0


class Offsets(NamedTuple):
    """One row for each passage through a plane, in order of time."""

    time_ns: Ints
    reference_time_ns: Ints
    latitude_argument_rad: Floats
    normal_m: Floats
    radial_m: Floats

    @classmethod
    def of(cls, planes: Planes, pierced: Piercings) -> "Offsets":
        return cls(
            pierced.time_ns, planes.time_ns, planes.latitude_argument_rad, pierced.normal_m, pierced.radial_m
        )


def check_reference(reference: Ephemeris) -> None:
    """An orbit that hangs over one place has no direction for its planes to face."""
    if np.linalg.norm(reference.velocities_m_s, axis=1).max() < _SLOWEST_M_S:
        raise InputError(
            f"{reference.name or 'the reference'} hardly moves over the ground, so it has no tube. "
            "Give a repeating orbit that is not geostationary"
        )


def is_closed(reference: Ephemeris) -> bool:
    """Tell whether this is a whole cycle, which has a track for every pass."""
    ends_apart_m = np.linalg.norm(reference.position_m[-1] - reference.position_m[0])
    return len(reference) > 2 and bool(ends_apart_m < _CLOSED_M) and len(stretches(reference)[0]) == 1


def offsets_everywhere(actual: Ephemeris, reference: Ephemeris) -> tuple[Offsets, int]:
    """Score at the reference's checkpoints, and a stretch of either orbit that has none at its middle.

    Also returns how many of the actual orbit's own checkpoints found no reference track.
    """
    planes = cycle_checkpoints(reference) if is_closed(reference) else _checkpoints_and_middles(reference)
    regular = _passages(actual, planes)
    states = _middles(actual, regular.time_ns)
    short = _offsets_of_states(states, _widened(reference))
    joined = Offsets._make(map(np.concatenate, zip(regular, short, strict=True)))
    order = np.argsort(joined.time_ns)
    unmatched = len(_checkpoints_and_middles(actual).time_ns) - len(order)
    return Offsets._make(column[order] for column in joined), max(unmatched, 0)


def offsets_at(actual: Ephemeris, reference: Ephemeris, time_ns: int) -> Offsets:
    """Score every pass in the reference's plane at an instant, or else the pass flown at that instant."""
    instant = np.array([time_ns])
    wide_actual, wide_reference = _widened(actual), _widened(reference)
    is_flown = wide_actual.covers(instant)[0]
    if wide_reference.covers(instant)[0] or not is_flown:
        offsets = _passages(wide_actual, Planes.through(wide_reference.at(instant)))
        if len(offsets.time_ns) or not is_flown:
            return offsets
    return _offsets_of_states(wide_actual.at(instant), wide_reference)


def _checkpoints_and_middles(orbit: Ephemeris) -> Planes:
    regular = checkpoints(orbit)
    middles = Planes.through(_middles(orbit, regular.time_ns))
    return Planes._make(map(np.concatenate, zip(regular, middles, strict=True)))


def _middles(orbit: Ephemeris, taken_ns: Ints) -> Ephemeris:
    """Return the middle state of each stretch that holds none of the sorted instants."""
    starts_ns, ends_ns = stretches(orbit)
    empty = taken_ns.searchsorted(starts_ns) == taken_ns.searchsorted(ends_ns, side="right")
    return orbit.at((starts_ns + (ends_ns - starts_ns) // 2)[empty])


def _passages(orbit: Ephemeris, planes: Planes) -> Offsets:
    """Return every passage of the orbit through the planes. Of planes met together, the nearest counts."""
    step_ns = np.diff(orbit.time_ns)
    joined = orbit.covers(orbit.time_ns[:-1] + step_ns // 2)
    longest_step_m = (
        step_ns[joined].max(initial=0) / SECOND_NS * np.linalg.norm(orbit.velocities_m_s, axis=1).max()
    )
    tree = KDTree(track_points(orbit.position_m, rtn_axes(orbit.position_m, orbit.velocities_m_s)))
    near = tree.query_ball_point(track_points(planes.position_m, planes.axes), 0.6 * longest_step_m + REACH_M)
    planes = planes.take(np.repeat(np.arange(len(near)), [len(rows) for rows in near]))
    pierced = pierce_near(orbit, planes, np.array([row for rows in near for row in rows], dtype=np.int64))
    separation_m = pierced.separation_m
    close = np.flatnonzero(separation_m < REACH_M)
    close = close[np.argsort(pierced.time_ns[close])]
    passage = np.cumsum(
        np.diff(pierced.time_ns[close], prepend=pierced.time_ns[close[:1]]) > _SAME_PASSAGE_NS
    )
    by_nearness = np.lexsort((separation_m[close], passage))
    best = close[by_nearness[np.unique(passage, return_index=True)[1]]]
    return Offsets.of(planes.take(best), pierced.take(best))


def _offsets_of_states(states: Ephemeris, reference: Ephemeris) -> Offsets:
    """Score each state in the reference's plane that holds it."""
    beside = nearest_pass(reference, Planes.through(states))
    close = beside.separation_m < REACH_M
    planes = Planes.through(reference.at(beside.time_ns[close]))
    radial_m, _, normal_m = np.einsum("nij,nj->in", planes.axes, states.position_m[close] - planes.position_m)
    return Offsets(states.time_ns[close], planes.time_ns, planes.latitude_argument_rad, normal_m, radial_m)


def _widened(orbit: Ephemeris) -> Ephemeris:
    """Carry each lone state half a minute both ways, which gravity alone does to a few millimetres."""
    parts = []
    for start_ns, end_ns in zip(*(edges.tolist() for edges in stretches(orbit)), strict=True):
        part = orbit.between(start_ns, end_ns)
        if start_ns == end_ns:
            state = OrbitState.first_of(part.to_frame("GCRF"))
            earlier = advance(state, np.array([start_ns - _LONE_STATE_REACH_NS]), _LONE_STATE_FORCES).final
            time_ns = start_ns + _LONE_STATE_REACH_NS // 2 * np.arange(-2, 3)
            part = advance(earlier, time_ns, _LONE_STATE_FORCES).ephemeris().to_frame("ITRF")
        parts.append(part)
    wide = concatenate(parts)
    return replace(wide, name=orbit.name, time_scale=orbit.time_scale)
