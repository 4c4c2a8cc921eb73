"""Turns the manoeuvres of an OPM, which give delta-v, into the thrust that the propagator flies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.propagation.propagator import (
    OrbitState,
    ReentryError,
    ThrustArc,
    advance,
    propagate,
    sample_times,
)
from orbitwin.astro.time import SECOND_NS, format_time
from orbitwin.base.errors import InputError

_IMPULSE_S = 0.001
# Thrust that is fixed in another frame turns against RTN, so it is flown in pieces, each aimed at its middle.
_PIECE_S = 5.0
_PIECE_M_S = 2.0
_MAX_PIECES = 1000


def propagate_with_maneuvers(
    state: OrbitState, end_ns: int, forces: Forces, step_s: float, maneuvers: Sequence[Maneuver]
) -> Ephemeris:
    """Like `propagate`. A finite burn adds a row at each edge, and an impulse two rows at one epoch."""
    if not maneuvers:
        return propagate(state, end_ns, forces, step_s)
    edges_ns = np.array([_span_ns(maneuver) for maneuver in maneuvers]).clip(max=end_ns)
    time_ns = np.union1d(sample_times(state.time_ns, end_ns, step_s), edges_ns)
    impulses_ns = edges_ns[[maneuver.duration_s == 0.0 for maneuver in maneuvers]]
    for ignition_ns, cutoff_ns in impulses_ns:
        time_ns = time_ns[(time_ns <= ignition_ns) | (time_ns >= cutoff_ns)]
    path = advance(state, time_ns, forces, burns_of(maneuvers, state, forces))
    for ignition_ns, cutoff_ns in impulses_ns:
        row = np.searchsorted(time_ns, cutoff_ns)
        after = OrbitState(cutoff_ns, path.position_m[row], path.velocity_m_s[row], path.mass_kg[row])
        path.velocity_m_s[row] = _flown(after, ignition_ns, forces).velocity_m_s
        path.position_m[row] = path.position_m[row - 1]
        path.time_ns[row] = ignition_ns
    breaks_ns = np.setdiff1d(edges_ns, impulses_ns[:, 1])
    return replace(path.ephemeris(), breaks_ns=tuple(breaks_ns.tolist()))


def propagate_until_reentry(
    state: OrbitState, end_ns: int, forces: Forces, step_s: float, maneuvers: Sequence[Maneuver]
) -> tuple[Ephemeris, int | None]:
    """Return the orbit as far as it goes, and the time of its re-entry if it has one.

    A state that heads into the ground from the start is refused: it is more likely a slip than an orbit.
    The air is found along a rough path first, which lasts too long, so a shorter flight may re-enter too.
    """
    reentry_ns = None
    while True:
        try:
            ahead = [maneuver for maneuver in maneuvers if maneuver.ignition_ns < end_ns]
            return propagate_with_maneuvers(state, end_ns, forces, step_s, ahead), reentry_ns
        except ReentryError as error:
            if error.reached_ns is None or _perigee_radius_m(state) < EARTH_RADIUS_M:
                raise
            reentry_ns = error.reached_ns
            end_ns = (min(error.reached_ns, end_ns) // SECOND_NS - 1) * SECOND_NS
            if end_ns <= state.time_ns:
                raise


def _perigee_radius_m(state: OrbitState) -> float:
    momentum = np.cross(state.position_m, state.velocity_m_s)
    toward_perigee = np.cross(state.velocity_m_s, momentum) / EARTH_MU_M3_S2
    eccentricity = np.linalg.norm(toward_perigee - state.position_m / np.linalg.norm(state.position_m))
    return float(momentum @ momentum / EARTH_MU_M3_S2 / (1 + eccentricity))


def burns_of(maneuvers: Sequence[Maneuver], state: OrbitState, forces: Forces) -> list[ThrustArc]:
    """Return burns that give each manoeuvre's delta-v and use its mass. None may start before the state."""
    burns: list[ThrustArc] = []
    for maneuver in sorted(maneuvers, key=lambda maneuver: maneuver.ignition_ns):
        ignition_ns, cutoff_ns = _span_ns(maneuver)
        which = f"the manoeuvre at {format_time(ignition_ns)} UTC"
        if ignition_ns < state.time_ns:
            raise InputError(f"{which} starts before the previous one ends. Check MAN_DURATION")
        state = _flown(state, ignition_ns, forces)
        used_kg = -maneuver.delta_mass_kg
        if used_kg >= state.mass_kg:
            raise InputError(f"{which} uses all of the {state.mass_kg:g} kg. Check MASS and MAN_DELTA_MASS")
        duration_s = (cutoff_ns - ignition_ns) / SECOND_NS
        # By the rocket equation, this mass times the delta-v is the impulse.
        mean_mass_kg = -used_kg / math.log1p(-used_kg / state.mass_kg) if used_kg else state.mass_kg
        if maneuver.duration_s == 0.0:
            maneuver = _fixed_at_ignition(maneuver, state)
        pieces = _pieces(maneuver)
        edges_ns = [ignition_ns + (cutoff_ns - ignition_ns) * piece // pieces for piece in range(pieces + 1)]
        for start_ns, end_ns in pairwise(edges_ns):
            burn = ThrustArc(start_ns, end_ns, np.zeros(3), used_kg / duration_s)
            for _ in range(2):  # Twice, because the burn itself turns the axes.
                middle = _flown(state, (start_ns + end_ns) // 2, forces, [burn])
                delta_v_m_s = maneuver.delta_v_rtn_m_s(middle.position_m, middle.velocity_m_s)
                burn = replace(burn, force_rtn_n=delta_v_m_s * mean_mass_kg / duration_s)
            burns.append(burn)
            state = _flown(state, end_ns, forces, [burn])
    return burns


def _span_ns(maneuver: Maneuver) -> tuple[int, int]:
    """Return ignition and cut-off. An impulse is flown as a burn of a millisecond."""
    duration_ns = round(max(maneuver.duration_s, _IMPULSE_S) * SECOND_NS)
    return maneuver.ignition_ns, maneuver.ignition_ns + duration_ns


def _fixed_at_ignition(maneuver: Maneuver, state: OrbitState) -> Maneuver:
    motion = state.position_m, state.velocity_m_s
    x, y, z = maneuver.delta_v_rtn_m_s(*motion) @ rtn_axes(*motion)
    return replace(maneuver, frame="GCRF", delta_v_m_s=(x, y, z))


def _pieces(maneuver: Maneuver) -> int:
    if maneuver.frame == "RTN":
        return 1
    needed = max(maneuver.duration_s / _PIECE_S, math.hypot(*maneuver.delta_v_m_s) / _PIECE_M_S, 1.0)
    return math.ceil(min(needed, _MAX_PIECES))


def _flown(state: OrbitState, end_ns: int, forces: Forces, burns: Sequence[ThrustArc] = ()) -> OrbitState:
    return advance(state, np.array([end_ns]), forces, burns).final
