"""What the ground knows in one window of the burns and the threats, and how it commands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from orbitwin.messages.burns import BurnPlan, PlannedBurn
from orbitwin.messages.clock import Window
from orbitwin.messages.commands import Action, Command
from orbitwin.messages.events import Level
from orbitwin.roles.role import Outputs
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions.avoidance import Threat
from orbitwin_services.slot_manager.conjunctions.catalogue import encounter_with
from orbitwin_services.slot_manager.conjunctions.forecast import forecast
from orbitwin_services.slot_manager.conjunctions.state import WatchState
from orbitwin_services.slot_manager.schedule import Schedule
from orbitwin_services.slot_manager.settings import AvoidanceSettings


@dataclass(frozen=True)
class Situation:
    state: WatchState
    schedule: Schedule
    window: Window
    plan: BurnPlan
    outputs: Outputs

    @property
    def rules(self) -> AvoidanceSettings:
        return self.schedule.settings.avoidance

    def pending(self) -> list[PlannedBurn]:
        """Return the announced burns that our unanswered commands will not cancel."""
        vetoed = {command.burn_id for command in self.state.unanswered}
        suspending = any(command.action in ("suspend", "burn") for command in self.state.unanswered)
        pending = [burn for burn in self.plan.pending() if burn.id not in vetoed]
        return [burn for burn in pending if burn.kind == "manual" or not suspending]

    def burns(self, pending: Sequence[PlannedBurn] | None = None) -> list[Impulse]:
        """Return every burn that is flown or expected, with `pending` in place of the announced ones."""
        burns = self.state.released + list(map(Impulse.of, self.pending() if pending is None else pending))
        burns += self._operators_burns()
        for command in self.state.unanswered:
            if command.time_ns is not None and command.dv_rtn_m_s is not None:
                burns.append(Impulse(time_ns=command.time_ns, dv_rtn_m_s=command.dv_rtn_m_s))
        return sorted(burns, key=lambda burn: burn.time_ns)

    def burns_to_be_flown(self) -> list[Impulse]:
        """Advice lowers no risk until the operator takes it."""
        if self.schedule.settings.advisory:
            return sorted(self._operators_burns(), key=lambda burn: burn.time_ns)
        return self.burns()

    def _operators_burns(self) -> list[Impulse]:
        planned = [
            Impulse(time_ns=burn.at, dv_rtn_m_s=burn.dv_rtn_m_s)
            for burn in self.schedule.context.burns
            if not any(report.replaces(burn.at) for report in self.state.reported)
        ]
        reported = (burn for burn in self.state.reported if any(burn.dv_rtn_m_s))
        return planned + [Impulse(time_ns=burn.time_ns, dv_rtn_m_s=burn.dv_rtn_m_s) for burn in reported]

    def threats(self, burns: Sequence[Impulse]) -> list[Threat]:
        objects = self.state.objects
        if not objects or self.state.estimate is None:
            return []
        bodies = forecast(
            self.state.estimate, burns, [item.time_ns for item in objects], self.schedule.settings
        )
        return [
            Threat(item, own, encounter_with(own, item)) for item, own in zip(objects, bodies, strict=True)
        ]

    def command(self, action: Action, reason: str, **arguments: Any) -> None:
        self.state.commands_sent += 1
        command_id = f"safety-{self.state.commands_sent}"
        self.state.unanswered.append(Command(id=command_id, action=action, reason=reason, **arguments))

    def tell(self, kind: str, text: str, level: Level) -> None:
        self.outputs.event(self.window.end_ns, kind, text, level)
