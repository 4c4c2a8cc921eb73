"""The wheel control law, and the magnetic unloading of the wheels."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.vectors import Matrix, Vector, add, cross, dot, norm, rotate, scaled
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings, FeedbackLaw
from orbitwin_services.plant_sim.attitude.structure import as_matrix


class FeedbackGains(NamedTuple):
    """Gains are for each unit of inertia. The filter is b (1 + 2/z + 1/z^2) / (1 + a1/z + a2/z^2)."""

    inertia_kg_m2: Matrix
    proportional_s2: float
    derivative_s: float
    integral_s3: float
    filter_b: float
    filter_a1: float
    filter_a2: float
    unloading_time_s: float
    max_dipole_a_m2: float


def control_law(settings: AttitudeSettings, law: FeedbackLaw, inertia_kg_m2: Floats) -> FeedbackGains:
    """Place the rigid-body poles, and make the Butterworth filter by the bilinear transform."""
    tuning = settings.feedback
    bandwidth_rad_s = math.tau * tuning.bandwidth_hz
    corner_hz = tuning.initial_filter_hz if law == "initial" else tuning.updated_filter_hz
    corner = math.tan(math.pi * corner_hz * TICK_S)
    scale = 1.0 + math.sqrt(2.0) * corner + corner**2
    return FeedbackGains(
        inertia_kg_m2=as_matrix(inertia_kg_m2),
        proportional_s2=bandwidth_rad_s**2,
        derivative_s=2.0 * tuning.damping_ratio * bandwidth_rad_s,
        integral_s3=bandwidth_rad_s**2 / tuning.integral_time_s,
        filter_b=corner**2 / scale,
        filter_a1=2.0 * (corner**2 - 1.0) / scale,
        filter_a2=(1.0 - math.sqrt(2.0) * corner + corner**2) / scale,
        unloading_time_s=settings.wheels.unloading_time_s,
        max_dipole_a_m2=settings.wheels.max_dipole_a_m2,
    )


def new_memory() -> Floats:
    """Return a column for each axis: the error's integral, the filter's two delays, and the torque."""
    return np.zeros((4, 3))


@kernel
def feedback_n_m(
    law: FeedbackGains, memory: Floats, error_rad: Vector, error_rad_s: Vector, limited: bool
) -> Vector:
    """Return the torque on the body. The integrals rest while a wheel is at a limit."""
    for axis in range(3):
        if not limited:
            memory[0, axis] += error_rad[axis] * TICK_S
        demand = law.proportional_s2 * error_rad[axis] + law.derivative_s * error_rad_s[axis]
        demand += law.integral_s3 * memory[0, axis]
        filtered = law.filter_b * demand + memory[1, axis]
        memory[1, axis] = 2.0 * law.filter_b * demand - law.filter_a1 * filtered + memory[2, axis]
        memory[2, axis] = law.filter_b * demand - law.filter_a2 * filtered
        memory[3, axis] = -law.inertia_kg_m2[axis][axis] * filtered
    return memory[3, 0], memory[3, 1], memory[3, 2]


@kernel
def guidance_n_m(
    law: FeedbackGains, rate_rad_s: Vector, acceleration_rad_s2: Vector, wheels: Vector
) -> Vector:
    """Return the torque that a rigid spacecraft needs to follow the reference: J w' + w x (J w + h)."""
    momentum_n_m_s = add(rotate(law.inertia_kg_m2, rate_rad_s), wheels)
    return add(rotate(law.inertia_kg_m2, acceleration_rad_s2), cross(rate_rad_s, momentum_n_m_s))


@kernel
def unloading_dipole_a_m2(law: FeedbackGains, wheels_n_m_s: Vector, field_t: Vector) -> Vector:
    """Return the dipole whose torque drains the part of the wheels' momentum that is across the field."""
    dipole = scaled(cross(wheels_n_m_s, field_t), 1.0 / (law.unloading_time_s * dot(field_t, field_t)))
    size = norm(dipole)
    return scaled(dipole, law.max_dipole_a_m2 / size) if size > law.max_dipole_a_m2 else dipole
