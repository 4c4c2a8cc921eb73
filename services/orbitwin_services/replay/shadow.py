"""Shadow mode: a scenario's services on a real file. Burns are advised, and never applied."""

import math
from collections.abc import Sequence

import structlog

from orbitwin.astro.repeat_orbit import through_first_node
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time
from orbitwin.bus.catalog import role_class
from orbitwin.errors import InputError
from orbitwin.messages.subjects import GPS
from orbitwin.scenario.loading import Scenario, check_scenario, load_scenario, overridden
from orbitwin.scenario.overrides import merged
from orbitwin_services.replay.file_role import TelemetryFileSettings


def shadow_scenario(
    source: str,
    overrides: Sequence[str],
    file: TelemetryFileSettings,
    span: tuple[int | None, int | None],
    anchor: bool,
) -> Scenario:
    """Return the scenario over the file's span, without the plant and whatever cannot work without it."""
    scenario = load_scenario(source, overrides)
    whole = file.read().orbit
    orbit = whole.between(span[0] or whole.start_ns, span[1] or whole.end_ns)
    if len(orbit) < 2:
        raise InputError(f"{file.file.name} has under two states in that span")
    kept = _roles_without_plant(scenario)
    dropped = [section for section in scenario.sections if section not in kept]
    structlog.get_logger().info("shadow mode: burns are advised, not applied", left_out=dropped)
    start_ns = orbit.start_ns - orbit.start_ns % SECOND_NS
    days = math.ceil((orbit.end_ns + 1 - start_ns) / SECOND_NS) * SECOND_NS / DAY_NS
    data = {key: value for key, value in scenario.data().items() if key not in dropped}
    changes: dict[str, object] = {
        "description": f"Shadow run on {file.file.name}: the orbit is the file's; burns are only advised.",
        "run": {"start": format_time(start_ns), "days": days},
        "faults": [],
        "telemetry_file": file.model_dump(),
    }
    changes |= {name: {"advisory": True} for name in kept if "advisory" in data[name]}
    if anchor:
        if scenario.mission.orbit.repeat is None:
            raise InputError("--anchor needs a scenario with an [orbit.repeat] table")
        changes["orbit"] = {"repeat": through_first_node(orbit, scenario.mission.orbit.repeat).model_dump()}
    return check_scenario(
        overridden(merged(data, changes), [text for text in overrides if text.startswith("run.")])
    )


def _roles_without_plant(scenario: Scenario) -> list[str]:
    roles = {name: role_class(name) for name in scenario.sections if role_class(name).side != "plant"}
    while True:
        published = {GPS, *(topic for role in roles.values() for topic in role.writes)}
        able = {name: role for name, role in roles.items() if published.issuperset(role.needs)}
        if len(able) == len(roles):
            return list(able)
        roles = able
