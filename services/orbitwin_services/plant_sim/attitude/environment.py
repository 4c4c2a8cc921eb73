"""The environment along the orbit, and the random noise, in each tick."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_MU_M3_S2,
    EARTH_RADIUS_M,
    EARTH_RATE_RAD_S,
    SOLAR_PRESSURE_N_M2,
)
from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.bodies import sun_position_gcrf_m, sunlit_fraction
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings, Sensors

# The IGRF dipole's strength at the equator, rounded. Its tilt is left out: it only serves the unloading.
_EQUATOR_FIELD_T = 3.0e-5
_DENSITY_TICKS = 300


class OrbitEnvironment(NamedTuple):
    """Directions are unit vectors in GCRF."""

    zenith: Floats
    gradient_s2: Floats
    field_t: Floats
    sun: Floats
    sunlit_fraction: Floats
    earth_radius_rad: Floats
    sunlight_pa: Floats
    wind_pa: Floats
    """The dynamic pressure, along the motion through the air."""
    thrust_m_s2: Floats
    """In body axes, as is its torque."""
    thrust_n_m: Floats


class NoiseSamples(NamedTuple):
    """Sensor noise and the empirical disturbances. Vectors are in body axes."""

    gyro_noise_rad: Floats
    bias_step_rad_s: Floats
    star_noise_rad: Floats
    has_star_fix: Bools
    background_n_m: Floats
    excitation_n_m: Floats
    drive_dither: Floats


class SensorNoise(NamedTuple):
    star_rad: float
    angle_walk_rad_root_s: float
    bias_walk_rad_s_root_s: float
    star_step_s: float


def sensor_noise(sensors: Sensors) -> SensorNoise:
    return SensorNoise(
        star_rad=math.radians(sensors.star_noise_arcsec / 3600.0),
        angle_walk_rad_root_s=math.radians(sensors.angle_walk_deg_root_h) / 3600.0**0.5,
        bias_walk_rad_s_root_s=math.radians(sensors.bias_walk_deg_h_root_h) / 3600.0**1.5,
        star_step_s=round(sensors.star_step_s / TICK_S) * TICK_S,
    )


def environment_at(settings: AttitudeSettings, time_ns: Ints, position_m: Floats) -> OrbitEnvironment:
    """Return it with no air and no thrust."""
    radius_m = np.linalg.norm(position_m, axis=1, keepdims=True)
    zenith = position_m / radius_m
    to_sun_m = sun_position_gcrf_m(time_ns) - position_m
    dipole = np.array([0.0, 0.0, 1.0]) - 3.0 * zenith[:, 2:] * zenith
    gradient_s2 = 3.0 * EARTH_MU_M3_S2 / radius_m[:, 0] ** 3
    sun_m = np.linalg.norm(to_sun_m, axis=1)
    sunlit = sunlit_fraction(time_ns, position_m)
    return OrbitEnvironment(
        zenith=zenith,
        gradient_s2=gradient_s2 if settings.gravity_gradient else np.zeros_like(gradient_s2),
        field_t=_EQUATOR_FIELD_T * (EARTH_RADIUS_M / radius_m) ** 3 * dipole,
        sun=to_sun_m / sun_m[:, None],
        sunlit_fraction=sunlit,
        earth_radius_rad=np.arcsin(np.minimum(EARTH_RADIUS_M / radius_m[:, 0], 1.0)),
        sunlight_pa=SOLAR_PRESSURE_N_M2 * sunlit * (ASTRONOMICAL_UNIT_M / sun_m) ** 2,
        wind_pa=np.zeros_like(zenith),
        thrust_m_s2=np.zeros_like(zenith),
        thrust_n_m=np.zeros_like(zenith),
    )


def wind_pa(orbit: Ephemeris, density_scale: float) -> Floats:
    """Return the dynamic pressure of air that turns with the Earth. Its density is sampled more coarsely."""
    rows = np.union1d(np.arange(0, len(orbit), _DENSITY_TICKS), [len(orbit) - 1])
    sampled_kg_m3 = density_kg_m3(orbit.time_ns[rows], orbit.position_m[rows], space_weather())
    air_kg_m3 = density_scale * np.interp(np.arange(len(orbit)), rows, sampled_kg_m3)
    through_air_m_s = orbit.velocities_m_s - np.cross([0.0, 0.0, EARTH_RATE_RAD_S], orbit.position_m)
    return np.asarray(0.5 * (air_kg_m3 * np.linalg.norm(through_air_m_s, axis=1))[:, None] * through_air_m_s)


def draw_noise(
    settings: AttitudeSettings, environment: OrbitEnvironment, first_tick: int, random: np.random.Generator
) -> NoiseSamples:
    """Every stream is drawn whether it is used or not, so that two configurations meet the same noise."""
    ticks = len(environment.zenith)
    noise = sensor_noise(settings.sensors)
    gyro, bias, star, background = random.standard_normal((4, ticks, 3))
    southern_day = environment.sunlit_fraction * np.maximum(-environment.zenith[:, 2], 0.0)
    excitation_n_m = np.zeros((ticks, len(settings.modes)))
    for source in (settings.relay_drive, settings.roll_excitation):
        size_n_m = source.torque_n_m * (1.0 + (source.southern_day_factor - 1.0) * southern_day)
        torque_n_m = size_n_m * random.standard_normal(ticks)
        if source.active and source.torque_n_m:
            excitation_n_m[:, list(settings.modes).index(source.mode)] += torque_n_m
    return NoiseSamples(
        gyro_noise_rad=gyro * noise.angle_walk_rad_root_s * math.sqrt(TICK_S),
        bias_step_rad_s=bias * noise.bias_walk_rad_s_root_s * math.sqrt(TICK_S),
        star_noise_rad=star * noise.star_rad,
        has_star_fix=(first_tick + np.arange(ticks)) % round(noise.star_step_s / TICK_S) == 0,
        background_n_m=background * np.array(settings.background_torque_n_m),
        excitation_n_m=excitation_n_m,
        drive_dither=random.uniform(-1.0, 1.0, ticks),
    )
