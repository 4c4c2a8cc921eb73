"""Lets the body's pointing error steer the thrust.

The attitude of a window is flown after its orbit, so a burn is first flown as if perfectly pointed. What the
error changed is added to the state as the next window starts, and the orbit is exact from there on.
"""

import math

from orbitwin.base.records import State, Vector
from orbitwin.messages.attitude import ThrustPointing
from orbitwin.messages.clock import Window
from orbitwin.messages.truth import ExecutedBurn
from orbitwin.roles.role import Outputs

_NOTABLE_STEP_M = 10.0


class Steering(State):
    dv_errors_rtn_m_s: list[tuple[int, Vector]] = []
    """By the id of a burn that is not yet published, for each window of it."""
    waiting: list[ExecutedBurn] = []

    def learn(self, pointing: ThrustPointing, window: Window, outputs: Outputs) -> None:
        self.dv_errors_rtn_m_s += [(burn.id, burn.dv_error_rtn_m_s) for burn in pointing.burns]
        if (step_m := math.hypot(*pointing.position_offset_gcrf_m)) > _NOTABLE_STEP_M:
            text = f"A badly pointed burn steps the true orbit by {step_m:.0f} m. Shorten run.window_s"
            outputs.event(window.start_ns, "orbit_stepped", text, "warning")

    def executed(self, ended: tuple[ExecutedBurn, ...], wait: bool) -> tuple[ExecutedBurn, ...]:
        """Return the burns to publish. With `wait`, those that have just ended wait for their error."""
        ready = self.waiting if wait else [*self.waiting, *ended]
        self.waiting = list(ended) if wait else []
        return tuple(map(self._as_pointed, ready))

    def _as_pointed(self, burn: ExecutedBurn) -> ExecutedBurn:
        errors = [error for burn_id, error in self.dv_errors_rtn_m_s if burn_id == burn.id]
        if not errors:
            return burn
        self.dv_errors_rtn_m_s = [pair for pair in self.dv_errors_rtn_m_s if pair[0] != burn.id]
        return burn.model_copy(
            update={"dv_rtn_m_s": tuple(map(sum, zip(burn.dv_rtn_m_s, *errors, strict=True)))}
        )
