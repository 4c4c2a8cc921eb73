"""Plans for a list of events: the slot manager's planner chooses each burn, and a flight confirms it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.slots import SpaceObject
from orbitwin_services.slot_manager.burns import Impulse, Opportunities
from orbitwin_services.slot_manager.conjunctions.avoidance import (
    CLEAR_NS,
    SMALLEST_BURN_M_S,
    Threat,
    plan_avoidance,
)
from orbitwin_services.slot_manager.conjunctions.from_files.events import ORBIT, Approach
from orbitwin_services.slot_manager.conjunctions.from_files.flight import BurnTrial, Risks, risk_of, worst_pc
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import ROUGH_FORCES, OwnOrbit
from orbitwin_services.slot_manager.conjunctions.from_files.response import Leverage
from orbitwin_services.slot_manager.conjunctions.from_files.timetable import Timetable
from orbitwin_services.slot_manager.settings import AvoidanceSettings

LONGEST_LEAD_NS = 7 * 24 * HOUR_NS
MOST_OPPORTUNITIES = 400
OPPORTUNITIES_A_REVOLUTION = 48
GROWTH = 1.05
MARGIN = 0.8
"""Burns are sized on a quick force model, to this share of the target. The last flight has all forces."""
_FEWEST_OPPORTUNITIES = 60


@dataclass(frozen=True)
class AvoidanceBurn:
    burn: Impulse
    cleared: tuple[int, ...]
    """The events that it is for, by their place in the list."""


@dataclass(frozen=True)
class AvoidancePlanner:
    """`approaches` is in order of time. `accounts` says whose word on the spacecraft's place counts."""

    approaches: Sequence[Approach]
    accounts: Sequence[str]
    orbit: OwnOrbit
    timetable: Timetable
    rules: AvoidanceSettings
    earliest_ns: int
    with_return: bool

    def risks(self, flight: BurnTrial | None) -> list[Risks]:
        time_ns = [approach.tca_ns for approach in self.approaches]
        shifts = flight.shifts_rtn(time_ns) if flight else np.zeros((len(time_ns), 2, 3))
        return [
            {account: risk_of(approach, account, shift, self.rules.thrust_sigma) for account in self.accounts}
            for approach, shift in zip(self.approaches, shifts, strict=True)
        ]

    @cached_property
    def before(self) -> list[Risks]:
        return self.risks(None)

    @cached_property
    def dangerous(self) -> list[int]:
        return [row for row, risks in enumerate(self.before) if worst_pc(risks) > self.rules.pc_limit]

    def avoidance(self) -> list[AvoidanceBurn]:
        """Prefer one burn for all events. Else take them in turn, aiming lower if the target is too far."""
        if len(self.dangerous) > 1 and (burn := self.burn_for(self.dangerous, [], self.rules.pc_target)):
            return [AvoidanceBurn(burn, tuple(self.dangerous))]
        planned: list[AvoidanceBurn] = []
        for row in self.dangerous:
            burns = [item.burn for item in planned]
            pc = worst_pc(self._after(burns)[row])
            if pc <= self.rules.pc_limit / 10:
                continue
            for target_pc in (target_pc for target_pc in self._targets() if target_pc < pc):
                if burn := self.burn_for([row], burns, target_pc):
                    planned.append(AvoidanceBurn(burn, (row,)))
                    break
        return planned

    def still_dangerous(self, planned: Sequence[AvoidanceBurn]) -> bool:
        return any(
            worst_pc(risks) > self.rules.pc_limit for risks in self._after([item.burn for item in planned])
        )

    def returns(self, planned: Sequence[AvoidanceBurn]) -> list[Impulse] | None:
        """Return as soon as that raises no later event's risk. None if the timetable has no room."""
        burns = [item.burn for item in planned]
        allowed = self._allowed_pcs(self._after(burns))
        for last in range(max(row for item in planned for row in item.cleared), len(self.approaches)):
            backs: list[Impulse] = []
            for burn in burns:
                pair = self.timetable.around(burns + backs).free_returns(
                    burn, self.approaches[last].tca_ns + CLEAR_NS
                )
                if pair is None:
                    return None
                backs += pair
            if all(
                worst_pc(risks) <= pc for risks, pc in zip(self._after(burns + backs), allowed, strict=True)
            ):
                return backs
        return None

    def burn_for(self, rows: Sequence[int], earlier: Sequence[Impulse], target_pc: float) -> Impulse | None:
        """Look in the last `decide_h` first, since a late burn leaves time for better messages."""
        tca_ns = self.approaches[rows[0]].tca_ns
        first_ns = max(self.earliest_ns, tca_ns - LONGEST_LEAD_NS)
        decide_ns = max(first_ns, tca_ns - round(self.rules.decide_h * HOUR_NS))
        now = self._after(earlier)
        allowed = [MARGIN * target_pc if row in rows else pc for row, pc in enumerate(self._allowed_pcs(now))]
        for start_ns in dict.fromkeys((decide_ns, first_ns)):
            search = _Search(self, rows, earlier, now, allowed, start_ns, tca_ns - CLEAR_NS)
            if found := list(search.confirmed_burns()):
                return min(found, key=search.cost_m_s)
        return None

    def flight(self, burns: Sequence[Impulse]) -> BurnTrial:
        maneuvers = self.timetable.thruster.maneuvers([(burn, "") for burn in burns], 1.0)
        return BurnTrial(self.orbit.at(maneuvers[0].ignition_ns), ROUGH_FORCES, maneuvers)

    def _after(self, burns: Sequence[Impulse]) -> list[Risks]:
        return self.risks(self.flight(burns)) if burns else self.before

    def _allowed_pcs(self, now: Sequence[Risks]) -> list[float]:
        """An event that was avoided stays so. Any other stays well under the limit, or gets no worse."""
        floors = [MARGIN * self.rules.pc_target, MARGIN * self.rules.pc_limit / 10]
        return [
            max(floors[row not in self.dangerous], 1.001 * worst_pc(risks)) for row, risks in enumerate(now)
        ]

    def _targets(self) -> list[float]:
        target_pc, limit_pc = self.rules.pc_target, self.rules.pc_limit
        return [target_pc, *(pc for pc in (limit_pc / 100, limit_pc / 10, limit_pc) if pc > target_pc)]


@dataclass(frozen=True)
class _Search:
    """For one more burn, within a span."""

    planner: AvoidancePlanner
    rows: Sequence[int]
    earlier: Sequence[Impulse]
    now: Sequence[Risks]
    allowed_pcs: Sequence[float]
    start_ns: int
    end_ns: int

    @cached_property
    def timetable(self) -> Timetable:
        return self.planner.timetable.around(self.earlier)

    def confirmed_burns(self) -> Iterator[Impulse]:
        """Yield the best burn of each sign that also holds when it is flown."""
        if self.end_ns <= self.start_ns or self.planner.rules.largest_burn_m_s < SMALLEST_BURN_M_S:
            return
        time_ns, none = self._instants_ns(), np.empty(0, np.int64)
        threats = self._threats(self.rows)
        to_clear = len(threats)
        threats += self._threats([row for row in range(len(self.now)) if row not in self.rows])
        rules = self.planner.rules.model_copy(update={"pc_target": self.allowed_pcs[self.rows[0]]})
        for opportunities in (
            Opportunities(self.start_ns, time_ns, none),
            Opportunities(self.start_ns, none, time_ns),
        ):
            for _ in range(3):
                burn = plan_avoidance(threats, opportunities, self._response, self._returns, rules, to_clear)
                if burn is None:
                    break
                if confirmed := self._grown(burn):
                    yield confirmed
                    break
                opportunities = self._without(opportunities, burn.time_ns)

    def cost_m_s(self, burn: Impulse) -> float:
        return sum(abs(each.dv_rtn_m_s[1]) for each in (burn, *self._returns(burn)))

    def _instants_ns(self) -> Ints:
        """Over many revolutions, every few points of the orbit are tried, and others on the next one."""
        span_ns = self.end_ns - self.start_ns
        step_ns = min(
            self.timetable.thruster.period_ns // OPPORTUNITIES_A_REVOLUTION, span_ns // _FEWEST_OPPORTUNITIES
        )
        skipped = -(-span_ns // max(step_ns * MOST_OPPORTUNITIES, 1))
        while np.gcd(skipped, OPPORTUNITIES_A_REVOLUTION) > 1:
            skipped += 1
        time_ns = np.arange(self.end_ns, self.start_ns, -max(step_ns * skipped, SECOND_NS), dtype=np.int64)
        return np.unique(time_ns - (time_ns - self.planner.earliest_ns) % SECOND_NS)

    def _without(self, opportunities: Opportunities, time_ns: int) -> Opportunities:
        reach_ns = (self.end_ns - self.start_ns) // 8
        raising_ns, braking_ns = (
            each[np.abs(each - time_ns) > reach_ns]
            for each in (opportunities.raising_ns, opportunities.braking_ns)
        )
        return replace(opportunities, raising_ns=raising_ns, braking_ns=braking_ns)

    def _threats(self, rows: Sequence[int]) -> list[Threat]:
        threats = []
        for row in rows:
            for risk in self.now[row].values():
                other = risk.other
                known = SpaceObject(
                    id=row,
                    name=self.planner.approaches[row].theirs.title,
                    time_ns=risk.time_ns,
                    position_gcrf_m=other.position_m.tolist(),
                    velocity_gcrf_m_s=other.velocity_m_s.tolist(),
                    covariance_rtn_m2=other.covariance_rtn_m2.tolist(),
                    hard_body_radius_m=risk.encounter.radius_m,
                )
                threats.append(Threat(known, risk.own, risk.encounter))
        return threats

    @cached_property
    def _leverages(self) -> list[Leverage]:
        period_ns = self.timetable.thruster.period_ns
        return [
            Leverage.of(each.own[ORBIT], each.tca_ns, self.start_ns, period_ns)
            for each in self.planner.approaches
        ]

    def _response(self, threat: Threat, time_ns: Ints, along_m_s: float) -> Floats:
        shifts_m = np.full((len(time_ns), 3), np.nan)
        fits = self.timetable.fits(time_ns, along_m_s, self.start_ns, self.end_ns)
        if fits.any():
            leverage = self._leverages[threat.other.id]
            shifts_m[fits] = (
                leverage.shifts_rtn_m(self.timetable.thruster, time_ns[fits], along_m_s) @ threat.own.axes
            )
        return shifts_m

    def _returns(self, burn: Impulse) -> list[Impulse]:
        last_ns = self.planner.approaches[self.rows[-1]].tca_ns + CLEAR_NS
        return self.timetable.returns(burn, last_ns) if self.planner.with_return else []

    def _grown(self, burn: Impulse) -> Impulse | None:
        """Enlarge the burn until the flight agrees, which the first-order choice usually does at once."""
        along_m_s, growth = burn.dv_rtn_m_s[1], GROWTH
        largest_m_s = self.planner.rules.largest_burn_m_s
        while self.timetable.fits(np.array([burn.time_ns]), along_m_s, self.start_ns, self.end_ns)[0]:
            trial = Impulse.along(burn.time_ns, along_m_s)
            risks = self.planner.risks(self.planner.flight([*self.earlier, trial]))
            if all(worst_pc(each) <= pc for each, pc in zip(risks, self.allowed_pcs, strict=True)):
                return trial
            if abs(along_m_s) >= largest_m_s:
                break
            along_m_s = float(np.clip(along_m_s * growth, -largest_m_s, largest_m_s))
            growth = growth**1.2
        return None
