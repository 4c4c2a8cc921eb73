"""JetStream streams: made at the start, trimmed on the way, and removed at the end."""

import asyncio
import contextlib
import dataclasses
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator

import nats.js.errors
import structlog
from nats.js.api import StreamConfig

from orbitwin.base.errors import InputError, RunError
from orbitwin.transport import names
from orbitwin.transport.connection import PASSING_ERRORS, REQUEST_TIMEOUT_S, Connection
from orbitwin.transport.readers import serving_readers
from orbitwin.transport.tasks import cancel

KEEP_BYTES = 256 * 2**20
"""History kept for late subscribers, beyond what a restarted role needs."""
CLUSTER_REPLICAS = 3
LINGER_S = 2.0
LEASE_S = 600.0
"""A stream whose owner has been silent for this long, or for twice its patience, is anyone's to remove."""
LEASE_KEY = "orbitwin.expires_unix_s"
_MOST_MARKS = 256
_NAME_IN_USE = 10058

log = structlog.get_logger()


class RunStream:
    def __init__(self, connection: Connection, run: str, keep_bytes: int) -> None:
        self._connection = connection
        self._name = names.stream(run)
        self._keep_bytes = keep_bytes
        self._marks: deque[tuple[int, int, int]] = deque()
        self.kept_from = 0

    async def trim(self, window: int, sequence: int, bytes_so_far: int) -> None:
        """Note that roles need nothing before `window`, at `sequence`, and drop what history can spare."""
        if not self._marks or bytes_so_far - self._marks[-1][2] >= self._keep_bytes // _MOST_MARKS:
            self._marks.append((window, sequence, bytes_so_far))
        cut = 0
        while self._marks and bytes_so_far - self._marks[0][2] >= self._keep_bytes:
            self.kept_from, cut, _ = self._marks.popleft()
        if cut > 1:
            with contextlib.suppress(*PASSING_ERRORS):  # The next trim makes up for it.
                await self._connection.jetstream.purge_stream(self._name, seq=cut)

    async def linger(self) -> None:
        """Give subscribers that are still reading a moment to finish, once the run itself has."""
        with contextlib.suppress(*PASSING_ERRORS):
            async with asyncio.timeout(LINGER_S):
                while any(
                    info.num_pending for info in await self._connection.jetstream.consumers_info(self._name)
                ):
                    await asyncio.sleep(0.05)


@contextlib.asynccontextmanager
async def open_stream(
    connection: Connection, run: str, patience_s: float, keep_bytes: int = KEEP_BYTES
) -> AsyncIterator[RunStream]:
    config = StreamConfig(
        name=names.stream(run), subjects=[names.data(run, ">"), names.checkpoint(run, "*", "*")]
    )
    async with leased_stream(connection, config, patience_s), serving_readers(connection, run):
        yield RunStream(connection, run, keep_bytes)


async def remove_stream(connection: Connection, run: str) -> None:
    """Remove what a launcher that died has left."""
    await _remove(connection, names.stream(run))


@contextlib.asynccontextmanager
async def leased_stream(
    connection: Connection, config: StreamConfig, patience_s: float
) -> AsyncIterator[None]:
    """Hold a stream for the length of the block. If we are killed, a later owner of any stream removes it."""
    server = connection.client._server_info
    if not server.get("jetstream"):
        raise InputError(f"the NATS server at {connection.url} has no JetStream; start it with -js")
    lease_s = max(LEASE_S, 2 * patience_s)
    config = dataclasses.replace(
        config,
        num_replicas=CLUSTER_REPLICAS if server.get("cluster") else 1,
        # Makes the configuration ours alone, so that the server refuses a second run of this name.
        description=secrets.token_hex(8),
        metadata=_lease(lease_s),
    )
    await _remove_expired(connection)
    try:
        await connection.persist(lambda: connection.jetstream.add_stream(config), patience_s, "make a stream")
    except nats.js.errors.BadRequestError as error:
        if error.err_code == _NAME_IN_USE:
            run = str(config.name).removeprefix(names.STREAM_PREFIX)
            raise InputError(f"a run '{run}' is already on {connection.url}; choose another id") from error
        raise RunError(f"{connection.url} refused the stream {config.name}: {error.description}") from error
    renewing = asyncio.create_task(_renew(connection, config, lease_s))
    try:
        yield
    finally:
        await cancel(renewing)
        await _remove(connection, str(config.name))


def _lease(lease_s: float) -> dict[str, str]:
    return {LEASE_KEY: f"{time.time() + lease_s:.0f}"}


async def _renew(connection: Connection, config: StreamConfig, lease_s: float) -> None:
    while True:
        await asyncio.sleep(lease_s / 10)
        with contextlib.suppress(*PASSING_ERRORS):
            await connection.jetstream.update_stream(dataclasses.replace(config, metadata=_lease(lease_s)))


async def _remove(connection: Connection, name: str) -> None:
    try:
        await connection.persist(lambda: connection.jetstream.delete_stream(name), REQUEST_TIMEOUT_S, "tidy")
    except nats.js.errors.NotFoundError:
        pass
    except (RunError, *PASSING_ERRORS):
        log.warning("a stream is left for a later run to remove", stream=name)


async def _remove_expired(connection: Connection) -> None:
    """The server lists its streams a page at a time, so none is removed until all are listed."""
    with contextlib.suppress(*PASSING_ERRORS):
        configs: list[StreamConfig] = []
        while page := await connection.jetstream.streams_info(len(configs)):
            configs += [info.config for info in page]
        for config in configs:
            expires_s = (config.metadata or {}).get(LEASE_KEY, "")
            if expires_s.isdecimal() and int(expires_s) < time.time():
                await _remove(connection, str(config.name))
