"""Follows every run on a bus. An observer's rights are enough."""

import asyncio
import contextlib
import time
from dataclasses import dataclass, field

import structlog

from orbitwin.base.errors import OrbitwinError
from orbitwin.client import Client
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.events import Event
from orbitwin.messages.subjects import model_of
from orbitwin.transport import names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import RunInfo
from orbitwin.transport.tasks import cancel, first_of
from orbitwin_services.metrics.readings import Readings

SILENT_S = 10.0
_FINISHED_KEPT_S = 600.0
_LOST_KEPT_S = 86_400.0
_MOST_RUNS = 100

log = structlog.get_logger()


@dataclass
class WatchedRun:
    info: RunInfo
    heard_s: float = field(default_factory=time.monotonic)
    readings: Readings = field(default_factory=Readings)
    following: asyncio.Task[None] | None = None
    next_windows: dict[str, int] = field(default_factory=dict)
    """Of each topic, so that taking up a run again counts no alarm twice."""

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self.heard_s


class BusWatch:
    def __init__(self, connection: Connection, only_run: str | None) -> None:
        self._connection = connection
        self._pattern = names.check_run_id(only_run) if only_run else "*"
        self.runs: dict[str, WatchedRun] = {}

    @property
    def connected(self) -> bool:
        return bool(self._connection.client.is_connected)

    async def watch(self) -> None:
        try:
            async with self._connection.hearing(names.beacon(self._pattern), RunInfo, self._hear):
                await first_of(self._connection.watch(), self._forget_old())
        finally:
            await cancel(*(run.following for run in self.runs.values() if run.following))

    async def _forget_old(self) -> None:
        """A run that vanishes without finishing is kept for a day, so that its alert lasts."""
        while True:
            await asyncio.sleep(SILENT_S)
            for name, run in list(self.runs.items()):
                if run.silent_s > (_FINISHED_KEPT_S if run.info.state == "finished" else _LOST_KEPT_S):
                    del self.runs[name]
                    await cancel(*filter(None, [run.following]))

    def _hear(self, info: RunInfo) -> None:
        run = self.runs.get(info.run)
        if run is None or (run.info.state == "finished" and not info.ended):
            if run is None and len(self.runs) >= _MOST_RUNS:
                return
            run = self.runs[info.run] = WatchedRun(info)
        run.info, run.heard_s = info, time.monotonic()
        if info.topics and not info.ended and (run.following is None or run.following.done()):
            run.following = asyncio.create_task(self._follow(run))

    async def _follow(self, run: WatchedRun) -> None:
        readings, name = run.readings, run.info.run
        readers = {topic: read for topic in run.info.topics if (read := readings.reader_of(topic))}
        try:
            async with (
                self._connection.hearing(names.notice(name), Event, readings.count),
                contextlib.aclosing(
                    Client(self._connection).subscribe(name, *readers, from_start=True)
                ) as heard,
            ):
                async for delivery in heard:
                    if delivery.window.index >= run.next_windows.get(delivery.topic, 0):
                        run.next_windows[delivery.topic] = delivery.window.index + 1
                        readers[delivery.topic](
                            codec.checked(model_of(delivery.topic) or Message, delivery.data)
                        )
        except OrbitwinError as error:
            log.warning("no longer following", run=name, reason=str(error))
        await asyncio.sleep(1)
