"""The plant's attitude role."""

import math
from functools import cached_property

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import Blend, orbit_frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.attitude import (
    TICK_S,
    Attitude,
    AttitudeTarget,
    ControlDesign,
    StructuralMode,
    TrueAttitude,
)
from orbitwin.messages.clock import Window
from orbitwin.messages.subjects import ATTITUDE, ATTITUDE_TARGET, TRUE_ATTITUDE, TRUE_ORBIT
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin_services.plant_sim.attitude.environment import draw_noise, environment_at
from orbitwin_services.plant_sim.attitude.loop import AttitudeHistory, LoopState, Spacecraft, TargetAttitudes
from orbitwin_services.plant_sim.attitude.margins import loop_margins
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings


class PlantAttitudeState(State):
    loop: LoopState | None = None
    following: bool = False
    handover: Blend | None = None
    next_command: FloatArray = array("The last command, carried on by one tick")
    settled_ns: int | None = None
    wheel_limited: bool = False
    instability_announced: bool = False


class PlantAttitude(Role[AttitudeSettings, PlantAttitudeState]):
    """Flies the on-board reference. Without one, it holds on its Earth sensor."""

    side = "plant"
    reads = {TRUE_ORBIT: 0, ATTITUDE_TARGET: 1}
    needs = (TRUE_ORBIT,)
    writes = (TRUE_ATTITUDE, ATTITUDE)

    def __init__(self, settings: AttitudeSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.spacecraft = Spacecraft(settings)

    @cached_property
    def design(self) -> ControlDesign:
        frequencies_hz = self.spacecraft.structure.free_frequencies_hz().tolist()
        modes = sorted(zip(frequencies_hz, self.settings.modes, strict=True))
        return ControlDesign(
            configuration=_in_words(self.settings),
            modes=tuple(StructuralMode(name=name, frequency_hz=frequency) for frequency, name in modes),
            margin_frequency_hz=self.settings.feedback.margin_frequency_hz,
            margins=loop_margins(self.settings, self.spacecraft.structure),
        )

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        time_ns = self.context.clock.ticks(window, TICK_S)
        if not len(time_ns):
            return outputs
        orbit = inputs[TRUE_ORBIT].ephemeris().at(time_ns)
        environment = environment_at(self.settings, time_ns, orbit.position_m)
        command = self._command(orbit, inputs[ATTITUDE_TARGET], outputs)
        if state.loop is None or not self.spacecraft.fits(state.loop):
            if state.loop is not None:
                text = "The number of modes changed, so the spacecraft starts again at rest on its command."
                outputs.event(time_ns[0], "attitude_restarted", text, "warning")
            state.loop = self.spacecraft.start(command, environment)
        first_tick = (int(time_ns[0]) - self.context.clock.start_ns) // round(TICK_S * SECOND_NS)
        random = self.context.random("chance", window.index)  # The stream's name is part of its seed.
        noise = draw_noise(self.settings, environment, first_tick, random)
        history = self.spacecraft.fly(state.loop, command, environment, noise)
        self._announce_trouble(time_ns, history, outputs)

        settled_ns = window.end_ns if state.settled_ns is None else state.settled_ns
        outputs[TRUE_ATTITUDE] = TrueAttitude(
            time_ns=time_ns,
            quaternion_gcrf=history.quaternion_gcrf,
            rate_body_rad_s=history.rate_rad_s,
            wheel_momentum_n_m_s=history.wheels_n_m_s,
            paddle_angle_rad=history.paddle_angle_rad % math.tau,
            sun_tracking_error_rad=history.sun_tracking_error_rad,
            sunlit_fraction=environment.sunlit_fraction,
            on_reference=time_ns >= settled_ns,
            design=self.design,
        )
        outputs[ATTITUDE] = Attitude(
            time_ns=time_ns, quaternion_gcrf=history.estimate_gcrf, rate_body_rad_s=history.estimate_rad_s
        )
        return outputs

    def _command(self, orbit: Ephemeris, target: AttitudeTarget, outputs: Outputs) -> TargetAttitudes:
        """Take the reference if it covers this window, or else the hold, and blend from one to the other."""
        state = self.state
        time_ns = orbit.time_ns
        following = np.array_equal(target.time_ns, time_ns)
        if following:
            quaternion, rate_rad_s = target.quaternion_gcrf, target.rate_body_rad_s
        else:
            quaternion, rate_rad_s = _earth_sensor_hold(orbit, self.settings.sensors.earth_sensor_bias_deg)
        if following != state.following:
            self._hand_over(int(time_ns[0]), quaternion[0], following, outputs)
        if state.handover is not None and time_ns[0] < state.handover.end_ns:
            quaternion, rate_rad_s = state.handover.apply(time_ns, quaternion, rate_rad_s)
        last_turn = quaternions.from_rotation_vector(TICK_S * rate_rad_s[-1])
        state.next_command = quaternions.product(quaternion[-1], last_turn)
        predicted = following and len(target.sunlit_fraction) > 0
        sunlit_fraction = target.sunlit_fraction if predicted else np.full(len(time_ns), np.nan)
        return TargetAttitudes(
            np.ascontiguousarray(quaternion), np.ascontiguousarray(rate_rad_s), sunlit_fraction
        )

    def _hand_over(self, time_ns: int, new_quaternion: Floats, following: bool, outputs: Outputs) -> None:
        state = self.state
        tuning = self.settings.feedback
        old_quaternion = state.next_command if len(state.next_command) else new_quaternion
        max_rate_rad_s = math.radians(tuning.handover_rate_deg_s)
        state.handover = Blend.between(
            old_quaternion, new_quaternion, time_ns, tuning.handover_s, max_rate_rad_s
        )
        state.following = following
        state.settled_ns = state.handover.end_ns + round(tuning.settling_s * SECOND_NS) if following else None
        angle_deg = math.degrees(math.hypot(*state.handover.offset_rad))
        turn = f"{angle_deg:.3f} deg in {(state.handover.end_ns - time_ns) / SECOND_NS:.0f} s"
        if following:
            outputs.event(time_ns, "reference_acquired", f"Turning {turn} from the hold to the reference.")
        else:
            outputs.event(time_ns, "reference_lost", f"No reference: turning {turn} to the hold.", "warning")

    def _announce_trouble(self, time_ns: Ints, history: AttitudeHistory, outputs: Outputs) -> None:
        law = self.settings.feedback.law
        unstable = any(margin.law == law and not margin.stable for margin in self.design.margins)
        if unstable and not self.state.instability_announced:
            text = f"The {law} feedback law is unstable with these modes."
            outputs.event(time_ns[0], "loop_unstable", text, "alarm")
        self.state.instability_announced = unstable
        limited_ns = time_ns[history.wheel_limited]
        if len(limited_ns) and not self.state.wheel_limited:
            text = "A wheel reached its torque or momentum limit."
            outputs.event(limited_ns[0], "wheel_limit", text, "warning")
        self.state.wheel_limited = len(limited_ns) > 0


def _earth_sensor_hold(orbit: Ephemeris, bias_deg: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return the orbit frame and its rate as a biased Earth sensor and gyrocompass would give them."""
    position_m, velocity_m_s = orbit.position_m, orbit.velocities_m_s
    bias = quaternions.from_rotation_vector(np.radians(bias_deg))
    quaternion = quaternions.product(orbit_frame(orbit.time_ns, position_m, velocity_m_s), bias)
    rate_gcrf_rad_s = np.cross(position_m, velocity_m_s) / np.sum(position_m**2, axis=1, keepdims=True)
    return quaternion, quaternions.express(quaternion, rate_gcrf_rad_s)


def _in_words(settings: AttitudeSettings) -> str:
    switches = {
        "feed-forward": settings.feed_forward.active,
        "full drive model": settings.drive.model == "full",
        "relay drive (empirical)": settings.relay_drive.active,
        "roll excitation (empirical)": settings.roll_excitation.active,
    }
    laws = [f"{settings.feedback.law} feedback", f"{settings.drive.law} drive"]
    return ", ".join(laws + [name for name, active in switches.items() if active])
