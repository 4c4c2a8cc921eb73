"""The slot-manager role."""

from orbitwin.astro.time import DAY_NS, format_time
from orbitwin.bus.role import Context, Inputs, Outputs, Role
from orbitwin.clock import Window
from orbitwin.errors import InputError
from orbitwin.messages.base import State
from orbitwin.messages.slots import Observations
from orbitwin.messages.subjects import OBSERVATIONS, SLOTS
from orbitwin_services.slot_manager.schedule import Schedule
from orbitwin_services.slot_manager.settings import SlotManagerSettings
from orbitwin_services.slot_manager.track import Track


class SlotManagerState(State):
    next_uplink_ns: int | None = None
    planned_until_ns: int | None = None


class SlotManager(Role[SlotManagerSettings, SlotManagerState]):
    side = "ground"
    writes = (OBSERVATIONS, SLOTS)

    def __init__(self, settings: SlotManagerSettings, context: Context) -> None:
        super().__init__(settings, context)
        if context.orbit is None or context.orbit.repeat is None:
            raise InputError("[slot_manager] plans along a repeating ground track: give [orbit.repeat]")
        self.schedule = Schedule(settings, context, Track.of(context.orbit.repeat))

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        if self.state.next_uplink_ns is None or window.start_ns >= self.state.next_uplink_ns:
            self._uplink_slots(window, outputs)
        return outputs

    def _uplink_slots(self, window: Window, outputs: Outputs) -> None:
        """Extend the plan to the horizon and send every slot again, so that a lost uplink costs nothing."""
        known_ns = self.state.planned_until_ns
        from_ns = window.start_ns if known_ns is None else known_ns
        until_ns = max(from_ns, window.start_ns + round(self.settings.horizon_days * DAY_NS))
        added = self.schedule.observations(from_ns, until_ns)
        if known_ns is not None:
            added = added.take(added.start_ns >= known_ns)
        outputs[OBSERVATIONS] = Observations(start_ns=added.start_ns, end_ns=added.end_ns)
        outputs[SLOTS] = self.schedule.slots(window.start_ns, until_ns)
        for time_ns in self.schedule.periods_without_slot(from_ns, until_ns):
            text = f"The observation plan leaves no slot in the period from {format_time(time_ns)[:16]}"
            outputs.event(window.start_ns, "no_slot", text, "warning")
        self.state.planned_until_ns = until_ns
        self.state.next_uplink_ns = window.start_ns + DAY_NS
