"""The torque that holds the body still while the paddle snaps.

An on-board model heats with the predicted sunlight, and swings each bending mode on a fixed body:

    angle'' = -w^2 (angle - snap x heat) - 2 zeta w angle'

The wheels supply the momentum that this swing takes. A body that is truly held still leaves the paddle
ringing for many minutes, so the model is given extra damping and the feedback absorbs what it lets go.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude.paddle import from_paddle
from orbitwin.astro.vectors import Vector, add_scaled, row
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.flight_software.settings import FeedForward

# Columns of the on-board mode table, after the three of the axis.
_ON_PADDLE, _INERTIA, _FREQUENCY, _SNAP = 3, 4, 5, 6
# The memory. From _FIRST_MODE on, it has the angle and the rate of each mode.
_PRIMED, _HEAT, _FIRST_MODE = 0, 1, 2


class SnapModel(NamedTuple):
    modes: Floats
    heating_per_tick: float
    damping_ratio: float
    gain: float


class BendingModes(NamedTuple):
    """The nominal modes, with a row for each. The frequency is with the body held still."""

    axis: Floats
    on_paddle: Bools
    inertia_kg_m2: Floats
    frequency_rad_s: Floats
    snap_rad: Floats


def snap_model(tuning: FeedForward, modes: BendingModes, time_constant_s: float) -> SnapModel:
    tuned = modes._replace(
        frequency_rad_s=modes.frequency_rad_s * tuning.frequency_scale,
        snap_rad=modes.snap_rad * tuning.amplitude_scale,
    )
    return SnapModel(
        modes=np.ascontiguousarray(np.column_stack(tuned)),
        heating_per_tick=-math.expm1(-TICK_S / (time_constant_s * tuning.time_constant_scale)),
        damping_ratio=tuning.fade_damping_ratio,
        gain=tuning.gain if tuning.active else 0.0,
    )


def new_memory(model: SnapModel) -> Floats:
    return np.zeros(_FIRST_MODE + 2 * len(model.modes))


@kernel
def snap_torque_n_m(model: SnapModel, memory: Floats, illumination: float, paddle_angle_rad: float) -> Vector:
    """Return the torque on the body for the coming tick. `illumination` is NaN if there is no prediction."""
    torque_n_m = (0.0, 0.0, 0.0)
    if model.gain == 0.0 or math.isnan(illumination):
        memory[_PRIMED] = 0.0
        return torque_n_m
    modes = model.modes
    if not memory[_PRIMED]:
        memory[_PRIMED] = 1.0
        memory[_HEAT] = illumination
        for mode in range(len(modes)):
            memory[_FIRST_MODE + 2 * mode] = modes[mode, _SNAP] * illumination
            memory[_FIRST_MODE + 2 * mode + 1] = 0.0
    warming = model.heating_per_tick * (illumination - memory[_HEAT])
    mean_heat = memory[_HEAT] + 0.5 * warming
    memory[_HEAT] += warming
    for mode in range(len(modes)):
        at = _FIRST_MODE + 2 * mode
        frequency = modes[mode, _FREQUENCY]
        # The trapezoidal rule, solved for the mean acceleration, is stable at any frequency.
        drag = 2.0 * model.damping_ratio * frequency + 0.5 * TICK_S * frequency**2
        spring = frequency**2 * (memory[at] - modes[mode, _SNAP] * mean_heat)
        acceleration = -(spring + drag * memory[at + 1]) / (1.0 + 0.5 * TICK_S * drag)
        memory[at] += TICK_S * (memory[at + 1] + 0.5 * TICK_S * acceleration)
        memory[at + 1] += TICK_S * acceleration
        axis = from_paddle(row(modes, mode), paddle_angle_rad * modes[mode, _ON_PADDLE])
        torque_n_m = add_scaled(torque_n_m, axis, model.gain * modes[mode, _INERTIA] * acceleration)
    return torque_n_m
