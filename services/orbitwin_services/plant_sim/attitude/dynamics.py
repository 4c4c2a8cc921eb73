"""The motion of the body, its wheels and its modes.

Mode i has inertia I, axis e, deflection d from its unstressed position, and absolute momentum p.
With H the whole momentum in body axes, h the wheels' and the mirror's, and J the rigid inertia:

    w  = J^-1 (H - h - sum of e p)
    H' = outside torque - w x H
    d' = p/I - e.w - (e_y x paddle root rate) - (snap x heat')
    p' = -k d - c d' + excitation - (moment . acceleration by thrust)
    heat' = (illumination - heat) / time constant

In momenta, neither the drive's steps nor the snap's sudden start needs a second derivative.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude.paddle import from_paddle
from orbitwin.astro.attitude.quaternions import Quaternion, compose
from orbitwin.astro.vectors import (
    Matrix,
    Vector,
    add_scaled,
    as_matrix,
    cross,
    dot,
    rotate,
    row,
    scaled,
    set_row,
)
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.jit import kernel
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude import gearing
from orbitwin_services.plant_sim.attitude.gearing import GearTrain, shaft_torques
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import Structure

# The state vector. From FIRST_MODE on, it has the deflection and the momentum of each mode.
QUATERNION, MOMENTUM, WHEELS, HEAT, PADDLE_ANGLE = 0, 4, 7, 10, 11
MOTOR_LAG, MOTOR_MOMENTUM, PINION_LAG, PINION_MOMENTUM, FIRST_MODE = 12, 13, 14, 15, 16
# Columns of the mode table, after the three of the axis. FLAT_AXIS and MOMENT start three each.
ON_PADDLE, INERTIA, STIFFNESS, DAMPING, SNAP, ON_GIMBALS, FLAT_AXIS, MOMENT = 3, 4, 5, 6, 7, 8, 9, 12

# Runge-Kutta steps, as the angle through which the fastest motion turns. At 0.5 rad a mode's frequency
# is 0.05% low, and it gains a damping ratio of 0.0002. The gearing's own ringing only has to be stable.
_MODE_STEP_RAD = 0.5
_GEARING_STEP_RAD = 1.5
_SHORTEST_STEP_S = 1e-5


class FlexibleBody(NamedTuple):
    """What the kernels need of the spacecraft, beside the mode table."""

    rigid_kg_m2: Matrix
    inverse_rigid: Matrix
    thermal_time_s: float
    pulse_rad: float
    tilt_rad: Vector
    """By which full heat turns the axes of the paddle's modes."""
    max_step_s: float
    full_drive: bool
    train: GearTrain


class Loads(NamedTuple):
    """What acts through one tick."""

    outside_n_m: Vector
    wheel_n_m: Vector
    illumination: float
    mirror_n_m_s: Vector


def assemble(settings: AttitudeSettings, structure: Structure) -> tuple[FlexibleBody, Floats]:
    """Return the body and its mode table."""
    train = gearing.gear_train(settings.drive)
    full_drive = settings.drive.model == "full"
    rigid_kg_m2 = structure.rigid_kg_m2.copy()
    stiffness = structure.stiffness_n_m_rad
    max_step_s = _MODE_STEP_RAD / max(structure.fastest_rad_s(), 1.0)
    if full_drive:
        rigid_kg_m2[1, 1] -= train.motor_coupling_kg_m2**2 / train.motor_kg_m2
        rigid_kg_m2[1, 1] -= train.pinion_coupling_kg_m2**2 / train.pinion_kg_m2
        # The harmonic drive is now a spring of its own, in series, so the paddle's are that much stiffer.
        twist = structure.on_paddle * structure.axis[:, 1] ** 2
        paddle_share = 1.0 - stiffness * twist / (train.stiffness_n_m_rad * train.gear_ratio**2)
        if np.any(paddle_share < 0.5):
            raise InputError(
                "attitude.drive.gearing.stiffness_n_m_rad is too low for the paddle's torsion mode"
            )
        stiffness = stiffness / paddle_share
        max_step_s = min(max_step_s, _GEARING_STEP_RAD / gearing.fastest_rad_s(train))
    if max_step_s < _SHORTEST_STEP_S:
        raise InputError(
            f"attitude: the structure or gearing needs steps of {max_step_s:.0e} s; check its inertias' units"
        )
    bend_rad = (structure.snap_rad * structure.on_paddle) @ structure.axis
    tilt_rad = (bend_rad if settings.snap.tilts_modes else np.zeros(3)).tolist()
    body = FlexibleBody(
        rigid_kg_m2=as_matrix(structure.rigid_kg_m2),
        inverse_rigid=as_matrix(np.linalg.inv(rigid_kg_m2).astype(np.float64)),
        thermal_time_s=settings.snap.time_constant_s,
        pulse_rad=math.radians(settings.drive.step_deg),
        tilt_rad=(tilt_rad[0], tilt_rad[1], tilt_rad[2]),
        max_step_s=max_step_s,
        full_drive=full_drive,
        train=train,
    )
    columns = (structure.on_paddle, structure.inertia_kg_m2, stiffness, structure.damping_n_m_s)
    on_gimbals = [name in settings.relay_drive.modes for name in settings.modes]
    more = (structure.snap_rad, on_gimbals, structure.axis, structure.moment_kg_m)
    return body, np.ascontiguousarray(np.column_stack([structure.axis, *columns, *more]))


def steady_state(
    structure: Structure, quaternion: Floats, rate_rad_s: Floats, paddle_rad: tuple[float, float], heat: float
) -> Floats:
    """Return the state with no strain and idle wheels. `paddle_rad` is the paddle's angle and its rate."""
    axes = structure.axes_body(paddle_rad[0])
    momenta = structure.inertia_kg_m2 * (axes @ rate_rad_s + structure.on_paddle * axes[:, 1] * paddle_rad[1])
    state = np.zeros(FIRST_MODE + 2 * len(axes))
    state[QUATERNION:MOMENTUM] = quaternion
    state[MOMENTUM:WHEELS] = structure.rigid_kg_m2 @ rate_rad_s + axes.T @ momenta
    state[HEAT] = heat
    state[PADDLE_ANGLE] = paddle_rad[0]
    state[FIRST_MODE + 1 :: 2] = momenta
    return state


@kernel
def attitude_of(state: Floats) -> Quaternion:
    return state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3]


@kernel
def wheels_of(state: Floats) -> Vector:
    return state[WHEELS], state[WHEELS + 1], state[WHEELS + 2]


@kernel
def turn_axes(modes: Floats, paddle_angle_rad: float, axes: Floats) -> None:
    """Fill `axes` with each mode's axis in the body."""
    for mode in range(len(modes)):
        axis = row(modes, mode)
        set_row(axes, mode, from_paddle(axis, paddle_angle_rad) if modes[mode, ON_PADDLE] else axis)


@kernel
def tilt_axes(body: FlexibleBody, modes: Floats, heat: float) -> None:
    """Turn the axes in the mode table with the paddle's thermal bend, which is a small angle."""
    for mode in range(len(modes)):
        flat = (modes[mode, FLAT_AXIS], modes[mode, FLAT_AXIS + 1], modes[mode, FLAT_AXIS + 2])
        set_row(modes, mode, add_scaled(flat, cross(body.tilt_rad, flat), heat * modes[mode, ON_PADDLE]))


@kernel
def press_modes(modes: Floats, state: Floats, thrust_m_s2: Vector, excitation_n_m: Floats) -> Vector:
    """Add the thrust's load on each mode. Return its torque about the centre of mass that they have moved."""
    shift_kg_m = (0.0, 0.0, 0.0)
    for mode in range(len(modes)):
        moment = (modes[mode, MOMENT], modes[mode, MOMENT + 1], modes[mode, MOMENT + 2])
        moment = from_paddle(moment, state[PADDLE_ANGLE] * modes[mode, ON_PADDLE])
        excitation_n_m[mode] -= dot(moment, thrust_m_s2)
        shift_kg_m = add_scaled(shift_kg_m, moment, state[FIRST_MODE + 2 * mode])
    return cross(thrust_m_s2, shift_kg_m)


@kernel
def step_gimbals(modes: Floats, step_rad: Vector, state: Floats) -> None:
    """Turn the root of the relay antenna's modes."""
    for mode in range(len(modes)):
        twist_rad = modes[mode, ON_GIMBALS] * dot(row(modes, mode), step_rad)
        state[FIRST_MODE + 2 * mode] -= twist_rad
        state[FIRST_MODE + 2 * mode + 1] += modes[mode, DAMPING] * twist_rad


@kernel
def body_rate(body: FlexibleBody, axes: Floats, state: Floats, mirror_n_m_s: Vector) -> Vector:
    x = state[MOMENTUM] - state[WHEELS] - mirror_n_m_s[0]
    y = state[MOMENTUM + 1] - state[WHEELS + 1] - mirror_n_m_s[1]
    z = state[MOMENTUM + 2] - state[WHEELS + 2] - mirror_n_m_s[2]
    if body.full_drive:
        y -= state[MOTOR_MOMENTUM] * body.train.motor_coupling_kg_m2 / body.train.motor_kg_m2
        y -= state[PINION_MOMENTUM] * body.train.pinion_coupling_kg_m2 / body.train.pinion_kg_m2
    rigid_n_m_s = (x, y, z)
    for mode in range(len(axes)):
        rigid_n_m_s = add_scaled(rigid_n_m_s, row(axes, mode), -state[FIRST_MODE + 2 * mode + 1])
    return rotate(body.inverse_rigid, rigid_n_m_s)


@kernel
def gravity_gradient_n_m(
    body: FlexibleBody, modes: Floats, axes: Floats, zenith: Vector, strength_s2: float
) -> Vector:
    """Return 3 mu/r^3 (zenith x J zenith), where `strength_s2` is 3 mu/r^3."""
    product = rotate(body.rigid_kg_m2, zenith)
    for mode in range(len(modes)):
        product = add_scaled(product, row(axes, mode), modes[mode, INERTIA] * dot(row(axes, mode), zenith))
    return scaled(cross(zenith, product), strength_s2)


@kernel
def _slope(
    body: FlexibleBody,
    modes: Floats,
    axes: Floats,
    loads: Loads,
    excitation_n_m: Floats,
    state: Floats,
    slope: Floats,
) -> None:
    rate = body_rate(body, axes, state, loads.mirror_n_m_s)
    turning = compose(attitude_of(state), (0.5 * rate[0], 0.5 * rate[1], 0.5 * rate[2], 0.0))
    gyroscopic = cross(rate, (state[MOMENTUM], state[MOMENTUM + 1], state[MOMENTUM + 2]))
    slope[QUATERNION], slope[QUATERNION + 1], slope[QUATERNION + 2], slope[QUATERNION + 3] = turning
    slope[MOMENTUM], slope[MOMENTUM + 1], slope[MOMENTUM + 2] = add_scaled(
        loads.outside_n_m, gyroscopic, -1.0
    )
    slope[WHEELS], slope[WHEELS + 1], slope[WHEELS + 2] = scaled(loads.wheel_n_m, -1.0)
    slope[HEAT] = (loads.illumination - state[HEAT]) / body.thermal_time_s

    train = body.train
    root_rad_s = 0.0
    if body.full_drive:
        slope[MOTOR_LAG] = (state[MOTOR_MOMENTUM] - train.motor_coupling_kg_m2 * rate[1]) / train.motor_kg_m2
        slope[PINION_LAG] = (
            state[PINION_MOMENTUM] - train.pinion_coupling_kg_m2 * rate[1]
        ) / train.pinion_kg_m2
        root_rad_s = -slope[PINION_LAG] / train.gear_ratio

    paddle_load_n_m = 0.0
    for mode in range(len(modes)):
        at = FIRST_MODE + 2 * mode
        along_shaft = modes[mode, ON_PADDLE] * modes[mode, 1]
        unstressed_rad_s = along_shaft * root_rad_s + modes[mode, SNAP] * slope[HEAT]
        slope[at] = state[at + 1] / modes[mode, INERTIA] - dot(row(axes, mode), rate) - unstressed_rad_s
        spring_n_m = modes[mode, STIFFNESS] * state[at] + modes[mode, DAMPING] * slope[at]
        slope[at + 1] = excitation_n_m[mode] - spring_n_m
        paddle_load_n_m -= along_shaft * slope[at + 1]

    if body.full_drive:
        lag_rad = (state[MOTOR_LAG], state[PINION_LAG])
        torques = shaft_torques(train, lag_rad, (slope[MOTOR_LAG], slope[PINION_LAG]), paddle_load_n_m)
        slope[MOTOR_MOMENTUM], slope[PINION_MOMENTUM] = torques


@kernel
def _pulse(body: FlexibleBody, modes: Floats, step_rad: float, state: Floats) -> None:
    state[PADDLE_ANGLE] += step_rad
    if body.full_drive:
        state[MOTOR_LAG] -= step_rad * body.train.gear_ratio * body.train.harmonic_ratio
        state[PINION_LAG] += step_rad * body.train.gear_ratio
        return
    for mode in range(len(modes)):
        twist_rad = step_rad * modes[mode, ON_PADDLE] * modes[mode, 1]
        state[FIRST_MODE + 2 * mode] -= twist_rad
        state[FIRST_MODE + 2 * mode + 1] += modes[mode, DAMPING] * twist_rad


@kernel
def advance_tick(
    body: FlexibleBody,
    modes: Floats,
    axes: Floats,
    loads: Loads,
    excitation_n_m: Floats,
    pulses: int,
    state: Floats,
    scratch: Floats,
) -> None:
    """Advance `state` by a tick with evenly spaced pulses. `scratch` is three rows of zeros at first."""
    trial, slope, total = scratch[0], scratch[1], scratch[2]
    spans = max(abs(pulses), 1)
    steps = math.ceil(TICK_S / spans / body.max_step_s)
    step_s = TICK_S / spans / steps
    for _ in range(spans):
        if pulses:
            _pulse(body, modes, math.copysign(body.pulse_rad, pulses), state)
            turn_axes(modes, state[PADDLE_ANGLE], axes)
        for _ in range(steps):
            for index in range(len(state)):
                trial[index] = state[index]
                total[index] = 0.0
            for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
                _slope(body, modes, axes, loads, excitation_n_m, trial, slope)
                for index in range(len(state)):
                    total[index] += weight * slope[index]
                    trial[index] = state[index] + reach * step_s * slope[index]
            for index in range(len(state)):
                state[index] += total[index] * (step_s / 6.0)
    x, y, z, w = attitude_of(state)
    for index in range(4):
        state[QUATERNION + index] /= math.sqrt(x * x + y * y + z * z + w * w)
