"""Options that the commands around runs and the bus share."""

import importlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from orbitwin.cli.options import positive
from orbitwin.transport.server import URL_VARIABLE

_NATS = typer.Option("--nats", metavar="URL", envvar=URL_VARIABLE, help="A NATS server with JetStream.")
NatsUrl = Annotated[str, _NATS]
OptionalNatsUrl = Annotated[str | None, _NATS]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or its recording.")]
OutFolder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new folder for the results.")]
RunId = Annotated[str | None, typer.Option("--run-id", metavar="ID", help="The run's name on the bus.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="A.B=V", help="Change a scenario key. Repeatable.")
]
Speed = Annotated[
    float | None,
    typer.Option("--speed", metavar="X", callback=positive, help="Times real time. Default: flat out."),
]
Patience = Annotated[
    float,
    typer.Option(
        "--patience",
        metavar="S",
        envvar="ORBITWIN_PATIENCE_S",
        callback=positive,
        help="Silence that ends it.",
    ),
]


def load_nats_for(url: str | None) -> None:
    """nats-py loads aiohttp if it can. That takes 0.3 s, and only a WebSocket URL needs it."""
    if "aiohttp" not in sys.modules and not any(scheme in (url or "") for scheme in ("ws://", "wss://")):
        sys.modules["aiohttp"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("nats")
        finally:
            del sys.modules["aiohttp"]
