"""A live run's door on the bus: answers each message of the feed, and supplies the launcher with windows."""

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from nats.aio.msg import Msg

from orbitwin.astro.time import HOUR_S, format_second
from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.events import Level
from orbitwin.recording.part import open_parts
from orbitwin.runtime.notices import Notices
from orbitwin.transport import names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import REPEAT_S, FeedInfo
from orbitwin.transport.tasks import Worker
from orbitwin_services.replay.live.deliveries import Receipt, is_json, read_delivery
from orbitwin_services.replay.live.intake import Intake, Remark
from orbitwin_services.replay.live.role import Parcel
from orbitwin_services.replay.telemetry import FEED

BYTES_A_SECOND = 20_000_000
MESSAGES_A_SECOND = 1000
BURST_S = 2.0


class _Allowance:
    """A token bucket, in seconds: each message costs its share of either rate, whichever is more."""

    def __init__(self) -> None:
        self._left_s, self._filled_s = BURST_S, time.monotonic()

    def admits(self, size: int) -> bool:
        now_s = time.monotonic()
        self._left_s, self._filled_s = min(self._left_s + now_s - self._filled_s, BURST_S), now_s
        if self._left_s < 0:
            return False
        self._left_s -= max(size / BYTES_A_SECOND, 1 / MESSAGES_A_SECOND)
        return True


class TelemetryDesk:
    section = FEED

    def __init__(self, intake: Intake, folder: Path) -> None:
        self._intake = intake
        self._folder = folder
        self._worker = Worker("inbox")
        self._allowance = _Allowance()
        self._refused = 0
        self._silent = False
        self._opened_unix_s = time.time()
        self._mission = intake.draft.mission
        self.notices = Notices()
        self.on_change: Callable[[], None] = lambda: None

    @property
    def ready(self) -> int:
        return self._intake.tally.ready

    @property
    def ended(self) -> bool:
        return self._intake.tally.ended

    def info(self) -> FeedInfo:
        tally = self._intake.tally
        return FeedInfo(
            newest_ns=tally.newest_ns,
            silent_s=max(time.time() - (tally.heard_unix_s or self._opened_unix_s), 0),
            silence_limit_s=self._intake.settings.silence_h * HOUR_S,
            refused=self._refused,
            waiting_for=tally.waiting_for,
            **tally.counts,
        )

    async def window(self, index: int) -> Parcel:
        mission = self._mission
        if mission.keep_windows and mission.part_windows and index % mission.part_windows == 0:
            await self._worker.call(self._follow_retention)
        return await self._worker.call(self._intake.parcel, index)

    def _follow_retention(self) -> None:
        """The recorder may be removing parts as we look. The next look makes up for it."""
        with contextlib.suppress(InputError):
            self._intake.remove_before(open_parts(self._folder)[0].first_window)

    async def first_hours(self) -> tuple[int, Parcel]:
        """Wait until the start is settled, and return it with the telemetry that completes the scenario."""
        while (start_ns := self._intake.tally.start_ns) is None:
            await asyncio.sleep(REPEAT_S / 5)
        return start_ns, await self._worker.call(self._intake.first_hours)

    @contextlib.asynccontextmanager
    async def serving(self, connection: Connection) -> AsyncIterator[None]:
        async def answer(request: Msg) -> None:
            receipt = await self._receive(request.subject.rpartition(".")[2], request.data)
            reply = json.dumps(dict(receipt)).encode() if is_json(request.data) else codec.pack(receipt)
            await connection.answer(request, reply)
            self.on_change()

        try:
            async with connection.serving(names.feed(self._intake.draft.run, "*"), answer):
                await connection.settle()
                yield
        finally:
            await self._worker.call(lambda: None)  # Lets a commit finish before the inbox is closed.
            self._worker.close()
            await connection.settle()

    async def _receive(self, kind: str, payload: bytes) -> Receipt:
        if not self._allowance.admits(len(payload)):
            self._refused += 1
            rates = f"{MESSAGES_A_SECOND:,} messages or {BYTES_A_SECOND // 10**6} MB a second"
            return Receipt(ok=False, retry=True, error=f"the feed is over its limit of {rates}")
        try:
            receipt, remarks = await self._worker.call(self._take, kind, payload)
        except InputError as error:
            self._refused += 1
            reason = str(error).encode(errors="replace").decode()[:1000]
            self._tell("telemetry_refused", f"A message of {kind:.40} was refused: {reason}", "warning")
            return Receipt(ok=False, error=reason)
        for remark in remarks:
            self._tell(*remark)
        return receipt

    def _take(self, kind: str, payload: bytes) -> tuple[Receipt, list[Remark]]:
        """Only a disk that fails may end the run: nothing that a sender does."""
        try:
            delivery = read_delivery(kind, payload)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"it cannot be read: {type(error).__name__}: {error!r:.200}") from error
        return self._intake.take(delivery)

    def _tell(self, kind: str, text: str, level: Level) -> None:
        tally = self._intake.tally
        time_ns = self._mission.run.start if tally.start_ns is None else self._intake.closed_ns(tally)
        self.notices.tell(time_ns, kind, text, level)

    async def watch_silence(self) -> None:
        while True:
            info = self.info()
            silent = info.silent_s > info.silence_limit_s and not self.ended
            if silent and not self._silent:
                newest = (
                    "" if info.newest_ns is None else f" The newest is of {format_second(info.newest_ns)} UTC"
                )
                text = f"No new fix or range has come for {info.silent_s / HOUR_S:.3g} h.{newest}"
                self._tell("telemetry_silent", text, "alarm")
            elif self._silent and not silent and not self.ended:
                self._tell("telemetry_resumed", "Telemetry is coming again", "info")
            self._silent = silent
            await asyncio.sleep(REPEAT_S)
