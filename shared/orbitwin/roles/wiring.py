"""Checks a scenario's wiring, and gives each role its own part of the scenario and nothing more."""

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from orbitwin.base.errors import InputError
from orbitwin.base.records import Record
from orbitwin.base.settings import Settings
from orbitwin.messages.base import Message
from orbitwin.messages.subjects import CONTACTS
from orbitwin.messages.topic import PUBLISHES, READS, Side, Topic, events_topic
from orbitwin.roles.catalog import label, role_class, services
from orbitwin.roles.link import crosses_link
from orbitwin.roles.loading import Scenario
from orbitwin.roles.role import COMMAND_LAG, Role
from orbitwin.scenario.faults import CorruptUplink, Fault, LostUplink, WrongParameter
from orbitwin.scenario.schema import Mission


class Assignment(Record):
    """All that one role is told about a run. The scenario's parts are plain data, as in a TOML file."""

    section: str
    service: str
    side: Side
    settings: dict[str, Any]
    run: dict[str, Any]
    orbit: dict[str, Any] | None
    burns: list[dict[str, Any]]
    faults: list[dict[str, Any]]
    lags: dict[str, int]
    """The inputs that some role publishes, by name."""
    writes: list[str]
    spacecraft: dict[str, Any] = {}


@dataclass(frozen=True)
class Wiring:
    """The roles of a run, each after those that it reads with no lag."""

    assignments: Mapping[str, Assignment]
    models: Mapping[str, type[Message]]

    @property
    def longest_lag(self) -> int:
        return max((lag for role in self.assignments.values() for lag in role.lags.values()), default=0)


def outputs_of(role: type[Role[Any, Any]], section: str) -> list[Topic[Any]]:
    return [*role.writes, events_topic(role.side, section)]


def wire(scenario: Scenario) -> Wiring:
    roles = {section: role_class(section) for section in sorted(scenario.sections)}
    publishers: dict[str, str] = {}
    for section, role in roles.items():
        check_segments(section, role)
        for topic in outputs_of(role, section):
            if publishers.setdefault(topic.name, section) != section:
                raise InputError(f"both [{publishers[topic.name]}] and [{section}] publish {topic.name}")
    assignments = {
        section: assign(scenario.mission, section, role, scenario.sections[section], publishers)
        for section, role in roles.items()
    }
    upstream = {
        section: [publishers[name] for name, lag in assignment.lags.items() if lag == 0]
        for section, assignment in assignments.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(upstream).static_order())
    except graphlib.CycleError as error:
        raise InputError(
            f"the cycle {' -> '.join(error.args[1])} has no lag; give one input a lag"
        ) from error
    models = {topic.name: topic.model for name in order for topic in outputs_of(roles[name], name)}
    return Wiring({section: assignments[section] for section in order}, models)


def check_segments(section: str, role: type[Role[Any, Any]]) -> None:
    for verb, topics, allowed in (("read", role.reads, READS), ("publish", role.writes, PUBLISHES)):
        for topic in topics:
            if topic.segment not in allowed[role.side]:
                raise InputError(
                    f"{label(section)} is on the {role.side} side, and may not {verb} {topic.name}"
                )


def assign(
    mission: Mission,
    section: str,
    role: type[Role[Any, Any]],
    settings: Settings,
    publishers: Mapping[str, str],
) -> Assignment:
    for topic in role.needs:
        if topic.name not in publishers:
            raise InputError(f"{label(section)} needs {topic.name}, which no role of this scenario publishes")
    if (choices := [topic.name for topic in role.needs_one_of]) and not publishers.keys() & choices:
        raise InputError(
            f"{label(section)} needs {' or '.join(choices)}, which no role of this scenario publishes"
        )
    lags = {
        topic.name: mission.run.command_lag_windows if lag == COMMAND_LAG else lag
        for topic, lag in role.reads.items()
        if topic.name in publishers
    }
    is_remote = any(crosses_link(topic, role.side) for topic in role.reads if topic.name in lags)
    if is_remote and CONTACTS.name in publishers and lags.setdefault(CONTACTS.name, 0):
        raise InputError(f"{label(section)} reads across the link, so {CONTACTS.name} can have no lag")
    if min(lags.values(), default=0) < 0:
        raise InputError(f"{label(section)} has a negative lag; no role can read the future")
    knows_plan = role.side != "onboard"
    return Assignment(
        section=section,
        service=services().get(section, section),
        side=role.side,
        settings=settings.model_dump(),
        run=mission.run.model_dump(),
        orbit=mission.orbit.model_dump() if knows_plan else None,
        burns=[burn.model_dump() for burn in mission.burns if knows_plan],
        faults=[fault.model_dump() for fault in mission.faults if _strikes(fault, section, role.side)],
        lags=lags,
        spacecraft=mission.spacecraft.model_dump() if mission.spacecraft else {},
        writes=[topic.name for topic in outputs_of(role, section)],
    )


def _strikes(fault: Fault, section: str, side: Side) -> bool:
    if isinstance(fault, WrongParameter):
        return fault.key.partition(".")[0] == section
    if isinstance(fault, LostUplink | CorruptUplink):
        return side == "onboard"
    return fault.section == section
