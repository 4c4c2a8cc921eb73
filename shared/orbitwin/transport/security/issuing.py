"""Makes a deployment's secrets: a TLS certificate for the servers, a key for each user, a console token."""

import ipaddress
import json
import re
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import nkeys
import tomli_w

from orbitwin.base.errors import InputError, RunError
from orbitwin.transport.security.access import Credentials
from orbitwin.transport.security.permissions import Permissions, user_permissions

DEFAULT_HOSTS = ("localhost", "127.0.0.1", "nats")
VALID_DAYS = 825
_OPENSSL_CONFIG = """
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE, pathlen:0
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
subjectAltName = {names}
"""
_OPENSSL_STEPS = (
    "ecparam -genkey -name prime256v1 -noout -out authority.key",
    "ecparam -genkey -name prime256v1 -noout -out server.key",
    "req -new -x509 -sha256 -config openssl.cnf -extensions authority -days {days} "
    "-key authority.key -subj /CN=orbitwin-authority-{serial:x} -out authority.pem",
    "req -new -config openssl.cnf -key server.key -subj /CN=orbitwin-bus -out server.csr",
    "x509 -req -sha256 -in server.csr -extfile openssl.cnf -extensions server -days {days} "
    "-CA authority.pem -CAkey authority.key -set_serial {serial} -out server.pem",
)


@dataclass(frozen=True)
class Issued:
    users: list[str]
    hosts: list[str]


def issue(folder: Path, further_hosts: Sequence[str]) -> Issued:
    """Fill a new folder, whole or not at all. Only its owner can read what is in it."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists, and keys are never overwritten; choose another folder")
    hosts = list(dict.fromkeys([*DEFAULT_HOSTS, *further_hosts]))
    files = _certificates(hosts)
    users = user_permissions()
    entries = []
    for user, permissions in users.items():
        seed = nkeys.encode_seed(secrets.token_bytes(32), nkeys.PREFIX_BYTE_USER)
        credentials = Credentials(user=user, seed=seed.decode(), authority=files["authority.pem"])
        files[f"{user}.toml"] = tomli_w.dumps(credentials.model_dump(), multiline_strings=True)
        entries.append(_user_entry(user, nkeys.from_seed(seed).public_key.decode(), permissions))
    files["console.token"] = secrets.token_hex(24) + "\n"
    files["users.conf"] = (
        "# Made by `orbitwin credentials`. It holds public keys only.\n"
        f"authorization {{\n  timeout: 10\n  users: [\n{''.join(entries)}  ]\n}}\n"
    )
    _write_privately(folder, files)
    return Issued(list(users), hosts)


def _user_entry(user: str, public_key: str, permissions: Permissions) -> str:
    rules = {"publish": {"allow": permissions.publish}, "subscribe": {"allow": permissions.subscribe}}
    entry = json.dumps({"nkey": public_key, "permissions": rules}, indent=2)
    return "".join(f"    {line}\n" for line in [f"# {user}", *entry.splitlines()])


def _alternative_name(host: str) -> str:
    if re.fullmatch(r"[0-9.]+|[0-9A-Fa-f.]*:[0-9A-Fa-f:.]+", host):
        try:
            return f"IP:{ipaddress.ip_address(host)}"
        except ValueError:
            pass
    elif re.fullmatch(r"(\*\.)?[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?", host):
        return f"DNS:{host}"
    raise InputError(f"--host {host!r}: give a host's name or address, with no port")


def _certificates(hosts: Sequence[str]) -> dict[str, str]:
    """The authority's key is thrown away, so the one certificate that it signed is all there can be."""
    config = _OPENSSL_CONFIG.format(names=", ".join(map(_alternative_name, hosts)))
    openssl = shutil.which("openssl")
    if openssl is None:
        raise InputError("the `openssl` program makes the TLS certificate, and is not installed")
    serial = secrets.randbits(63)
    with tempfile.TemporaryDirectory() as name:
        Path(name, "openssl.cnf").write_text(config)
        for step in _OPENSSL_STEPS:
            command = [openssl, *step.format(days=VALID_DAYS, serial=serial).split()]
            done = subprocess.run(command, cwd=name, capture_output=True, text=True, check=False)
            if done.returncode:
                raise RunError(f"openssl {command[1]} failed: {' '.join(done.stderr.split())}")
        return {file: Path(name, file).read_text() for file in ("authority.pem", "server.pem", "server.key")}


def _write_privately(folder: Path, files: dict[str, str]) -> None:
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as name:
            draft = Path(name, "secrets")
            draft.mkdir(mode=0o700)
            for file, text in files.items():
                (draft / file).touch(mode=0o600)
                (draft / file).write_text(text)
            draft.replace(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from error
