"""Roughly what holding a repeat orbit takes, before there is a design: for sizing thrusters and slots."""

import math

import numpy as np

from orbitwin.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_MU_M3_S2,
    EARTH_RADIUS_M,
    LOVE_NUMBER_K2,
    MOON_MU_M3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MEAN_MOTION_RAD_S,
    SUN_MU_M3_S2,
    WGS84_FLATTENING,
)
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import DAY_S, to_datetime64
from orbitwin.base.arrays import Floats, Ints

MOON_RATE_RAD_DAY = math.tau / 27.3216
_MOON_DISTANCE_M = 384.4e6
_LIGHT_SHARE = 0.8  # What the shadow and a Sun off the plane leave.
_RESONANCE_GAIN = 3.0  # Fitted to the designs of 15 revolutions in a day, at 45 and 98 degrees.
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


def swing_tilt_m_day(model: TubeModel, allowed_m: float, sun_synchronous: bool) -> float:
    """Return the mean rate of tilting that keeps the Moon's and the Sun's swings of the plane within a size.

    Each body swings it twice in a turn round the plane. A sun-synchronous plane has a drift for the Sun's.
    """
    bodies = [(MOON_MU_M3_S2 / _MOON_DISTANCE_M**3, MOON_RATE_RAD_DAY)]
    if not sun_synchronous:
        bodies.append((SUN_MU_M3_S2 / ASTRONOMICAL_UNIT_M**3, SUN_MEAN_MOTION_RAD_S * DAY_S))
    total_m_day = 0.0
    for strength_s2, rate_rad_day in bodies:
        peak_m_day = 0.75 * strength_s2 / model.motion_rad_s * math.sin(model.inclination_rad)
        peak_m_day *= model.radius_m * DAY_S
        free_m_day = 2 * abs(rate_rad_day - model.precession_rad_day) * allowed_m
        total_m_day += 2 / math.pi * max(peak_m_day - free_m_day, 0.0)
    return total_m_day


def light_push_m_day(model: TubeModel, srp_m2_kg: float, allowed_m: float) -> float:
    """Return the rate at which burns must undo solar pressure, to keep the eccentricity within a size.

    The perigee's motion, as the Sun sees it, undoes the rest.
    """
    push_m_day = 1.5 * _LIGHT_SHARE * SOLAR_PRESSURE_N_M2 * srp_m2_kg / model.motion_rad_s * DAY_S
    sun_rad_day = SUN_MEAN_MOTION_RAD_S * DAY_S - model.precession_rad_day
    turn_rad_day = abs(
        model.perigee_rate_rad_day - math.copysign(1, math.cos(model.inclination_rad)) * sun_rad_day
    )
    return max(push_m_day - turn_rad_day * allowed_m, 0.0)


def resonant_tilt_m_day(model: TubeModel, revolutions: int) -> float:
    """Return a usual size of the drift in inclination from the harmonics whose order is the cycle's length.

    By Kaula's rule they pull with 1e-5 / order^2 of gravity, times (R / a)^order. The true drift depends on
    the anchor's longitude: it is in the design's closing gap.
    """
    share = 1e-5 / revolutions**2 * (EARTH_RADIUS_M / model.radius_m) ** revolutions
    return _RESONANCE_GAIN * share * model.motion_rad_s * model.radius_m * DAY_S


def solar_tilt_m_day(model: TubeModel, local_time_h: float) -> float:
    """Return the size of the steady drift in inclination of a sun-synchronous plane, with the solid tide."""
    strength_rad_s = 0.75 * SUN_MU_M3_S2 / (model.motion_rad_s * ASTRONOMICAL_UNIT_M**3)
    strength_rad_s *= 1 + LOVE_NUMBER_K2 * (EARTH_RADIUS_M / model.radius_m) ** 5
    geometry = math.sin(model.inclination_rad) * math.cos(_OBLIQUITY_RAD / 2) ** 4
    return abs(strength_rad_s * geometry * math.sin(math.tau * local_time_h / 12)) * model.radius_m * DAY_S
