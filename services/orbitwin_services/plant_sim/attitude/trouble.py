"""Events for a blind star tracker and for thrusters that cannot keep up."""

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.base.records import State
from orbitwin.roles.role import Outputs
from orbitwin_services.plant_sim.attitude.loop import AttitudeHistory
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings

_MISSED_FIXES = 30


class Troubles(State):
    """Each is announced when it starts."""

    last_fix_ns: int | None = None
    blind: bool = False
    thrusters_limited: bool = False

    def announce(
        self, settings: AttitudeSettings, time_ns: Ints, history: AttitudeHistory, outputs: Outputs
    ) -> None:
        self._blindness(settings.sensors.star_step_s, time_ns, history, outputs)
        most_n_m = settings.thrusters.max_torque_n_m or np.inf
        limited_ns = time_ns[(np.abs(history.thruster_command_n_m) >= most_n_m * (1 - 1e-9)).any(axis=1)]
        if len(limited_ns) and not self.thrusters_limited:
            text = f"The thrusters reached their {most_n_m:g} N m, so the body lags its command."
            outputs.event(limited_ns[0], "thruster_limit", text, "warning")
        self.thrusters_limited = len(limited_ns) > 0

    def _blindness(self, step_s: float, time_ns: Ints, history: AttitudeHistory, outputs: Outputs) -> None:
        before_ns = time_ns[0] if self.last_fix_ns is None else self.last_fix_ns
        last_fix_ns = np.maximum.accumulate(np.where(history.has_star_fix, time_ns, before_ns))
        blind = time_ns - last_fix_ns > _MISSED_FIXES * step_s * SECOND_NS
        for row in np.flatnonzero(np.diff(blind, prepend=self.blind)):
            if blind[row]:
                text = f"{_MISSED_FIXES} star fixes are missing: the attitude rests on the gyro."
                outputs.event(time_ns[row], "stars_lost", text)
            else:
                outputs.event(time_ns[row], "stars_found", "The star tracker gives fixes again.")
        self.last_fix_ns, self.blind = int(last_fix_ns[-1]), bool(blind[-1])
