"""Publishes recorded windows on a bus as a run of its own, with pause and single step."""

import asyncio
import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping

import structlog
from nats.aio.msg import Msg

from orbitwin.astro.time import SECOND_NS, format_time
from orbitwin.base.errors import RunError, nearest
from orbitwin.messages import codec
from orbitwin.transport import names, parts
from orbitwin.transport.connection import Connection, connect
from orbitwin.transport.control import DEFAULT_PATIENCE_S, REPEAT_S, RunInfo, RunState
from orbitwin.transport.outbox import Outbox, open_outbox
from orbitwin.transport.roll_call import RUNS, present
from orbitwin.transport.stream import RunStream, open_stream
from orbitwin.transport.tasks import Worker, first_of

KEYS = {"": "step", "s": "step", "p": "pause", "r": "resume", "q": "stop"}
KEYS_HELP = "Enter steps one window; p pauses, r resumes and q stops, each followed by Enter"

log = structlog.get_logger()


class Playback:
    def __init__(self, info: RunInfo, windows: Iterator[Mapping[str, bytes]], speed: float | None) -> None:
        """`info.recorded` is the first window's number, and `info.state` says whether to start paused."""
        self.info = info
        self._windows = windows
        self._speed = speed
        self._actions: asyncio.Queue[str] = asyncio.Queue()
        self._due_s = 0.0

    async def play(self, url: str) -> None:
        run = self.info.run
        async with (
            connect(url) as connection,
            open_stream(connection, run, DEFAULT_PATIENCE_S) as stream,
            open_outbox(connection) as outbox,
            connection.serving(names.playback(run), self._take_request),
        ):
            outcome: RunState = "interrupted"
            try:
                async with present(connection, RUNS, run):
                    self._read_keys()
                    await first_of(
                        self._publish(stream, outbox, connection.part_bytes),
                        self._announce(connection),
                        connection.watch(),
                    )
                outcome = "finished"
            finally:
                self._update(state=outcome)
                await connection.tell(names.beacon(run), self.info)
            await stream.linger()

    def _update(self, **changes: object) -> None:
        self.info = self.info.model_copy(update=changes)

    async def _announce(self, connection: Connection) -> None:
        while True:
            await connection.tell(names.beacon(self.info.run), self.info)
            await asyncio.sleep(REPEAT_S)

    async def _publish(self, stream: RunStream, outbox: Outbox, part_bytes: int) -> None:
        sequence = 1
        total_bytes = 0
        self._due_s = time.monotonic()
        with contextlib.closing(Worker("reader")) as reader:
            while (
                payloads := await reader.call(next, self._windows, None)
            ) is not None and await self._turn():
                index = self.info.recorded
                await stream.trim(index, sequence, total_bytes)
                for name in self.info.topics:
                    await outbox.send(names.data(self.info.run, name), name, index, payloads[name])
                    sequence += len(parts.split(name, index, payloads[name], part_bytes))
                    total_bytes += len(payloads[name])
                try:
                    await asyncio.wait_for(outbox.drained(), DEFAULT_PATIENCE_S)
                except TimeoutError:
                    raise RunError(f"the server did not take window {index}. {outbox.refusal}") from None
                self._update(
                    recorded=index + 1,
                    released=index + 1,
                    kept_from=max(stream.kept_from, self.info.kept_from),
                )
                if self.info.state == "paused":
                    log.info(
                        "stepped", window=index, to_utc=format_time(self.info.clock.window(index).end_ns)
                    )

    async def _turn(self) -> bool:
        """Wait until the next window is due, or is stepped. Return False if told to stop."""
        window = self.info.clock.window(self.info.recorded)
        length_s = (window.end_ns - window.start_ns) / SECOND_NS / self._speed if self._speed else 0.0
        self._due_s += length_s
        while True:
            paused = self.info.state == "paused"
            try:
                async with asyncio.timeout(None if paused else self._due_s - time.monotonic()):
                    action = await self._actions.get()
            except TimeoutError:
                return True
            self._update(state="running" if action == "resume" else "paused")
            self._due_s = time.monotonic() + length_s
            if action in ("step", "stop"):
                return action == "step"

    async def _take_request(self, message: Msg) -> None:
        action = str(codec.unpack(message.data).get("action"))
        known = action in KEYS.values()
        if known:
            self._actions.put_nowait(action)
        if message.reply:
            await message.respond(codec.pack({"error": "" if known else nearest(action, set(KEYS.values()))}))

    def _read_keys(self) -> None:
        """Read actions from a terminal that we are in front of, or from any input if started paused."""
        terminal = sys.stdin is not None and sys.stdin.isatty()
        if terminal and hasattr(os, "tcgetpgrp") and os.tcgetpgrp(0) != os.getpgrp():
            return
        if sys.stdin is None or not (terminal or self.info.state == "paused"):
            return
        loop = asyncio.get_running_loop()

        def read() -> None:
            # Unbuffered, because a thread that holds the buffer's lock would block the exit.
            with (
                contextlib.suppress(RuntimeError, OSError),
                open(0, "rb", buffering=0, closefd=False) as lines,
            ):
                for line in lines:
                    word = line.decode(errors="replace").strip().lower()
                    if word in KEYS or word in KEYS.values():
                        loop.call_soon_threadsafe(self._actions.put_nowait, KEYS.get(word, word))

        log.info(KEYS_HELP)
        threading.Thread(target=read, name="keys", daemon=True).start()
