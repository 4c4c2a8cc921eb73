"""Turns the manoeuvres of an OPM, which give delta-v, into the thrust that the propagator flies."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from orbitwin.astro.forces import Forces
from orbitwin.astro.propagation import Burn, State, advance
from orbitwin.astro.time import SECOND_NS, format_time
from orbitwin.errors import InputError
from orbitwin.formats.opm import Maneuver

_IMPULSE_S = 0.001
# Thrust that is fixed in another frame turns against RTN, so it is flown in pieces, each aimed at its middle.
_PIECE_S = 5.0
_MAX_PIECES = 1000


def maneuver_span_ns(maneuver: Maneuver) -> tuple[int, int]:
    """Return ignition and cut-off. An impulse lasts a millisecond."""
    return maneuver.ignition_ns, maneuver.ignition_ns + round(
        max(maneuver.duration_s, _IMPULSE_S) * SECOND_NS
    )


def burns_of(maneuvers: Sequence[Maneuver], state: State, forces: Forces) -> list[Burn]:
    """Return burns that give each manoeuvre's delta-v and use its mass. None may start before the state."""
    burns: list[Burn] = []
    for maneuver in sorted(maneuvers, key=lambda maneuver: maneuver.ignition_ns):
        ignition_ns, cutoff_ns = maneuver_span_ns(maneuver)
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
        pieces = 1 if maneuver.frame == "RTN" else min(math.ceil(duration_s / _PIECE_S), _MAX_PIECES)
        edges_ns = [ignition_ns + (cutoff_ns - ignition_ns) * piece // pieces for piece in range(pieces + 1)]
        for start_ns, end_ns in pairwise(edges_ns):
            middle = _flown(state, (start_ns + end_ns) // 2, forces)
            delta_v_m_s = maneuver.delta_v_rtn_m_s(middle.position_m, middle.velocity_m_s)
            burns.append(
                Burn(start_ns, end_ns, delta_v_m_s * mean_mass_kg / duration_s, used_kg / duration_s)
            )
            state = _flown(state, end_ns, forces, burns[-1:])
    return burns


def _flown(state: State, end_ns: int, forces: Forces, burns: Sequence[Burn] = ()) -> State:
    return advance(state, np.array([end_ns]), forces, burns).final
