"""Ground stations that measure range and range rate, as geometric values at the time tag."""

import math

import numpy as np
from pydantic import Field

from orbitwin.base.arrays import Floats
from orbitwin.base.records import State
from orbitwin.base.settings import Settings, Sigma
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import MAX_STATIONS, Ranges
from orbitwin.messages.subjects import RANGING, TRUE_ORBIT
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin_services.plant_sim.stations import Network, Station
from orbitwin_services.plant_sim.wander import wandering


class RangingSettings(Settings):
    """Range and range rate from every station that sees the spacecraft."""

    stations: tuple[Station, ...] = Field(min_length=1, max_length=MAX_STATIONS, description="The network")
    step_s: float = Field(default=600, ge=0.1, le=1e6, description="Time between measurements")
    elevation_mask_deg: float = Field(default=5, ge=0, lt=90, description="Lowest elevation tracked")
    range_sigma_m: Sigma = Field(default=5, description="White noise of a range")
    range_rate_sigma_m_s: Sigma = Field(default=0.005, description="White noise of a range rate")
    bias_sigma_m: Sigma = Field(default=0, description="Spread of each station's constant range bias")
    correlated_sigma_m: Sigma = Field(default=0, description="A further range error that wanders, by station")
    correlation_s: float = Field(default=21600, gt=0, description="Correlation time of that error")


class RangingState(State):
    wander: list[float] | None = None
    """The correlated errors at the last tick, in units of their sigma."""


class Ranging(Role[RangingSettings, RangingState]):
    side = "plant"
    reads = {TRUE_ORBIT: 0}
    needs = (TRUE_ORBIT,)
    writes = (RANGING,)

    def __init__(self, settings: RangingSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._network = Network(settings.stations)
        self._bias_m = context.random("bias").normal(0, settings.bias_sigma_m, len(settings.stations))

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        settings = self.settings
        time_ns = self.context.clock.ticks(window, settings.step_s)
        if len(time_ns) == 0 or inputs[TRUE_ORBIT].rows == 0:
            return outputs
        truth = inputs[TRUE_ORBIT].ephemeris().at(time_ns).to_frame("ITRF")
        offset_m, range_m, sine_of_elevation = self._network.look(truth.position_m)
        rate_m_s = np.einsum("tsi,ti->ts", offset_m, truth.velocities_m_s) / range_m
        tick, station = np.nonzero(sine_of_elevation >= math.sin(math.radians(settings.elevation_mask_deg)))

        noise = self.context.random("noise", window.index).standard_normal((2, len(tick)))
        range_m += self._bias_m + self._correlated_m(window, range_m.shape)
        outputs[RANGING] = Ranges(
            time_ns=time_ns[tick],
            station=station,
            station_itrf_m=self._network.site_m[station],
            range_m=range_m[tick, station] + settings.range_sigma_m * noise[0],
            range_rate_m_s=rate_m_s[tick, station] + settings.range_rate_sigma_m_s * noise[1],
        )
        return outputs

    def _correlated_m(self, window: Window, shape: tuple[int, ...]) -> Floats:
        settings = self.settings
        if settings.correlated_sigma_m == 0:
            return np.zeros(shape)
        last = self.state.wander if len(self.state.wander or ()) == shape[1] else None
        random = self.context.random("wander", window.index)
        series = wandering(last, shape, settings.step_s / settings.correlation_s, random)
        self.state.wander = series[-1].tolist()
        return settings.correlated_sigma_m * series
