"""`orbitwin tap`."""

import re
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.cli.run_options import NatsUrl


def tap(
    nats: NatsUrl,
    pattern: Annotated[
        str, typer.Argument(help="A subject such as twin.*.onboard.>, or sensor.gps.")
    ] = "twin.>",
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many messages.")] = None,
) -> None:
    """Print a bus's messages, decoded, as JSON lines."""
    import contextlib

    from orbitwin.transport.tapping import print_messages
    from orbitwin.transport.tasks import run_until_signal

    if not re.fullmatch(r"(([\w-]+|\*)\.)*([\w-]+|\*|>)", pattern):
        raise InputError(f"'{pattern}' is not a NATS subject: write words, * or a final >, joined by dots")
    if not pattern.startswith("twin.") and pattern != ">":
        pattern = f"twin.*.{pattern}" if "." in pattern else f"twin.*.*.{pattern}"
    with contextlib.suppress(KeyboardInterrupt):
        run_until_signal(print_messages(nats, "twin.>" if pattern == ">" else pattern, count))
