"""A live run's scenario: drafted when it is launched, and completed from its first telemetry."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from orbitwin.astro.time import DAY_S, HOUR_NS, format_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.records import Record
from orbitwin.estimation.tracking.noise import NOISE_KEYS
from orbitwin.messages.sensors import Accelerations, GpsFixes, Ranges
from orbitwin.roles.loading import Scenario, changed_scenario, check_scenario, load_scenario
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.overrides import Data, merged, parse_override
from orbitwin.scenario.reading import split_mission
from orbitwin.scenario.schema import MAX_WINDOWS, Mission
from orbitwin_services.replay.evidence import Evidence
from orbitwin_services.replay.flight import measured_noise
from orbitwin_services.replay.live.role import Parcel, TelemetryFeed
from orbitwin_services.replay.real_scenario import (
    SHORTEST_FIX_STEP_S,
    filter_for_real_data,
    is_dense,
    stated_filter_keys,
    without_simulation,
)
from orbitwin_services.replay.telemetry import FEED

_ENDLESS_DAYS = 18_000
_FORECAST_EVERY_H = 4.0


class Draft(Record):
    run: str
    scenario: dict[str, Any]
    start_is_fixed: bool
    """If not, the run starts with its first fix."""
    measures_noise: bool
    may_thin: bool

    @cached_property
    def mission(self) -> Mission:
        return check_table(Mission, split_mission(self.scenario)[0])

    def changed(self, overrides: Sequence[str]) -> "Draft":
        return Draft.model_validate(
            self.model_dump() | {"scenario": changed_scenario(self.scenario, overrides).data()}
        )


def draft_of(scenario: Scenario, overrides: Sequence[str], run: str) -> Draft:
    given = {parse_override(text)[0] for text in overrides}
    if "run.days" in given:
        raise InputError("a live run has no length. `orbitwin feed --end` ends it")
    data, left_out = without_simulation(scenario, TelemetryFeed.writes)
    if "ekf_od" not in data:
        raise InputError("a live run determines the orbit, so it needs [ekf_od]")
    mission = scenario.mission
    only_ranged = "ranging" in left_out and "gps" not in left_out
    live = (data["live"] or {}).copy()
    live["wait_for"] = live.get("wait_for") or ["ranging" if only_ranged else "fixes"]
    if not {"fixes", "ranging"} & set(live["wait_for"]):
        raise InputError("live.wait_for must name fixes or ranging")
    by_fixes = "fixes" in live["wait_for"]
    start_ns = mission.run.start
    if not by_fixes and mission.orbit.state and "run.start" not in given:
        start_ns = mission.orbit.state.epoch or start_ns
    changes: Data = {
        "description": "Live run. Burns are only advised.",
        "run": {
            "start": format_time(start_ns),
            "days": min(_ENDLESS_DAYS, int((MAX_WINDOWS - 1) * mission.run.window_s / DAY_S)),
        },
        "ekf_od": filter_for_real_data(scenario, overrides, {"measure_burns": True}),
        FEED: {"left_out": left_out},
    }
    controller = scenario.sections.get("tube_controller")
    if "tube_controller" in data and controller and "forecast_every_h" not in controller.model_fields_set:
        changes["tube_controller"] = {"forecast_every_h": _FORECAST_EVERY_H}
    data = merged(data | {"live": live, "recording": data["recording"] or {}}, changes)
    if "departure_watch" in data and "departure_watch.degree" not in given:
        data["departure_watch"]["degree"] = data["ekf_od"]["degree"]
    stated = stated_filter_keys(scenario, overrides)
    return Draft(
        run=run,
        scenario=check_scenario(data).data(),
        start_is_fixed="run.start" in given or not by_fixes,
        measures_noise=by_fixes and not stated & NOISE_KEYS and live.get("wait_h") != 0,
        may_thin=by_fixes and "fix_step_s" not in stated,
    )


def load_for_live(source: str, overrides: Sequence[str]) -> Scenario:
    return load_scenario(source, ["ekf_od={}", "departure_watch={}", *overrides])


def completed(draft: Draft, start_ns: int, first: Parcel) -> Scenario:
    """Start at `start_ns`, with the filter that a shadow run would have for the `first` hours."""
    data = merged(draft.scenario, {"run": {"start": format_time(start_ns)}})
    fixes = first.fixes or GpsFixes()
    if draft.may_thin and is_dense(fixes.time_ns):
        data = merged(data, {"ekf_od": {"fix_step_s": SHORTEST_FIX_STEP_S}})
    if draft.measures_noise:
        measuring = merged(data, {FEED: {"noise_measured": True}})
        evidence = Evidence.of_samples(measuring, fixes, Accelerations(), Ranges(), first.burns)
        try:
            if not fixes.rows:
                raise InputError("there were none")
            noise = measured_noise(evidence, start_ns, int(fixes.time_ns[-1]) + HOUR_NS)
            data = merged(measuring, {"ekf_od": noise})
        except InputError as error:
            text = f"the noise of the first fixes could not be measured ({error}), so [ekf_od]'s is assumed"
            warnings.warn(text, DataWarning, stacklevel=1)
    return check_scenario(data)
