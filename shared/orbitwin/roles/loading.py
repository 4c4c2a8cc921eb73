"""Checks a scenario against the models that the installed roles bring."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orbitwin.base.errors import DataWarning, InputError, nearest
from orbitwin.base.settings import Settings
from orbitwin.roles.catalog import role_class, services
from orbitwin.roles.contradictions import warn_of_thrust
from orbitwin.roles.role import Role
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.faults import WrongParameter
from orbitwin.scenario.overrides import Data, merged, parse_override, with_value
from orbitwin.scenario.reading import (
    overridden,
    read_scenario,
    split_mission,
)
from orbitwin.scenario.schema import Mission
from orbitwin.scenario.spacecraft import SpacecraftSettings, inherited_table, without_inherited


@dataclass(frozen=True)
class Scenario:
    """A mission, and the table of each role that flies it."""

    mission: Mission
    sections: Mapping[str, Settings]
    derived: Data = field(default_factory=dict, compare=False)
    """The defaults that roles derived from it, by table."""

    def data(self) -> Data:
        """Return it as plain data with every default filled in, so that a later default cannot change it."""
        return self.mission.model_dump() | {name: table.model_dump() for name, table in self.sections.items()}


def load_scenario(source: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Load a built-in scenario by name, or a file, with `a.b=v` overrides."""
    data, folders = read_scenario(source)
    try:
        scenario = check_scenario(overridden(data, overrides), folders)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    _warn(scenario)
    return scenario


def changed_scenario(stored: Data, overrides: Sequence[str]) -> Scenario:
    """Return a stored scenario, which has every default filled in, with `a.b=v` overrides.

    A role's key that had the spacecraft's value follows a change to `[spacecraft]`.
    """
    if not overrides:
        return check_scenario(stored)
    if any(parse_override(text)[0].partition(".")[0] == "spacecraft" for text in overrides):
        old = check_scenario(stored)
        stored = stored | {
            name: without_inherited(stored[name], type(settings), old.mission.spacecraft)
            for name, settings in old.sections.items()
        }
    scenario = check_scenario(overridden(stored, overrides), [Path()])
    _warn(scenario)
    return scenario


def _warn(scenario: Scenario) -> None:
    warn_of_thrust(scenario.mission, scenario.sections)
    for name in scenario.sections:
        for text in role_class(name).objections(scenario.mission, scenario.sections):
            warnings.warn(text, DataWarning, stacklevel=1)


def check_scenario(data: Data, folders: Sequence[Path] = ()) -> Scenario:
    mission_data, tables = split_mission(data)
    for key in sorted(tables.keys() - services().keys()):
        raise InputError(f"unknown key '{key}'; {nearest(key, [*Mission.model_fields, *services()])}")
    mission = check_table(Mission, mission_data, folders=folders)
    sections = {}
    for name, table in tables.items():
        fields = _switched_on(name, table)
        if fields is not None:
            sections[name] = check_role_table(role_class(name), name, fields, mission.spacecraft, folders)
    if not sections:
        raise InputError("it switches on no role; add a table such as [plant]")
    derived: Data = {}
    for name in sections:
        derived = merged(derived, role_class(name).derived_tables(mission, sections))
    for name, defaults in derived.items():
        stated = _switched_on(name, tables[name]) or {}
        derived[name], fields = _unstated(defaults, stated), merged(defaults, stated)
        sections[name] = check_role_table(role_class(name), name, fields, mission.spacecraft, folders)
    for fault in mission.faults:
        section = fault.key.partition(".")[0] if isinstance(fault, WrongParameter) else fault.section
        if section is not None and section not in sections:
            raise InputError(
                f"the {fault.kind} fault needs the table [{section}]; {nearest(section, sections)}"
            )
        if isinstance(fault, WrongParameter):
            with_wrong_parameter(sections[fault.key.partition(".")[0]], fault)
    return Scenario(mission, sections, derived)


def _unstated(defaults: Data, stated: Data) -> Data:
    return {
        key: _unstated(value, stated[key]) if key in stated else value
        for key, value in defaults.items()
        if key not in stated or (isinstance(value, dict) and isinstance(stated[key], dict))
    }


def check_role_table(
    role: type[Role[Any, Any]],
    name: str,
    fields: Data,
    spacecraft: SpacecraftSettings | None,
    folders: Sequence[Path],
) -> Settings:
    model = role.settings_model
    inherited = inherited_table(model, spacecraft)
    try:
        return check_table(model, merged(inherited, fields), name, folders)
    except InputError as error:
        if not inherited:
            raise
        check_table(model, fields, name, folders)
        raise InputError(f"{error}. [{name}] takes {', '.join(inherited)} from [spacecraft]") from error


def _switched_on(name: str, table: object) -> Data | None:
    if isinstance(table, bool):
        return {} if table else None
    if not isinstance(table, dict):
        raise InputError(f"'{name}' must be a table, or false to switch the role off")
    enabled = table.get("enabled", True)
    if not isinstance(enabled, bool):
        raise InputError(f"{name}.enabled = {enabled!r}: write true or false")
    return {key: value for key, value in table.items() if key != "enabled"} if enabled else None


def with_wrong_parameter(settings: Settings, fault: WrongParameter) -> Settings:
    section = fault.key.partition(".")[0]
    changed = with_value({section: settings.model_dump()}, fault.key, fault.value)
    return check_table(type(settings), changed.get(section), section)
