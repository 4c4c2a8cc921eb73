"""The ground's forecast of space weather, and of the density that it implies along the reference orbit."""

import numpy as np

from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.forces.weather_forecast import forecast
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.time import DAY_NS
from orbitwin.messages.control import SpaceWeatherBulletin

BULLETIN_DAYS = np.array([-0.25, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 11, 14])
POINTS_IN_REVOLUTION = 8


def bulletin(known: SpaceWeather, design: ReferenceDesign, now_ns: int) -> SpaceWeatherBulletin:
    """`known` must hold nothing from after `now_ns`."""
    weather = forecast(known)
    time_ns = now_ns + (BULLETIN_DAYS * DAY_NS).astype(np.int64)
    period_ns = design.cycle_ns // len(design.table.node_time_ns)
    around_ns = (
        (np.arange(POINTS_IN_REVOLUTION) - POINTS_IN_REVOLUTION // 2) * period_ns // POINTS_IN_REVOLUTION
    )
    track = design.at((time_ns[:, None] + around_ns).ravel()).to_frame("GCRF")
    density = density_kg_m3(track.time_ns, track.position_m, weather).reshape(len(time_ns), -1)
    flux_sfu, _, ap = weather.daily(time_ns)
    return SpaceWeatherBulletin(
        time_ns=time_ns, solar_flux_sfu=flux_sfu, geomagnetic_ap=ap, density_kg_m3=density.mean(axis=1)
    )
