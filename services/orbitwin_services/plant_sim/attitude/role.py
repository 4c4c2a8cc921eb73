"""The plant's attitude role."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import Blend, interpolated, orbit_frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.attitude import (
    TICK_NS,
    TICK_S,
    Attitude,
    AttitudeTarget,
    ControlDesign,
    PointedBurn,
    ThrustPointing,
    TrueAttitude,
    Vibration,
)
from orbitwin.messages.clock import Window
from orbitwin.messages.subjects import (
    ATTITUDE,
    ATTITUDE_TARGET,
    THRUST_POINTING,
    TRUE_ATTITUDE,
    TRUE_ENVIRONMENT,
    TRUE_FIRINGS,
    TRUE_ORBIT,
    VIBRATION,
)
from orbitwin.messages.truth import TrueFiring
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.faults import ModeShift, StarOutage
from orbitwin_services.plant_sim.attitude import accelerometers, burns, spans
from orbitwin_services.plant_sim.attitude.environment import (
    OrbitEnvironment,
    draw_noise,
    environment_at,
    wind_pa,
)
from orbitwin_services.plant_sim.attitude.loop import AttitudeHistory, LoopState, Spacecraft
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.trouble import Troubles
from orbitwin_services.plant_sim.attitude.variants import Variants
from orbitwin_services.plant_sim.flight_software.guidance import Manoeuvre, Reference, almanac_sun


class PlantAttitudeState(State):
    loop: LoopState | None = None
    following: bool = False
    handover: Blend | None = None
    next_command: FloatArray = array("The last command, carried on by one tick")
    settled_ns: int | None = None
    wheel_limited: bool = False
    instability_announced: bool = False
    troubles: Troubles = Troubles()
    firings: list[TrueFiring] = []
    """Until the spacecraft has recovered from each."""
    density_scale: float = 1.0
    eclipses: spans.EclipseWatch = spans.EclipseWatch()
    next_tick_ns: int | None = None
    """Where the loop stopped."""
    resumed_ns: int | None = None
    accelerometers: FloatArray = array("What they carry from one tick to the next")


class Flown(NamedTuple):
    """The messages of an unbroken stretch of ticks."""

    truth: TrueAttitude
    estimate: Attitude
    vibration: Vibration


class PlantAttitude(Role[AttitudeSettings, PlantAttitudeState]):
    """Flies the on-board reference and the slews of burns. Without one, it holds on its Earth sensor."""

    side = "plant"
    reads = {TRUE_ORBIT: 0, TRUE_FIRINGS: 0, TRUE_ENVIRONMENT: 0, ATTITUDE_TARGET: 1}
    needs = (TRUE_ORBIT,)
    writes = (TRUE_ATTITUDE, ATTITUDE, VIBRATION, THRUST_POINTING)

    def __init__(self, settings: AttitudeSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._variants = Variants(settings, context.faults_of(ModeShift))

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        self._take_news(window, inputs)
        ticks_ns = self.context.clock.ticks(window, TICK_S)
        if not len(ticks_ns):
            return outputs
        orbit, target = inputs[TRUE_ORBIT].ephemeris(), inputs[ATTITUDE_TARGET]
        self._follow(orbit, target, ticks_ns[[0, -1]], outputs)
        design = self._variants.design_at(int(ticks_ns[-1]))
        self._announce_instability(design, int(ticks_ns[0]), outputs)

        # The first stream's name is part of its seed.
        random = [self.context.random(label, window.index) for label in ("chance", "accelerometers")]
        pieces = self._pieces(ticks_ns[self._wanted(window, orbit, ticks_ns)])
        flown = [self._fly(orbit.at(time_ns), target, random[0], random[1], outputs) for time_ns in pieces]
        truth = TrueAttitude.join([piece.truth for piece in flown] + [TrueAttitude(design=design)])
        outputs[TRUE_ATTITUDE] = truth
        outputs[ATTITUDE] = Attitude.join([piece.estimate for piece in flown])
        outputs[VIBRATION] = Vibration.join([piece.vibration for piece in flown])
        if self.state.firings and truth.rows:
            outputs[THRUST_POINTING] = self._pointing(orbit.at(truth.time_ns), truth, target, window)
        return outputs

    def _take_news(self, window: Window, inputs: Inputs) -> None:
        state = self.state
        if inputs[TRUE_ENVIRONMENT].rows:
            state.density_scale = float(inputs[TRUE_ENVIRONMENT].density_scale.mean())
        state.firings = [
            firing for firing in state.firings if self._burn_span_ns(firing)[1] > window.start_ns
        ]
        if self.settings.thrusters.active:
            state.firings += [
                firing for firing in inputs[TRUE_FIRINGS].firings if firing not in state.firings
            ]

    def _burn_span_ns(self, firing: TrueFiring) -> tuple[int, int]:
        """From the start of its slew to the end of the time that is allowed for recovery."""
        slew_ns = burns.manoeuvre(firing).slew_ns
        recovery_ns = round(self.settings.thrusters.recovery_s * SECOND_NS)
        return firing.start_ns - slew_ns - TICK_NS, firing.end_ns + slew_ns + recovery_ns

    def _wanted(self, window: Window, orbit: Ephemeris, ticks_ns: Ints) -> Bools:
        settings, state = self.settings, self.state
        if settings.spans is None:
            return np.ones(len(ticks_ns), dtype=bool)
        state.eclipses.look_ahead(settings.spans, self.context.clock, window, orbit)
        spans_ns = [(span.at, span.end_ns) for span in (*settings.spans.picked, *settings.experiments)]
        spans_ns += [self._burn_span_ns(firing) for firing in state.firings]
        return spans.flown(settings.spans, spans_ns + state.eclipses.spans_ns, ticks_ns)

    def _pieces(self, time_ns: Ints) -> list[Ints]:
        """Cut the ticks at gaps, and where an experiment or a fault changes the spacecraft."""
        cuts = np.union1d(
            np.flatnonzero(np.diff(time_ns) > TICK_NS) + 1, time_ns.searchsorted(self._variants.changes_ns)
        )
        return [piece for piece in np.split(time_ns, cuts) if len(piece)]

    def _fly(
        self,
        orbit: Ephemeris,
        target: AttitudeTarget,
        random: np.random.Generator,
        accelerometer_random: np.random.Generator,
        outputs: Outputs,
    ) -> Flown:
        settings, state, time_ns = self.settings, self.state, orbit.time_ns
        spacecraft = self._variants.spacecraft_at(int(time_ns[0]))
        environment, reference = self._environment(orbit), self._reference(orbit, target)
        loop = state.loop = self._loop_at(spacecraft, reference, environment, outputs)
        noise = draw_noise(
            settings, environment, (int(time_ns[0]) - self.context.clock.start_ns) // TICK_NS, random
        )
        for outage in self.context.faults_of(StarOutage):
            noise.has_star_fix[outage.covers(time_ns)] = False
        history = spacecraft.fly(loop, reference, environment, noise, self._manoeuvres())
        state.next_tick_ns = int(time_ns[-1]) + TICK_NS
        self._announce_wheel_limit(time_ns, history, outputs)
        state.troubles.announce(settings, time_ns, history, outputs)

        vibration = Vibration()
        if settings.accelerometers:
            mass_kg = self.context.spacecraft.mass_kg
            on_body, on_paddle, state.accelerometers = accelerometers.felt(
                settings.accelerometers,
                spacecraft,
                history,
                environment.thrust_m_s2,
                mass_kg,
                state.accelerometers,
                accelerometer_random,
            )
            vibration = Vibration(time_ns=time_ns, on_body_m_s2=on_body, on_paddle_m_s2=on_paddle)
        truth = TrueAttitude(
            time_ns=time_ns,
            quaternion_gcrf=history.quaternion_gcrf,
            rate_body_rad_s=history.rate_rad_s,
            wheel_momentum_n_m_s=history.wheels_n_m_s,
            paddle_angle_rad=history.paddle_angle_rad % math.tau,
            sun_tracking_error_rad=history.sun_tracking_error_rad,
            sunlit_fraction=environment.sunlit_fraction,
            on_reference=self._settled(time_ns),
        )
        estimate = Attitude(
            time_ns=time_ns, quaternion_gcrf=history.estimate_gcrf, rate_body_rad_s=history.estimate_rad_s
        )
        return Flown(truth, estimate, vibration)

    def _manoeuvres(self) -> list[Manoeuvre]:
        return [burns.manoeuvre(firing) for firing in self.state.firings]

    def _environment(self, orbit: Ephemeris) -> OrbitEnvironment:
        settings, state = self.settings, self.state
        environment = environment_at(settings, orbit.time_ns, orbit.position_m)
        if any(plate.drag_coefficient for plate in settings.surfaces.values()):
            environment = environment._replace(wind_pa=wind_pa(orbit, state.density_scale))
        thrust_m_s2, thrust_n_m = burns.thrust_loads(
            state.firings, orbit.time_ns, settings.thrusters.offset_m
        )
        return environment._replace(thrust_m_s2=thrust_m_s2, thrust_n_m=thrust_n_m)

    def _loop_at(
        self, spacecraft: Spacecraft, reference: Reference, environment: OrbitEnvironment, outputs: Outputs
    ) -> LoopState:
        state, time_ns = self.state, int(reference.time_ns[0])
        if state.loop is not None and not spacecraft.fits(state.loop):
            text = "The number of modes changed, so the spacecraft starts again at rest on its command."
            outputs.event(time_ns, "attitude_restarted", text, "warning")
            state.loop = None
        if state.loop is not None and state.next_tick_ns in (None, time_ns):
            return state.loop
        state.resumed_ns, state.accelerometers = time_ns, np.empty(0)
        state.troubles.last_fix_ns = time_ns
        if state.loop is None:
            return spacecraft.start(reference, environment, self._manoeuvres())
        return spacecraft.resume(state.loop, reference, environment)

    def _settled(self, time_ns: Ints) -> Bools:
        state, settings = self.state, self.settings
        if state.settled_ns is None:
            return np.zeros(len(time_ns), dtype=bool)
        settled = time_ns >= state.settled_ns
        if settings.spans and state.resumed_ns is not None:
            settled &= time_ns >= state.resumed_ns + round(settings.spans.lead_s * SECOND_NS)
        for start_ns, end_ns in map(self._burn_span_ns, state.firings):
            settled &= (time_ns < start_ns) | (time_ns >= end_ns)
        return settled

    def _pointing(
        self, orbit: Ephemeris, truth: TrueAttitude, target: AttitudeTarget, window: Window
    ) -> ThrustPointing:
        pointed, position_m, velocity_m_s = [], np.zeros(3), np.zeros(3)
        for firing in self.state.firings:
            if found := burns.deviation(
                firing, orbit, truth.quaternion_gcrf, target.yaw_steering, window.end_ns
            ):
                until_ns = self._burn_span_ns(firing)[1]
                pointed.append(
                    PointedBurn(
                        id=firing.outcome.id,
                        dv_error_rtn_m_s=tuple(found.dv_rtn_m_s),
                        scored_until_ns=until_ns,
                    )
                )
                position_m += found.position_gcrf_m
                velocity_m_s += found.velocity_gcrf_m_s
        return ThrustPointing(
            burns=tuple(pointed),
            position_offset_gcrf_m=tuple(position_m),
            velocity_offset_gcrf_m_s=tuple(velocity_m_s),
        )

    def _follow(self, orbit: Ephemeris, target: AttitudeTarget, ends_ns: Ints, outputs: Outputs) -> None:
        """Take the reference if it covers this window, or else the hold, and start a blend at each change."""
        state, ends = self.state, orbit.at(ends_ns)
        following = target.rows > 0 and np.array_equal(target.time_ns[[0, -1]], ends_ns)
        if following != state.following:
            first = target.quaternion_gcrf[0] if following else self._hold(ends)[0][0]
            self._hand_over(int(ends_ns[0]), first, following, outputs)
        last = self._reference(ends, target)
        last_turn = quaternions.from_rotation_vector(TICK_S * last.rate_rad_s[-1])
        state.next_command = quaternions.product(last.quaternion_gcrf[-1], last_turn)

    def _reference(self, orbit: Ephemeris, target: AttitudeTarget) -> Reference:
        state, time_ns = self.state, orbit.time_ns
        sunlit_fraction = np.full(len(time_ns), np.nan)
        if not state.following:
            quaternion, rate_rad_s = self._hold(orbit)
        else:
            quaternion, rate_rad_s = interpolated(
                target.time_ns, target.quaternion_gcrf, target.rate_body_rad_s, time_ns
            )
            if len(target.sunlit_fraction):
                sunlit_fraction = np.interp(
                    time_ns - time_ns[0], target.time_ns - time_ns[0], target.sunlit_fraction
                )
        if state.handover is not None and time_ns[0] < state.handover.end_ns:
            quaternion, rate_rad_s = state.handover.apply(time_ns, quaternion, rate_rad_s)
        return Reference(time_ns, quaternion, rate_rad_s, sunlit_fraction, almanac_sun(time_ns))

    def _hold(self, orbit: Ephemeris) -> tuple[Floats, Floats]:
        return _earth_sensor_hold(orbit, self.settings.sensors.earth_sensor_bias_deg)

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

    def _announce_instability(self, design: ControlDesign, time_ns: int, outputs: Outputs) -> None:
        law = self.settings.feedback.law
        unstable = any(margin.law == law and not margin.stable for margin in design.margins)
        if unstable and not self.state.instability_announced:
            text = f"The {law} feedback law is unstable with these modes."
            outputs.event(time_ns, "loop_unstable", text, "alarm")
        self.state.instability_announced = unstable

    def _announce_wheel_limit(self, time_ns: Ints, history: AttitudeHistory, outputs: Outputs) -> None:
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
