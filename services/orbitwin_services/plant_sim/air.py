"""The true air beside NRLMSISE-00, with the sizes, lags and time scales that measured densities show.

The constants are fitted to the logarithm of TU Delft's densities over the model's: 8,600 samples of eight
satellites from 2000 to April 2024, and three days of Swarm A in October 2024.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.time import DAY_NS, HOUR_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import State
from orbitwin.messages.clock import Window
from orbitwin.roles.role import Context
from orbitwin_services.plant_sim.density_error import DensityNoise
from orbitwin_services.plant_sim.orbit_settings import AirSettings

_MONTHS_H = 40 * 24
_HOURS_H = 6
_LOPSIDED_H = 24
# The errors grow with height. No measurement lies beyond these, so the ends are held.
_HEIGHTS_M = (260e3, 460e3, 530e3)
_SIZES = (0.65, 1.0, 1.25)
_USUAL_FLUX_SFU = 150.0
_FLUX_POWER = -0.8  # Thin air is the less well modelled.
_STORM_AP = 120.0
_MOST_STORM = 1.5
# Weights on the logarithm of the flux, by days before. The model gives all to yesterday's.
_FLUX_WEIGHTS = {0: -0.065, 1: -0.613, 2: 0.376, 3: 0.127, 4: 0.197, 6: -0.022}
# Weights on the root of ap over 12 hours, by hours before: a storm swells the air late, and then cools it.
_AP_WEIGHTS = {0: -0.013, 12: 0.032, 36: -0.014}
_USUAL_ROOT_AP = 3.0


class AirNoise(State):
    months: DensityNoise = DensityNoise()
    hours: DensityNoise = DensityNoise()
    lopsided: tuple[DensityNoise, DensityNoise, DensityNoise] = (
        DensityNoise(),
        DensityNoise(),
        DensityNoise(),
    )

    def start_from_none(self, window: Window, context: Context) -> None:
        """For a density that is known at the start."""
        self.months.start_from(0.0, window, context, _MONTHS_H, "air_months")
        self.hours.start_from(0.0, window, context, _HOURS_H, "air_hours")


@dataclass(frozen=True)
class Air:
    """A `DensityError` over one window. Each array has a value at each knot, for a height of 460 km."""

    knots_ns: Ints
    level: Floats
    lopsided: Floats
    variance: Floats

    @classmethod
    def over(
        cls, window: Window, context: Context, settings: AirSettings, noise: AirNoise, weather: SpaceWeather
    ) -> Self:
        knots_ns, months = noise.months.over(window, context, _MONTHS_H, "air_months")
        hours = noise.hours.over(window, context, _HOURS_H, "air_hours")[1]
        lopsided = [
            one.over(window, context, _LOPSIDED_H, f"air_{axis}")[1]
            for axis, one in zip("xyz", noise.lopsided, strict=True)
        ]
        calm = (weather.daily(knots_ns)[1] / _USUAL_FLUX_SFU) ** _FLUX_POWER
        storm = settings.storm_sigma * np.minimum(weather.recent_ap(knots_ns) / _STORM_AP, _MOST_STORM)
        hours_sigma = np.hypot(settings.hours_sigma * calm, storm)
        lopsided_sigma = np.hypot(settings.lopsided_sigma * calm, storm)
        level = settings.months_sigma * months + hours_sigma * hours
        if settings.lags:
            level += lag_error(knots_ns, weather)
        variance = settings.months_sigma**2 + hours_sigma**2 + lopsided_sigma**2
        return cls(knots_ns, level, lopsided_sigma * np.array(lopsided), variance)

    def __call__(self, time_ns: Ints, position_gcrf_m: Floats) -> Floats:
        since_ns = (time_ns - self.knots_ns[0]).astype(np.float64)
        knots_ns = (self.knots_ns - self.knots_ns[0]).astype(np.float64)

        def at(values: Floats) -> Floats:
            return np.asarray(np.interp(since_ns, knots_ns, values))

        radius_m = np.linalg.norm(position_gcrf_m, axis=1)
        size = np.interp(radius_m - EARTH_RADIUS_M, _HEIGHTS_M, _SIZES)
        side = sum(at(self.lopsided[axis]) * position_gcrf_m[:, axis] for axis in range(3)) / radius_m
        return np.asarray(np.exp(size * (at(self.level) + side) - size**2 * at(self.variance) / 2))


def lag_error(time_ns: Ints, weather: SpaceWeather) -> Floats:
    """Return the logarithm of what the air's slow response does to its density."""
    flux_ns = np.subtract.outer(time_ns, np.array(list(_FLUX_WEIGHTS)) * DAY_NS)
    ap_ns = np.subtract.outer(time_ns, np.array(list(_AP_WEIGHTS)) * HOUR_NS)
    log_flux = np.log(weather.daily(flux_ns.ravel())[0]).reshape(flux_ns.shape)
    root_ap = np.sqrt(weather.recent_ap(ap_ns.ravel())).reshape(ap_ns.shape) - _USUAL_ROOT_AP
    return np.asarray(log_flux @ list(_FLUX_WEIGHTS.values()) + root_ap @ list(_AP_WEIGHTS.values()))
