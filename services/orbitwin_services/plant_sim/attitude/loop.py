"""The closed loop: sensors read the world, the flight software answers, and the world moves on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.paddle import sun_incidence
from orbitwin.astro.attitude.quaternions import in_body, set_quaternion_row
from orbitwin.astro.vectors import add, cross, row, set_row
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.jit import kernel
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.attitude import TICK_S
from orbitwin_services.plant_sim.attitude import calibration, dynamics, sensors, surfaces, wheels
from orbitwin_services.plant_sim.attitude.dynamics import (
    FIRST_MODE,
    HEAT,
    MOMENTUM,
    PADDLE_ANGLE,
    WHEELS,
    FlexibleBody,
    Loads,
)
from orbitwin_services.plant_sim.attitude.environment import NoiseSamples, OrbitEnvironment
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import Structure
from orbitwin_services.plant_sim.flight_software import (
    actuators,
    drive_law,
    estimator,
    feed_forward,
    feedback,
    mechanisms,
)
from orbitwin_services.plant_sim.flight_software.computer import Memory, Software, control_tick
from orbitwin_services.plant_sim.flight_software.guidance import Guidance, Manoeuvre, Reference, guide


class LoopState(State):
    """All that the world and the flight software carry from one tick to the next."""

    motion: FloatArray = array("The state vector of `dynamics`")
    instruments: FloatArray = array("The gyro's last attitude and its bias, and the wheels' limit flag")
    rotors: FloatArray = array("The angle of each wheel")
    estimator: FloatArray = array("Memory of the attitude filter")
    feedback: FloatArray = array("Memory of the control law")
    snap: FloatArray = array("Memory of the feed-forward")
    drive: FloatArray = array("Memory of the drive law")
    actuators: FloatArray = array("Memory of the wheels' and thrusters' drivers")
    mechanisms: FloatArray = array("Memory of the relay antenna's and the mirror's control")


class AttitudeHistory(NamedTuple):
    """The state at the start of each tick, and the commands for it."""

    quaternion_gcrf: Floats
    rate_rad_s: Floats
    estimate_gcrf: Floats
    estimate_rad_s: Floats
    wheels_n_m_s: Floats
    modes_n_m_s: Floats
    paddle_angle_rad: Floats
    sun_tracking_error_rad: Floats
    wheel_limited: Bools
    has_star_fix: Bools
    wheel_command_n_m: Floats
    thruster_command_n_m: Floats
    dipole_command_a_m2: Floats


class Spacecraft:
    """The structure and the flight software that a scenario describes."""

    def __init__(self, settings: AttitudeSettings, truth: AttitudeSettings | None = None) -> None:
        """`truth` is what faults have made of the settings since the flight software was loaded."""
        self.settings = settings
        self.software = calibration.software_for(settings)
        self.mechanisms = calibration.mechanisms_for(settings)
        truth = truth or settings
        self.structure = Structure.of(truth)
        self.body, self.modes = dynamics.assemble(truth, self.structure)
        self._wheels = wheels.wheel_set(truth.wheels)
        self._sensors = sensors.sensor_suite(truth.sensors)
        self._plates = surfaces.plate_table(truth.surfaces)
        self._mirror_kg_m2 = calibration.mirror_kg_m2(truth)

    def start(
        self, reference: Reference, environment: OrbitEnvironment, manoeuvres: Sequence[Manoeuvre] = ()
    ) -> LoopState:
        """Return a spacecraft on its first command, which may be part way through a slew, and unstrained."""
        guided = guide(reference, manoeuvres, np.zeros_like(reference.rate_rad_s))
        quaternion, rate_rad_s = guided.quaternion_gcrf[0], guided.rate_rad_s[0]
        sun = quaternions.express(reference.quaternion_gcrf[0], environment.sun[0])
        paddle_rad = math.atan2(-sun[0], -sun[2])
        paddle_rad_s = self.software.pulses.base_pulses * self.body.pulse_rad / TICK_S
        heat = environment.sunlit_fraction[0] * math.hypot(sun[0], sun[2])
        tick_ago = quaternions.product(quaternion, quaternions.from_rotation_vector(-TICK_S * rate_rad_s))
        return LoopState(
            motion=dynamics.steady_state(
                self.structure, quaternion, rate_rad_s, (paddle_rad, paddle_rad_s), heat
            ),
            instruments=np.pad(tick_ago, (0, sensors.INSTRUMENT_VALUES - 4)),
            estimator=estimator.new_memory(tick_ago),
        )

    def resume(self, old: LoopState, reference: Reference, environment: OrbitEnvironment) -> LoopState:
        """Start again after a span that was not flown, keeping what changes slowly or has been learnt."""
        state = self.start(reference, environment)
        state.motion[WHEELS:HEAT] = old.motion[WHEELS:HEAT]
        state.motion[MOMENTUM:WHEELS] += old.motion[WHEELS:HEAT]
        state.instruments[sensors.GYRO_WALK :] = old.instruments[sensors.GYRO_WALK :]
        knowledge_error = quaternions.relative(old.instruments[:4], old.estimator[:4])
        state.estimator[:4] = quaternions.product(state.estimator[:4], knowledge_error)
        state.estimator[4:] = old.estimator[4:]
        state.feedback, state.mechanisms = old.feedback, mechanisms.at_rest(old.mechanisms)
        return state

    def fits(self, state: LoopState) -> bool:
        """Tell whether `state` is of a spacecraft with this many modes."""
        return len(state.motion) == FIRST_MODE + 2 * len(self.modes)

    def fly(
        self,
        state: LoopState,
        reference: Reference,
        environment: OrbitEnvironment,
        noise: NoiseSamples,
        manoeuvres: Sequence[Manoeuvre] = (),
    ) -> AttitudeHistory:
        """Advance `state` through the ticks of `reference`."""
        self._complete(state)
        motions = mechanisms.plan(self.mechanisms, state.mechanisms, reference)
        guidance = guide(reference, manoeuvres, motions.cooperative_n_m)
        history = _blank_history(len(reference.time_ns), len(self.modes))
        memory = Memory(state.estimator, state.feedback, state.snap, state.drive, state.actuators)
        world = _World(
            modes=self.modes.copy(),
            axes=np.empty((len(self.modes), 3)),
            plates=self._plates,
            motion=state.motion,
            instruments=state.instruments,
            rotors=state.rotors,
            gimbal_step_rad=motions.gimbal_step_rad,
            mirror_n_m_s=np.outer(motions.mirror_rad_s, self._mirror_kg_m2),
            excitation_n_m=np.empty(len(self.modes)),
            scratch=np.zeros((3, len(state.motion))),
        )
        hardware = self.body, self._wheels, self._sensors
        _fly(*hardware, world, self.software, memory, guidance, environment, noise, history)
        return history

    def _complete(self, state: LoopState) -> None:
        """Add the memories that a new state lacks, or one from an earlier release or other settings."""
        if len(state.feedback):
            state.feedback = np.vstack([state.feedback, feedback.new_memory()[len(state.feedback) :]])
        for name, fresh in (
            ("rotors", np.zeros(6)),
            ("feedback", feedback.new_memory()),
            ("snap", feed_forward.new_memory(self.software.snap)),
            ("drive", drive_law.new_memory(self.settings.drive)),
            ("actuators", actuators.new_memory(state.motion[WHEELS:HEAT])),
            ("mechanisms", mechanisms.new_memory()),
        ):
            if getattr(state, name).shape != fresh.shape:
                setattr(state, name, fresh)


def _blank_history(ticks: int, modes: int) -> AttitudeHistory:
    return AttitudeHistory(
        quaternion_gcrf=np.empty((ticks, 4)),
        rate_rad_s=np.empty((ticks, 3)),
        estimate_gcrf=np.empty((ticks, 4)),
        estimate_rad_s=np.empty((ticks, 3)),
        wheels_n_m_s=np.empty((ticks, 3)),
        modes_n_m_s=np.empty((ticks, modes)),
        paddle_angle_rad=np.empty(ticks),
        sun_tracking_error_rad=np.empty(ticks),
        wheel_limited=np.empty(ticks, dtype=bool),
        has_star_fix=np.empty(ticks, dtype=bool),
        wheel_command_n_m=np.empty((ticks, 3)),
        thruster_command_n_m=np.empty((ticks, 3)),
        dipole_command_a_m2=np.empty((ticks, 3)),
    )


class _World(NamedTuple):
    modes: Floats
    axes: Floats
    plates: Floats
    motion: Floats
    instruments: Floats
    rotors: Floats
    gimbal_step_rad: Floats
    mirror_n_m_s: Floats
    excitation_n_m: Floats
    scratch: Floats


@kernel
def _fly(
    body: FlexibleBody,
    wheel_set: wheels.WheelSet,
    suite: sensors.SensorSuite,
    world: _World,
    software: Software,
    memory: Memory,
    guidance: Guidance,
    environment: OrbitEnvironment,
    noise: NoiseSamples,
    history: AttitudeHistory,
) -> None:
    modes, axes, motion, excitation_n_m = world.modes, world.axes, world.motion, world.excitation_n_m
    for tick in range(len(guidance.manoeuvring)):
        readings = sensors.read_sensors(suite, motion, world.instruments, environment, noise, tick)
        orders = control_tick(software, memory, readings, guidance, tick, noise.drive_dither[tick])

        attitude, wheels_n_m_s = dynamics.attitude_of(motion), dynamics.wheels_of(motion)
        paddle_rad, mirror_n_m_s = motion[PADDLE_ANGLE], row(world.mirror_n_m_s, tick)
        dynamics.tilt_axes(body, modes, motion[HEAT])
        dynamics.turn_axes(modes, paddle_rad, axes)
        motor_n_m = (
            wheels.motor_torque_n_m(wheel_set, orders.wheel_n_m[0], wheels_n_m_s[0]),
            wheels.motor_torque_n_m(wheel_set, orders.wheel_n_m[1], wheels_n_m_s[1]),
            wheels.motor_torque_n_m(wheel_set, orders.wheel_n_m[2], wheels_n_m_s[2]),
        )
        friction_n_m = (
            wheels.friction_n_m(wheel_set, wheels_n_m_s[0]),
            wheels.friction_n_m(wheel_set, wheels_n_m_s[1]),
            wheels.friction_n_m(wheel_set, wheels_n_m_s[2]),
        )
        limited = motor_n_m != orders.wheel_n_m
        world.instruments[sensors.WHEEL_LIMITED] = limited

        sun = in_body(attitude, row(environment.sun, tick))
        zenith = in_body(attitude, row(environment.zenith, tick))
        wind_pa = in_body(attitude, row(environment.wind_pa, tick))
        outside_n_m = dynamics.gravity_gradient_n_m(body, modes, axes, zenith, environment.gradient_s2[tick])
        for torque_n_m in (
            cross(orders.dipole_a_m2, in_body(attitude, row(environment.field_t, tick))),
            surfaces.pressure_torque_n_m(
                world.plates, paddle_rad, sun, environment.sunlight_pa[tick], wind_pa
            ),
            wheels.imbalance_n_m(wheel_set, wheels_n_m_s, world.rotors),
            row(noise.background_n_m, tick),
            row(environment.thrust_n_m, tick),
            orders.thruster_n_m,
        ):
            outside_n_m = add(outside_n_m, torque_n_m)
        for mode in range(len(modes)):
            excitation_n_m[mode] = noise.excitation_n_m[tick, mode]
            history.modes_n_m_s[tick, mode] = motion[FIRST_MODE + 2 * mode + 1]
        thrust_m_s2 = row(environment.thrust_m_s2, tick)
        if thrust_m_s2 != (0.0, 0.0, 0.0):
            outside_n_m = add(outside_n_m, dynamics.press_modes(modes, motion, thrust_m_s2, excitation_n_m))

        set_quaternion_row(history.quaternion_gcrf, tick, attitude)
        set_row(history.rate_rad_s, tick, dynamics.body_rate(body, axes, motion, mirror_n_m_s))
        set_quaternion_row(history.estimate_gcrf, tick, orders.estimate_gcrf)
        set_row(history.estimate_rad_s, tick, orders.estimate_rad_s)
        set_row(history.wheels_n_m_s, tick, wheels_n_m_s)
        history.paddle_angle_rad[tick] = paddle_rad
        history.sun_tracking_error_rad[tick] = drive_law.tracking_error_rad(paddle_rad, sun)
        history.wheel_limited[tick] = limited
        history.has_star_fix[tick] = readings.has_star_fix
        set_row(history.wheel_command_n_m, tick, orders.wheel_n_m)
        set_row(history.thruster_command_n_m, tick, orders.thruster_n_m)
        set_row(history.dipole_command_a_m2, tick, orders.dipole_a_m2)

        illumination = environment.sunlit_fraction[tick] * sun_incidence(sun, paddle_rad)
        loads = Loads(outside_n_m, add(motor_n_m, friction_n_m), illumination, mirror_n_m_s)
        dynamics.step_gimbals(modes, row(world.gimbal_step_rad, tick), motion)
        dynamics.advance_tick(body, modes, axes, loads, excitation_n_m, orders.pulses, motion, world.scratch)
