"""The wheel control law, and the magnetic unloading of the wheels."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.vectors import Matrix, Vector, add, as_matrix, cross, dot, norm, rotate, scaled
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.flight_software.settings import Feedback, FeedbackLaw, Lead


class FeedbackGains(NamedTuple):
    """Gains are for each unit of inertia.

    The lead is (b0 + b1/z) / (1 + a1/z), and the filter is b (1 + 2/z + 1/z^2) / (1 + a1/z + a2/z^2).
    """

    inertia_kg_m2: Matrix
    proportional_s2: float
    derivative_s: float
    integral_s3: float
    lead_b0: float
    lead_b1: float
    lead_a1: float
    filter_b: float
    filter_a1: float
    filter_a2: float


class Unloading(NamedTuple):
    time_s: float
    max_dipole_a_m2: float


def control_law(tuning: Feedback, law: FeedbackLaw, inertia_kg_m2: Floats) -> FeedbackGains:
    """Place the rigid-body poles, and make the lead and the Butterworth filter by the bilinear transform."""
    loop = tuning.wideband if law == "wideband" else tuning
    corner_hz, lead = {
        "initial": (tuning.initial_filter_hz, tuning.initial_lead),
        "updated": (tuning.updated_filter_hz, tuning.updated_lead),
        "wideband": (tuning.wideband.filter_hz, tuning.wideband.lead),
    }[law]
    bandwidth_rad_s = math.tau * loop.bandwidth_hz
    corner = _warped(corner_hz)
    scale = 1.0 + math.sqrt(2.0) * corner + corner**2
    lead_b0, lead_b1, lead_a1 = _lead_coefficients(lead) if lead else (1.0, 0.0, 0.0)
    return FeedbackGains(
        inertia_kg_m2=as_matrix(inertia_kg_m2),
        proportional_s2=bandwidth_rad_s**2,
        derivative_s=2.0 * loop.damping_ratio * bandwidth_rad_s,
        integral_s3=bandwidth_rad_s**2 / loop.integral_time_s,
        lead_b0=lead_b0,
        lead_b1=lead_b1,
        lead_a1=lead_a1,
        filter_b=corner**2 / scale,
        filter_a1=2.0 * (corner**2 - 1.0) / scale,
        filter_a2=(1.0 - math.sqrt(2.0) * corner + corner**2) / scale,
    )


def _warped(frequency_hz: float) -> float:
    return math.tan(math.pi * frequency_hz * TICK_S)


def _lead_coefficients(lead: Lead) -> tuple[float, float, float]:
    zero, pole = _warped(lead.zero_hz), _warped(lead.pole_hz)
    gain = pole / (zero * (1.0 + pole))
    return gain * (1.0 + zero), gain * (zero - 1.0), (pole - 1.0) / (1.0 + pole)


def new_memory() -> Floats:
    """Return a column for each axis: the integral, the filter's delays, the torque, the lead's delay."""
    return np.zeros((5, 3))


@kernel
def feedback_n_m(
    law: FeedbackGains, memory: Floats, error_rad: Vector, error_rad_s: Vector, resting: bool
) -> Vector:
    """Return the torque on the body. `resting` holds the integrals as they are."""
    for axis in range(3):
        if not resting:
            memory[0, axis] += error_rad[axis] * TICK_S
        pid = law.proportional_s2 * error_rad[axis] + law.derivative_s * error_rad_s[axis]
        pid += law.integral_s3 * memory[0, axis]
        demand = law.lead_b0 * pid + memory[4, axis]
        memory[4, axis] = law.lead_b1 * pid - law.lead_a1 * demand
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
def unloading_dipole_a_m2(law: Unloading, wheels_n_m_s: Vector, field_t: Vector) -> Vector:
    """Return the dipole whose torque drains the part of the wheels' momentum that is across the field."""
    dipole = scaled(cross(wheels_n_m_s, field_t), 1.0 / (law.time_s * dot(field_t, field_t)))
    size = norm(dipole)
    return scaled(dipole, law.max_dipole_a_m2 / size) if size > law.max_dipole_a_m2 else dipole
