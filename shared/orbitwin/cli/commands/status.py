"""`orbitwin status`."""

from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.run_options import NatsUrl


def status(
    nats: NatsUrl,
    check: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Exit 1 unless this service, or `worker`, is alive on this host."),
    ] = None,
    side: Annotated[str | None, typer.Option(help="With --check: only its roles on this side.")] = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Exit 1 unless this run is going on.")] = None,
) -> Result:
    """Show a bus's runs with each role's window and lag, and its services, campaigns and workers."""
    from orbitwin.runtime import survey
    from orbitwin.transport.tasks import run_until_signal

    if side and not check:
        raise InputError("--side goes with --check NAME")
    if run and check:
        raise InputError("give --check or --run, and not both")
    if run:
        return run_until_signal(survey.check_run(nats, run))
    return run_until_signal(survey.check_alive(nats, check, side) if check else survey.describe(nats))
