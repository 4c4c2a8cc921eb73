"""Shadow mode: a scenario's services on a real file. Burns are advised, and never applied."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import structlog

from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.terminal_run import fly_and_report, named_run
from orbitwin.messages.subjects import GPS
from orbitwin.roles.catalog import role_class
from orbitwin.roles.loading import Scenario, check_scenario, load_scenario
from orbitwin.runtime.launcher import Pace, Plan
from orbitwin.runtime.whole_run import Past
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.nominal import through_first_node
from orbitwin.scenario.overrides import merged
from orbitwin.scenario.reading import overridden
from orbitwin_services.replay.file_role import TelemetryFileSettings
from orbitwin_services.replay.session import Request


def shadow_file(request: Request, scenario: str, anchor: bool, reading: Mapping[str, str | None]) -> Result:
    file = check_table(TelemetryFileSettings, {"file": str(request.source), **reading}, folders=[Path()])
    start_ns, end_ns = (parse_time(text) if text else None for text in (request.start, request.end))
    plan = Plan.of(shadow_scenario(scenario, request.overrides, file, (start_ns, end_ns), anchor))
    run = named_run(
        plan, request.run_id, request.out, "shared" if request.nats else "here", Pace(request.speed), Past()
    )
    return fly_and_report(run, request.nats)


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
