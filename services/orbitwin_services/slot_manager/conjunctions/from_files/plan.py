"""The finished plan, flown with all forces, and what it does for each event."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.orbits.collision import too_slow
from orbitwin.astro.time import HOUR_NS, SECOND_NS, format_second
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions.assessment import STATED_PC_FACTOR
from orbitwin_services.slot_manager.conjunctions.avoidance import CLEAR_NS
from orbitwin_services.slot_manager.conjunctions.cli import RADIUS_FLAG
from orbitwin_services.slot_manager.conjunctions.from_files.events import MESSAGE, ORBIT, Approach
from orbitwin_services.slot_manager.conjunctions.from_files.flight import BurnTrial, Risks, worst_pc
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import Surfaces
from orbitwin_services.slot_manager.conjunctions.from_files.planning import AvoidanceBurn, AvoidancePlanner

NO_BURN_NEEDED, AVOIDED, REDUCED, UNCONFIRMED, NOT_AVOIDED = OUTCOMES = (
    "no burn needed",
    "avoided",
    "reduced",
    "unconfirmed",
    "not avoided",
)
"""From best to worst."""
STRONG_M_S2, LARGE_M_S = 1.0, 10.0
"""A thruster and a burn with which only the lack of time can fail."""
_STATE_AHEAD_NS = 60 * SECOND_NS


@dataclass(frozen=True)
class EventOutcome:
    approach: Approach
    before: Risks
    after: Risks
    outcome: str
    reason: str


@dataclass(frozen=True)
class AvoidancePlan:
    flight: BurnTrial
    surfaces: Surfaces
    events: list[EventOutcome]
    avoidance: list[Impulse]
    returns: list[Impulse]
    model_gap_m: float
    """How far the flight, without its burns, is from the user's orbit at a closest approach."""
    left_over_m: float | None
    """How far it is from where it would have been, at most, in the revolution after the return."""
    notes: list[str]

    @property
    def outcome(self) -> str:
        return max((event.outcome for event in self.events), key=OUTCOMES.index)


def make_plan(
    planner: AvoidancePlanner,
    observations_ns: Sequence[tuple[int, int]],
    mass_kg: float,
    available_m_s: float,
) -> AvoidancePlan:
    notes: list[str] = []
    planner, planned = _between_observations(planner, observations_ns, notes)
    avoidance = [item.burn for item in planned]
    returns = _returns(planner, planned, available_m_s, notes)
    purposes = [
        (item.burn, "avoids " + " and ".join(planner.approaches[row].title for row in item.cleared))
        for item in planned
    ]
    purposes += [
        (burn, ("reverses the drift", "ends the return")[row % 2]) for row, burn in enumerate(returns)
    ]
    thruster, orbit = planner.timetable.thruster, planner.orbit
    maneuvers = thruster.maneuvers(purposes, mass_kg)

    first_ns = maneuvers[0].ignition_ns if maneuvers else planner.approaches[0].tca_ns
    start_ns = max(orbit.states.start_ns, first_ns - (_STATE_AHEAD_NS if maneuvers else HOUR_NS))
    start = orbit.at(start_ns)
    ahead = [approach for approach in planner.approaches if approach.tca_ns >= start_ns]
    surfaces = orbit.fitted_surfaces(start, [approach.tca_ns for approach in ahead])
    flight = BurnTrial(replace(start, mass_kg=mass_kg), surfaces.forces(mass_kg), maneuvers)
    coasting, _ = replace(flight, maneuvers=()).paths(np.array([approach.tca_ns for approach in ahead]))
    gaps_m = coasting.position_m - [approach.own[ORBIT].position_m for approach in ahead]

    left_over_m = None
    if returns:
        end_ns = max(thruster.span_ns(burn)[1] for burn in returns)
        shifts = flight.shifts_rtn([end_ns + thruster.period_ns * step // 24 for step in range(1, 25)])
        left_over_m = float(np.linalg.norm(shifts[:, 0], axis=1).max())
    events = [_outcome(planner, row, after) for row, after in enumerate(planner.risks(flight))]
    model_gap_m = float(np.linalg.norm(gaps_m, axis=1).max())
    return AvoidancePlan(flight, surfaces, events, avoidance, returns, model_gap_m, left_over_m, notes)


def _between_observations(
    planner: AvoidancePlanner, observations_ns: Sequence[tuple[int, int]], notes: list[str]
) -> tuple[AvoidancePlanner, list[AvoidanceBurn]]:
    """Give up observations only if an event cannot be brought under the limit between them."""
    if observations_ns:
        timetable = replace(planner.timetable, busy_ns=(*planner.timetable.busy_ns, *observations_ns))
        sparing = replace(planner, timetable=timetable)
        spared = sparing.avoidance()
        if not sparing.still_dangerous(spared):
            return sparing, spared
    planned = planner.avoidance()
    if observations_ns and planned:
        notes.append("no burn between the observations is enough, so the plan takes no account of them")
    return planner, planned


def _returns(
    planner: AvoidancePlanner, planned: Sequence[AvoidanceBurn], available_m_s: float, notes: list[str]
) -> list[Impulse]:
    if not planned or not planner.with_return:
        return []
    returns = planner.returns(planned)
    if returns is None:
        notes.append("no return is planned, since none fits between the observations and the other burns")
    elif (total_m_s := dv_m_s([*(item.burn for item in planned), *returns])) > available_m_s:
        notes.append(
            f"no return is planned: it would take {total_m_s:.3g} m/s in all, "
            f"and the propellant gives {available_m_s:.3g}"
        )
        return []
    return returns or []


def dv_m_s(burns: Sequence[Impulse]) -> float:
    return sum((abs(burn.dv_rtn_m_s[1]) for burn in burns), 0.0)


def _outcome(planner: AvoidancePlanner, row: int, after: Risks) -> EventOutcome:
    rules, pc = planner.rules, worst_pc(after)
    if pc > rules.pc_limit:
        outcome, reason = NOT_AVOIDED, f"Pc stays at {pc:.1e}: {_obstacle(planner, row)}"
    elif doubt := _why_unconfirmed(planner, row, after):
        outcome, reason = UNCONFIRMED, doubt
    elif row not in planner.dangerous:
        outcome, reason = NO_BURN_NEEDED, ""
    elif pc > rules.pc_target:
        outcome = REDUCED
        reason = f"Pc {pc:.1e} is under the limit, but over the target of {rules.pc_target:g}"
    else:
        outcome, reason = AVOIDED, ""
    return EventOutcome(planner.approaches[row], planner.before[row], after, outcome, reason)


def _why_unconfirmed(planner: AvoidancePlanner, row: int, after: Risks) -> str | None:
    """Say why a Pc under the limit does not show that the event is safe."""
    approach, before = planner.approaches[row], planner.before[row]
    for risk in (*before.values(), *after.values()):
        if slow := too_slow(risk.encounter, risk.own):
            return slow
    if "covariance" in approach.doubts:
        return "a covariance is assumed, not calculated"
    stated_pc, hard_body = approach.cdm.collision_probability or 0.0, approach.hard_body
    if MESSAGE in before and stated_pc > planner.rules.pc_limit and hard_body.source != RADIUS_FLAG:
        is_too_small = hard_body.is_from_area and stated_pc > STATED_PC_FACTOR * before[MESSAGE].pc
        if row not in planner.dangerous or is_too_small:
            return (
                f"the message states Pc {stated_pc:.1e}, over the limit, where its radius gives "
                f"{before[MESSAGE].pc:.1e}. Give {RADIUS_FLAG}, or a lower --pc-limit"
            )
    return None


def _obstacle(planner: AvoidancePlanner, row: int) -> str:
    """Find it by planning without the other events, then with a larger burn, then with more thrust."""
    approach, rules, timetable = planner.approaches[row], planner.rules, planner.timetable
    left_s = (approach.tca_ns - planner.earliest_ns) / SECOND_NS
    start = format_second(planner.earliest_ns)
    if left_s <= CLEAR_NS / SECOND_NS:
        return f"it is too late, since no burn can start before {start}"
    alone = replace(planner, approaches=[approach], with_return=False)
    if len(planner.approaches) > 1 and alone.burn_for([0], [], rules.pc_limit):
        return "each burn that clears it raises the risk of another event"
    larger = replace(
        alone, rules=rules.model_copy(update={"largest_burn_m_s": max(LARGE_M_S, rules.largest_burn_m_s)})
    )
    left = f"the {left_s / 3600:.3g} h from {start}"
    if burn := larger.burn_for([0], [], rules.pc_limit):
        return (
            f"in {left} it takes {dv_m_s([burn]):.3g} m/s, and the largest burn (--largest-burn-m-s, or "
            f"the propellant) is {rules.largest_burn_m_s:.3g}"
        )
    thruster = replace(timetable.thruster, acceleration_m_s2=STRONG_M_S2, longest_burn_s=None)
    if burn := replace(larger, timetable=replace(timetable, thruster=thruster)).burn_for(
        [0], [], rules.pc_limit
    ):
        return (
            f"the thruster is too weak: in {left} it takes {dv_m_s([burn]):.3g} m/s at once, "
            f"and {timetable.thruster.acceleration_m_s2:.3g} m/s2 cannot match that"
        )
    return f"it is too late: in {left} no burn along the track of up to {LARGE_M_S:g} m/s is enough"
