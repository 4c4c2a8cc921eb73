"""The closed loop: sensors read the world, the flight software answers, and the world moves on."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.quaternions import (
    in_body,
    quaternion_row,
    set_quaternion_row,
    turn_between,
    turned,
)
from orbitwin.astro.vectors import add, add_scaled, cross, row, set_row
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.jit import kernel
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude import dynamics
from orbitwin_services.plant_sim.attitude.dynamics import PADDLE_ANGLE, FlexibleBody, Loads
from orbitwin_services.plant_sim.attitude.environment import NoiseSamples, OrbitEnvironment, sensor_noise
from orbitwin_services.plant_sim.attitude.flight import drive_law, estimator, feed_forward, feedback
from orbitwin_services.plant_sim.attitude.flight.computer import (
    Guidance,
    Memory,
    Readings,
    Software,
    control_tick,
)
from orbitwin_services.plant_sim.attitude.paddle import sun_incidence
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import Structure

# The instruments' state starts with the true attitude one tick ago, from which the gyro measures.
_GYRO_BIAS, _WHEEL_LIMITED, _INSTRUMENT_VALUES = 4, 7, 8


class LoopState(State):
    """All that the world and the flight software carry from one tick to the next."""

    motion: FloatArray = array("The state vector of `dynamics`")
    instruments: FloatArray = array("The gyro's last attitude and its bias, and the wheels' limit flag")
    estimator: FloatArray = array("Memory of the attitude filter")
    feedback: FloatArray = array("Memory of the control law")
    snap: FloatArray = array("Memory of the feed-forward")
    drive: FloatArray = array("Memory of the drive law")


class TargetAttitudes(NamedTuple):
    """The attitude to follow in each tick. The sunlit fraction is NaN where none is predicted."""

    quaternion_gcrf: Floats
    rate_rad_s: Floats
    predicted_sunlit_fraction: Floats


class AttitudeHistory(NamedTuple):
    """The state at the start of each tick."""

    quaternion_gcrf: Floats
    rate_rad_s: Floats
    estimate_gcrf: Floats
    estimate_rad_s: Floats
    wheels_n_m_s: Floats
    paddle_angle_rad: Floats
    sun_tracking_error_rad: Floats
    wheel_limited: Bools


class Spacecraft:
    """The structure and the flight software that a scenario describes."""

    def __init__(self, settings: AttitudeSettings) -> None:
        self.settings = settings
        self.structure = Structure.of(settings)
        self.body, self.modes = dynamics.assemble(settings, self.structure)
        self.software = Software(
            gains=estimator.steady_gains(*sensor_noise(settings.sensors)),
            law=feedback.control_law(settings, settings.feedback.law, self.structure.mean_total_kg_m2()),
            snap=feed_forward.snap_model(settings, self.structure),
            pulses=drive_law.pulse_law(settings.drive),
        )

    def start(self, command: TargetAttitudes, environment: OrbitEnvironment) -> LoopState:
        """Return a spacecraft that is on the first command, with its paddle on the Sun and at rest in it."""
        quaternion, rate_rad_s = command.quaternion_gcrf[0], command.rate_rad_s[0]
        sun = quaternions.express(quaternion, environment.sun[0])
        paddle_rad = math.atan2(-sun[0], -sun[2])
        paddle_rad_s = self.software.pulses.base_pulses * self.body.pulse_rad / TICK_S
        heat = environment.sunlit_fraction[0] * math.hypot(sun[0], sun[2])
        tick_ago = quaternions.product(quaternion, quaternions.from_rotation_vector(-TICK_S * rate_rad_s))
        return LoopState(
            motion=dynamics.steady_state(
                self.structure, quaternion, rate_rad_s, (paddle_rad, paddle_rad_s), heat
            ),
            instruments=np.pad(tick_ago, (0, _INSTRUMENT_VALUES - 4)),
            estimator=estimator.new_memory(tick_ago),
            feedback=feedback.new_memory(),
            snap=feed_forward.new_memory(self.software.snap),
            drive=drive_law.new_memory(self.settings.drive),
        )

    def fits(self, state: LoopState) -> bool:
        """Tell whether `state` is of a spacecraft with this many modes."""
        return len(state.motion) == dynamics.FIRST_MODE + 2 * len(self.modes)

    def fly(
        self, state: LoopState, command: TargetAttitudes, environment: OrbitEnvironment, noise: NoiseSamples
    ) -> AttitudeHistory:
        """Advance `state` through the ticks of `command`."""
        ticks = len(command.rate_rad_s)
        fresh_drive = drive_law.new_memory(self.settings.drive)
        if len(state.drive) != len(fresh_drive):
            state.drive = fresh_drive
        acceleration = np.gradient(command.rate_rad_s, TICK_S, axis=0) if ticks > 1 else np.zeros((1, 3))
        history = AttitudeHistory(
            quaternion_gcrf=np.empty((ticks, 4)),
            rate_rad_s=np.empty((ticks, 3)),
            estimate_gcrf=np.empty((ticks, 4)),
            estimate_rad_s=np.empty((ticks, 3)),
            wheels_n_m_s=np.empty((ticks, 3)),
            paddle_angle_rad=np.empty(ticks),
            sun_tracking_error_rad=np.empty(ticks),
            wheel_limited=np.empty(ticks, dtype=bool),
        )
        memory = Memory(state.estimator, state.feedback, state.snap, state.drive)
        world = _World(
            modes=self.modes,
            axes=np.empty((len(self.modes), 3)),
            motion=state.motion,
            instruments=state.instruments,
            scratch=np.zeros((3, len(state.motion))),
        )
        _fly(self.body, world, self.software, memory, command, acceleration, environment, noise, history)
        return history


class _World(NamedTuple):
    modes: Floats
    axes: Floats
    motion: Floats
    instruments: Floats
    scratch: Floats


@kernel
def _read_sensors(
    motion: Floats, instruments: Floats, environment: OrbitEnvironment, noise: NoiseSamples, tick: int
) -> Readings:
    attitude = dynamics.attitude_of(motion)
    increment_rad = turn_between((instruments[0], instruments[1], instruments[2], instruments[3]), attitude)
    instruments[0], instruments[1], instruments[2], instruments[3] = attitude
    for axis in range(3):
        instruments[_GYRO_BIAS + axis] += noise.bias_step_rad_s[tick, axis]
    bias_rad_s = (instruments[_GYRO_BIAS], instruments[_GYRO_BIAS + 1], instruments[_GYRO_BIAS + 2])
    return Readings(
        add_scaled(add(increment_rad, row(noise.gyro_noise_rad, tick)), bias_rad_s, TICK_S),
        turned(attitude, row(noise.star_noise_rad, tick)),
        noise.has_star_fix[tick],
        in_body(attitude, row(environment.field_t, tick)),
        dynamics.wheels_of(motion),
        instruments[_WHEEL_LIMITED] > 0.0,
        motion[PADDLE_ANGLE],
        environment.sunlit_fraction[tick] > 0.5,
    )


@kernel
def _fly(
    body: FlexibleBody,
    world: _World,
    software: Software,
    memory: Memory,
    command: TargetAttitudes,
    acceleration_rad_s2: Floats,
    environment: OrbitEnvironment,
    noise: NoiseSamples,
    history: AttitudeHistory,
) -> None:
    modes, axes, motion = world.modes, world.axes, world.motion
    dynamics.turn_axes(modes, motion[PADDLE_ANGLE], axes)
    for tick in range(len(acceleration_rad_s2)):
        readings = _read_sensors(motion, world.instruments, environment, noise, tick)
        guidance = Guidance(
            quaternion_row(command.quaternion_gcrf, tick),
            row(command.rate_rad_s, tick),
            row(acceleration_rad_s2, tick),
            row(environment.sun, tick),
            command.predicted_sunlit_fraction[tick],
        )
        orders = control_tick(software, memory, readings, guidance, noise.drive_dither[tick])

        attitude = dynamics.attitude_of(motion)
        sun = in_body(attitude, row(environment.sun, tick))
        zenith = in_body(attitude, row(environment.zenith, tick))
        outside_n_m = dynamics.gravity_gradient_n_m(body, modes, axes, zenith, environment.gradient_s2[tick])
        outside_n_m = add(outside_n_m, cross(orders.dipole_a_m2, readings.field_body_t))
        outside_n_m = add(outside_n_m, row(noise.background_n_m, tick))
        wheel_n_m = (
            dynamics.wheel_torque_n_m(body, orders.wheel_n_m[0], readings.wheels_n_m_s[0]),
            dynamics.wheel_torque_n_m(body, orders.wheel_n_m[1], readings.wheels_n_m_s[1]),
            dynamics.wheel_torque_n_m(body, orders.wheel_n_m[2], readings.wheels_n_m_s[2]),
        )
        illumination = environment.sunlit_fraction[tick] * sun_incidence(sun, motion[PADDLE_ANGLE])
        limited = wheel_n_m != orders.wheel_n_m
        world.instruments[_WHEEL_LIMITED] = limited

        set_quaternion_row(history.quaternion_gcrf, tick, attitude)
        set_row(history.rate_rad_s, tick, dynamics.body_rate(body, axes, motion))
        set_quaternion_row(history.estimate_gcrf, tick, orders.estimate_gcrf)
        set_row(history.estimate_rad_s, tick, orders.estimate_rad_s)
        set_row(history.wheels_n_m_s, tick, readings.wheels_n_m_s)
        history.paddle_angle_rad[tick] = motion[PADDLE_ANGLE]
        history.sun_tracking_error_rad[tick] = drive_law.tracking_error_rad(motion[PADDLE_ANGLE], sun)
        history.wheel_limited[tick] = limited

        loads = Loads(outside_n_m, wheel_n_m, illumination)
        excitation_n_m = noise.excitation_n_m[tick]
        dynamics.advance_tick(body, modes, axes, loads, excitation_n_m, orders.pulses, motion, world.scratch)
