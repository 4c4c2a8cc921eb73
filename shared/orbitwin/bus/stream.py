"""A run's JetStream stream: made at the start, trimmed on the way, and removed at the end."""

import asyncio
import contextlib
import datetime
from collections import deque
from collections.abc import AsyncIterator

import nats.js.errors
import structlog
from nats.js.api import StreamConfig

from orbitwin.bus import names
from orbitwin.bus.connection import PASSING_ERRORS, REQUEST_TIMEOUT_S, Connection
from orbitwin.bus.control import RunInfo
from orbitwin.errors import InputError, RunError

KEEP_BYTES = 256 * 2**20
"""History kept for late subscribers, beyond what a restarted role needs."""
CLUSTER_REPLICAS = 3
LINGER_S = 2.0
ORPHAN_AGE = datetime.timedelta(minutes=10)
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
    name = names.stream(run)
    clustered = bool(connection.client._server_info.get("cluster"))
    if not connection.client._server_info.get("jetstream"):
        raise InputError(f"the NATS server at {connection.url} has no JetStream; start it with -js")
    config = StreamConfig(
        name=name,
        subjects=[names.data(run, ">"), names.checkpoint(run, "*", "*")],
        num_replicas=CLUSTER_REPLICAS if clustered else 1,
        # Makes the configuration ours alone, so that the server refuses a second run of this name.
        description=connection.client.new_inbox().rpartition(".")[2],
    )
    await _remove_orphans(connection)
    try:
        await connection.persist(lambda: connection.jetstream.add_stream(config), patience_s, "make a stream")
    except nats.js.errors.BadRequestError as error:
        if error.err_code == _NAME_IN_USE:
            raise InputError(f"a run '{run}' is already on {connection.url}; choose another id") from error
        raise RunError(f"{connection.url} refused the run's stream: {error.description}") from error
    try:
        yield RunStream(connection, run, keep_bytes)
    finally:
        try:
            await connection.persist(
                lambda: connection.jetstream.delete_stream(name), REQUEST_TIMEOUT_S, "tidy"
            )
        except (RunError, *PASSING_ERRORS):
            log.warning("the run's stream is left for a later run to remove", stream=name)


async def _remove_orphans(connection: Connection) -> None:
    """Remove the streams of runs whose launcher was killed: old, unread and unannounced."""
    with contextlib.suppress(*PASSING_ERRORS):
        now = datetime.datetime.now(datetime.UTC)
        orphans = {
            info.config.name
            for info in await connection.jetstream.streams_info()
            if (info.config.name or "").startswith(names.STREAM_PREFIX)
            and not info.state.consumer_count
            and now - (info.created or now) > ORPHAN_AGE
        }
        if orphans:
            orphans -= {
                names.stream(info.run) for info in await connection.listen(names.beacon("*"), RunInfo)
            }
        for name in filter(None, orphans):
            await connection.jetstream.delete_stream(name)
