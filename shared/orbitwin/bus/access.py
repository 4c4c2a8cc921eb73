"""Who we are to the server: a user in the URL."""

from typing import Any
from urllib.parse import urlsplit

from orbitwin.errors import InputError


def inbox_prefix(user: str) -> str:
    """Each user has inboxes of its own, so that a server can keep one from reading another's replies."""
    return f"_INBOX.{user}"


def connection_options(url: str) -> dict[str, Any]:
    """Return the arguments of nats-py's `connect` that say where to connect, and as whom."""
    servers = [part if "://" in part else f"nats://{part}" for part in map(str.strip, url.split(","))]
    try:
        first = urlsplit(servers[0])
    except ValueError:
        raise InputError("--nats is not a URL; write it as nats://host:4222") from None
    options: dict[str, Any] = {"servers": servers if len(servers) > 1 else servers[0]}
    if first.username and first.password and first.username.isalnum():
        options["inbox_prefix"] = inbox_prefix(first.username)
    return options
