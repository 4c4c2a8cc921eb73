"""What the ground may do to the pending burns: each command and ground burn is carried out or refused."""

import math

import numpy as np

from orbitwin.astro.time import format_minute, format_second
from orbitwin.messages.burns import Autonomy, Burn, PlannedBurn
from orbitwin.messages.commands import Command, Verdict
from orbitwin_services.tube_controller.ledger import Ledger
from orbitwin_services.tube_controller.planner import Planner, PlannerState
from orbitwin_services.tube_controller.timing import Slot, listed

COMMANDS_REMEMBERED = 1000
MOST_PENDING = 100


class RefusedError(Exception):
    """A command or a ground burn cannot be carried out. The text says why."""


class CommandHandler:
    """Acts on one window's ledger. There is no planner until a reference table has come."""

    def __init__(self, ledger: Ledger, planning: PlannerState, planner: Planner | None) -> None:
        self.ledger = ledger
        self.state = ledger.state
        self.timing = ledger.timing
        self.planning = planning
        self.planner = planner

    def _warn(self, text: str) -> None:
        self.ledger.outputs.event(self.ledger.now_ns, "command_refused", text, "warning")

    def _slots(self) -> list[Slot]:
        """Return them as they are decided on: a long slot may be several."""
        if self.planner and self.timing.settings.replan_revolutions:
            return self.planner.slots_after(self.ledger.window.start_ns)
        return listed(self.planning.slots)

    def _plan_again(self) -> None:
        """Give a second turn to the slots that hold no planned burn, and in which none was vetoed."""
        taken_ns = [
            burn.time_ns for burn in (*self.state.pending, *self.state.released) if burn.kind != "manual"
        ]
        last_ns = max([self.state.vetoed_until_ns, *taken_ns])
        ends_ns = [slot.end_ns for slot in self._slots() if slot.start_ns <= last_ns]
        self.planning.decided_until_ns = min(self.planning.decided_until_ns, max([last_ns, *ends_ns]))
        self.planning.owed_tilt_m = 0.0

    def judge(self, command: Command, safety: bool) -> Verdict | None:
        """Carry out a command or refuse it. One whose id has been seen gets no second answer."""
        if command.id in self.state.command_ids:
            return None
        self.state.command_ids = [*self.state.command_ids[1 - COMMANDS_REMEMBERED :], command.id]
        try:
            accepted, reason = True, self._carry_out(command, safety)
        except RefusedError as refusal:
            accepted, reason = False, str(refusal)
            self._warn(f"{command.describe()}: {refusal}")
        return Verdict(command_id=command.id, time_ns=self.ledger.now_ns, accepted=accepted, reason=reason)

    def _carry_out(self, command: Command, safety: bool) -> str:
        if problem := command.problem():
            raise RefusedError(problem)
        if command.action == "go":
            return self._go(command.burn_id)
        if command.action == "nogo":
            return self._nogo(command.burn_id, command.reason or ("vetoed" if safety else "NOGO"))
        if command.level is not None:
            return self._set_level(command.level)
        if command.time_ns is not None and command.dv_rtn_m_s is not None:
            burn = Burn(id=0, kind="manual", time_ns=command.time_ns, dv_rtn_m_s=command.dv_rtn_m_s)
            return self._manual_burn(burn, command.reason, safety)
        return self._suspend() if command.action == "suspend" else self._resume()

    def _find(self, burn_id: int) -> PlannedBurn:
        for burn in self.state.pending:
            if burn.id == burn_id:
                return burn
        if any(burn.id == burn_id for burn in self.state.released):
            raise RefusedError(f"burn {burn_id} is already released to the thrusters")
        if 0 < burn_id <= self.state.last_burn_id:
            raise RefusedError(f"burn {burn_id} is over: it was flown, was cancelled or lapsed")
        raise RefusedError(f"there is no burn {burn_id}")

    def _go(self, burn_id: int | None) -> str:
        waiting = [burn for burn in self.state.pending if burn.status == "awaiting-go"]
        if burn_id is None and not waiting:
            raise RefusedError("no burn is waiting for GO")
        burn = waiting[0] if burn_id is None else self._find(burn_id)
        if burn.status == "approved":
            return f"burn {burn.id} was approved already"
        if burn.status != "awaiting-go":
            raise RefusedError(f"burn {burn.id} is not waiting for GO; it will fly as it is")
        partners = self._partners(burn)
        for each in (burn, *partners):
            self.ledger.approve(each)
        return f"burn {burn.id} is approved for {format_minute(burn.time_ns)}" + _and_partners(partners)

    def _nogo(self, burn_id: int | None, reason: str) -> str:
        if burn_id is None and not self.state.pending:
            raise RefusedError("no burn is pending")
        burn = self.state.pending[0] if burn_id is None else self._find(burn_id)
        partners = self._partners(burn)
        for each in (burn, *partners):
            self.ledger.cancel(each, reason)
        if burn.kind != "manual":
            self.state.vetoed_until_ns = max(self.state.vetoed_until_ns, burn.time_ns)
        return f"burn {burn.id} is cancelled" + _and_partners(partners)

    def _partners(self, burn: PlannedBurn) -> list[PlannedBurn]:
        """Two in-plane burns in one slot largely cancel. One must not fly without the other."""
        slots = [slot for slot in self._slots() if slot.start_ns <= burn.time_ns < slot.end_ns]
        return [
            other
            for other in self.state.pending
            if other.id != burn.id
            and other.kind == burn.kind == "in-plane"
            and other.announced_ns == burn.announced_ns
            and any(slot.start_ns <= other.time_ns < slot.end_ns for slot in slots)
        ]

    def _set_level(self, level: Autonomy) -> str:
        self.state.autonomy = level
        waiting = [burn for burn in self.state.pending if burn.status == "awaiting-go" and level == "A"]
        for burn in waiting:
            self.ledger.approve(burn)
        return f"the autonomy level is {level}" + "".join(f"; burn {burn.id} is approved" for burn in waiting)

    def _suspend(self) -> str:
        self.state.suspended = True
        planned = [burn for burn in self.state.pending if burn.kind != "manual"]
        for burn in planned:
            self.ledger.cancel(burn, "control is suspended")
        notes = [f"; burn {burn.id} is cancelled" for burn in planned]
        notes += [f"; burn {burn.id} is past recall" for burn in self.state.released]
        return "control is suspended" + "".join(notes)

    def _resume(self) -> str:
        if not self.state.suspended:
            return "control was not suspended"
        self.state.suspended = False
        self._plan_again()
        return "control is resumed"

    def _manual_burn(self, burn: Burn, note: str, safety: bool) -> str:
        self._check_size(burn)
        self._check_start(burn, self.timing.first_start_ns(self.ledger.window.index))
        if burn.time_ns >= self.timing.clock.end_ns:
            raise RefusedError(f"the run ends at {format_minute(self.timing.clock.end_ns)}, before the burn")
        if len(self.state.pending) >= MOST_PENDING:
            raise RefusedError(f"{MOST_PENDING} burns are pending already")
        if not safety:
            self._check_slot(burn)
        self._check_clear(burn, [other for other in self.state.pending if other.kind == "manual"])
        start_ns = self.timing.span_ns(burn)[0]
        for other in list(self.state.pending):
            if other.kind != "manual" and self.timing.span_ns(other)[1] > start_ns:
                self.ledger.cancel(other, "a manual burn comes first")
        self._plan_again()
        planned = self.ledger.announce(burn, note or "Commanded by the ground", "approved")
        return f"burn {planned.id} is set for {format_minute(burn.time_ns)}"

    def take_ground_burn(self, burn: Burn, period_ns: int) -> None:
        """Announce a burn that the ground planned, if it meets all that one of our own would."""
        try:
            if self.ledger.autonomy != "C" or self.state.suspended:
                raise RefusedError("control is suspended" if self.state.suspended else "the level is not C")
            self._check_size(burn)
            self._check_start(burn, self.timing.earliest_ns(self.ledger.window.index, period_ns))
            self._check_slot(burn)
            self._check_clear(burn, self.state.pending)
        except RefusedError as refusal:
            self._warn(f"The ground's burn: {refusal}")
        else:
            self.ledger.announce(burn, "Planned on the ground", "announced")

    def _check_size(self, burn: Burn) -> None:
        size_m_s = math.hypot(*burn.dv_rtn_m_s)
        limit_m_s = self.timing.settings.max_burn_m_s
        if not size_m_s <= limit_m_s:
            raise RefusedError(f"{size_m_s:.4g} m/s is over the limit of {limit_m_s:g} m/s")

    def _check_start(self, burn: Burn, first_start_ns: int) -> None:
        first_ns = first_start_ns + self.timing.reach_ns(burn.dv_rtn_m_s)
        if burn.time_ns < first_ns:
            raise RefusedError(f"too soon: the earliest time for it is {format_second(first_ns)}")

    def _check_slot(self, burn: Burn) -> None:
        start_ns, end_ns = self.timing.span_ns(burn)
        planner = self.planner
        slots = listed(self.planning.slots)
        for slot in slots:
            if slot.start_ns <= start_ns and end_ns <= slot.end_ns:
                if planner and not slot.permits(planner.latitude_argument_rad(np.array([burn.time_ns])))[0]:
                    raise RefusedError("its slot does not permit a burn at that argument of latitude")
                return
        later = [slot for slot in slots if slot.end_ns > start_ns]
        offer = "no later one is known"
        if later:
            offer = f"the next is from {format_minute(later[0].start_ns)} to {format_minute(later[0].end_ns)}"
        raise RefusedError(f"with its slews it does not lie inside a slot; {offer}")

    def _check_clear(self, burn: Burn, others: list[PlannedBurn]) -> None:
        for other in (*self.state.released, *others):
            if self.timing.overlap(burn, other):
                raise RefusedError(f"with its slews it overlaps burn {other.id}")


def _and_partners(partners: list[PlannedBurn]) -> str:
    return "".join(f", and so is its partner, burn {burn.id}" for burn in partners)
