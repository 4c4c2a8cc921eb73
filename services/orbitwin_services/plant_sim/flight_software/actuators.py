"""From a wanted torque to commands: the wheels' friction loop, and the thrusters' pulses."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.vectors import Vector, row, set_row
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S

# Rows of the memory, which has a column for each axis. The last has one value.
_LAST_MOMENTUM, _LAST_COMMAND, _FRICTION, _IMPULSE_OWED, _THRUSTER_COMMAND, _HAND_BACK = range(6)
_FRICTION_TIME_S = 1.0
# After a burn the wheels take over once the demand has stayed this long within this part of their torque.
_CALM_S, _CALM_SHARE = 20.0, 0.5


class Ratings(NamedTuple):
    """From the actuators' data sheets."""

    wheel_torque_n_m: float
    thruster_torque_n_m: float
    impulse_bit_n_m_s: float


def new_memory(wheels_n_m_s: Floats) -> Floats:
    return np.vstack([wheels_n_m_s, np.zeros((5, 3))])


@kernel
def on_thrusters(memory: Floats) -> bool:
    return bool(memory[_HAND_BACK, 0] > 0.0)


@kernel
def choose_actuators(ratings: Ratings, memory: Floats, demand_n_m: Vector, manoeuvring: bool) -> None:
    """Go to the thrusters for a slew or burn, and stay until the wheels can cope with what it left."""
    largest_n_m = max(abs(demand_n_m[0]), abs(demand_n_m[1]), abs(demand_n_m[2]))
    if manoeuvring or (on_thrusters(memory) and largest_n_m > _CALM_SHARE * ratings.wheel_torque_n_m):
        memory[_HAND_BACK, 0] = _CALM_S
    else:
        memory[_HAND_BACK, 0] = max(memory[_HAND_BACK, 0] - TICK_S, 0.0)


@kernel
def wheel_command_n_m(memory: Floats, demand_n_m: Vector, wheels_n_m_s: Vector, limited: bool) -> Vector:
    """Make up for the torque that the tachometers show to have gone missing."""
    for axis in range(3):
        delivered_n_m = (memory[_LAST_MOMENTUM, axis] - wheels_n_m_s[axis]) / TICK_S
        if not limited:
            unexplained_n_m = delivered_n_m - memory[_LAST_COMMAND, axis] - memory[_FRICTION, axis]
            memory[_FRICTION, axis] += unexplained_n_m * TICK_S / _FRICTION_TIME_S
        memory[_LAST_COMMAND, axis] = demand_n_m[axis] - memory[_FRICTION, axis]
    set_row(memory, _LAST_MOMENTUM, wheels_n_m_s)
    return row(memory, _LAST_COMMAND)


@kernel
def thruster_command_n_m(ratings: Ratings, memory: Floats, demand_n_m: Vector) -> Vector:
    """Return the mean torque of this tick's pulses. One that would be too short waits until more is owed."""
    most_n_m = ratings.thruster_torque_n_m
    longest_n_m_s = max(most_n_m * TICK_S, ratings.impulse_bit_n_m_s)
    for axis in range(3):
        owed_n_m_s = memory[_IMPULSE_OWED, axis] + min(max(demand_n_m[axis], -most_n_m), most_n_m) * TICK_S
        fired_n_m_s = 0.0
        if abs(owed_n_m_s) >= ratings.impulse_bit_n_m_s:
            fired_n_m_s = math.copysign(min(abs(owed_n_m_s), longest_n_m_s), owed_n_m_s)
        memory[_IMPULSE_OWED, axis] = owed_n_m_s - fired_n_m_s
        memory[_THRUSTER_COMMAND, axis] = fired_n_m_s / TICK_S
    return row(memory, _THRUSTER_COMMAND)
