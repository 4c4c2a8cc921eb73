"""`orbitwin credentials`."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.result import Result


def credentials(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, such as deploy/secrets.")],
    hosts: Annotated[
        list[str] | None,
        typer.Option("--host", metavar="NAME", help="A further name or address of a server. Repeatable."),
    ] = None,
) -> Result:
    """Make a server's users, permissions and TLS certificate, and a credential file for each user."""
    from orbitwin.transport.security.issuing import issue

    issued = issue(folder, hosts or [])
    shown = [
        f"Users    {', '.join(issued.users)}",
        f"Hosts    {', '.join(issued.hosts)}",
        f"Folder   {folder}",
        f"Connect  --nats 'tls://localhost:4222?credentials={folder / 'operator.toml'}'",
    ]
    return Result({"folder": folder, "users": issued.users, "hosts": issued.hosts}, shown)
