"""The attitude filter: gyro increments, corrected by star fixes with steady-state Kalman gains."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude.quaternions import Quaternion, turn_between, turned
from orbitwin.astro.vectors import Vector, add_scaled, scaled
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S


class FilterGains(NamedTuple):
    attitude: float
    bias_per_s: float


def steady_gains(star_rad: float, angle_walk: float, bias_walk: float, step_s: float) -> FilterGains:
    """Solve the one-axis Riccati equation in closed form. The walks are in rad/s^0.5 and rad/s^1.5."""
    angle = angle_walk * math.sqrt(step_s) / star_rad
    bias = bias_walk * step_s**1.5 / star_rad
    gamma = math.sqrt(1.0 + angle**2 / 4.0 + bias**2 / 48.0)
    zeta = gamma + bias / 4.0 + 0.5 * math.sqrt(2.0 * gamma * bias + angle**2 + bias**2 / 3.0)
    return FilterGains(attitude=1.0 - zeta**-2, bias_per_s=bias / (zeta * step_s))


def new_memory(quaternion: Floats) -> Floats:
    """Return the filter's memory: the quaternion, then the gyro bias."""
    return np.concatenate([quaternion, np.zeros(3)])


@kernel
def estimate(
    gains: FilterGains, memory: Floats, increment_rad: Vector, star_fix: Quaternion, has_fix: bool
) -> tuple[Quaternion, Vector]:
    """Return the attitude now, and the mean rate over the tick that has just ended."""
    bias_rad_s = (memory[4], memory[5], memory[6])
    turn_rad = add_scaled(increment_rad, bias_rad_s, -TICK_S)
    attitude = turned((memory[0], memory[1], memory[2], memory[3]), turn_rad)
    if has_fix:
        residual_rad = turn_between(attitude, star_fix)
        attitude = turned(attitude, scaled(residual_rad, gains.attitude))
        memory[4], memory[5], memory[6] = add_scaled(bias_rad_s, residual_rad, -gains.bias_per_s)
    memory[0], memory[1], memory[2], memory[3] = attitude
    return attitude, scaled(turn_rad, 1.0 / TICK_S)
