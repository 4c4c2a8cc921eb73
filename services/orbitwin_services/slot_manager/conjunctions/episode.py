"""An avoidance from end to end: suspend control, burn, return to the tube, and resume."""

import math
from collections.abc import Sequence

from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_second
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions.avoidance import (
    CLEAR_NS,
    Threat,
    circular_response,
    endangering,
    plan_avoidance,
)
from orbitwin_services.slot_manager.conjunctions.situation import Situation
from orbitwin_services.slot_manager.conjunctions.state import Episode
from orbitwin_services.slot_manager.conjunctions.tube_return import ReturnPlanner, TubeState

RETURN_SEARCH_NS = 2 * DAY_NS
RETURN_REASON = "returns to the tube"
MOST_RETURN_PLANS = 3
"""After this many refusals, the controller is left to find its own way back."""


class Avoider:
    """One window's steps in an episode."""

    def __init__(self, now: Situation, model: TubeModel) -> None:
        self.now = now
        self.state = now.state
        self.model = model
        self.window_ns = now.schedule.context.clock.window_ns
        # Read on board in the next window, and by the thrusters a command lag after that.
        self.earliest_ns = now.window.end_ns + now.schedule.context.command_lag_windows * self.window_ns

    def avoid(self, threats: Sequence[Threat]) -> None:
        now, state = self.now, self.state
        decide_ns = now.window.end_ns + round(now.rules.decide_h * HOUR_NS)
        # With long windows, the next one may already be too late.
        last_call_ns = self.earliest_ns + self.window_ns + self.model.period_ns
        for row, threat in enumerate(threats):
            other = threat.other
            if threat.pc <= now.rules.pc_limit or other.time_ns > max(decide_ns, last_call_ns):
                continue
            if other.id in state.unavoidable or any(command.action == "burn" for command in state.unanswered):
                continue
            burns = now.burns([burn for burn in now.pending() if burn.kind == "manual"])
            burn = self._plan_avoidance(row, burns)
            if burn is None:
                state.unavoidable.append(other.id)
                text = f"No burn of up to {now.rules.largest_burn_m_s:g} m/s can still avoid {other.name}"
                now.tell("avoidance_impossible", f"{text}; Pc is {threat.pc:.1e}", "alarm")
                continue
            ours = state.episode.suspended_by_us if state.episode else not now.plan.suspended
            if not now.plan.suspended:
                now.command("suspend", f"avoiding {other.name}")
                now.tell("control_suspended", f"Control is suspended to avoid {other.name}", "info")
            now.command("burn", f"avoids {other.name}", **dict(burn))
            until_ns = max(other.time_ns, state.episode.until_ns) if state.episode else other.time_ns
            state.episode = Episode(until_ns=until_ns, suspended_by_us=ours)
            after = now.threats(now.burns())[row]
            text = f"Avoiding {other.name} with {_words(burn)}: Pc {threat.pc:.1e} becomes {after.pc:.1e}"
            now.tell("avoidance_planned", text, "warning")

    def _plan_avoidance(self, row: int, burns: Sequence[Impulse]) -> Impulse | None:
        """Look between the observations first, and give some up only if that fails."""
        now = self.now
        threats = now.threats(burns)
        threats.insert(0, threats.pop(row))
        closest_ns = threats[0].other.time_ns
        tube = self._tube(burns)
        afterwards = now.schedule.opportunities(closest_ns + CLEAR_NS, closest_ns + RETURN_SEARCH_NS, burns)
        back = ReturnPlanner(self.model, afterwards, now.rules.return_band_m)
        response = circular_response(math.tau * SECOND_NS / self.model.period_ns)

        def returns_after(burn: Impulse) -> list[Impulse]:
            return back.plan(tube.after(burn, self.model))

        for spare in (True, False):
            opportunities = now.schedule.opportunities(self.earliest_ns, closest_ns - CLEAR_NS, burns, spare)
            if burn := plan_avoidance(threats, opportunities, response, returns_after, now.rules):
                return burn
        return None

    def _tube(self, burns: Sequence[Impulse]) -> TubeState:
        """Return the errors after all of these burns. With no measurement yet, start from the reference."""
        tube = self.state.tube or TubeState(time_ns=self.now.window.start_ns)
        for burn in burns:
            if tube.time_ns < burn.time_ns < self.earliest_ns + RETURN_SEARCH_NS:
                tube = tube.after(burn, self.model)
        return tube

    def finish(self, episode: Episode) -> None:
        """Command the return at the last moment that loses no time, and resume once it is flown."""
        now = self.now
        if episode.resume_ns is None and episode.returns_planned < MOST_RETURN_PLANS:
            if self.earliest_ns + self.window_ns > episode.until_ns:
                self._return(episode)
        elif now.window.end_ns > (episode.until_ns if episode.resume_ns is None else episode.resume_ns):
            self.state.episode = None
            self._cancel_returns(now.window.end_ns)
            text = "The avoidance is over"
            if episode.suspended_by_us and now.plan.suspended:
                text += ", and control resumes"
                now.command("resume", "the avoidance is over")
            now.tell("avoidance_over", text, "info")

    def _return(self, episode: Episode) -> None:
        now = self.now
        from_ns = max(self.earliest_ns, episode.until_ns + CLEAR_NS)
        self._cancel_returns(from_ns)
        burns = now.burns()
        opportunities = now.schedule.opportunities(from_ns, from_ns + RETURN_SEARCH_NS, burns)
        if not len(opportunities.braking_ns):
            opportunities = now.schedule.opportunities(
                from_ns, from_ns + RETURN_SEARCH_NS, burns, spare_observations=False
            )
        returns = ReturnPlanner(self.model, opportunities, now.rules.return_band_m).plan(self._tube(burns))
        if endangering(now.threats(burns + returns), now.threats(burns), now.rules.pc_limit):
            return
        for burn in returns:
            now.command("burn", RETURN_REASON, **dict(burn))
            now.tell("return_planned", f"Returning to the tube with {_words(burn)}", "info")
        resume_ns = max([episode.until_ns, *(burn.time_ns for burn in returns)])
        changes = {"resume_ns": resume_ns, "returns_planned": episode.returns_planned + 1}
        self.state.episode = episode.model_copy(update=changes)

    def _cancel_returns(self, from_ns: int) -> None:
        for burn in self.now.pending():
            if burn.reason == RETURN_REASON and burn.time_ns > from_ns:
                self.now.command("nogo", "its return plan is dropped", burn_id=burn.id)


def _words(burn: Impulse) -> str:
    return f"{100 * burn.dv_rtn_m_s[1]:+.2f} cm/s at {format_second(burn.time_ns)}"
