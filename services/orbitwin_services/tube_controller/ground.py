"""The tube controller's ground role."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from orbitwin.astro.forces.space_weather import SpaceWeather, space_weather
from orbitwin.astro.orbits.revolutions import mean_elements
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.time import HOUR_NS
from orbitwin.base.errors import InputError
from orbitwin.base.records import State
from orbitwin.messages.burns import BurnPlan, Burns
from orbitwin.messages.clock import Window
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.subjects import (
    BURN_PLAN,
    ESTIMATES,
    GROUND_BURNS,
    REFERENCE,
    REFERENCE_TABLE,
    SLOTS,
    SPACE_WEATHER,
)
from orbitwin.messages.tube import Reference, ReferenceTable
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.tube_controller.bulletin import bulletin
from orbitwin_services.tube_controller.estimator import TubeEstimate
from orbitwin_services.tube_controller.planner import Planner, PlannerState
from orbitwin_services.tube_controller.settings import TubeControllerGroundSettings
from orbitwin_services.tube_controller.timing import Timing

_ENOUGH_STEPS = 15  # In a revolution, to interpolate it to a metre.
KEPT_REVOLUTIONS = 1.25  # Of the estimated orbit: enough to finish the revolution that a window cuts.


class TubeControllerGroundState(State):
    next_table_ns: int | None = None
    next_bulletin_ns: int | None = None
    planning: PlannerState = PlannerState()
    orbit: Orbit = Orbit()
    at_level_c: bool = False


class TubeControllerGround(Role[TubeControllerGroundSettings, TubeControllerGroundState]):
    side = "ground"
    reads = {BURN_PLAN: 0, ESTIMATES: 0, SLOTS: 1}
    writes = (REFERENCE, REFERENCE_TABLE, SPACE_WEATHER, GROUND_BURNS)

    def __init__(self, settings: TubeControllerGroundSettings, context: Context) -> None:
        super().__init__(settings, context)
        if context.orbit is None or context.orbit.repeat is None:
            raise InputError("[tube_controller_ground] designs a repeating reference: give [orbit.repeat]")
        self.repeat = context.orbit.repeat
        self.timing = Timing(settings, context.clock, context.command_lag_windows)
        self._planner: Planner | None = None

    @cached_property
    def design(self) -> ReferenceDesign:
        return reference_design(self.repeat)

    @cached_property
    def weather(self) -> SpaceWeather:
        file = self.settings.space_weather_file
        return space_weather(file.path() if file else None)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        if state.next_table_ns is None:
            outputs[REFERENCE] = Reference.from_design(self.design)
        if state.next_table_ns is None or window.start_ns >= state.next_table_ns:
            state.next_table_ns = window.start_ns + round(self.settings.table_every_h * HOUR_NS)
            outputs[REFERENCE_TABLE] = ReferenceTable.from_design(self.design)
        if BURN_PLAN.name not in self.context.wired:
            return outputs
        if state.next_bulletin_ns is None or window.start_ns >= state.next_bulletin_ns:
            state.next_bulletin_ns = window.start_ns + round(self.settings.bulletin_every_h * HOUR_NS)
            known = self.weather.known_at(window.end_ns)
            outputs[SPACE_WEATHER] = state.planning.drag.bulletin = bulletin(
                known, self.design, window.end_ns
            )
        if inputs[SLOTS].rows:
            state.planning.slots = inputs[SLOTS]

        plan = inputs[BURN_PLAN]
        released = [burn.bare() for burn in plan.burns if burn.status == "released"]
        state.planning.expect(released, self.settings.thrust_scale)
        if plan.autonomy == "C":
            self._plan(window, inputs, plan, outputs)
        elif state.at_level_c or state.planning.estimate.coming:
            coming = [burn for burn in state.planning.estimate.coming if burn.time_ns >= window.end_ns]
            state.planning.estimate = TubeEstimate(coming=coming)
            state.orbit = Orbit()
        state.at_level_c = plan.autonomy == "C"
        return outputs

    def _plan(self, window: Window, inputs: Inputs, plan: BurnPlan, outputs: Outputs) -> None:
        """Level C: the spacecraft's own planner, fed from orbit determination, one uplink earlier."""
        state = self.state
        if ESTIMATES.name not in self.context.wired and not state.at_level_c:
            text = "Level C needs an orbit from [ekf_od], which this scenario lacks: no burns are planned"
            outputs.event(window.start_ns, "no_ground_orbit", text, "alarm")
        if self._planner is None or self._planner.state is not state.planning:
            self._planner = Planner(state.planning, ReferenceTable.from_design(self.design), self.timing)
        planner = self._planner
        if inputs[ESTIMATES].rows:
            self._measure(planner, inputs[ESTIMATES], outputs)
        if not plan.suspended:
            earliest_ns = self.timing.earliest_ns(window.index + 1, planner.model.period_ns)
            planned = planner.plan(window, earliest_ns, plan.pending(), outputs)
            outputs[GROUND_BURNS] = Burns(burns=tuple(burn for burn, _ in planned))

    def _measure(self, planner: Planner, estimates: Orbit, outputs: Outputs) -> None:
        kept = self.state.orbit
        fresh = Orbit.model_validate({name: getattr(estimates, name) for name in Orbit.model_fields})
        orbit = Orbit.join([kept.select(kept.time_ns < fresh.time_ns[0]), fresh])
        first_ns = orbit.time_ns[-1] - round(KEPT_REVOLUTIONS * planner.model.period_ns)
        breaks_ns = np.unique(orbit.breaks_ns)
        orbit = orbit.model_copy(update={"breaks_ns": breaks_ns[breaks_ns >= orbit.time_ns[0]]})
        self.state.orbit = orbit.select(orbit.time_ns >= first_ns)
        dense = np.diff(orbit.time_ns).max(initial=0) <= planner.model.period_ns / _ENOUGH_STEPS
        revolutions = mean_elements(replace(orbit.ephemeris(), jumpy=bool(dense)))
        if len(revolutions.node_time_ns):
            planner.measure(revolutions, outputs)
