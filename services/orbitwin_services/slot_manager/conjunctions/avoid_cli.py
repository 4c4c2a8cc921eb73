"""`orbitwin avoid`."""

import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import DataWarning, RunError
from orbitwin.base.result import Result, Table
from orbitwin.cli import options
from orbitwin.formats.reading import AS_WRITTEN, Reading
from orbitwin_services.slot_manager.conjunctions.cli import RADIUS_FLAG, CdmFiles, Radius, with_refusals

NOMINAL_MASS_KG = 1000.0
LARGEST_MODEL_GAP_M = 100.0


class Trust(StrEnum):
    BOTH = "both"
    MESSAGE = "message"
    ORBIT = "orbit"


def _number(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        flag, metavar=metavar, callback=options.positive, help=text
    )
    return option


_Orbit = Annotated[
    list[Path],
    typer.Option("--orbit", metavar="FILE", help="Your ephemeris, state or fixes. May be repeated."),
]
_Scenario = Annotated[
    str | None, typer.Option("--scenario", metavar="S", help="Gives the spacecraft, limits and observations.")
]
_NotBefore = Annotated[
    str | None,
    typer.Option(
        "--not-before",
        metavar="T",
        help="The earliest ignition, in UTC. Default: in an hour; for a past event, after its message.",
    ),
]
_Thrust = Annotated[float | None, _number("--thrust-n", "X", "Of all thrusters together.")]
_Mass = Annotated[
    float | None, _number("--mass-kg", "X", "Default: the scenario's, the OPM's or the message's.")
]
_Limit = Annotated[float | None, _number("--pc-limit", "P", "Above this, avoid.  [default: 1e-4]")]
_Target = Annotated[float | None, _number("--pc-target", "P", "What a burn aims for.  [default: 1e-8]")]
_Largest = Annotated[float | None, _number("--largest-burn-m-s", "X", "Of an avoidance.  [default: 0.5]")]
_Trust = Annotated[
    Trust, typer.Option("--trust", help="Whose position of the spacecraft the plan must clear.")
]
_NoReturn = Annotated[bool, typer.Option("--no-return", help="Stay on the new orbit.")]


def avoid(
    files: CdmFiles,
    orbit_files: _Orbit,
    output: options.Output,
    scenario: _Scenario = None,
    not_before: _NotBefore = None,
    thrust_n: _Thrust = None,
    mass_kg: _Mass = None,
    pc_limit: _Limit = None,
    pc_target: _Target = None,
    largest_m_s: _Largest = None,
    radius_m: Radius = None,
    trust: _Trust = Trust.BOTH,
    no_return: _NoReturn = False,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Plan the burns that avoid conjunctions and return to the orbit, as an OPM (.opm or .xml).

    The new probability comes from flying them. The exit code is 1 if an event is not avoided or cannot be
    confirmed, and 2 if a message was left out.
    """
    from orbitwin.astro.time import format_second, format_time, parse_time
    from orbitwin.base.files.text import check_output
    from orbitwin_services.slot_manager.conjunctions.from_files import output as out
    from orbitwin_services.slot_manager.conjunctions.from_files.assumptions import AvoidanceSetup
    from orbitwin_services.slot_manager.conjunctions.from_files.inputs import read_inputs
    from orbitwin_services.slot_manager.conjunctions.from_files.plan import (
        NOT_AVOIDED,
        UNCONFIRMED,
        make_plan,
    )
    from orbitwin_services.slot_manager.conjunctions.from_files.planning import AvoidancePlanner

    check_output(output, (".opm", ".xml"))
    options.refuse_overwriting_input(output, [*files, *orbit_files])
    options.require_positive(RADIUS_FLAG, radius_m)
    not_before_ns = None if not_before is None else parse_time(not_before)
    setup = AvoidanceSetup.of(scenario)
    rules = setup.rules(pc_limit, pc_target, largest_m_s)
    inputs = read_inputs(files, orbit_files, reading, setup, radius_m, not_before_ns)
    known_kg = mass_kg or inputs.mass_kg
    acceleration_m_s2 = setup.acceleration_m_s2(thrust_n, known_kg)
    period_ns = inputs.orbit.period_ns(inputs.approaches[0].tca_ns)
    planner = AvoidancePlanner(
        inputs.approaches,
        [Trust.MESSAGE.value, Trust.ORBIT.value] if trust == Trust.BOTH else [trust.value],
        inputs.orbit,
        setup.timetable(acceleration_m_s2, period_ns, inputs.given.breaks_ns),
        rules,
        inputs.earliest_ns,
        with_return=not no_return,
    )
    plan = make_plan(planner, setup.observations_ns(), known_kg or NOMINAL_MASS_KG, setup.available_m_s)
    out.write_plan(output, plan, inputs, knows_mass=known_kg is not None)

    notes = list(plan.notes)
    if plan.avoidance and thrust_n is None and not setup.knows_thrust:
        notes.append(
            f"no thrust is given, so {acceleration_m_s2:g} m/s2 is assumed. Give --thrust-n or --scenario"
        )
    if plan.avoidance and plan.model_gap_m > LARGEST_MODEL_GAP_M:
        notes.append(
            f"flown with our forces and no burn, the OPM's state ends {plan.model_gap_m:,.0f} m from your "
            "orbit, which has other forces or burns of its own. The new Pc is for your orbit plus what the "
            "burns change"
        )
    of_events = [
        f"{event.approach.cdm.where}: {text}" for event in plan.events for text in out.warnings_of(event)
    ]
    for text in (*notes, *of_events):
        warnings.warn(text, DataWarning, stacklevel=1)
    data = {
        "output": output,
        **out.plan_data(plan),
        "earliest_burn_utc": format_time(inputs.earliest_ns),
        "acceleration_m_s2": acceleration_m_s2,
        "pc_limit": rules.pc_limit,
        "pc_target": rules.pc_target,
        "superseded_messages": inputs.superseded,
        "past_messages": inputs.past,
        "warnings": notes,
    }
    since = f"Burns may start from {format_second(inputs.earliest_ns)} UTC: {inputs.earliest_reason}."
    shown: list[str | Table] = [
        *out.plan_tables(plan),
        since if not_before else f"{since} --not-before sets it.",
        *([f"Older messages of the same events, left out: {inputs.superseded}"] if inputs.superseded else []),
        f"{output}: {len(plan.flight.maneuvers)} burns. Outcome: {plan.outcome}",
    ]
    exit_code = RunError.exit_code if plan.outcome in (NOT_AVOIDED, UNCONFIRMED) else 0
    return with_refusals(Result(data, shown, exit_code), inputs.refused)
