"""For outside tools: list runs, follow one, and read recordings into numpy arrays."""

import asyncio
import contextlib
import warnings
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from orbitwin.base.errors import DataWarning, InputError, RunError
from orbitwin.base.records import Record
from orbitwin.messages import codec
from orbitwin.messages.clock import Window
from orbitwin.messages.topic import matching
from orbitwin.recording.columns import read_columns
from orbitwin.recording.reader import Recording
from orbitwin.transport import connection as bus
from orbitwin.transport import names
from orbitwin.transport.control import DEFAULT_PATIENCE_S, RoleInfo, RunInfo
from orbitwin.transport.following import Follower
from orbitwin.transport.roll_call import RUNS, call_roll, is_present

__all__ = ["Client", "Delivery", "RoleInfo", "RunInfo", "Window", "connect", "read_recording"]


@dataclass(frozen=True)
class Delivery:
    """One topic's message for one window. `data` maps field names to values, with arrays as numpy's."""

    run: str
    topic: str
    window: Window
    data: dict[str, Any]


class Client:
    """Made by `connect`."""

    def __init__(self, connection: bus.Connection) -> None:
        self._connection = connection

    async def runs(self) -> list[RunInfo]:
        """Return the runs now on the bus. It takes under a second, or as long as a busy run needs to speak.

        It warns if a run is connected, and has not spoken in 30 s.
        """
        attendance = await call_roll(self._connection, RUNS)
        if attendance.missing:
            warnings.warn(f"{attendance.missing}, and is not listed", DataWarning, stacklevel=2)
        return [info for info in attendance.heard if not info.ended]

    async def wait_for_run(self, run: str | None = None, timeout_s: float = 60) -> RunInfo:
        """Return the next announcement of `run`, or of any run. A live run may have no topics yet."""
        heard: asyncio.Queue[RunInfo] = asyncio.Queue()
        subject = names.beacon(names.check_run_id(run) if run else "*")
        async with self._connection.hearing(subject, RunInfo, heard.put_nowait):
            try:
                return await asyncio.wait_for(heard.get(), timeout_s)
            except TimeoutError:
                raise RunError(f"no run {run or ''} on {self._connection.url} in {timeout_s:g} s") from None

    async def subscribe(self, run: str, *topics: str, from_start: bool = False) -> AsyncGenerator[Delivery]:
        """Yield messages once each, in order of window, until the run ends.

        A topic is a name or a shell pattern: `sensor.gps`, `onboard.*`, `*_events`. With none, all are given.
        `from_start` begins at the oldest window that the bus still holds, and otherwise at the present.
        """
        info = await self.wait_for_run(run)
        while info.feed and not info.topics:
            if info.ended:
                return
            info = await self.wait_for_run(run)
        follower = Follower(self._connection, info, matching(info.topics, topics))
        async with contextlib.aclosing(follower.payloads(from_start)) as payloads:
            async for name, index, payload in payloads:
                data = codec.with_arrays(codec.unpack(payload)["data"])
                yield Delivery(run, name, info.clock.window(index), data)

    async def request(self, run: str, role: str, request: Record) -> None:
        """Hand a request to a role that takes them, for its next window."""
        await self._ask(run, names.request(names.check_run_id(run), names.check_run_id(role)), request)

    async def playback(self, run: str, action: Literal["pause", "step", "resume", "stop"]) -> None:
        """Control an `orbitwin replay`."""
        await self._ask(run, names.playback(names.check_run_id(run)), {"action": action})

    async def _ask(self, run: str, subject: str, body: object) -> None:
        """A run that is on the bus gets time to start the role, and to answer."""
        on_bus = await is_present(self._connection, RUNS, run)
        patience_s = DEFAULT_PATIENCE_S if on_bus else bus.REQUEST_TIMEOUT_S
        client = self._connection.client
        answer = await self._connection.persist(
            lambda: client.request(subject, codec.pack(body), patience_s),
            patience_s,
            f"get an answer from {subject}",
        )
        if refusal := codec.unpack(answer.data).get("error"):
            raise InputError(str(refusal))


@contextlib.asynccontextmanager
async def connect(url: str) -> AsyncIterator[Client]:
    """Connect to the NATS server at `url`, for the length of an `async with` block."""
    async with bus.connect(url) as connection:
        yield Client(connection)


def read_recording(run: str | Path, topic: str) -> dict[str, Any]:
    """Return one topic of a run folder as a numpy array for each field, with a row for each sample."""
    recording = Recording(run)
    return read_columns(recording, recording.topic_named(topic))
