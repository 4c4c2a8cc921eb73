"""`orbitwin run`."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import positive
from orbitwin.cli.run_options import (
    OptionalNatsUrl,
    OutFolder,
    Overrides,
    Patience,
    RunId,
    Speed,
    load_nats_for,
)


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
    patience: Patience = 30.0,
    live: Annotated[
        bool, typer.Option("--live", help="Follow telemetry from the bus, with no end. See `orbitwin feed`.")
    ] = False,
    resume: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN", help="Go on in this folder. With a scenario, start there if it holds no run yet."
        ),
    ] = None,
) -> Result:
    """Fly a scenario, and leave a recording, summary and report."""
    load_nats_for(nats)
    from orbitwin.cli import launching
    from orbitwin.cli.terminal_run import Launch
    from orbitwin.runtime.plan import Pace
    from orbitwin.runtime.whole_run import Hosting

    if resume and (fork or at or out):
        raise InputError("--resume goes on in the run's own folder, so it takes no --fork, --at or --out")
    if not resume and ((scenario is None) == (fork is None) or (fork is None) != (at is None)):
        raise InputError("give a scenario (`orbitwin scenarios` lists them), or else --fork RUN with --at T")
    if simulate and fork is None:
        raise InputError("--simulate goes on from a shadow run: add --fork RUN with --at T")
    if live and (fork or speed):
        raise InputError("--live follows telemetry at its own pace, so it takes no --fork or --speed")
    if remote and (processes or not nats):
        raise InputError("--remote needs --nats, and does not go with --processes")
    changes = [f"run.{key}={value}" for key, value in (("days", days), ("seed", seed)) if value is not None]
    changes += overrides or []
    hosting: Hosting = "processes" if processes else "remote" if remote else "shared" if nats else "here"
    launch = Launch(run_id, resume or out, hosting, Pace(speed, patience), nats, console)
    if resume and (resumed := launching.resume(resume, scenario, changes, launch)):
        return resumed
    if fork and at:
        return launching.fork(fork, at, changes, simulate, launch)
    return launching.start(scenario or "", changes, live, launch)
