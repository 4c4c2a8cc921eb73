"""Who we are to the server, and how we know it. The URL says both, so they travel wherever it does.

tls://host:4222?credentials=FILE    a file made by `orbitwin credentials`, or a NATS .creds file
tls://host:4222?ca=FILE             the authority that signed the server's certificate
nats://user:password@host:4222
"""

import re
import ssl
import tomllib
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote, urlsplit

from pydantic import Field

from orbitwin.base.errors import InputError
from orbitwin.base.records import Record

MAX_FILE_BYTES = 2**20
_FILE_KEYS = ("credentials", "ca")
_JWT_MARK = "BEGIN NATS USER JWT"
_SEED_PATTERN = r"SU[A-Z2-7]{56}"


class Credentials(Record):
    """One user's credential file."""

    version: Literal[1] = 1
    user: str = Field(pattern="^[a-z]+$")
    seed: str = Field(pattern=f"^{_SEED_PATTERN}$", repr=False)
    """The private NKey. It signs the server's challenge, and is never sent."""
    authority: str
    """The certificate that signed the server's, as PEM."""


def inbox_prefix(user: str) -> str:
    """Each user has inboxes of its own, so that a server can keep one from reading another's replies."""
    return f"_INBOX.{user}"


def _split_query(url: str) -> tuple[str, str]:
    """A password may hold a '?', so the query is only what follows the last host."""
    match = re.fullmatch(rf"(.*?)/?\?((?:{'|'.join(_FILE_KEYS)})=.*|[^@]*)", url, flags=re.DOTALL)
    return (match[1], match[2]) if match else (url, "")


def redacted(url: str) -> str:
    """Return a URL, or a list of them, without any user name, password, token or query."""
    servers = re.split(r",\s*(?=\w+://)", _split_query(url)[0])
    return ",".join(re.sub(r"^(\w+://)?.*@", r"\1", server, flags=re.DOTALL) for server in servers)


def connection_options(url: str) -> dict[str, Any]:
    """Return the arguments of nats-py's `connect` that say where to connect, and as whom."""
    addresses, query = _split_query(url)
    servers = [part if "://" in part else f"nats://{part}" for part in map(str.strip, addresses.split(","))]
    try:
        first = urlsplit(servers[0])
    except ValueError:
        raise InputError("--nats is not a URL; write it as nats://host:4222") from None
    options: dict[str, Any] = {"servers": servers if len(servers) > 1 else servers[0]}
    if first.username and first.password and first.username.isalnum():
        options["inbox_prefix"] = inbox_prefix(first.username)
    files = {key: Path(unquote(name)) for key, _, name in (i.partition("=") for i in query.split("&") if i)}
    if files.keys() - _FILE_KEYS:
        raise InputError("--nats: after '?', write credentials=FILE, ca=FILE, or both joined by '&'")
    if "credentials" in files:
        options |= _identity(files["credentials"])
    if "ca" in files:
        options["tls"] = _trusting(_read(files["ca"]), files["ca"])
    return options


def _read(path: Path) -> str:
    try:
        with path.expanduser().open("rb") as file:
            return file.read(MAX_FILE_BYTES).decode("utf-8-sig", errors="replace")
    except OSError as error:
        # What was given may be the secret itself, in place of its file.
        shown = re.sub(_SEED_PATTERN, "<a secret>", str(path))
        raise InputError(f"{shown}: cannot be read: {error.strerror}") from None


def _identity(path: Path) -> dict[str, Any]:
    """No parser's message is passed on, since it could quote the secret."""
    text = _read(path)
    if _JWT_MARK in text and re.search(_SEED_PATTERN, text):
        return {"user_credentials": str(path.expanduser())}
    try:
        credentials = Credentials.model_validate(tomllib.loads(text))
    except ValueError:
        raise InputError(
            f"{path}: not a credential file of this release; make one with `orbitwin credentials`"
        ) from None
    return {
        "nkeys_seed_str": credentials.seed,
        "inbox_prefix": inbox_prefix(credentials.user),
        "tls": _trusting(credentials.authority, path),
    }


def _trusting(authority_pem: str, path: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(cadata=authority_pem)
    except (ssl.SSLError, ValueError, TypeError):
        raise InputError(f"{path}: holds no certificate in PEM form") from None
    return context
