"""One tick of the flight software: from the sensors and the guidance to the actuators."""

from typing import NamedTuple

from orbitwin.astro.attitude.paddle import sun_incidence
from orbitwin.astro.attitude.quaternions import Quaternion, in_body, quaternion_row, turn_between
from orbitwin.astro.vectors import Vector, add, add_scaled, cross, row
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin_services.plant_sim.flight_software import actuators
from orbitwin_services.plant_sim.flight_software.actuators import Ratings
from orbitwin_services.plant_sim.flight_software.drive_law import (
    PulseLaw,
    pulses_due,
    sun_rate_rad_s,
    tracking_error_rad,
)
from orbitwin_services.plant_sim.flight_software.estimator import FilterGains, estimate
from orbitwin_services.plant_sim.flight_software.feed_forward import SnapModel, snap_torque_n_m
from orbitwin_services.plant_sim.flight_software.feedback import (
    FeedbackGains,
    Unloading,
    feedback_n_m,
    guidance_n_m,
    unloading_dipole_a_m2,
)
from orbitwin_services.plant_sim.flight_software.guidance import Guidance

_NONE = (0.0, 0.0, 0.0)


class Software(NamedTuple):
    """Every parameter of the loop."""

    gains: FilterGains
    law: FeedbackGains
    unloading: Unloading
    snap: SnapModel
    pulses: PulseLaw
    ratings: Ratings


class Memory(NamedTuple):
    estimator: Floats
    feedback: Floats
    snap: Floats
    drive: Floats
    actuators: Floats


class Readings(NamedTuple):
    gyro_increment_rad: Vector
    star_fix: Quaternion
    has_star_fix: bool
    field_body_t: Vector
    wheels_n_m_s: Vector
    wheel_limited: bool
    paddle_angle_rad: float
    sun_present: bool


class Orders(NamedTuple):
    """Torques are on the body."""

    wheel_n_m: Vector
    thruster_n_m: Vector
    dipole_a_m2: Vector
    pulses: int
    estimate_gcrf: Quaternion
    estimate_rad_s: Vector


@kernel
def control_tick(
    software: Software, memory: Memory, readings: Readings, guidance: Guidance, tick: int, dither: float
) -> Orders:
    law, ratings = software.law, software.ratings
    attitude, rate_rad_s = estimate(
        software.gains,
        memory.estimator,
        readings.gyro_increment_rad,
        readings.star_fix,
        readings.has_star_fix,
    )
    guided_rad_s = row(guidance.rate_rad_s, tick)
    error_rad = turn_between(quaternion_row(guidance.quaternion_gcrf, tick), attitude)
    error_rad_s = add_scaled(rate_rad_s, add(guided_rad_s, cross(guided_rad_s, error_rad)), -1.0)
    resting = readings.wheel_limited or actuators.on_thrusters(memory.actuators)
    torque_n_m = feedback_n_m(law, memory.feedback, error_rad, error_rad_s, resting)
    guided_rad_s2 = row(guidance.acceleration_rad_s2, tick)
    torque_n_m = add(torque_n_m, guidance_n_m(law, guided_rad_s, guided_rad_s2, readings.wheels_n_m_s))
    torque_n_m = add(torque_n_m, row(guidance.cooperative_n_m, tick))

    sun_gcrf = row(guidance.sun_gcrf, tick)
    sun = in_body(attitude, sun_gcrf)
    paddle_rad = readings.paddle_angle_rad
    illumination = guidance.predicted_sunlit_fraction[tick] * sun_incidence(sun, paddle_rad)
    torque_n_m = add(torque_n_m, snap_torque_n_m(software.snap, memory.snap, illumination, paddle_rad))

    actuators.choose_actuators(ratings, memory.actuators, torque_n_m, guidance.manoeuvring[tick])
    if actuators.on_thrusters(memory.actuators):
        thruster_n_m = actuators.thruster_command_n_m(ratings, memory.actuators, torque_n_m)
        torque_n_m = dipole_a_m2 = _NONE
        sun = in_body(quaternion_row(guidance.unslewed_gcrf, tick), sun_gcrf)
    else:
        thruster_n_m = _NONE
        dipole_a_m2 = unloading_dipole_a_m2(software.unloading, readings.wheels_n_m_s, readings.field_body_t)
        torque_n_m = add_scaled(torque_n_m, cross(dipole_a_m2, readings.field_body_t), -1.0)
    wheel_n_m = actuators.wheel_command_n_m(
        memory.actuators, torque_n_m, readings.wheels_n_m_s, readings.wheel_limited
    )

    off_sun_rad = tracking_error_rad(paddle_rad, sun)
    sun_rad_s = sun_rate_rad_s(sun, row(guidance.unslewed_rad_s, tick))
    pulses = pulses_due(
        software.pulses, memory.drive, off_sun_rad, sun_rad_s, not readings.sun_present, dither
    )
    return Orders(wheel_n_m, thruster_n_m, dipole_a_m2, pulses, attitude, rate_rad_s)
