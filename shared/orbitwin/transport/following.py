"""Follows a run from outside. The run does not wait for a follower, and cannot be slowed by one."""

import asyncio
import contextlib
import time
import warnings
from collections.abc import AsyncGenerator, Sequence

from orbitwin.base.errors import DataWarning, RunError
from orbitwin.base.records import Record
from orbitwin.transport import names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import REPEAT_S, RunInfo
from orbitwin.transport.feed import Feed, StreamGoneError
from orbitwin.transport.mailbox import Mailbox
from orbitwin.transport.tasks import cancel, first_of


class Follower:
    def __init__(self, connection: Connection, info: RunInfo, topics: Sequence[str]) -> None:
        self._connection = connection
        self._topics = topics
        self._mailbox = Mailbox(info.clock, dict.fromkeys(topics, Record), lambda *_: None)
        self._relaunched = asyncio.Event()
        self._info = info
        self._hear(info)

    def _hear(self, info: RunInfo) -> None:
        if info.launch != self._info.launch:
            self._relaunched.set()
        self._info = info
        self._heard_s = time.monotonic()

    async def payloads(self, from_start: bool) -> AsyncGenerator[tuple[str, int, bytes]]:
        """Yield each topic's name, window and bytes, once each and in order of window, until the run ends."""
        index = self._info.kept_from if from_start else self._info.recorded
        self._mailbox.keep_from("follower", index)
        async with self._connection.hearing(names.beacon(self._info.run), RunInfo, self._hear):
            reading = asyncio.create_task(self._read(1 if from_start else self._info.resume.sequence))
            try:
                while index < self._info.clock.windows and not (
                    self._info.ended and index >= self._info.recorded
                ):
                    for name in self._topics:
                        payload = await self._take(name, index, reading)
                        if payload is not None:
                            yield name, index, payload
                    index = self._next_window(index)
                    self._mailbox.keep_from("follower", index)
            finally:
                await cancel(reading)

    def _next_window(self, index: int) -> int:
        kept_from = self._info.kept_from
        if kept_from <= index + 1 or self._mailbox.has(self._topics[0], index + 1):
            return index + 1
        text = (
            f"windows {index + 1} to {kept_from - 1} of {self._info.run} were trimmed before they were read"
        )
        warnings.warn(f"{text}; they are in its recording", DataWarning, stacklevel=2)
        return kept_from

    async def _read(self, sequence: int) -> None:
        while True:
            await first_of(self._read_stream(sequence), self._relaunched.wait())
            self._relaunched.clear()
            sequence = 1

    async def _read_stream(self, sequence: int) -> None:
        run = self._info.run
        filters = [">"] if len(self._topics) == len(self._info.topics) else self._topics
        feeds = [
            Feed(
                self._connection,
                run,
                names.data(run, name),
                sequence,
                self._info.patience_s,
                lambda: self._info.ended,
            )
            for name in filters
        ]
        await first_of(self._connection.watch(), *(self._mailbox.fill(feed, limited=True) for feed in feeds))

    async def _take(self, name: str, index: int, reading: asyncio.Task[None]) -> bytes | None:
        """Return None if the message will never come."""
        while not self._mailbox.has(name, index):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(REPEAT_S):
                    return (await self._mailbox.take([(name, index)]))[name]
            if index < self._info.kept_from or (self._info.ended and index >= self._info.recorded):
                return None
            if reading.done() and isinstance(reading.exception(), StreamGoneError):
                raise RunError(
                    f"{self._info.run} left the bus before window {index} was read; see its recording"
                )
            if reading.done():
                reading.result()
            if not self._info.ended and time.monotonic() - self._heard_s > 2 * self._info.patience_s:
                raise RunError(f"the launcher of {self._info.run} has gone silent")
        return (await self._mailbox.take([(name, index)]))[name]
