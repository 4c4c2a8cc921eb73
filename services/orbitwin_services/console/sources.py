"""Where a console's history comes from: a recording, or a run on a bus."""

import asyncio
import contextlib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from orbitwin.astro.time import DAY_S
from orbitwin.base.errors import InputError, OrbitwinError
from orbitwin.client import Client, RunInfo
from orbitwin.messages.commands import Command, Verdict
from orbitwin.messages.events import Event
from orbitwin.recording.reader import Recording
from orbitwin.transport import names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import REPEAT_S
from orbitwin.transport.following import Follower
from orbitwin_services.console import sending
from orbitwin_services.console.history import History, Outline, outline_of, recorded_history
from orbitwin_services.console.overlay import Overlay, SecondRun

SILENT_S = 3.0


class RunSource:
    """A source with nothing to show yet."""

    history: History | None = None
    overlays: Sequence[Overlay] = ()

    @property
    def is_reached(self) -> bool:
        return True

    @property
    def state(self) -> str:
        return "waiting"

    @property
    def notice(self) -> str | None:
        return "Waiting for a run to start on the bus."

    @property
    def no_commands(self) -> str | None:
        """Say why no command can be sent, if none can."""
        return "there is no run"

    def health(self) -> list[dict[str, str]]:
        return []

    async def send(self, run: str, command: Command) -> Verdict:
        raise InputError(f"No command can be sent: {self.no_commands}")


class RecordedSource(RunSource):
    def __init__(self, path: Path, against: Sequence[SecondRun] = ()) -> None:
        self._recording = recording = Recording(path)
        self.overlays = [Overlay(second, outline_of(recording)) for second in against]
        self.history = recorded_history(recording, [overlay.add_window for overlay in self.overlays])

    @property
    def state(self) -> str:
        return "recording"

    @property
    def notice(self) -> str | None:
        return f"Incomplete: {self._recording.shortfall}." if self._recording.shortfall else None

    @property
    def no_commands(self) -> str | None:
        return "this is a recording"

    def health(self) -> list[dict[str, str]]:
        recording = self._recording
        state, tone = ("cut short", "warning") if recording.shortfall else ("finished", "good")
        windows = f"{recording.windows} of {recording.clock.windows}"
        return [
            {"name": role, "window": windows, "state": state, "tone": tone} for role in recording.header.roles
        ]


class LiveSource(RunSource):
    """Follows the run that is named, or else each run in turn. It keeps showing one that has ended."""

    def __init__(self, connection: Connection, run: str | None, against: Sequence[SecondRun] = ()) -> None:
        self._connection = connection
        self._against = against
        self._run = run and names.check_run_id(run)
        self._info: RunInfo | None = None
        self._heard_s = 0.0
        self._trouble: str | None = None

    async def follow(self) -> None:
        client = Client(self._connection)
        while True:
            try:
                info = await client.wait_for_run(self._run, timeout_s=DAY_S)
            except OrbitwinError:
                continue
            if info.ended:
                continue
            if not info.topics:  # A live run that has yet to settle its start.
                self._hear(info)
                continue
            try:
                await self._follow(info)
            except OrbitwinError as error:
                self._trouble = f"No longer following: {error}"

    async def _follow(self, info: RunInfo) -> None:
        self._hear(info)
        self._trouble = None
        about = f"run {info.run}"
        outline = Outline(
            info.run, info.scenario, about, info.clock, info.topics, info.scoring, bool(info.feed), info.box
        )
        self.history = history = History(outline)
        self.overlays = [Overlay(second, outline) for second in self._against]
        follower = Follower(self._connection, info, info.topics)
        async with (
            self._connection.hearing(names.beacon(info.run), RunInfo, self._hear),
            self._connection.hearing(names.notice(info.run), Event, history.events.append),
            contextlib.aclosing(follower.payloads(from_start=True)) as messages,
        ):
            windows: dict[int, dict[str, bytes]] = {}
            async for name, index, payload in messages:
                windows = {index: windows.get(index, {}) | {name: payload}}
                if len(windows[index]) == len(info.topics):
                    self._add_window(history, index, windows[index])
                    await asyncio.sleep(0)  # A backlog must not hold up the page, or a launcher beside it.
            # The last window can outrun the announcement that the run is over.
            while self._may_yet_end():
                await asyncio.sleep(REPEAT_S)

    def _add_window(self, history: History, index: int, payloads: Mapping[str, bytes]) -> None:
        if index and not history.recorded_s:
            self._trouble = f"The bus no longer holds the first {index} windows; the recording does."
        history.add_window(index, payloads)
        for overlay in self.overlays:
            overlay.add_window(index, payloads)

    def _may_yet_end(self) -> bool:
        if self._info is None or self._info.ended:
            return False
        return time.monotonic() - self._heard_s < self._info.patience_s

    def _hear(self, info: RunInfo) -> None:
        self._info = info
        self._heard_s = time.monotonic()

    @property
    def state(self) -> str:
        if self._info is None:
            return super().state
        if not self._info.ended and time.monotonic() - self._heard_s > SILENT_S:
            return "silent"
        return "live" if self._info.state == "running" else self._info.state

    @property
    def notice(self) -> str | None:
        if self._info is None:
            return super().notice
        if self._info.error:
            return f"The run failed: {self._info.error}"
        if not self.is_reached:
            return "The NATS server is out of reach."
        feed = self._info.feed
        return " ".join(filter(None, [self._trouble, feed.describe() if feed else None])) or None

    @property
    def is_reached(self) -> bool:
        return bool(self._connection.client.is_connected)

    @property
    def no_commands(self) -> str | None:
        return super().no_commands if self._info is None else sending.why_no_commands(self._info)

    def health(self) -> list[dict[str, str]]:
        if self._info is None:
            return []
        rows = []
        for role in self._info.roles:
            silent_s = role.silent_s + time.monotonic() - self._heard_s
            state, tone = "running", "good"
            if self._info.ended:
                state, tone = self._info.state, "good" if self._info.state == "finished" else "warning"
            elif silent_s > SILENT_S:
                state, tone = f"silent for {silent_s:.0f} s", "alarm"
            windows = self._info.progress(role.window)
            rows.append({"name": role.section, "window": windows, "state": state, "tone": tone})
        if (feed := self._info.feed) and not self._info.ended:
            tone = "alarm" if feed.silent_s > feed.silence_limit_s else "good"
            rows.append(
                {"name": "telemetry", "window": "", "state": f"{feed.silent_s:.0f} s ago", "tone": tone}
            )
        return rows

    async def send(self, run: str, command: Command) -> Verdict:
        if self._info is None or self._info.run != run:
            raise InputError("The console now shows another run; nothing was sent")
        return await sending.send(self._connection, self._info, command)
