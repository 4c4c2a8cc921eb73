"""One tick of the flight software: from the sensors and the reference to the actuators."""

from typing import NamedTuple

from orbitwin.astro.attitude.quaternions import Quaternion, in_body, turn_between
from orbitwin.astro.vectors import Vector, add, add_scaled, cross
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin_services.plant_sim.attitude.flight.drive_law import (
    PulseLaw,
    pulses_due,
    sun_rate_rad_s,
    tracking_error_rad,
)
from orbitwin_services.plant_sim.attitude.flight.estimator import FilterGains, estimate
from orbitwin_services.plant_sim.attitude.flight.feed_forward import SnapModel, snap_torque_n_m
from orbitwin_services.plant_sim.attitude.flight.feedback import (
    FeedbackGains,
    feedback_n_m,
    guidance_n_m,
    unloading_dipole_a_m2,
)
from orbitwin_services.plant_sim.attitude.paddle import sun_incidence


class Software(NamedTuple):
    gains: FilterGains
    law: FeedbackGains
    snap: SnapModel
    pulses: PulseLaw


class Memory(NamedTuple):
    estimator: Floats
    feedback: Floats
    snap: Floats
    drive: Floats


class Readings(NamedTuple):
    gyro_increment_rad: Vector
    star_fix: Quaternion
    has_star_fix: bool
    field_body_t: Vector
    wheels_n_m_s: Vector
    wheel_limited: bool
    paddle_angle_rad: float
    sun_present: bool


class Guidance(NamedTuple):
    """The reference, and the Sun as the on-board almanac and orbit have it."""

    quaternion_gcrf: Quaternion
    rate_rad_s: Vector
    acceleration_rad_s2: Vector
    sun_gcrf: Vector
    predicted_sunlit_fraction: float


class Orders(NamedTuple):
    wheel_n_m: Vector
    dipole_a_m2: Vector
    pulses: int
    estimate_gcrf: Quaternion
    estimate_rad_s: Vector


@kernel
def control_tick(
    software: Software, memory: Memory, readings: Readings, guidance: Guidance, dither: float
) -> Orders:
    law = software.law
    attitude, rate_rad_s = estimate(
        software.gains,
        memory.estimator,
        readings.gyro_increment_rad,
        readings.star_fix,
        readings.has_star_fix,
    )
    error_rad = turn_between(guidance.quaternion_gcrf, attitude)
    wanted_rad_s = add(guidance.rate_rad_s, cross(guidance.rate_rad_s, error_rad))
    error_rad_s = add_scaled(rate_rad_s, wanted_rad_s, -1.0)
    torque_n_m = feedback_n_m(law, memory.feedback, error_rad, error_rad_s, readings.wheel_limited)
    turning_n_m = guidance_n_m(law, guidance.rate_rad_s, guidance.acceleration_rad_s2, readings.wheels_n_m_s)
    torque_n_m = add(torque_n_m, turning_n_m)

    dipole_a_m2 = unloading_dipole_a_m2(law, readings.wheels_n_m_s, readings.field_body_t)
    torque_n_m = add_scaled(torque_n_m, cross(dipole_a_m2, readings.field_body_t), -1.0)

    sun = in_body(attitude, guidance.sun_gcrf)
    paddle_rad = readings.paddle_angle_rad
    illumination = guidance.predicted_sunlit_fraction * sun_incidence(sun, paddle_rad)
    torque_n_m = add(torque_n_m, snap_torque_n_m(software.snap, memory.snap, illumination, paddle_rad))

    off_sun_rad = tracking_error_rad(paddle_rad, sun)
    sun_rad_s = sun_rate_rad_s(sun, guidance.rate_rad_s)
    pulses = pulses_due(
        software.pulses, memory.drive, off_sun_rad, sun_rad_s, not readings.sun_present, dither
    )
    return Orders(torque_n_m, dipole_a_m2, pulses, attitude, rate_rad_s)
