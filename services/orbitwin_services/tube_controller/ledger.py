"""The life of a burn from announcement to release."""

import math

from orbitwin.astro.time import format_minute
from orbitwin.base.records import State
from orbitwin.messages.burns import Autonomy, Burn, BurnPlan, BurnStatus, PlannedBurn
from orbitwin.messages.clock import Window
from orbitwin.roles.role import Outputs
from orbitwin_services.tube_controller.settings import TubeControllerSettings
from orbitwin_services.tube_controller.timing import Timing


class LedgerState(State):
    autonomy: Autonomy | None = None
    """The level last commanded. The setting holds until then."""
    suspended: bool = False
    last_burn_id: int = 0
    pending: list[PlannedBurn] = []
    released: list[Burn] = []
    """Burns past recall that are not over yet."""
    vetoed_until_ns: int = -(2**63)
    command_ids: list[str] = []


class Ledger:
    """One window's changes to the pending burns."""

    def __init__(
        self,
        state: LedgerState,
        settings: TubeControllerSettings,
        timing: Timing,
        window: Window,
        outputs: Outputs,
    ) -> None:
        self.state = state
        self.settings = settings
        self.timing = timing
        self.window = window
        self.outputs = outputs
        self.now_ns = window.end_ns - 1
        self.ended: list[PlannedBurn] = []

    @property
    def autonomy(self) -> Autonomy:
        return self.state.autonomy or self.settings.autonomy

    def message(self) -> BurnPlan:
        burns = (*self.ended, *self.state.pending)
        return BurnPlan(autonomy=self.autonomy, suspended=self.state.suspended, burns=burns)

    def announce(self, burn: Burn, reason: str, status: BurnStatus) -> PlannedBurn:
        self.state.last_burn_id += 1
        planned = PlannedBurn(
            **dict(burn, id=self.state.last_burn_id, duration_s=self.timing.firing_s(burn.dv_rtn_m_s)),
            status=status,
            announced_ns=self.window.end_ns,
            decide_by_ns=self.timing.release_window(burn).start_ns,
            reason=reason,
        )
        self.state.pending = sorted([*self.state.pending, planned], key=lambda item: item.time_ns)
        size_m_s = math.hypot(*burn.dv_rtn_m_s)
        text = (
            f"Burn {planned.id}, {burn.kind}, {size_m_s:.4f} m/s at {format_minute(burn.time_ns)}. {reason}"
        )
        self.outputs.event(self.now_ns, "burn_announced", text)
        return planned

    def release(self) -> list[Burn]:
        """Hand over the burns whose last window this is. One that still waits for GO lapses."""
        released = []
        for burn in list(self.state.pending):
            if burn.decide_by_ns > self.window.start_ns:
                continue
            if self.settings.advisory:
                self._end(burn, "lapsed", f"Advice only. {burn.reason}")
            elif burn.status == "awaiting-go":
                self._end(burn, "lapsed", "No GO came in time")
                self.outputs.event(self.now_ns, "burn_lapsed", f"Burn {burn.id} had no GO in time", "warning")
            else:
                self._end(burn, "released", burn.reason)
                released.append(burn.bare())
        under_way = [burn for burn in self.state.released if self.timing.span_ns(burn)[1] > self.now_ns]
        self.state.released = under_way + released
        return released

    def _end(self, burn: PlannedBurn, status: BurnStatus, reason: str) -> None:
        self.state.pending.remove(burn)
        self.ended.append(burn.model_copy(update={"status": status, "reason": reason}))

    def cancel(self, burn: PlannedBurn, reason: str) -> None:
        self._end(burn, "cancelled", reason)
        self.outputs.event(self.now_ns, "burn_cancelled", f"Burn {burn.id} is cancelled: {reason}")

    def approve(self, burn: PlannedBurn) -> None:
        self.state.pending[self.state.pending.index(burn)] = burn.model_copy(update={"status": "approved"})
