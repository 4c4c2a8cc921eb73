"""`orbitwin run`."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import positive
from orbitwin.cli.run_options import OptionalNatsUrl, OutFolder, Overrides, RunId, Speed, load_nats_for


def run(
    scenario: Annotated[str | None, typer.Argument(help="A built-in scenario, or a TOML file.")] = None,
    days: Annotated[
        float | None,
        typer.Option(callback=positive, help="Length of the run; of a fork, from its first start."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of every random stream.")] = None,
    overrides: Overrides = None,
    out: OutFolder = None,
    processes: Annotated[bool, typer.Option("--processes", help="One process for each service.")] = False,
    nats: OptionalNatsUrl = None,
    remote: Annotated[
        bool, typer.Option("--remote", help="Host no role: wait for services on --nats.")
    ] = False,
    speed: Speed = None,
    console: Annotated[bool, typer.Option("--console", help="Serve the live console.")] = False,
    fork: Annotated[Path | None, typer.Option(metavar="RUN", help="Continue this run, closed loop.")] = None,
    at: Annotated[str | None, typer.Option(metavar="T", help="Where to fork: a UTC time, or days.")] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="With --fork: go on from real telemetry into simulation.")
    ] = False,
    run_id: RunId = None,
    patience: Annotated[
        float,
        typer.Option(
            metavar="S", envvar="ORBITWIN_PATIENCE_S", callback=positive, help="Silence that ends it."
        ),
    ] = 30.0,
) -> Result:
    """Fly a scenario, and leave a recording, summary and report."""
    load_nats_for(nats)
    from orbitwin.cli.terminal_run import fly_and_report, named_run
    from orbitwin.roles.loading import load_scenario
    from orbitwin.runtime.fork import plan_fork
    from orbitwin.runtime.launcher import Pace, Plan
    from orbitwin.runtime.whole_run import Hosting, Past

    if (scenario is None) == (fork is None) or (fork is None) != (at is None):
        raise InputError("give a scenario (`orbitwin scenarios` lists them), or else --fork RUN with --at T")
    if simulate and fork is None:
        raise InputError("--simulate goes on from a shadow run: add --fork RUN with --at T")
    if remote and (processes or not nats):
        raise InputError("--remote needs --nats, and does not go with --processes")
    changes = [f"run.{key}={value}" for key, value in (("days", days), ("seed", seed)) if value is not None]
    changes += overrides or []
    if fork and at:
        plan, past = plan_fork(fork, at, changes, simulate)
    else:
        loaded = load_scenario(scenario or "", changes)
        if console and "tube_controller" in loaded.sections:
            loaded = load_scenario(scenario or "", ["console={}", "operator_desk={}", *changes])
        plan, past = Plan.of(loaded), Past()
    hosting: Hosting = "processes" if processes else "remote" if remote else "shared" if nats else "here"
    return fly_and_report(named_run(plan, run_id, out, hosting, Pace(speed, patience), past), nats, console)
