"""Conjunction watch: screen, veto, avoid, return and resume."""

from collections.abc import Sequence
from typing import Any

from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_second
from orbitwin.messages.burns import BurnPlan, PlannedBurn
from orbitwin.messages.clock import Window
from orbitwin.messages.commands import Action, Command, Commands
from orbitwin.messages.events import Level
from orbitwin.messages.slots import Conjunction, Conjunctions
from orbitwin.messages.subjects import (
    BURN_PLAN,
    CONJUNCTIONS,
    ELEMENT_ERRORS,
    ESTIMATES,
    ONBOARD_VERDICTS,
    SAFETY_COMMANDS,
)
from orbitwin.roles.role import Inputs, Outputs
from orbitwin_services.slot_manager.avoidance import Threat, plan_avoidance, plan_return
from orbitwin_services.slot_manager.catalogue import Notice, encounter_with
from orbitwin_services.slot_manager.forecast import LatestOrbit, forecast
from orbitwin_services.slot_manager.linear import Impulse, TubeState
from orbitwin_services.slot_manager.probability import too_slow
from orbitwin_services.slot_manager.schedule import Schedule
from orbitwin_services.slot_manager.state import Episode, WatchState

UPDATE_NS = 600 * SECOND_NS
STRAY_M = 100e3
CLEAR_NS = 300 * SECOND_NS
"""No burn comes nearer than this to a closest approach."""
RETURN_SEARCH_NS = 2 * DAY_NS
RETURN_REASON = "returns to the tube"
MOST_RETURN_PLANS = 3
"""After this many refusals, the controller is left to find its own way back."""


class ConjunctionWatch:
    """One window of the watch. It lives for that window, and all that it remembers goes in `state`."""

    def __init__(self, state: WatchState, schedule: Schedule, window: Window, outputs: Outputs) -> None:
        self.state = state
        self.schedule = schedule
        self.rules = schedule.settings.avoidance
        self.window = window
        self.outputs = outputs
        self.plan = BurnPlan()
        self.may_command = self.rules.act and ONBOARD_VERDICTS.name in schedule.context.wired
        context = schedule.context
        # Read on board in the next window, and by the thrusters a command lag after that.
        self.earliest_ns = window.end_ns + context.command_lag_windows * context.clock.window_ns

    def step(self, inputs: Inputs, notices: Sequence[Notice]) -> None:
        state = self.state
        self._listen(inputs)
        all_answered = not state.unanswered
        if state.estimate is not None:
            admitted = [notice for notice in notices if self._admit(notice)]
            burns_changed = self._burns() != state.screened_burns
            if state.objects and (admitted or burns_changed or self.window.end_ns >= state.next_screening_ns):
                self._screen()
        if state.episode and all_answered:
            self._finish(state.episode)
        self.outputs[SAFETY_COMMANDS] = Commands(commands=tuple(state.unanswered))

    def _listen(self, inputs: Inputs) -> None:
        state = self.state
        self.plan = inputs[BURN_PLAN]
        if inputs[ESTIMATES].rows:
            state.estimate = LatestOrbit.newest(inputs[ESTIMATES])
        if inputs[ELEMENT_ERRORS].rows:
            state.tube = TubeState.newest(inputs[ELEMENT_ERRORS])
        state.released += [Impulse.of(burn) for burn in self.plan.burns if burn.status == "released"]
        state.released = [burn for burn in state.released if burn.time_ns > self.window.start_ns - 7 * DAY_NS]
        state.objects = [item for item in state.objects if item.time_ns > self.window.end_ns]
        verdicts = {verdict.command_id: verdict for verdict in inputs[ONBOARD_VERDICTS].verdicts}
        for command in state.unanswered:
            if (verdict := verdicts.get(command.id)) and not verdict.accepted:
                self._tell("safety_refused", f"Refused: {command.describe()}: {verdict.reason}", "alarm")
                if state.episode and command.action == "burn":
                    state.episode = state.episode.model_copy(update={"resume_ns": None})
        state.unanswered = [command for command in state.unanswered if command.id not in verdicts]

    def _admit(self, notice: Notice) -> bool:
        """Fix the object in space, if the ground learns of it in this window."""
        state = self.state
        if notice.number in state.admitted or notice.known_ns >= self.window.end_ns:
            return False
        state.admitted.append(notice.number)
        what = f"{notice.name} at {format_second(notice.time_ns)}"
        if notice.time_ns <= self.window.end_ns:
            self._tell(
                "conjunction_missed", f"The approach of {what} was over before it was screened", "warning"
            )
            return False
        assert state.estimate is not None
        (own,) = forecast(state.estimate, self._burns(), [notice.time_ns], self.schedule.settings)
        if (stray_m := notice.stray_m(own)) > STRAY_M:
            text = f"The message on {what} is for a spacecraft {stray_m / 1000:.0f} km from this one"
            self._tell("conjunction_elsewhere", f"{text}; give `at` to re-enact its geometry", "warning")
        same = (
            i for i in state.objects if i.name == notice.name and abs(i.time_ns - notice.time_ns) < UPDATE_NS
        )
        placed = notice.place(own, next((item.id for item in same), notice.number))
        state.unavoidable = [number for number in state.unavoidable if number != placed.id]
        others = [item for item in state.objects if item.id != placed.id]
        state.objects = sorted([*others, placed], key=lambda item: item.time_ns)
        encounter = encounter_with(own, placed)
        level: Level = "alarm" if encounter.pc > self.rules.pc_limit else "info"
        self._tell(
            "conjunction_known", f"{what}: miss {encounter.miss_m:.0f} m, Pc {encounter.pc:.1e}", level
        )
        if doubt := too_slow(encounter, own):
            self._tell("conjunction_slow", f"{notice.name}: {doubt}", "warning")
        return True

    def _pending(self) -> list[PlannedBurn]:
        """Return the announced burns that our unanswered commands will not cancel."""
        vetoed = {command.burn_id for command in self.state.unanswered}
        suspending = any(command.action in ("suspend", "burn") for command in self.state.unanswered)
        pending = [burn for burn in self.plan.pending() if burn.id not in vetoed]
        return [burn for burn in pending if burn.kind == "manual" or not suspending]

    def _burns(self, pending: Sequence[PlannedBurn] | None = None) -> list[Impulse]:
        """Return every burn that is flown or expected, with `pending` in place of the announced ones."""
        burns = self.state.released + list(map(Impulse.of, self._pending() if pending is None else pending))
        burns += [
            Impulse(time_ns=burn.at, dv_rtn_m_s=burn.dv_rtn_m_s) for burn in self.schedule.context.burns
        ]
        for command in self.state.unanswered:
            if command.time_ns is not None and command.dv_rtn_m_s is not None:
                burns.append(Impulse(time_ns=command.time_ns, dv_rtn_m_s=command.dv_rtn_m_s))
        return sorted(burns, key=lambda burn: burn.time_ns)

    def _threats(self, burns: Sequence[Impulse]) -> list[Threat]:
        objects = self.state.objects
        if not objects or self.state.estimate is None:
            return []
        bodies = forecast(
            self.state.estimate, burns, [item.time_ns for item in objects], self.schedule.settings
        )
        return [
            Threat(item, own, encounter_with(own, item)) for item, own in zip(objects, bodies, strict=True)
        ]

    def _endangered(self, threats: Sequence[Threat], otherwise: Sequence[Threat]) -> Threat | None:
        """Return a threat that is over the limit, and worse than it would be otherwise."""
        pairs = zip(threats, otherwise, strict=True)
        return next((one for one, other in pairs if one.pc > max(self.rules.pc_limit, other.pc)), None)

    def _screen(self) -> None:
        """Publish each conjunction as it stands before this window's commands, and then act."""
        threats = self._threats(self._burns())
        screened = [
            Conjunction(
                **dict(threat.other),
                miss_m=threat.encounter.miss_m,
                pc=threat.pc,
                dangerous=threat.pc > self.rules.pc_limit,
            )
            for threat in threats
        ]
        self.outputs[CONJUNCTIONS] = Conjunctions(conjunctions=tuple(screened))
        self.state.screened_burns = self._burns()
        self.state.next_screening_ns = self.window.end_ns + round(self.rules.screen_every_h * HOUR_NS)
        if self.may_command and any(item.dangerous for item in screened):
            self._avoid(self._veto(threats))

    def _veto(self, threats: list[Threat]) -> list[Threat]:
        """Cancel each burn that endangers the spacecraft, unless it is what averts another danger."""
        for burn in self._pending():
            without = self._threats(self._burns([other for other in self._pending() if other.id != burn.id]))
            threat = self._endangered(threats, without)
            if threat and not self._endangered(without, threats):
                reason = f"it would raise Pc with {threat.other.name} to {threat.pc:.1e}"
                self._command("nogo", reason, burn_id=burn.id)
                self._tell("burn_vetoed", f"Burn {burn.id} is vetoed: {reason}", "warning")
                threats = without
        return threats

    def _avoid(self, threats: Sequence[Threat]) -> None:
        state = self.state
        decide_ns = self.window.end_ns + round(self.rules.decide_h * HOUR_NS)
        # With long windows, the next one may already be too late.
        last_call_ns = (
            self.earliest_ns + self.schedule.context.clock.window_ns + self.schedule.track.period_ns
        )
        for row, threat in enumerate(threats):
            other = threat.other
            if threat.pc <= self.rules.pc_limit or other.time_ns > max(decide_ns, last_call_ns):
                continue
            if other.id in state.unavoidable or any(command.action == "burn" for command in state.unanswered):
                continue
            burns = self._burns([burn for burn in self._pending() if burn.kind == "manual"])
            burn = self._plan_avoidance(row, burns)
            if burn is None:
                state.unavoidable.append(other.id)
                text = f"No burn of up to {self.rules.largest_burn_m_s:g} m/s can still avoid {other.name}"
                self._tell("avoidance_impossible", f"{text}; Pc is {threat.pc:.1e}", "alarm")
                continue
            ours = state.episode.suspended_by_us if state.episode else not self.plan.suspended
            if not self.plan.suspended:
                self._command("suspend", f"avoiding {other.name}")
                self._tell("control_suspended", f"Control is suspended to avoid {other.name}", "info")
            self._command("burn", f"avoids {other.name}", **dict(burn))
            until_ns = max(other.time_ns, state.episode.until_ns) if state.episode else other.time_ns
            state.episode = Episode(until_ns=until_ns, suspended_by_us=ours)
            after = self._threats(self._burns())[row]
            text = f"Avoiding {other.name} with {_words(burn)}: Pc {threat.pc:.1e} becomes {after.pc:.1e}"
            self._tell("avoidance_planned", text, "warning")

    def _plan_avoidance(self, row: int, burns: Sequence[Impulse]) -> Impulse | None:
        """Look between the observations first, and give some up only if that fails."""
        threats = self._threats(burns)
        threats.insert(0, threats.pop(row))
        closest_ns = threats[0].other.time_ns
        tube = self._tube(burns)
        afterwards = self.schedule.chances(closest_ns + CLEAR_NS, closest_ns + RETURN_SEARCH_NS, burns)
        for spare in (True, False):
            chances = self.schedule.chances(self.earliest_ns, closest_ns - CLEAR_NS, burns, spare)
            if burn := plan_avoidance(threats, chances, tube, afterwards, self.schedule.track, self.rules):
                return burn
        return None

    def _tube(self, burns: Sequence[Impulse]) -> TubeState:
        """Return the errors after all of these burns. With no measurement yet, start from the reference."""
        tube = self.state.tube or TubeState(time_ns=self.window.start_ns)
        for burn in burns:
            if tube.time_ns < burn.time_ns < self.earliest_ns + RETURN_SEARCH_NS:
                tube = tube.after(burn, self.schedule.track)
        return tube

    def _finish(self, episode: Episode) -> None:
        """Command the return at the last moment that loses no time, and resume once it is flown."""
        if episode.resume_ns is None and episode.returns_planned < MOST_RETURN_PLANS:
            if self.earliest_ns + self.schedule.context.clock.window_ns > episode.until_ns:
                self._return(episode)
        elif self.window.end_ns > (episode.until_ns if episode.resume_ns is None else episode.resume_ns):
            self.state.episode = None
            self._cancel_returns(self.window.end_ns)
            resuming = episode.suspended_by_us and self.plan.suspended
            if resuming:
                self._command("resume", "the avoidance is over")
            self._tell("avoidance_over", "The avoidance is over" + ", and control resumes" * resuming, "info")

    def _return(self, episode: Episode) -> None:
        from_ns = max(self.earliest_ns, episode.until_ns + CLEAR_NS)
        self._cancel_returns(from_ns)
        burns = self._burns()
        chances = self.schedule.chances(from_ns, from_ns + RETURN_SEARCH_NS, burns)
        if not len(chances.braking_ns):
            chances = self.schedule.chances(
                from_ns, from_ns + RETURN_SEARCH_NS, burns, spare_observations=False
            )
        returns = plan_return(self._tube(burns), chances, self.schedule.track, self.rules.return_band_m)
        if self._endangered(self._threats(burns + returns), self._threats(burns)):
            return
        for burn in returns:
            self._command("burn", RETURN_REASON, **dict(burn))
            self._tell("return_planned", f"Returning to the tube with {_words(burn)}", "info")
        resume_ns = max([episode.until_ns, *(burn.time_ns for burn in returns)])
        changes = {"resume_ns": resume_ns, "returns_planned": episode.returns_planned + 1}
        self.state.episode = episode.model_copy(update=changes)

    def _cancel_returns(self, from_ns: int) -> None:
        for burn in self._pending():
            if burn.reason == RETURN_REASON and burn.time_ns > from_ns:
                self._command("nogo", "its return plan is dropped", burn_id=burn.id)

    def _command(self, action: Action, reason: str, **arguments: Any) -> None:
        self.state.commands_sent += 1
        command_id = f"safety-{self.state.commands_sent}"
        self.state.unanswered.append(Command(id=command_id, action=action, reason=reason, **arguments))

    def _tell(self, kind: str, text: str, level: Level) -> None:
        self.outputs.event(self.window.end_ns, kind, text, level)


def _words(burn: Impulse) -> str:
    return f"{100 * burn.dv_rtn_m_s[1]:+.2f} cm/s at {format_second(burn.time_ns)}"
