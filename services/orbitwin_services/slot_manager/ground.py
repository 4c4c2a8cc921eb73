"""The slot-manager role."""

from functools import cached_property

import numpy as np

from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import DAY_NS, format_minute, format_second
from orbitwin.base.errors import InputError
from orbitwin.messages.burns import amended
from orbitwin.messages.clock import Window
from orbitwin.messages.slots import Observations
from orbitwin.messages.subjects import (
    BURN_PLAN,
    CDMS,
    CONJUNCTIONS,
    ELEMENT_ERRORS,
    ESTIMATES,
    OBSERVATIONS,
    ONBOARD_VERDICTS,
    REPORTED_BURNS,
    SAFETY_COMMANDS,
    SLOTS,
)
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions.catalogue import Notice
from orbitwin_services.slot_manager.conjunctions.situation import Situation
from orbitwin_services.slot_manager.conjunctions.state import WatchState
from orbitwin_services.slot_manager.conjunctions.watch import ConjunctionWatch
from orbitwin_services.slot_manager.schedule import Schedule, UniformOrbit
from orbitwin_services.slot_manager.settings import SlotManagerSettings


class SlotManagerState(WatchState):
    next_uplink_ns: int | None = None
    planned_until_ns: int | None = None


class SlotManager(Role[SlotManagerSettings, SlotManagerState]):
    side = "ground"
    reads = {BURN_PLAN: 0, ONBOARD_VERDICTS: 0, ELEMENT_ERRORS: 0, ESTIMATES: 0, REPORTED_BURNS: 0, CDMS: 0}
    writes = (OBSERVATIONS, SLOTS, CONJUNCTIONS, SAFETY_COMMANDS)

    def __init__(self, settings: SlotManagerSettings, context: Context) -> None:
        super().__init__(settings, context)
        if context.orbit is None or context.orbit.repeat is None:
            raise InputError("[slot_manager] plans along a repeating ground track: give [orbit.repeat]")
        if settings.conjunctions and ESTIMATES.name not in context.wired:
            raise InputError(
                "slot_manager.conjunctions are screened against the ground's orbit: add [ekf_od]"
            )
        self.repeat = context.orbit.repeat
        self.schedule = Schedule(settings, context, UniformOrbit.of(self.repeat))
        entries = enumerate(settings.conjunctions, 1)
        self.notices = [notice for number, entry in entries for notice in Notice.all_of(number, entry)]

    @cached_property
    def model(self) -> TubeModel:
        design = reference_design(self.repeat)
        return TubeModel.of(design.table, design.cycle_ns)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        if self.state.next_uplink_ns is None or window.start_ns >= self.state.next_uplink_ns:
            self._uplink_slots(window, outputs)
        for burn in inputs[BURN_PLAN].burns:
            if burn.kind == "manual" and burn.status == "released":
                self._make_room(Impulse.of(burn), window, outputs)
        for planned in self.context.burns:
            if planned.at in window:
                self._make_room(Impulse(time_ns=planned.at, dv_rtn_m_s=planned.dv_rtn_m_s), window, outputs)
        reported = amended(self.state.reported, inputs[REPORTED_BURNS].burns)
        self.state.reported = [burn for burn in reported if burn.time_ns > window.start_ns - DAY_NS]
        for report in reported:
            if report.time_ns in window and any(report.dv_rtn_m_s):
                self._make_room(
                    Impulse(time_ns=report.time_ns, dv_rtn_m_s=report.dv_rtn_m_s), window, outputs
                )
        if self.notices or self.state.messages_sent or inputs[CDMS].files:
            situation = Situation(self.state, self.schedule, window, inputs[BURN_PLAN], outputs)
            ConjunctionWatch(situation, self.model).step(inputs, self.notices)
        return outputs

    def _uplink_slots(self, window: Window, outputs: Outputs) -> None:
        """Extend the plan to the horizon and send every slot again, so that a lost uplink costs nothing."""
        known_ns = self.state.planned_until_ns
        from_ns = window.start_ns if known_ns is None else known_ns
        until_ns = max(from_ns, window.start_ns + round(self.settings.horizon_days * DAY_NS))
        added = self.schedule.observations(from_ns, until_ns)
        if known_ns is not None:
            added = added.take(added.start_ns >= known_ns)
        elif self.settings.plan and not len(self.schedule.observations(from_ns, self.context.clock.end_ns)):
            text = f"{self.settings.plan.name} has no observation during the run; check its dates"
            outputs.event(window.start_ns, "plan_empty", text, "alarm")
        outputs[OBSERVATIONS] = Observations(start_ns=added.start_ns, end_ns=added.end_ns)
        outputs[SLOTS] = self.schedule.slots(window.start_ns, until_ns)
        for time_ns in self.schedule.periods_without_slot(from_ns, min(until_ns, self.context.clock.end_ns)):
            text = f"The observation plan leaves no slot in the period from {format_minute(time_ns)}"
            outputs.event(window.start_ns, "no_slot", text, "warning")
        self.state.planned_until_ns = until_ns
        self.state.next_uplink_ns = window.start_ns + DAY_NS

    def _make_room(self, burn: Impulse, window: Window, outputs: Outputs) -> None:
        """Give up the observations that a burn from the ground will spoil."""
        lost_ns = self.schedule.observations(*self.schedule.busy_ns(burn)).start_ns
        for start_ns in lost_ns.tolist():
            text = f"The observation at {format_second(start_ns)} is given up for a manual burn"
            outputs.event(window.start_ns, "observation_cancelled", text, "warning")
        plan = outputs[OBSERVATIONS]
        outputs[OBSERVATIONS] = plan.model_copy(
            update={"cancelled_start_ns": np.union1d(plan.cancelled_start_ns, lost_ns)}
        )
