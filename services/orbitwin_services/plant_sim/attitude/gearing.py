"""The full paddle drive: a stepper motor, a compliant harmonic drive, and a gear.

Angles are relative to the body. With motor angle m, pinion angle g, and ratios Nh and Ng, the harmonic
drive is twisted by m/Nh + g, and the paddle's root is at -g/Ng.
"""

import math
from typing import NamedTuple

from orbitwin.base.jit import kernel
from orbitwin_services.plant_sim.attitude.settings import Drive


class GearTrain(NamedTuple):
    """A shaft's momentum is its inertia times its own rate, plus its coupling times the body's pitch rate."""

    harmonic_ratio: float
    gear_ratio: float
    motor_kg_m2: float
    motor_coupling_kg_m2: float
    pinion_kg_m2: float
    pinion_coupling_kg_m2: float
    pole_pairs: float
    holding_torque_n_m: float
    stiffness_n_m_rad: float
    harmonic_damping_n_m_s: float
    bearing_damping_n_m_s: float
    motor_damping_n_m_s: float


def gear_train(drive: Drive) -> GearTrain:
    parts = drive.gearing
    return GearTrain(
        harmonic_ratio=parts.harmonic_ratio,
        gear_ratio=parts.gear_ratio,
        motor_kg_m2=parts.motor_kg_m2 + parts.flexspline_kg_m2 / parts.harmonic_ratio**2,
        motor_coupling_kg_m2=parts.motor_kg_m2 - parts.flexspline_kg_m2 / parts.harmonic_ratio,
        pinion_kg_m2=parts.pinion_kg_m2 + parts.gear_kg_m2 / parts.gear_ratio**2,
        pinion_coupling_kg_m2=parts.pinion_kg_m2 - parts.gear_kg_m2 / parts.gear_ratio,
        pole_pairs=90.0 / (drive.step_deg * parts.harmonic_ratio * parts.gear_ratio),
        holding_torque_n_m=parts.holding_torque_n_m,
        stiffness_n_m_rad=parts.stiffness_n_m_rad,
        harmonic_damping_n_m_s=parts.harmonic_damping_n_m_s,
        bearing_damping_n_m_s=parts.bearing_damping_n_m_s,
        motor_damping_n_m_s=parts.motor_damping_n_m_s,
    )


def fastest_rad_s(train: GearTrain) -> float:
    """Bound the train's eigenvalues, by the traces of its stiffness and its damping over its inertia."""
    mobility = 1.0 / train.pinion_kg_m2 + 1.0 / (train.motor_kg_m2 * train.harmonic_ratio**2)
    spring = (
        train.stiffness_n_m_rad * mobility + train.holding_torque_n_m * train.pole_pairs / train.motor_kg_m2
    )
    damper = train.harmonic_damping_n_m_s * mobility + train.motor_damping_n_m_s / train.motor_kg_m2
    damper += train.bearing_damping_n_m_s / (train.pinion_kg_m2 * train.gear_ratio**2)
    return max(math.sqrt(spring), damper)


@kernel
def shaft_torques(
    train: GearTrain,
    lag_rad: tuple[float, float],
    rate_rad_s: tuple[float, float],
    paddle_load_n_m: float,
) -> tuple[float, float]:
    """Return the torques on the motor and the pinion, given how far each is from its commanded angle."""
    twist_rad = lag_rad[0] / train.harmonic_ratio + lag_rad[1]
    twist_rad_s = rate_rad_s[0] / train.harmonic_ratio + rate_rad_s[1]
    harmonic_n_m = train.stiffness_n_m_rad * twist_rad + train.harmonic_damping_n_m_s * twist_rad_s
    motor_n_m = -train.holding_torque_n_m * math.sin(train.pole_pairs * lag_rad[0])
    motor_n_m -= train.motor_damping_n_m_s * rate_rad_s[0]
    gear_n_m = paddle_load_n_m + train.bearing_damping_n_m_s * rate_rad_s[1] / train.gear_ratio
    return motor_n_m - harmonic_n_m / train.harmonic_ratio, -harmonic_n_m - gear_n_m / train.gear_ratio
