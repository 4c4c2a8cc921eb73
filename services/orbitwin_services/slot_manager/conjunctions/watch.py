"""Conjunction watch: admits objects, screens them, and vetoes the burns that would meet one."""

from collections.abc import Sequence

from orbitwin.astro.orbits.collision import too_slow
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import DAY_NS, HOUR_NS, format_second
from orbitwin.messages.commands import Commands
from orbitwin.messages.events import Level
from orbitwin.messages.slots import Conjunction, Conjunctions
from orbitwin.messages.subjects import (
    CDMS,
    CONJUNCTIONS,
    ELEMENT_ERRORS,
    ESTIMATES,
    ONBOARD_VERDICTS,
    SAFETY_COMMANDS,
)
from orbitwin.roles.role import Inputs
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions import arrivals
from orbitwin_services.slot_manager.conjunctions.assessment import UPDATE_NS
from orbitwin_services.slot_manager.conjunctions.avoidance import Threat, endangering
from orbitwin_services.slot_manager.conjunctions.catalogue import STRAY_M, Notice, encounter_with
from orbitwin_services.slot_manager.conjunctions.episode import Avoider
from orbitwin_services.slot_manager.conjunctions.forecast import LatestOrbit, forecast
from orbitwin_services.slot_manager.conjunctions.situation import Situation
from orbitwin_services.slot_manager.conjunctions.tube_return import TubeState

BURNS_KEPT_NS = 7 * DAY_NS


class ConjunctionWatch:
    """One window of the watch. It lives for that window, and all that it remembers goes in `state`."""

    def __init__(self, now: Situation, model: TubeModel) -> None:
        self.now = now
        self.state = now.state
        self.avoider = Avoider(now, model)

    def step(self, inputs: Inputs, notices: Sequence[Notice]) -> None:
        now, state = self.now, self.state
        self._listen(inputs)
        all_answered = not state.unanswered
        if state.estimate is not None:
            due = [
                one
                for one in notices
                if one.number not in state.admitted and one.known_ns < now.window.end_ns
            ]
            state.admitted += [notice.number for notice in due]
            admitted = [notice for notice in (*due, *arrivals.take_due(now)) if self._admit(notice)]
            burns_changed = now.burns() != state.screened_burns
            if state.objects and (admitted or burns_changed or now.window.end_ns >= state.next_screening_ns):
                self._screen()
        if state.episode and all_answered:
            self.avoider.finish(state.episode)
        now.outputs[SAFETY_COMMANDS] = Commands(commands=tuple(state.unanswered))

    def _listen(self, inputs: Inputs) -> None:
        now, state = self.now, self.state
        if inputs[ESTIMATES].rows:
            state.estimate = LatestOrbit.newest(inputs[ESTIMATES])
        if inputs[ELEMENT_ERRORS].rows:
            state.tube = TubeState.newest(inputs[ELEMENT_ERRORS])
        state.released += [Impulse.of(burn) for burn in now.plan.burns if burn.status == "released"]
        state.released = [
            burn for burn in state.released if burn.time_ns > now.window.start_ns - BURNS_KEPT_NS
        ]
        state.objects = [item for item in state.objects if item.time_ns > now.window.end_ns]
        ids = {item.id for item in state.objects}
        state.issued_ns = [issue for issue in state.issued_ns if issue[0] in ids]
        state.unavoidable = [number for number in state.unavoidable if number in ids]
        arrivals.receive(now, inputs[CDMS].files)
        verdicts = {verdict.command_id: verdict for verdict in inputs[ONBOARD_VERDICTS].verdicts}
        for command in state.unanswered:
            if (verdict := verdicts.get(command.id)) and not verdict.accepted:
                now.tell("safety_refused", f"Refused: {command.describe()}: {verdict.reason}", "alarm")
                if state.episode and command.action == "burn":
                    state.episode = state.episode.model_copy(update={"resume_ns": None})
        state.unanswered = [command for command in state.unanswered if command.id not in verdicts]

    def _admit(self, notice: Notice) -> bool:
        """Fix the object in space, and tell whether it is to be screened."""
        now, state = self.now, self.state
        for refusal in notice.refusals:
            now.tell("conjunction_refused", f"A message is not screened: {refusal}", "alarm")
        what = f"{notice.name} at {format_second(notice.time_ns)}"
        if notice.time_ns <= now.window.end_ns:
            now.tell(
                "conjunction_missed", f"The approach of {what} was over before it was screened", "warning"
            )
            return False
        assert state.estimate is not None
        (own,) = forecast(state.estimate, now.burns_to_be_flown(), [notice.time_ns], now.schedule.settings)
        if notice.is_turned_round(own) and notice.stray_m(own) <= STRAY_M:
            if notice.primary_fault:
                now.tell("conjunction_refused", f"A message is not screened: {notice.primary_fault}", "alarm")
                return False
            notice = notice.turned_round()
            what = f"{notice.name} at {format_second(notice.time_ns)}"
        for text in notice.doubts:
            now.tell("conjunction_doubted", f"{notice.name}: {text}", "warning")
        if (stray_m := notice.stray_m(own)) > STRAY_M:
            text = f"The message on {what} is for a spacecraft {stray_m / 1000:.0f} km from this one"
            now.tell("conjunction_elsewhere", f"{text}; give `at` to re-enact its geometry", "warning")
        same = (
            i for i in state.objects if i.name == notice.name and abs(i.time_ns - notice.time_ns) < UPDATE_NS
        )
        placed = notice.place(own, next((item.id for item in same), notice.number))
        if notice.settings.cdm is None and notice.created_ns is not None:  # Sent ones come in any order.
            if notice.created_ns < dict(state.issued_ns).get(placed.id, notice.created_ns):
                now.tell("conjunction_outdated", f"A newer message on {what} has come already", "info")
                return False
            state.issued_ns = list((dict(state.issued_ns) | {placed.id: notice.created_ns}).items())
        state.unavoidable = [number for number in state.unavoidable if number != placed.id]
        others = [item for item in state.objects if item.id != placed.id]
        state.objects = sorted([*others, placed], key=lambda item: item.time_ns)
        encounter = encounter_with(own, placed)
        level: Level = "alarm" if encounter.pc > now.rules.pc_limit else "info"
        now.tell("conjunction_known", f"{what}: miss {encounter.miss_m:.0f} m, Pc {encounter.pc:.1e}", level)
        if doubt := too_slow(encounter, own):
            now.tell("conjunction_slow", f"{notice.name}: {doubt}", "warning")
        return True

    def _screen(self) -> None:
        """Publish each conjunction as it stands before this window's commands, and then act."""
        now = self.now
        burns, to_be_flown = now.burns(), now.burns_to_be_flown()
        threats = now.threats(to_be_flown)
        screened = [
            Conjunction(
                **dict(threat.other),
                miss_m=threat.encounter.miss_m,
                pc=threat.pc,
                dangerous=threat.pc > now.rules.pc_limit,
            )
            for threat in threats
        ]
        now.outputs[CONJUNCTIONS] = Conjunctions(conjunctions=tuple(screened))
        self.state.screened_burns = burns
        self.state.next_screening_ns = now.window.end_ns + round(now.rules.screen_every_h * HOUR_NS)
        may_command = now.rules.act and ONBOARD_VERDICTS.name in now.schedule.context.wired
        if may_command and any(item.dangerous for item in screened):
            if burns != to_be_flown:
                threats = now.threats(burns)
            self.avoider.avoid(self._veto(threats))

    def _veto(self, threats: list[Threat]) -> list[Threat]:
        """Cancel each burn that endangers the spacecraft, unless it is what averts another danger."""
        now = self.now
        for burn in now.pending():
            without = now.threats(now.burns([other for other in now.pending() if other.id != burn.id]))
            threat = endangering(threats, without, now.rules.pc_limit)
            if threat and not endangering(without, threats, now.rules.pc_limit):
                reason = f"it would raise Pc with {threat.other.name} to {threat.pc:.1e}"
                now.command("nogo", reason, burn_id=burn.id)
                now.tell("burn_vetoed", f"Burn {burn.id} is vetoed: {reason}", "warning")
                threats = without
        return threats
