"""Fetches one file, within a limit of size and of time."""

import asyncio
import http
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from urllib.parse import SplitResult, urlsplit

import aiohttp

from orbitwin.base.errors import InputError, RunError
from orbitwin.base.files.text import MEGABYTE


def download(address: str, max_bytes: int, timeout_s: float) -> bytes:
    """Return what is at an http or https address, or in a local file."""
    if not _parts(address):
        return _read(Path(address), max_bytes)
    try:
        return asyncio.run(_fetch(address, max_bytes, timeout_s))
    except TimeoutError:
        problem = f"not fetched within {timeout_s:g} s. Try again, or give a longer --timeout"
    except aiohttp.ClientPayloadError:
        problem = "the download was cut off or garbled. Try again"
    except aiohttp.ClientConnectorError as error:
        problem = f"cannot connect: {error.os_error.strerror or error.os_error}"
    except aiohttp.TooManyRedirects:
        problem = "redirects without end"
    except (aiohttp.ClientError, ValueError, OSError) as error:
        problem = f"no proper answer ({type(error).__name__})"  # Its text may hold the whole address.
    raise RunError(f"{shown(address)}: {problem}")


def shown(address: str) -> str:
    """Leave out a password, a query and local folders: this goes into recordings, which are passed around."""
    parts = _parts(address)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}" if parts else Path(address).name


def file_name(address: str) -> str:
    return PurePosixPath(shown(address)).name


def _parts(address: str) -> SplitResult | None:
    """Return None for a local file."""
    if "://" not in address:
        return None
    try:
        parts = urlsplit(address)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    raise InputError("a table's address must be http://HOST/PATH, https://HOST/PATH or the path of a file")


def _read(path: Path, max_bytes: int) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: no such file. An address starts with https:// or http://")
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    _check_size(str(path), len(content), max_bytes)
    return content


async def _fetch(address: str, max_bytes: int, timeout_s: float) -> bytes:
    headers = {"User-Agent": f"orbitwin/{version('orbitwin')}"}
    timeout = aiohttp.ClientTimeout(total=timeout_s)
    async with (
        aiohttp.ClientSession(headers=headers, timeout=timeout, trust_env=True) as session,
        session.get(address) as answer,
    ):
        schemes = [step.url.scheme for step in (*answer.history, answer)]
        if schemes[0] == "https" and "http" in schemes:
            raise RunError(f"{shown(address)}: redirects to an address that is not encrypted")
        if answer.status != http.HTTPStatus.OK:
            raise RunError(f"{shown(address)}: the server answers with HTTP status {answer.status}")
        _check_size(shown(address), answer.content_length or 0, max_bytes)
        content = bytearray()
        async for block in answer.content.iter_chunked(MEGABYTE):
            content += block
            _check_size(shown(address), len(content), max_bytes)
        return bytes(content)


def _check_size(name: str, size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise RunError(f"{name}: is over the size limit of {max_bytes // MEGABYTE} MB")
