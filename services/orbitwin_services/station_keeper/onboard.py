"""The on-board role: the ground's burns go to the thrusters, each once."""

from orbitwin.base.records import State
from orbitwin.messages.burns import Burns
from orbitwin.messages.clock import Window
from orbitwin.messages.subjects import GROUND_BURNS, THRUST
from orbitwin.roles.role import Inputs, Outputs, Role
from orbitwin_services.station_keeper.settings import StationKeeperSettings


class StationKeeperState(State):
    last_id: int = 0


class StationKeeper(Role[StationKeeperSettings, StationKeeperState]):
    side = "onboard"
    reads = {GROUND_BURNS: 1}
    needs = (GROUND_BURNS,)
    writes = (THRUST,)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs, released = Outputs(), []
        if self.settings.advisory:
            return outputs
        earliest_ns = window.start_ns + self.context.command_lag_windows * self.context.clock.window_ns
        for burn in inputs[GROUND_BURNS].burns:
            if burn.id <= self.state.last_id:
                continue
            self.state.last_id = burn.id
            if burn.time_ns > earliest_ns:
                released.append(burn)
            else:
                outputs.event(
                    window.start_ns, "burn_lapsed", f"Burn {burn.id} came too late to be flown", "warning"
                )
        if released:
            outputs[THRUST] = Burns(burns=tuple(released))
        return outputs
