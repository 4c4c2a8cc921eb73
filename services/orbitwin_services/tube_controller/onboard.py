"""The tube controller's onboard role."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from orbitwin.astro.time import DAY_NS, HOUR_NS, HOUR_S, SECOND_NS
from orbitwin.base.errors import DataWarning
from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.messages.burns import Burns
from orbitwin.messages.clock import Window
from orbitwin.messages.commands import Verdicts
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.subjects import (
    BURN_FORECAST,
    BURN_PLAN,
    COMMANDS,
    ELEMENT_ERRORS,
    GROUND_BURNS,
    ONBOARD_VERDICTS,
    REFERENCE_TABLE,
    REVOLUTIONS,
    SAFETY_COMMANDS,
    SLOTS,
    SPACE_WEATHER,
    THRUST,
)
from orbitwin.messages.tube import ReferenceTable
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.overrides import Data
from orbitwin.scenario.schema import Mission
from orbitwin_services.tube_controller.commanding import CommandHandler
from orbitwin_services.tube_controller.estimator import TubeEstimate
from orbitwin_services.tube_controller.feasibility import objections
from orbitwin_services.tube_controller.ledger import Ledger, LedgerState
from orbitwin_services.tube_controller.planner import Planner, PlannerState
from orbitwin_services.tube_controller.settings import TubeControllerSettings
from orbitwin_services.tube_controller.sizing import derived_tables
from orbitwin_services.tube_controller.timing import Timing

REGAINED_SHARE = 0.9  # An error must fall this far below its threshold before it can cross it again.


class TubeControllerState(State):
    table: ReferenceTable = ReferenceTable()
    planning: PlannerState = PlannerState()
    ledger: LedgerState = LedgerState()
    over_threshold: list[str] = []


class TubeController(Role[TubeControllerSettings, TubeControllerState]):
    side = "onboard"
    reads = {
        REVOLUTIONS: 0,
        REFERENCE_TABLE: 1,
        SLOTS: 1,
        SPACE_WEATHER: 1,
        SAFETY_COMMANDS: 1,
        COMMANDS: 1,
        GROUND_BURNS: 1,
    }
    needs = (REVOLUTIONS, REFERENCE_TABLE, SLOTS)
    writes = (ELEMENT_ERRORS, BURN_PLAN, THRUST, ONBOARD_VERDICTS, BURN_FORECAST)

    @classmethod
    def derived_tables(cls, mission: Mission, sections: Mapping[str, Settings]) -> Data:
        return derived_tables(mission, sections)

    @classmethod
    def objections(cls, mission: Mission, sections: Mapping[str, Settings]) -> list[str]:
        return objections(mission, sections)

    def __init__(self, settings: TubeControllerSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.timing = Timing(settings, context.clock, context.command_lag_windows)
        self._planner: Planner | None = None
        if (delay_ns := context.clock.window_ns * context.command_lag_windows) > DAY_NS:
            text = f"run.window_s and run.command_lag_windows delay each burn by {delay_ns / HOUR_NS:.0f} h"
            warnings.warn(f"{text}, so the tube may not be held", DataWarning, stacklevel=1)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        state = self.state
        self._take_uplinks(inputs)
        planner = self._current_planner()
        if planner and inputs[REVOLUTIONS].rows:
            errors = planner.measure(inputs[REVOLUTIONS].elements(), outputs)
            outputs[ELEMENT_ERRORS] = errors
            self._watch_thresholds(errors, outputs)

        ledger = Ledger(state.ledger, self.settings, self.timing, window, outputs)
        handler = CommandHandler(ledger, state.planning, planner)
        verdicts = [
            handler.judge(command, topic is SAFETY_COMMANDS)
            for topic in (SAFETY_COMMANDS, COMMANDS)
            for command in inputs[topic].commands
        ]
        released = ledger.release()
        state.planning.expect(released, self.settings.thrust_scale)
        if planner:
            for burn in inputs[GROUND_BURNS].burns:
                handler.take_ground_burn(burn, planner.model.period_ns)
            if ledger.autonomy != "C" and not state.ledger.suspended:
                self._plan(planner, ledger, window, outputs)
            if self.settings.advisory and self._forecast_due(window):
                earliest_ns = self.timing.earliest_ns(window.index, planner.model.period_ns)
                outputs[BURN_FORECAST] = planner.forecast(window, earliest_ns, state.ledger.pending)

        outputs[BURN_PLAN] = ledger.message()
        outputs[THRUST] = Burns(burns=tuple(released))
        outputs[ONBOARD_VERDICTS] = Verdicts(verdicts=tuple(filter(None, verdicts)))
        return outputs

    def _take_uplinks(self, inputs: Inputs) -> None:
        state = self.state
        table = inputs[REFERENCE_TABLE]
        if table.rows and not np.array_equal(table.node_longitude_rad, state.table.node_longitude_rad):
            state.table = table
            state.planning.estimate = TubeEstimate(coming=state.planning.estimate.coming)
        if inputs[SLOTS].rows:
            state.planning.slots = inputs[SLOTS]
        if inputs[SPACE_WEATHER].rows:
            state.planning.drag.bulletin = inputs[SPACE_WEATHER]

    def _current_planner(self) -> Planner | None:
        state, planner = self.state, self._planner
        if planner is None or planner.table is not state.table or planner.state is not state.planning:
            self._planner = Planner(state.planning, state.table, self.timing) if state.table.rows else None
        return self._planner

    def _plan(self, planner: Planner, ledger: Ledger, window: Window, outputs: Outputs) -> None:
        wait_windows = 1
        if ledger.autonomy == "B":
            wait_windows += math.ceil(
                self.settings.go_wait_h * 3600 * SECOND_NS / self.context.clock.window_ns
            )
        earliest_ns = self.timing.earliest_ns(window.index, planner.model.period_ns, wait_windows)
        pending = () if self.settings.advisory else self.state.ledger.pending
        for burn, reason in planner.plan(window, earliest_ns, pending, outputs):
            ledger.announce(burn, reason, "awaiting-go" if ledger.autonomy == "B" else "announced")

    def _forecast_due(self, window: Window) -> bool:
        clock = self.context.clock
        return (
            window.end_ns == clock.end_ns
            or len(clock.ticks(window, self.settings.forecast_every_h * HOUR_S)) > 0
        )

    def _watch_thresholds(self, errors: ElementErrors, outputs: Outputs) -> None:
        settings, over = self.settings, self.state.over_threshold
        for name, values_m, threshold_m in (
            ("semi-major axis", errors.semi_major_axis_m, settings.semi_major_axis_threshold_m),
            ("eccentricity x", errors.eccentricity_x_m, settings.eccentricity_threshold_m),
            ("eccentricity y", errors.eccentricity_y_m, settings.eccentricity_threshold_m),
            ("inclination", errors.inclination_m, settings.inclination_threshold_m),
            ("longitude", errors.longitude_m, settings.longitude_threshold_m),
        ):
            for row, value_m in enumerate(values_m.tolist()):
                if name not in over and abs(value_m) > threshold_m:
                    over.append(name)
                    text = f"The {name} error is {value_m:+.0f} m, over its threshold of {threshold_m:g} m"
                    outputs.event(errors.time_ns[row], "threshold_crossed", text, "warning")
                elif name in over and abs(value_m) < REGAINED_SHARE * threshold_m:
                    over.remove(name)
                    text = f"The {name} error is back to {value_m:+.0f} m"
                    outputs.event(errors.time_ns[row], "threshold_regained", text)
