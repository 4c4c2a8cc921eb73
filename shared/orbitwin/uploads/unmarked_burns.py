"""Finds the burns and jumps that an orbit file does not mark, as steps that gravity cannot explain."""

import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.propagation.propagator import OrbitState, advance, propagate
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import DataWarning
from orbitwin.uploads.source import SourceOrbit, join_arcs, label, segments_within

# A step is disturbed if its unexplained acceleration passes both this part of gravity, which drag, sunlight
# and the field's omitted degrees do not, and this multiple of the file's usual misfit.
_LEAST_OF_GRAVITY = 5e-6
_TIMES_THE_MEDIAN = 12.0
# The forces that explain a coast, and the least jump (m) that would spoil an upload.
_LOW_ORBIT = Forces(degree=70), 10.0
_HIGH_ORBIT = Forces(degree=8), 0.1
_GRADIENT_TOLERANCE = 0.02
_COAST_RAD = 0.6
_FEWEST_ROWS = 4
# Up to this step, geostationary positions alone interpolate to a millimetre in GCRF.
_LONGEST_INERTIAL_STEP_S = 1800.0
# An edge this near a row is on it, and a burn this short is an impulse.
_SHORTEST_S = 0.01
_IMPULSE_CLEARANCE_NS = 1000
_MOST_NAMED = 5


def searched_source(orbit: Ephemeris, start_ns: int, end_ns: int) -> SourceOrbit:
    """Return the source for a user's orbit, split at its own breaks and at those found in its data."""
    arcs: list[Ephemeris] = []
    found = []
    for segment in segments_within(orbit, start_ns, end_ns):
        parts, spans_ns = _split(segment)
        arcs += parts
        found += [(low_ns, high_ns) for low_ns, high_ns in spans_ns if low_ns < end_ns and high_ns > start_ns]
    if found:
        named = [
            f"{label(orbit, low)} for {(high - low) / SECOND_NS:.1f} s" for low, high in found[:_MOST_NAMED]
        ]
        more = f", and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        text = f"the orbit has a burn or a jump that its file does not mark at {'; '.join(named)}{more}"
        warnings.warn(text, DataWarning, stacklevel=2)
    return SourceOrbit.of(orbit, join_arcs(arcs), start_ns, end_ns)


def _split(segment: Ephemeris) -> tuple[list[Ephemeris], list[tuple[int, int]]]:
    """Return the segment's smooth arcs in GCRF, and the span of each disturbance."""
    measured = segment.velocity_m_s is not None
    if np.diff(segment.time_ns).max() <= _LONGEST_INERTIAL_STEP_S * SECOND_NS:
        segment = segment.to_frame("GCRF")  # A velocity derived in ITRF would lack the pole's precession.
    orbit = replace(segment, velocity_m_s=segment.velocities_m_s).to_frame("GCRF")
    if len(orbit) < _FEWEST_ROWS:
        return [orbit], []
    low = np.linalg.norm(orbit.position_m[0]) < 2.0 * EARTH_RADIUS_M
    forces, least_jump_m = _LOW_ORBIT if low else _HIGH_ORBIT
    brackets = _disturbed_rows(orbit, forces, least_jump_m, measured)
    if not measured:
        spans_ns = [(int(orbit.time_ns[first]), int(orbit.time_ns[last])) for first, last in brackets]
        return _arcs_of_positions(segment, brackets), spans_ns
    edges = [_burn_edges(orbit, forces, first, last) for first, last in brackets]
    arcs = []
    start = orbit.take(slice(0, 1))
    for ignition, cutoff in edges:
        arcs += [_arc(orbit, start, ignition), _arc(orbit, ignition, cutoff)]
        start = cutoff
    arcs.append(_arc(orbit, start, orbit.take(slice(-1, None))))
    spans_ns = [(ignition.start_ns, cutoff.start_ns) for ignition, cutoff in edges]
    return [arc for arc in arcs if arc.end_ns > arc.start_ns], spans_ns


def _arc(orbit: Ephemeris, start: Ephemeris, end: Ephemeris) -> Ephemeris:
    return concatenate([start, orbit.between(start.start_ns + 1, end.start_ns - 1), end])


def _state(orbit: Ephemeris, row: int) -> OrbitState:
    return OrbitState(int(orbit.time_ns[row]), orbit.position_m[row], orbit.velocities_m_s[row])


def _point_mass_m_s2(position_m: Floats) -> Floats:
    return np.asarray(-EARTH_MU_M3_S2 * position_m / np.linalg.norm(position_m, axis=1, keepdims=True) ** 3)


def _unexplained(rows: Ephemeris, forces: Forces, measured: bool) -> Floats:
    """Return two columns: the acceleration that a coast from the first row lacks, and any jump in position.

    There is a row for each step if velocities were measured. Otherwise there is one for each inner row,
    and a jump shows as acceleration.
    """
    coast = advance(_state(rows, 0), rows.time_ns, forces)
    step_s = np.diff(rows.time_ns)[:, None] / SECOND_NS
    chord_m_s = np.diff(rows.position_m - coast.position_m, axis=0) / step_s
    gradient_m_s2 = _point_mass_m_s2(rows.position_m) - _point_mass_m_s2(coast.position_m)
    if measured:
        apart_m_s = rows.velocities_m_s - coast.velocity_m_s
        parting_m_s2 = np.diff(apart_m_s, axis=0) / step_s
        mean_m_s = (apart_m_s[1:] + apart_m_s[:-1]) / 2 - np.diff(gradient_m_s2, axis=0) * step_s / 12
        jump_m = np.linalg.norm((chord_m_s - mean_m_s) * step_s, axis=1)
        gradient_m_s2 = (gradient_m_s2[1:] + gradient_m_s2[:-1]) / 2
    else:
        parting_m_s2 = 2 * np.diff(chord_m_s, axis=0) / (step_s[1:] + step_s[:-1])
        jump_m = np.zeros(len(parting_m_s2))
        gradient_m_s2 = gradient_m_s2[1:-1]
    doubt_m_s2 = _GRADIENT_TOLERANCE * np.linalg.norm(gradient_m_s2, axis=1)
    return np.stack([np.linalg.norm(parting_m_s2 - gradient_m_s2, axis=1) - doubt_m_s2, jump_m], axis=1)


def _disturbed_rows(
    orbit: Ephemeris, forces: Forces, least_jump_m: float, measured: bool
) -> list[tuple[int, int]]:
    """Return the last clean row before each disturbance, and the first after it."""
    radius_m = float(np.linalg.norm(orbit.position_m[0]))
    coast_ns = round(_COAST_RAD / mean_motion_rad_s(radius_m) * SECOND_NS)
    overlap = 0 if measured else 1
    parts = []
    first = 0
    while first + overlap < len(orbit) - 1:
        last = max(int(np.searchsorted(orbit.time_ns, orbit.time_ns[first] + coast_ns)), first + 2)
        parts.append(_unexplained(orbit.take(slice(first, last + 1)), forces, measured))
        first = last - overlap
    unexplained = np.concatenate(parts)
    # The median is over time, not rows, since files often have many more rows within a burn.
    moments_ns = np.linspace(0, orbit.end_ns - orbit.start_ns, 1001)
    usual = np.median(
        unexplained[np.searchsorted(orbit.time_ns[1 + overlap : -1] - orbit.start_ns, moments_ns)], axis=0
    )
    least = _LEAST_OF_GRAVITY * EARTH_MU_M3_S2 / radius_m**2, least_jump_m
    flagged = np.flatnonzero((unexplained > np.maximum(least, _TIMES_THE_MEDIAN * usual)).any(axis=1))
    runs = np.split(flagged, np.flatnonzero(np.diff(flagged) > 2) + 1) if len(flagged) else []
    return [(int(run[0]) + overlap, int(run[-1]) + 1) for run in runs]


def _arcs_of_positions(segment: Ephemeris, brackets: list[tuple[int, int]]) -> list[Ephemeris]:
    """Cut at the brackets' rows, and derive velocities within each arc that has rows enough.

    A disturbed arc takes the velocities at its ends from its clean neighbours.
    """
    cuts = sorted({0, len(segment) - 1, *(row for bracket in brackets for row in bracket)})
    known_m_s = segment.velocities_m_s.copy()
    arcs = []
    for first, last in sorted(pairwise(cuts), key=lambda rows: rows in brackets):
        rows = slice(first, last + 1)
        arc = segment.take(rows)
        if len(arc) >= _FEWEST_ROWS:
            own = slice(1, -1) if (first, last) in brackets else slice(None)
            known_m_s[rows][own] = arc.velocities_m_s[own]
        arcs.append(replace(arc, velocity_m_s=known_m_s[rows].copy()).to_frame("GCRF"))
    return sorted(arcs, key=lambda arc: arc.start_ns)


def _thrust_centre_s(orbit: Ephemeris, forces: Forces, row: int) -> float:
    """Return how long before a step's end its thrust is centred: the miss in position over velocity's."""
    coast = advance(_state(orbit, row), orbit.time_ns[row + 1 : row + 2], forces)
    miss_m = orbit.position_m[row + 1] - coast.position_m[0]
    miss_m_s = orbit.velocities_m_s[row + 1] - coast.velocity_m_s[0]
    step_s = (orbit.time_ns[row + 1] - orbit.time_ns[row]) / SECOND_NS
    if np.linalg.norm(miss_m) > 2.0 * step_s * np.linalg.norm(miss_m_s):
        return float(step_s / 2)  # No burn does that: it is a jump, and the whole step bridges it.
    return float(np.clip(miss_m @ miss_m_s / max(miss_m_s @ miss_m_s, 1e-30), 0.0, step_s))


def _burn_edges(orbit: Ephemeris, forces: Forces, first: int, last: int) -> tuple[Ephemeris, Ephemeris]:
    """Return the states at the start and end of a steady burn between two clean rows.

    Of a burn within one step only the centre shows, and the longest burn that fits there is taken.
    """
    time_s = (orbit.time_ns[first : last + 1] - orbit.time_ns[first]) / SECOND_NS
    first_centre_s = time_s[1] - _thrust_centre_s(orbit, forces, first)
    last_centre_s = time_s[-1] - _thrust_centre_s(orbit, forces, last - 1)
    start_s = max(2.0 * first_centre_s - time_s[1], 0.0)
    end_s = min(2.0 * last_centre_s - time_s[-2], time_s[-1])
    first_ns, last_ns = int(orbit.time_ns[first]), int(orbit.time_ns[last])
    start_ns = first_ns + round(start_s * SECOND_NS)
    end_ns = first_ns + round(end_s * SECOND_NS)
    if end_s - start_s < 4.0 * _SHORTEST_S:
        middle_ns = (start_ns + end_ns) // 2
        start_ns = end_ns = min(
            max(middle_ns, first_ns + _IMPULSE_CLEARANCE_NS), last_ns - _IMPULSE_CLEARANCE_NS
        )
    else:
        start_ns = first_ns if start_s < _SHORTEST_S else start_ns
        end_ns = last_ns if time_s[-1] - end_s < _SHORTEST_S else end_ns
    return _coasted(orbit, forces, first, start_ns), _coasted(orbit, forces, last, end_ns)


def _coasted(orbit: Ephemeris, forces: Forces, row: int, time_ns: int) -> Ephemeris:
    if time_ns == orbit.time_ns[row]:
        return orbit.take(slice(row, row + 1))
    return propagate(_state(orbit, row), time_ns, forces).at(time_ns)
