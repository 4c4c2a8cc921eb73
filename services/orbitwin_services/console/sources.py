"""Where a console's history comes from: a recording, or a run on a bus."""

import asyncio
import contextlib
import time
from pathlib import Path

from orbitwin.astro.time import DAY_S
from orbitwin.base.errors import InputError, OrbitwinError
from orbitwin.client import Client, RunInfo
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.commands import Command, Verdict
from orbitwin.messages.events import Event
from orbitwin.messages.subjects import model_of
from orbitwin.recording.reader import Recording
from orbitwin.transport import names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import REPEAT_S
from orbitwin_services.console import sending
from orbitwin_services.console.history import History, Outline

SILENT_S = 3.0


class RunSource:
    """A source with nothing to show yet."""

    history: History | None = None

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
    def __init__(self, path: Path) -> None:
        self._recording = recording = Recording(path)
        mission = recording.mission
        scoring = {"tube_score": recording.table("tube_score")} if recording.has_role("tube_score") else {}
        outline = Outline(
            recording.header.run,
            mission.name,
            mission.description,
            recording.clock,
            recording.topics,
            scoring,
        )
        self.history = History(outline)
        for index, payloads in enumerate(recording.by_window(self.history.wanted), recording.first_window):
            for name, payload in payloads.items():
                self.history.add(name, index, codec.decode(model_of(name) or Message, payload))
        self.history.events += recording.notices()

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

    def __init__(self, connection: Connection, run: str | None) -> None:
        self._connection = connection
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
                await self._follow(client, info)
            except OrbitwinError as error:
                self._trouble = f"No longer following: {error}"

    async def _follow(self, client: Client, info: RunInfo) -> None:
        self._hear(info)
        self._trouble = None
        about = f"run {info.run}"
        history = History(
            Outline(info.run, info.scenario, about, info.clock, info.topics, info.scoring, bool(info.feed))
        )
        self.history = history
        first_window = None
        async with (
            self._connection.hearing(names.beacon(info.run), RunInfo, self._hear),
            self._connection.hearing(names.notice(info.run), Event, history.events.append),
            contextlib.aclosing(client.subscribe(info.run, *history.wanted, from_start=True)) as deliveries,
        ):
            async for delivery in deliveries:
                if first_window is None and (first_window := delivery.window.index):
                    self._trouble = (
                        f"The bus no longer holds the first {first_window} windows; the recording does."
                    )
                message = codec.checked(model_of(delivery.topic) or Message, delivery.data)
                history.add(delivery.topic, delivery.window.index, message)
            # The last window can outrun the announcement that the run is over.
            while self._may_yet_end():
                await asyncio.sleep(REPEAT_S)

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
