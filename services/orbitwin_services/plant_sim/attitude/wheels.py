"""The wheels' limits, friction and imbalance. Each axis has a pair, spun against each other."""

import math
from typing import NamedTuple

from orbitwin.astro.vectors import Vector, add_scaled
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude.settings import Wheels

_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_STICKING_RAD_S = 0.1  # Dry friction reverses across this speed.


class WheelSet(NamedTuple):
    max_torque_n_m: float
    max_momentum_n_m_s: float
    bias_n_m_s: float
    rotor_kg_m2: float
    dry_friction_n_m: float
    viscous_friction_per_s: float
    imbalance_kg_m2: float


def wheel_set(wheels: Wheels) -> WheelSet:
    return WheelSet(*(float(getattr(wheels, name)) for name in WheelSet._fields))


@kernel
def motor_torque_n_m(wheels: WheelSet, demand_n_m: float, momentum_n_m_s: float) -> float:
    """Return the torque that one axis can put on the body for a whole tick."""
    least = max(-wheels.max_torque_n_m, (momentum_n_m_s - wheels.max_momentum_n_m_s) / TICK_S)
    most = min(wheels.max_torque_n_m, (momentum_n_m_s + wheels.max_momentum_n_m_s) / TICK_S)
    return min(max(demand_n_m, min(least, wheels.max_torque_n_m)), max(most, -wheels.max_torque_n_m))


@kernel
def friction_n_m(wheels: WheelSet, momentum_n_m_s: float) -> float:
    """Return one axis's drag on the body. The pair's dry frictions cancel while they turn opposite ways."""
    torque_n_m = wheels.viscous_friction_per_s * momentum_n_m_s
    sticking_n_m_s = max(_STICKING_RAD_S * wheels.rotor_kg_m2, 2.0 * wheels.dry_friction_n_m * TICK_S)
    for bias_n_m_s in (wheels.bias_n_m_s, -wheels.bias_n_m_s):
        sliding = (bias_n_m_s + 0.5 * momentum_n_m_s) / sticking_n_m_s
        torque_n_m += wheels.dry_friction_n_m * min(max(sliding, -1.0), 1.0)
    return torque_n_m


@kernel
def imbalance_n_m(wheels: WheelSet, momentum_n_m_s: Vector, rotor_rad: Floats) -> Vector:
    """Turn the six rotors by a tick, and return the mean of their torque: imbalance x speed^2, turning.

    A rotor that is faster than half the tick rate is left out. It is then above the modes that the loop
    can follow, and shakes the body by only its imbalance over the body's inertia.
    """
    torque_n_m = (0.0, 0.0, 0.0)
    for rotor in range(6 if wheels.imbalance_kg_m2 else 0):
        axis = rotor // 2
        speed_rad_s = (
            wheels.bias_n_m_s * (1 - 2 * (rotor % 2)) + 0.5 * momentum_n_m_s[axis]
        ) / wheels.rotor_kg_m2
        if abs(speed_rad_s) * TICK_S < math.pi:
            before_rad, after_rad = rotor_rad[rotor], rotor_rad[rotor] + speed_rad_s * TICK_S
            size_n_m = wheels.imbalance_kg_m2 * speed_rad_s / TICK_S
            first, second = _AXES[(axis + 1) % 3], _AXES[(axis + 2) % 3]
            torque_n_m = add_scaled(
                torque_n_m, first, size_n_m * (math.sin(after_rad) - math.sin(before_rad))
            )
            torque_n_m = add_scaled(
                torque_n_m, second, size_n_m * (math.cos(before_rad) - math.cos(after_rad))
            )
            rotor_rad[rotor] = after_rad % math.tau
    return torque_n_m
