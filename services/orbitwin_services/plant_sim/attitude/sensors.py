"""What the gyro, the star tracker, the magnetometer and the Sun sensor make of the truth."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude.quaternions import in_body, turn_between, turned
from orbitwin.astro.vectors import Vector, add, add_scaled, cross, dot, norm, row
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude import dynamics
from orbitwin_services.plant_sim.attitude.environment import NoiseSamples, OrbitEnvironment
from orbitwin_services.plant_sim.attitude.settings import Sensors
from orbitwin_services.plant_sim.flight_software.computer import Readings

# The instruments' state starts with the true attitude one tick ago, from which the gyro measures.
GYRO_WALK, WHEEL_LIMITED, INSTRUMENT_VALUES = 4, 7, 8
_ARCSEC_RAD = math.radians(1.0 / 3600.0)


class SensorSuite(NamedTuple):
    gyro_bias_rad_s: Vector
    gyro_scale_error: Vector
    gyro_misalignment_rad: Vector
    star_misalignment_rad: Vector
    magnetometer_bias_t: Vector
    star_heads: Floats
    sun_exclusion_rad: float
    earth_exclusion_rad: float
    star_max_rate_rad_s: float


def sensor_suite(sensors: Sensors) -> SensorSuite:
    def times(values: Vector, unit: float) -> Vector:
        return values[0] * unit, values[1] * unit, values[2] * unit

    heads = np.array(sensors.star_heads, dtype=np.float64).reshape(-1, 3)
    return SensorSuite(
        gyro_bias_rad_s=times(sensors.gyro_bias_deg_h, math.radians(1.0) / 3600.0),
        gyro_scale_error=times(sensors.gyro_scale_ppm, 1e-6),
        gyro_misalignment_rad=times(sensors.gyro_misalignment_arcsec, _ARCSEC_RAD),
        star_misalignment_rad=times(sensors.star_misalignment_arcsec, _ARCSEC_RAD),
        magnetometer_bias_t=times(sensors.magnetometer_bias_nt, 1e-9),
        star_heads=heads / np.linalg.norm(heads, axis=1, keepdims=True),
        sun_exclusion_rad=math.radians(sensors.sun_exclusion_deg),
        earth_exclusion_rad=math.radians(sensors.earth_exclusion_deg),
        star_max_rate_rad_s=math.radians(sensors.star_max_rate_deg_s or math.inf),
    )


@kernel
def _sees_stars(
    suite: SensorSuite, sun: Vector, sunlit: bool, zenith: Vector, earth_radius_rad: float
) -> bool:
    for head in range(len(suite.star_heads)):
        boresight = row(suite.star_heads, head)
        dazzled = sunlit and dot(boresight, sun) > math.cos(suite.sun_exclusion_rad)
        if not dazzled and -dot(boresight, zenith) < math.cos(earth_radius_rad + suite.earth_exclusion_rad):
            return True
    return len(suite.star_heads) == 0


@kernel
def read_sensors(
    suite: SensorSuite,
    motion: Floats,
    instruments: Floats,
    environment: OrbitEnvironment,
    noise: NoiseSamples,
    tick: int,
) -> Readings:
    attitude = dynamics.attitude_of(motion)
    turn_rad = turn_between((instruments[0], instruments[1], instruments[2], instruments[3]), attitude)
    instruments[0], instruments[1], instruments[2], instruments[3] = attitude
    for axis in range(3):
        instruments[GYRO_WALK + axis] += noise.bias_step_rad_s[tick, axis]
    walk_rad_s = (instruments[GYRO_WALK], instruments[GYRO_WALK + 1], instruments[GYRO_WALK + 2])
    scale = suite.gyro_scale_error
    error_rad = (scale[0] * turn_rad[0], scale[1] * turn_rad[1], scale[2] * turn_rad[2])
    error_rad = add(error_rad, cross(turn_rad, suite.gyro_misalignment_rad))
    error_rad = add(error_rad, row(noise.gyro_noise_rad, tick))

    sunlit_fraction = environment.sunlit_fraction[tick]
    has_fix = noise.has_star_fix[tick] and norm(turn_rad) <= suite.star_max_rate_rad_s * TICK_S
    if has_fix:
        sun = in_body(attitude, row(environment.sun, tick))
        zenith = in_body(attitude, row(environment.zenith, tick))
        has_fix = _sees_stars(suite, sun, sunlit_fraction > 0.0, zenith, environment.earth_radius_rad[tick])
    return Readings(
        add_scaled(add(turn_rad, error_rad), add(walk_rad_s, suite.gyro_bias_rad_s), TICK_S),
        turned(attitude, add(suite.star_misalignment_rad, row(noise.star_noise_rad, tick))),
        has_fix,
        add(in_body(attitude, row(environment.field_t, tick)), suite.magnetometer_bias_t),
        dynamics.wheels_of(motion),
        instruments[WHEEL_LIMITED] > 0.0,
        motion[dynamics.PADDLE_ANGLE],
        sunlit_fraction > 0.5,
    )
