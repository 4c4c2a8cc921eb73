"""Ground stations that measure range and range rate, as geometric values at the time tag."""

import math

import erfa
import numpy as np
from pydantic import Field

from orbitwin.astro.constants import WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.base.records import State
from orbitwin.base.settings import Settings, Sigma
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import MAX_STATIONS, Ranges
from orbitwin.messages.subjects import RANGING, TRUE_ORBIT
from orbitwin.roles.role import Context, Inputs, Outputs, Role


class Station(Settings):
    """A tracking station, on the WGS 84 ellipsoid."""

    latitude_deg: float = Field(ge=-90, le=90, description="Geodetic latitude")
    longitude_deg: float = Field(ge=-180, le=360, description="East longitude")
    height_m: float = Field(default=0, ge=-500, le=9000, description="Height")


class RangingSettings(Settings):
    """Range and range rate from every station that sees the spacecraft."""

    stations: tuple[Station, ...] = Field(min_length=1, max_length=MAX_STATIONS, description="The network")
    step_s: float = Field(default=600, ge=0.1, le=1e6, description="Time between measurements")
    elevation_mask_deg: float = Field(default=5, ge=0, lt=90, description="Lowest elevation tracked")
    range_sigma_m: Sigma = Field(default=5, description="White noise of a range")
    range_rate_sigma_m_s: Sigma = Field(default=0.005, description="White noise of a range rate")
    bias_sigma_m: Sigma = Field(default=0, description="Spread of each station's constant range bias")


class RangingState(State):
    pass


class Ranging(Role[RangingSettings, RangingState]):
    side = "plant"
    reads = {TRUE_ORBIT: 0}
    needs = (TRUE_ORBIT,)
    writes = (RANGING,)

    def __init__(self, settings: RangingSettings, context: Context) -> None:
        super().__init__(settings, context)
        longitude_rad = np.radians([station.longitude_deg for station in settings.stations])
        latitude_rad = np.radians([station.latitude_deg for station in settings.stations])
        height_m = [station.height_m for station in settings.stations]
        self._site_m = erfa.gd2gce(WGS84_RADIUS_M, WGS84_FLATTENING, longitude_rad, latitude_rad, height_m)
        self._zenith = erfa.s2c(longitude_rad, latitude_rad)
        self._bias_m = context.random("bias").normal(0, settings.bias_sigma_m, len(height_m))

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        settings = self.settings
        time_ns = self.context.clock.ticks(window, settings.step_s)
        if len(time_ns) == 0 or inputs[TRUE_ORBIT].rows == 0:
            return outputs
        truth = inputs[TRUE_ORBIT].ephemeris().at(time_ns).to_frame("ITRF")
        offset_m = truth.position_m[:, None] - self._site_m
        range_m = np.linalg.norm(offset_m, axis=2)
        rate_m_s = np.einsum("tsi,ti->ts", offset_m, truth.velocities_m_s) / range_m
        sine_of_elevation = np.einsum("tsi,si->ts", offset_m, self._zenith) / range_m
        tick, station = np.nonzero(sine_of_elevation >= math.sin(math.radians(settings.elevation_mask_deg)))

        noise = self.context.random("noise", window.index).standard_normal((2, len(tick)))
        outputs[RANGING] = Ranges(
            time_ns=time_ns[tick],
            station=station,
            station_itrf_m=self._site_m[station],
            range_m=range_m[tick, station] + self._bias_m[station] + settings.range_sigma_m * noise[0],
            range_rate_m_s=rate_m_s[tick, station] + settings.range_rate_sigma_m_s * noise[1],
        )
        return outputs
