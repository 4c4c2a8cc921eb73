"""Chooses the avoidance burn, and the burns that return to the tube.

Every burn is along the track. Such a burn raises the far side of the orbit at once, and makes the satellite
later on every revolution, which is by far the cheapest way to be somewhere else.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Bools, Ints
from orbitwin.messages.slots import SpaceObject
from orbitwin_services.slot_manager.linear import (
    WESTWARD_DRIFT_PER_S,
    Impulse,
    TubeState,
    shift_gcrf_m,
    shift_rtn_m,
)
from orbitwin_services.slot_manager.probability import ConjunctionObject, Encounter
from orbitwin_services.slot_manager.schedule import Chances
from orbitwin_services.slot_manager.settings import AvoidanceSettings
from orbitwin_services.slot_manager.track import UniformOrbit

SMALLEST_BURN_M_S = 0.002
SIZE_RATIO = 1.1
RETURN_NS = DAY_NS
DELAY_COST_M_S = 0.01
"""Metres of eccentricity error that one second's wait for a better-placed return burn must remove."""


@dataclass(frozen=True)
class Threat:
    other: SpaceObject
    own: ConjunctionObject
    encounter: Encounter

    @cached_property
    def pc(self) -> float:
        return self.encounter.pc

    def cleared(self, time_ns: Ints, along_m_s: float, track: UniformOrbit, pc: float) -> Bools:
        """Tell for each instant whether a burn then leaves the probability at or under `pc`."""
        elapsed_s = (self.other.time_ns - time_ns) / SECOND_NS
        shift_m = shift_rtn_m((0, along_m_s, 0), elapsed_s, track.mean_motion_rad_s)
        return (
            self.encounter.pc_if_moved(shift_gcrf_m(self.own.position_m, self.own.velocity_m_s, shift_m))
            <= pc
        )


def plan_avoidance(
    threats: Sequence[Threat],
    chances: Chances,
    tube: TubeState,
    return_chances: Chances,
    track: UniformOrbit,
    rules: AvoidanceSettings,
) -> Impulse | None:
    """Return the burn that clears the first threat, and endangers no other, for the least delta-v in all.

    The return counts in that sum, so a burn that keeps the satellite in its tube is preferred.
    """
    steps = math.ceil(math.log(rules.largest_burn_m_s / SMALLEST_BURN_M_S, SIZE_RATIO)) + 1
    best, best_m_s = None, math.inf
    for sign in (1, -1):
        open_ns = chances.of(sign)
        for size_m_s in np.geomspace(SMALLEST_BURN_M_S, rules.largest_burn_m_s, steps).tolist():
            if size_m_s >= best_m_s:
                break
            safe_ns = open_ns[threats[0].cleared(open_ns, sign * size_m_s, track, rules.pc_target)]
            for threat in threats[1:]:
                allowed_pc = max(rules.pc_limit / 10, 1.001 * threat.pc)
                safe_ns = safe_ns[threat.cleared(safe_ns, sign * size_m_s, track, allowed_pc)]
            open_ns = np.setdiff1d(open_ns, safe_ns)
            for time_ns in safe_ns.tolist():
                burn = Impulse.along(time_ns, sign * size_m_s)
                returns = plan_return(tube.after(burn, track), return_chances, track, rules.return_band_m)
                total_m_s = size_m_s + sum(abs(back.dv_rtn_m_s[1]) for back in returns)
                if total_m_s < best_m_s:
                    best, best_m_s = burn, total_m_s
    return best


def plan_return(tube: TubeState, chances: Chances, track: UniformOrbit, band_m: float) -> list[Impulse]:
    """Return the one or two burns after which the node's longitude stays within `band_m` of the reference.

    From inside the band, one burn starts an ordinary drag cycle. From outside, a first burn drives the
    track back to the middle half of the band in a day, and a second starts the cycle there.
    """
    burns = []
    from_ns = chances.start_ns
    longitude_m = tube.coast(from_ns).longitude_m
    if abs(longitude_m) > band_m:
        aim_m = math.copysign(band_m / 2, longitude_m)
        time_ns = _best_time(tube, _drift_rise_m(tube.coast(from_ns), aim_m), from_ns, chances, track)
        burns.append(_raising_by(_drift_rise_m(tube.coast(time_ns), aim_m), time_ns, track))
        tube = tube.after(burns[0], track)
        from_ns = time_ns + RETURN_NS - track.period_ns // 2
    time_ns = _best_time(tube, _cycle_rise_m(tube.coast(from_ns), band_m), from_ns, chances, track)
    burns.append(_raising_by(_cycle_rise_m(tube.coast(time_ns), band_m), time_ns, track))
    return [burn for burn in burns if abs(burn.dv_rtn_m_s[1]) >= SMALLEST_BURN_M_S]


def _raising_by(rise_m: float, time_ns: int, track: UniformOrbit) -> Impulse:
    return Impulse.along(time_ns, rise_m * track.mean_motion_rad_s / 2)


def _drift_rise_m(tube: TubeState, aim_m: float) -> float:
    """Return the change of height that brings the longitude to `aim_m` in a day."""
    east_m = tube.coast(tube.time_ns + RETURN_NS).longitude_m - aim_m
    return east_m / (WESTWARD_DRIFT_PER_S * RETURN_NS / SECOND_NS)


def _cycle_rise_m(tube: TubeState, band_m: float) -> float:
    """Return the change of height after which drag turns the track round halfway to the band's west edge."""
    swing_m = max(0.0, tube.longitude_m + band_m / 2)
    return math.sqrt(2 * swing_m * max(0.0, -tube.decay_m_s) / WESTWARD_DRIFT_PER_S) - tube.axis_m


def _best_time(tube: TubeState, rise_m: float, from_ns: int, chances: Chances, track: UniformOrbit) -> int:
    """Return the early chance at which a change of height leaves the least eccentricity error."""
    time_ns = chances.of(rise_m)
    time_ns = time_ns[time_ns >= from_ns]
    if not len(time_ns):
        return from_ns
    latitude_rad = track.latitude_argument_rad(time_ns)
    left_m = np.hypot(
        tube.eccentricity_x_m + rise_m * np.cos(latitude_rad),
        tube.eccentricity_y_m + rise_m * np.sin(latitude_rad),
    )
    return int(time_ns[np.argmin(left_m + DELAY_COST_M_S * (time_ns - from_ns) / SECOND_NS)])
