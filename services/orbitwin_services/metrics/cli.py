"""`orbitwin metrics`."""

import contextlib
from typing import Annotated

import typer

from orbitwin.base.result import Result
from orbitwin.cli.run_options import NatsUrl


def metrics(
    nats: NatsUrl,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Only this run.")] = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on. It asks for no password.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 9464,
) -> Result:
    """Serve the runs on a bus as metrics for Prometheus."""
    from orbitwin.transport.tasks import run_until_signal
    from orbitwin_services.metrics.server import serve_metrics

    with contextlib.suppress(KeyboardInterrupt):
        run_until_signal(serve_metrics(nats, run, host, port))
    return Result({})
