"""The true orbit: flies the commanded burns through forces that no other role knows exactly."""

import functools
import math
from dataclasses import replace

import numpy as np

from orbitwin.astro.forces.gravity import GravityField, gravity_field
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.shape import SPHERE, Shape, box_and_wing
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.orbits.elements import NearCircular, near_circular_from_state, state_from_near_circular
from orbitwin.astro.propagation import propagator
from orbitwin.astro.time import format_second
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.clock import Window
from orbitwin.messages.subjects import (
    THRUST,
    THRUST_POINTING,
    TRUE_BURNS,
    TRUE_ENVIRONMENT,
    TRUE_FIRINGS,
    TRUE_ORBIT,
)
from orbitwin.messages.truth import Environment, ExecutedBurns, TrueFirings, TrueOrbit
from orbitwin.roles.role import COMMAND_LAG, Context, Inputs, Outputs, Role
from orbitwin.scenario.faults import DensityStorm
from orbitwin.scenario.nominal import initial_state, other_epoch, reference_design
from orbitwin.scenario.orbit import RepeatOrbit, check_apsides
from orbitwin_services.plant_sim.air import Air, AirNoise
from orbitwin_services.plant_sim.density_error import DensityNoise, density_scale, noise_of_scale
from orbitwin_services.plant_sim.orbit_settings import InitialOffset, PlantSettings
from orbitwin_services.plant_sim.steering import Steering
from orbitwin_services.plant_sim.thrusters import Firing, Thrusters, ThrusterState

_ENVIRONMENT_STEP_S = 3600.0
_MAX_ROWS = 1_000_000
_OFF_REFERENCE_M = 2000e3  # Five minutes of flight, which is more than a local time drifts.


class PlantState(State):
    position_gcrf_m: FloatArray = array("At the start of the next window; empty before the first")
    velocity_gcrf_m_s: FloatArray = array("Likewise")
    mass_lost_kg: float = 0.0
    density: DensityNoise = DensityNoise()
    air: AirNoise = AirNoise()
    thrusters: ThrusterState = ThrusterState()
    steering: Steering = Steering()


class PlantOrbit(Role[PlantSettings, PlantState]):
    side = "plant"
    reads = {THRUST: COMMAND_LAG, THRUST_POINTING: 1}
    writes = (TRUE_ORBIT, TRUE_BURNS, TRUE_FIRINGS, TRUE_ENVIRONMENT)

    def __init__(self, settings: PlantSettings, context: Context) -> None:
        super().__init__(settings, context)
        field = gravity_field()
        repeat = context.orbit.repeat if context.orbit else None
        for key, degree in (("plant", settings.degree), ("orbit.repeat", repeat.degree if repeat else 0)):
            if degree > field.max_degree:
                raise InputError(f"{key}.degree: {field.name} ends at {field.max_degree}. Use at most that")
        first_ns = self._first_instant_ns()
        if self._is_displaced:
            self._start(first_ns)  # So that an impossible offset is refused before the run.
        if context.clock.window_ns > _MAX_ROWS * settings.step_s * 1e9:
            raise InputError(f"plant.step_s gives over {_MAX_ROWS:,} rows a window. Shorten run.window_s")
        weather_file = settings.space_weather_file
        self._weather = space_weather(weather_file.path() if weather_file else None)

    @functools.cached_property
    def _forces(self) -> Forces:
        plant = self.settings
        return Forces(
            plant.degree,
            sun="sun" in plant.forces,
            moon="moon" in plant.forces,
            tides="tides" in plant.forces,
            drag_area_m2=plant.drag_m2_kg * plant.mass_kg if "drag" in plant.forces else 0.0,
            srp_area_m2=plant.srp_m2_kg * plant.mass_kg if "srp" in plant.forces else 0.0,
            weather=self._weather,
            field=self._gravity(),
            ocean_tides="ocean_tides" in plant.forces,
            earth_light="earth_light" in plant.forces,
            shape=self._shape(),
        )

    def _gravity(self) -> GravityField:
        field, sigma = gravity_field(), self.settings.gravity_sigma
        if sigma == 0:
            return field
        cosine, sine = np.tril(self.context.random("gravity").normal(0, sigma, (2, *field.cosine.shape)))
        sine[:, 0] = 0
        return replace(field, cosine=field.cosine + cosine, sine=field.sine + sine)

    def _shape(self) -> Shape:
        if (shape := self.settings.shape) is None:
            return SPHERE
        cant_rad = math.radians(shape.wing_cant_deg)
        return box_and_wing(shape.faces_m2, float(shape.wing_m2), cant_rad, shape.attitude == "inertial")

    def _air(self, window: Window) -> Air | None:
        plant = self.settings
        if plant.air is None or plant.density_sigma == 0 or self._forces.drag_area_m2 == 0:
            return None
        return Air.over(window, self.context, plant.air, self.state.air, self._weather)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        if not state.position_gcrf_m.size:
            self._launch(window, outputs)
        if (pointing := inputs[THRUST_POINTING]).burns:
            state.steering.learn(pointing, window, outputs)
            state.position_gcrf_m += pointing.position_offset_gcrf_m
            state.velocity_gcrf_m_s += pointing.velocity_offset_gcrf_m_s
        thrusters = Thrusters(self.settings, self.context, state.thrusters)
        firings = thrusters.fire(window, inputs[THRUST].burns, outputs)
        scale = self._density_scale(window, outputs)

        mass_kg = self.settings.mass_kg - state.mass_lost_kg
        start = propagator.OrbitState(
            window.start_ns, state.position_gcrf_m, state.velocity_gcrf_m_s, mass_kg
        )
        burns = [firing.thrust() for firing in firings]
        forces = replace(self._forces, density_error=(air := self._air(window)))
        flown = propagator.advance(
            start,
            self._rows_ns(window, firings),
            forces,
            burns,
            scale,
            nongravitational=self.settings.non_gravitational,
        )
        state.position_gcrf_m = flown.position_m[-1].copy()
        state.velocity_gcrf_m_s = flown.velocity_m_s[-1].copy()
        state.mass_lost_kg += mass_kg - float(flown.mass_kg[-1])

        outputs[TRUE_ORBIT] = TrueOrbit(
            time_ns=flown.time_ns,
            position_gcrf_m=flown.position_m,
            velocity_gcrf_m_s=flown.velocity_m_s,
            breaks_ns=np.array(flown.burn_edges_ns, dtype=np.int64),
            non_gravitational_gcrf_m_s2=flown.nongravitational_m_s2,
        )
        ended = tuple(one.outcome for one in firings if window.start_ns < one.end_ns <= window.end_ns)
        steered = THRUST_POINTING.name in self.context.wired and window.end_ns < self.context.clock.end_ns
        if executed := state.steering.executed(ended, wait=steered):
            outputs[TRUE_BURNS] = ExecutedBurns(burns=executed)
        if state.thrusters.firings:
            outputs[TRUE_FIRINGS] = TrueFirings(
                firings=tuple(one.published() for one in state.thrusters.firings)
            )
        if len(hours_ns := self.context.clock.ticks(window, _ENVIRONMENT_STEP_S)):
            outputs[TRUE_ENVIRONMENT] = self._environment(hours_ns, flown, scale, air)
        return outputs

    def _first_instant_ns(self) -> int:
        """Return the epoch of the start state. In a fork that adds the plant, it starts a later window."""
        clock, orbit = self.context.clock, self.context.orbit
        if orbit is None or orbit.state is None or orbit.state.epoch is None:
            return clock.start_ns
        index = clock.index_at(orbit.state.epoch)
        if not 0 <= index < clock.windows or clock.window(index).start_ns != orbit.state.epoch:
            raise other_epoch(orbit, clock.start_ns)
        return orbit.state.epoch

    def _start(self, time_ns: int) -> tuple[Floats, Floats]:
        assert self.context.orbit is not None
        nominal = initial_state(self.context.orbit, time_ns)
        return displaced(time_ns, *nominal, self.settings.offset) if self._is_displaced else nominal

    @property
    def _is_displaced(self) -> bool:
        return self.settings.offset != InitialOffset()

    def _launch(self, window: Window, outputs: Outputs) -> None:
        orbit = self.context.orbit
        if window.index and orbit and (orbit.keplerian or (orbit.state and orbit.state.epoch is None)):
            raise InputError(
                f"[orbit] describes the start of the run, but the plant joins at "
                f"{format_second(window.start_ns)}. Give [orbit.state] with that epoch"
            )
        self.state.position_gcrf_m, self.state.velocity_gcrf_m_s = self._start(window.start_ns)
        if orbit and orbit.repeat and orbit.state:
            self._compare_with_reference(orbit.repeat, window, outputs)
        plant = self.settings
        if plant.density_start_scale is not None and plant.density_sigma > 0:
            known = noise_of_scale(plant.density_start_scale, plant.density_sigma)
            self.state.density.start_from(known, window, self.context, plant.density_correlation_h)
            if plant.air is not None:
                self.state.air.start_from_none(window, self.context)
        for burn in self.context.burns:
            if burn.at < window.start_ns:
                text = f"The planned burn at {format_second(burn.at)} precedes the run, and is not flown"
                outputs.event(window.start_ns, "burn_skipped", text, "warning")

    def _compare_with_reference(self, repeat: RepeatOrbit, window: Window, outputs: Outputs) -> None:
        """The controller pairs revolutions by their time, so the right track at the wrong time is no use."""
        there = reference_design(repeat).at(window.start_ns).to_frame("GCRF")
        apart_m = math.dist(there.position_m[0], self.state.position_gcrf_m)
        if apart_m > _OFF_REFERENCE_M:
            text = (
                f"The start state is {apart_m / 1e3:,.0f} km from where the reference is at that time, so "
                "the two do not belong together. orbitwin init fits a reference to a flown orbit"
            )
            outputs.event(window.start_ns, "start_off_reference", text, "alarm")

    def _rows_ns(self, window: Window, firings: list[Firing]) -> Ints:
        ticks_ns = self.context.clock.ticks(window, self.settings.step_s)
        edges_ns = [edge for firing in firings for edge in (firing.start_ns, firing.end_ns) if edge in window]
        if edges_ns or not len(ticks_ns) or ticks_ns[0] != window.start_ns:
            ticks_ns = np.union1d(ticks_ns, [window.start_ns, *edges_ns])
        return np.append(ticks_ns, window.end_ns)

    def _density_scale(self, window: Window, outputs: Outputs) -> tuple[Ints, Floats]:
        storms = self.context.faults_of(DensityStorm)
        for storm in storms:
            if storm.at in window:
                text = f"The air becomes {storm.factor:g} times as dense as the space weather explains"
                outputs.event(storm.at, storm.kind, text, "warning")
        knots_ns, noise = self.state.density.over(window, self.context, self.settings.density_correlation_h)
        return density_scale(knots_ns, noise, self.settings.density_sigma, storms)

    def _environment(
        self, time_ns: Ints, flown: propagator.Trajectory, scale: tuple[Ints, Floats], air: Air | None
    ) -> Environment:
        """Space weather is left out where there is no drag, so that its table cannot limit the dates."""
        drag = self._forces.drag_area_m2 > 0
        flux_sfu, _, ap = self._weather.daily(time_ns if drag else time_ns[:0])
        factor = np.interp(time_ns - time_ns[0], scale[0] - time_ns[0], scale[1])
        if air is not None:
            factor *= air(time_ns, flown.position_m[flown.time_ns.searchsorted(time_ns)])
        return Environment(
            time_ns=time_ns,
            mass_kg=np.interp(time_ns - time_ns[0], flown.time_ns - time_ns[0], flown.mass_kg),
            density_scale=factor,
            solar_flux_sfu=flux_sfu,
            geomagnetic_ap=ap,
        )


def displaced(
    time_ns: int, position_m: Floats, velocity_m_s: Floats, offset: InitialOffset
) -> tuple[Floats, Floats]:
    """Add an offset to the osculating elements of a GCRF state, in the true equator of date."""
    to_date = rotation(time_ns, "GCRF", "TOD")
    nominal = near_circular_from_state(to_date @ position_m, to_date @ velocity_m_s)
    axis_m = nominal.semi_major_axis_m
    moved = NearCircular(
        axis_m + offset.semi_major_axis_m,
        nominal.eccentricity_x + offset.eccentricity_x_m / axis_m,
        nominal.eccentricity_y + offset.eccentricity_y_m / axis_m,
        nominal.inclination_rad + offset.inclination_m / axis_m,
        nominal.raan_rad + offset.longitude_m / axis_m,
        nominal.mean_argument_of_latitude_rad + offset.along_track_m / axis_m,
    )
    try:
        check_apsides(moved.semi_major_axis_m, math.hypot(moved.eccentricity_x, moved.eccentricity_y))
    except ValueError as error:
        raise InputError(f"plant.offset: {error}") from error
    position_m, velocity_m_s = state_from_near_circular(moved)
    return position_m @ to_date, velocity_m_s @ to_date
