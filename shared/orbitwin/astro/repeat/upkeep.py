"""Roughly what holding a repeat orbit takes, before there is a design: for sizing thrusters and slots."""

import math

import numpy as np

from orbitwin.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_MU_M3_S2,
    EARTH_RADIUS_M,
    LOVE_NUMBER_K2,
    SUN_MU_M3_S2,
    WGS84_FLATTENING,
)
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import DAY_S, to_datetime64
from orbitwin.base.arrays import Floats, Ints

_POINTS = 6  # Round the orbit, at each of as many longitudes.
_OBLIQUITY_RAD = math.radians(23.44)


def fall_m_day(model: TubeModel, drag_m2_kg: float, time_ns: Ints, weather: SpaceWeather) -> Floats:
    """Return the height that drag takes at each instant, B rho sqrt(mu a), averaged over all local times."""
    import pymsis  # Asked by latitude and longitude, it needs no frames, which are slow to load.

    angles_rad = math.tau * (np.arange(_POINTS) + 0.25) / _POINTS
    longitude_rad, place_rad = (
        np.tile(grid.ravel(), len(time_ns)) for grid in np.meshgrid(angles_rad, angles_rad)
    )
    each_ns = time_ns.repeat(_POINTS**2)
    sine = np.sin(place_rad) * math.sin(model.inclination_rad)
    height_m = model.radius_m - EARTH_RADIUS_M * (1 - WGS84_FLATTENING * sine**2)
    density = pymsis.calculate(
        to_datetime64(each_ns),
        np.degrees(longitude_rad),
        np.degrees(np.arcsin(sine)),
        height_m / 1e3,
        *weather.density_indices(each_ns),
        version=0,
    )[:, 0].astype(np.float64)
    mean_kg_m3 = density.reshape(len(time_ns), -1).mean(axis=1)
    return np.asarray(drag_m2_kg * mean_kg_m3 * math.sqrt(EARTH_MU_M3_S2 * model.radius_m) * DAY_S)


def solar_tilt_m_day(model: TubeModel, local_time_h: float) -> float:
    """Return the size of the steady drift in inclination of a sun-synchronous plane, with the solid tide."""
    strength_rad_s = 0.75 * SUN_MU_M3_S2 / (model.motion_rad_s * ASTRONOMICAL_UNIT_M**3)
    strength_rad_s *= 1 + LOVE_NUMBER_K2 * (EARTH_RADIUS_M / model.radius_m) ** 5
    geometry = math.sin(model.inclination_rad) * math.cos(_OBLIQUITY_RAD / 2) ** 4
    return abs(strength_rad_s * geometry * math.sin(math.tau * local_time_h / 12)) * model.radius_m * DAY_S
