"""`orbitwin campaign` and `orbitwin worker`."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import positive
from orbitwin.cli.run_options import NatsUrl, OptionalNatsUrl


def campaign(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The campaign file.")],
    workers: Annotated[
        int | None, typer.Option(min=0, max=1024, metavar="N", help="Local workers. Default: one a core.")
    ] = None,
    nats: OptionalNatsUrl = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder, or this campaign's own to resume it.")
    ] = None,
    case: Annotated[
        int | None, typer.Option(metavar="N", help="Fly only this case, with its recording and report.")
    ] = None,
    patience: Annotated[
        float, typer.Option(metavar="S", callback=positive, help="Silence after which a case is redone.")
    ] = 15.0,
) -> Result:
    """Fly a grid or Monte Carlo campaign, and leave a table of its cases and a report."""
    from orbitwin.cli.terminal_campaign import fly_campaign, fly_case
    from orbitwin.runtime.campaign.cases import load_campaign

    if workers == 0 and not nats:
        raise InputError("--workers 0 needs --nats, where `orbitwin worker` can reach the campaign")
    loaded = load_campaign(file)
    if case is not None:
        return fly_case(loaded, case, out, nats)
    return fly_campaign(loaded, out, nats, workers, patience)


def worker(
    nats: NatsUrl,
    only_campaign: Annotated[str | None, typer.Option("--campaign", hidden=True)] = None,
) -> Result:
    """Fly the cases of every campaign announced on a bus, one at a time, until interrupted."""
    from orbitwin.runtime.campaign.worker import work

    return Result({"cases": work(nats, only_campaign)})
