"""Turns a scenario that simulates a satellite into one that follows the real one, from files or live."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import structlog

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.messages.topic import Topic
from orbitwin.roles.catalog import role_class
from orbitwin.roles.loading import Scenario
from orbitwin.runtime.real_flight import is_source
from orbitwin.scenario.overrides import Data, parse_override

MOST_ROWS_A_WINDOW = 200_000
SHORTEST_FIX_STEP_S = 10.0
_RECEIVER_KEYS = {
    "position_sigma_rtn_m",
    "correlated_sigma_rtn_m",
    "correlation_s",
    "bias_sigma_rtn_m",
    "bias_correlation_s",
}
_SCORED_STEP_S = 60.0  # The estimates are interpolated through the planes of the tube.

log = structlog.get_logger()


class Stripped(NamedTuple):
    data: Data
    left_out: Data
    """The tables of the simulation."""


def without_simulation(scenario: Scenario, fed: Collection[Topic[Any]]) -> Stripped:
    """Take out the plant, the roles that the fed topics cannot serve, and what the scenario makes up."""
    data = scenario.data()
    kept = _roles_without_plant(scenario, fed)
    left_out = {name: data.pop(name) for name in scenario.sections if name not in kept}
    left_out = {name: table for name, table in left_out.items() if not is_source(name)}
    for name in (name for name in kept if "advisory" in data[name]):
        data[name]["advisory"] = True
    log.info("shadow mode: burns are advised, not applied", left_out=[*left_out, *_remove_inventions(data)])
    return Stripped(data, left_out)


def _roles_without_plant(scenario: Scenario, fed: Collection[Topic[Any]]) -> list[str]:
    roles = {name: role_class(name) for name in scenario.sections if role_class(name).side != "plant"}
    while True:
        published = {*fed, *(topic for role in roles.values() for topic in role.writes)}
        able = {
            name: role
            for name, role in roles.items()
            if published.issuperset(role.needs)
            if not role.needs_one_of or published.intersection(role.needs_one_of)
        }
        if len(able) == len(roles):
            return list(able)
        roles = able


def _remove_inventions(data: Data) -> list[str]:
    """Take out what only a simulation makes happen, and return its keys. Users' own files stay."""
    removed = ["faults"] if data["faults"] else []
    data["faults"] = []
    if data.get("console", {}).get("commands"):
        data["console"]["commands"] = []
        removed.append("console.commands")
    if slots := data.get("slot_manager"):
        if slots["duty"] and not slots["plan"]:
            slots["duty"] = 0
            removed.append("generated observations")
        real = [entry for entry in slots["conjunctions"] if entry["cdm"] and entry["at"] is None]
        if len(real) < len(slots["conjunctions"]):
            slots["conjunctions"] = real
            removed.append("simulated conjunctions")
    return removed


def filter_for_real_data(scenario: Scenario, overrides: Sequence[str], more: Data) -> Data:
    """A scenario may coarsen its filter to keep a long simulation quick. `--set` still has the last word."""
    table: Any = scenario.sections["ekf_od"]
    world = getattr(scenario.sections.get("plant"), "degree", table.degree)
    changes: Data = {
        "degree": max(table.degree, world),
        "step_scale": min(table.step_scale, FilterSettings().step_scale),
    }
    if table.noise_is_simulated:
        changes |= {key: FilterSettings.model_fields[key].default for key in sorted(_RECEIVER_KEYS)}
        changes["noise_is_simulated"] = False
    if "tube_score" in scenario.sections:
        changes["estimate_step_s"] = min(table.estimate_step_s, _SCORED_STEP_S)
    given = {parse_override(text)[0] for text in overrides}
    return {key: value for key, value in (changes | more).items() if f"ekf_od.{key}" not in given}


def stated_filter_keys(scenario: Scenario, overrides: Sequence[str]) -> set[str]:
    """Return the keys of `[ekf_od]` that the user has set for the real satellite."""
    table: Any = scenario.sections["ekf_od"]
    given = {parse_override(text)[0].removeprefix("ekf_od.") for text in overrides}
    return set(table.model_fields_set) - (_RECEIVER_KEYS - given if table.noise_is_simulated else set())


def is_dense(time_ns: Ints) -> bool:
    """Tell whether fixes come faster than the filter gains from them. Too few to tell count as dense."""
    return len(time_ns) < 2 or bool(np.median(np.diff(time_ns)) < SHORTEST_FIX_STEP_S * SECOND_NS)
