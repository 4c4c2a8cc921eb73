"""The simplest useful tube controller: a fixed boost when the track has drifted too far east."""

import math

import numpy as np
from pydantic import ConfigDict, Field

from orbitwin.messages.burns import Burn, Burns
from orbitwin.messages.slots import Slots
from orbitwin.messages.tube import ReferenceTable
from orbitwin.sdk import Inputs, Outputs, Role, Settings, State, Window
from orbitwin.sdk import subjects as topics

EQUATOR_RADIUS_M = 6_378_137


class DeadbandSettings(Settings):
    """Boosts the orbit when the node is east of a limit and still moving east."""

    # The built-in scenarios carry keys for the built-in controller.
    model_config = ConfigDict(extra="ignore")

    limit_m: float = Field(default=50, description="East of this, boost")
    boost_m_s: float = Field(default=0.025, gt=0, description="Size of each burn")


class DeadbandState(State):
    table: ReferenceTable = ReferenceTable()
    slots: Slots = Slots()
    east_m: float = 0.0
    burns: int = 0
    last_burn_ns: int | None = None


class DeadbandController(Role[DeadbandSettings, DeadbandState]):
    side = "onboard"
    reads = {topics.REVOLUTIONS: 0, topics.REFERENCE_TABLE: 1, topics.SLOTS: 1}
    needs = tuple(reads)
    writes = (topics.THRUST,)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        state = self.state
        outputs = Outputs()
        if inputs[topics.REFERENCE_TABLE].rows:
            state.table = inputs[topics.REFERENCE_TABLE]
        if inputs[topics.SLOTS].rows:
            state.slots = inputs[topics.SLOTS]
        measured = inputs[topics.REVOLUTIONS]
        if not (measured.rows and state.table.rows):
            return outputs

        gaps_rad = (
            measured.node_longitude_rad[-1] - state.table.node_longitude_rad + math.pi
        ) % math.tau - math.pi
        east_m = EQUATOR_RADIUS_M * float(gaps_rad[np.abs(gaps_rad).argmin()])
        too_far = east_m > max(self.settings.limit_m, state.east_m)
        state.east_m = east_m
        settled = (
            state.last_burn_ns is None or state.last_burn_ns < window.start_ns - self.context.clock.window_ns
        )

        # The plant reads a command some windows after it is sent.
        earliest = self.context.clock.window(window.index + self.context.command_lag_windows)
        usable = np.flatnonzero(state.slots.start_ns >= earliest.start_ns)
        if too_far and settled and len(usable):
            state.burns += 1
            state.last_burn_ns = int(state.slots.start_ns[usable[0]] + state.slots.end_ns[usable[0]]) // 2
            boost = (0, self.settings.boost_m_s, 0)
            burn = Burn(id=state.burns, kind="in-plane", time_ns=state.last_burn_ns, dv_rtn_m_s=boost)
            outputs[topics.THRUST] = Burns(burns=(burn,))
            outputs.event(window.end_ns, "deadband_boost", f"The node is {east_m:.0f} m east")
        return outputs
