"""Chooses the avoidance burn. It needs no run, no schedule and no reference orbit.

The burn is along the track. Such a burn raises the far side of the orbit at once, and makes the satellite
later on every revolution, which is by far the cheapest way to be somewhere else.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitwin.astro.orbits.collision import ConjunctionObject, Encounter
from orbitwin.astro.orbits.hill import shift_gcrf_m, shift_rtn_m
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.messages.slots import SpaceObject
from orbitwin_services.slot_manager.burns import Impulse, Opportunities
from orbitwin_services.slot_manager.settings import AvoidanceSettings

SMALLEST_BURN_M_S = 0.002
SIZE_RATIO = 1.1
CLEAR_NS = 300 * SECOND_NS
"""No burn comes nearer than this to a closest approach."""


@dataclass(frozen=True)
class Threat:
    other: SpaceObject
    own: ConjunctionObject
    encounter: Encounter

    @cached_property
    def pc(self) -> float:
        return self.encounter.pc

    def cleared(self, response: "Response", time_ns: Ints, along_m_s: float, pc: float) -> Bools:
        """Tell for each instant whether a burn then leaves the probability at or under `pc`."""
        return self.encounter.pc_if_moved(response(self, time_ns, along_m_s)) <= pc

    def allowed_pc(self, pc_limit: float) -> float:
        """Return how high a burn that avoids another object may take this one's probability."""
        return max(pc_limit / 10, 1.001 * self.pc)


Response = Callable[[Threat, Ints, float], Floats]
"""How far the spacecraft has moved at a threat, in GCRF, after a burn of this size at each of these instants.

A row is NaN where that burn cannot be flown.
"""


def circular_response(motion_rad_s: float) -> Response:
    """Return that of an impulse in a near-circular orbit."""

    def shift_m(threat: Threat, time_ns: Ints, along_m_s: float) -> Floats:
        elapsed_s = (threat.other.time_ns - time_ns) / SECOND_NS
        moved_m = shift_rtn_m((0, along_m_s, 0), elapsed_s, motion_rad_s)
        return shift_gcrf_m(threat.own.position_m, threat.own.velocity_m_s, moved_m)

    return shift_m


def plan_avoidance(
    threats: Sequence[Threat],
    opportunities: Opportunities,
    response: Response,
    returns_after: Callable[[Impulse], Sequence[Impulse]],
    rules: AvoidanceSettings,
    to_clear: int = 1,
) -> Impulse | None:
    """Return the burn that clears the first `to_clear` threats and endangers no other, for the least delta-v.

    The return counts in the delta-v, so a burn that keeps the satellite in its tube is preferred.
    """
    least_m_s = min(SMALLEST_BURN_M_S, rules.largest_burn_m_s)
    steps = math.ceil(math.log(rules.largest_burn_m_s / least_m_s, SIZE_RATIO)) + 1
    best, best_m_s = None, math.inf
    for sign in (1, -1):
        open_ns = opportunities.of(sign)
        for size_m_s in np.geomspace(least_m_s, rules.largest_burn_m_s, steps).tolist():
            if size_m_s >= best_m_s:
                break
            safe_ns = open_ns
            for row, threat in enumerate(threats):
                allowed_pc = rules.pc_target if row < to_clear else threat.allowed_pc(rules.pc_limit)
                safe_ns = safe_ns[threat.cleared(response, safe_ns, sign * size_m_s, allowed_pc)]
            open_ns = np.setdiff1d(open_ns, safe_ns)
            for time_ns in safe_ns.tolist():
                burn = Impulse.along(time_ns, sign * size_m_s)
                total_m_s = size_m_s + sum(abs(back.dv_rtn_m_s[1]) for back in returns_after(burn))
                if total_m_s < best_m_s:
                    best, best_m_s = burn, total_m_s
    return best


def endangering(threats: Sequence[Threat], otherwise: Sequence[Threat], pc_limit: float) -> Threat | None:
    """Return a threat that is over the limit, and worse than it would be otherwise."""
    pairs = zip(threats, otherwise, strict=True)
    return next((one for one, other in pairs if one.pc > max(pc_limit, other.pc)), None)
