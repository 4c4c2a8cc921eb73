"""Conducts one run on a bus: hands out assignments, hosts roles, releases windows and records them."""

import asyncio
import contextlib
import functools
import secrets
import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from orbitwin.astro.tables.sharing import packed_tables
from orbitwin.astro.tables.sources import using
from orbitwin.base.errors import RunError
from orbitwin.base.release import this_release
from orbitwin.messages import codec
from orbitwin.messages.codec import MessageError
from orbitwin.messages.subjects import REQUESTS
from orbitwin.messages.topic import CHECKPOINT_PREFIX
from orbitwin.recording.layout import Outcome
from orbitwin.recording.writer import RecordingWriter
from orbitwin.roles.table_stepper import Briefing
from orbitwin.runtime.notices import Notices
from orbitwin.runtime.plan import Pace, Plan
from orbitwin.runtime.real_flight import Supply
from orbitwin.runtime.role_runner import Gate, Runner
from orbitwin.runtime.station_box import station_box
from orbitwin.runtime.supervisor import Supervisor
from orbitwin.transport import handouts, names
from orbitwin.transport.connection import Connection
from orbitwin.transport.control import REPEAT_S, Heartbeat, ResumePoint, RunInfo, RunState
from orbitwin.transport.feed import Feed
from orbitwin.transport.mailbox import Mailbox
from orbitwin.transport.outbox import Outbox, open_outbox
from orbitwin.transport.roll_call import RUNS, present
from orbitwin.transport.stream import RunStream, open_stream
from orbitwin.transport.tasks import first_of
from orbitwin.transport.turns import Turns

AHEAD_WINDOWS = 32
"""How far past the last recorded window any role may go."""
RELEASE_STEP = 8
PACE_SLACK_S = 1.0
"""At a set speed, a delay up to this, or up to one window, is made up."""
SWITCH_INTERVAL_S = 0.001


class Launcher:
    def __init__(
        self, run: str, plan: Plan, remote: Collection[str], pace: Pace, supply: Supply | None = None
    ) -> None:
        self._run = run
        self._launch = secrets.token_hex(4)
        self._supply = supply
        self._plan = plan
        self._pace = pace
        self._box = station_box(plan.scenario.data())
        self._settings = plan.scenario.mission.run
        self._clock = self._settings.clock
        models: dict[str, type[BaseModel]] = dict(plan.wiring.models)
        models |= {stepper.checkpoint_name: stepper.role.state_model for stepper in plan.steppers.values()}
        self._subjects = {name: names.data(run, name) for name in plan.wiring.models}
        for section, role in plan.wiring.assignments.items():
            self._subjects[CHECKPOINT_PREFIX + section] = names.checkpoint(run, role.side, section)
        self._mailbox = Mailbox(
            self._clock, models, self._set_aside, set(self._subjects.values()), self._conflict
        )
        self._history = plan.lead_windows
        self._mailbox.keep_from("recorder", plan.first_window - self._history)
        fed = {supply.section: supply.window} if supply else {}
        self._runners = [
            Runner(run, stepper, self._mailbox, plan.first_window, supply=fed.get(section))
            for section, stepper in plan.steppers.items()
            if section not in remote
        ]
        # A role that stamps requests from the bus cannot repeat a window, so its copies may disagree.
        self._stamped = {
            name
            for section, stepper in plan.steppers.items()
            if stepper.role.request_model and section not in fed
            for name in (*stepper.assignment.writes, stepper.checkpoint_name)
        }
        self._gate = Gate()
        self._resume = ResumePoint(window=plan.first_window)
        self._kept_from = plan.first_window
        self._state: RunState = "starting"
        self._notices = supply.notices if supply else Notices()
        self._moved = asyncio.Event()
        self._over = asyncio.Event()
        if supply:
            supply.on_change = self._moved.set
        self.supervisor = Supervisor(plan.wiring, self._runners, pace.patience_s)
        self.recorded = plan.first_window

    async def conduct(
        self,
        connection: Connection,
        open_writer: Callable[[], RecordingWriter],
        on_progress: Callable[[int], None],
        on_started: Callable[[], None],
    ) -> None:
        """Run to the end. However it ends, the recording is closed and the services are told.

        `on_started` is called once the run can be found, and the roles hosted here take requests.
        """
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        async with contextlib.AsyncExitStack() as stack:
            enter = stack.enter_async_context
            stream = await enter(
                open_stream(connection, self._run, self._pace.patience_s, self._pace.keep_bytes)
            )
            outbox = await enter(open_outbox(connection, reads_back=True))
            tables = packed_tables(self._plan.tables)
            for section, role in self._plan.wiring.assignments.items():
                briefing = Briefing.model_construct(**dict(role), tables=tables)
                hand_out = functools.partial(handouts.hand_out, connection, record=briefing)
                place = (self._run, role.side, section)
                await enter(connection.serving(names.assignment(*place), hand_out, self._set_aside))
                hear = functools.partial(self._hear, section)
                await enter(connection.hearing(names.heartbeat(*place), Heartbeat, hear, self._set_aside))
            turns = stack.enter_context(contextlib.closing(Turns()))
            on_roll = await enter(contextlib.AsyncExitStack())
            await on_roll.enter_async_context(present(connection, RUNS, self._run))
            with using(self._plan.tables):
                writer = open_writer()

            async def call(*step: Any) -> Any:
                """What was just sent may make more roles ready, and a few large turns cost least."""
                await outbox.drained()
                return await turns.call(*step)

            feed = Feed(connection, self._run, ">", patience_s=self._pace.patience_s)
            outcome: Outcome = "interrupted"
            failure = ""
            try:
                await self._seed(outbox)
                await first_of(
                    self._record(writer, stream, on_progress),
                    *(runner.run(connection, outbox, self._gate, call) for runner in self._runners),
                    self._mailbox.fill(feed, on_stored=outbox.seen),
                    self._release(connection, on_started),
                    self._supervise(connection, outbox, writer),
                    self._pass_on_notices(connection, writer),
                    connection.watch(),
                    outbox.watch(self._pace.patience_s),
                    self._over.wait(),
                )
                outcome = "finished"
            except Exception as error:
                outcome = "failed"
                failure = str(error)
                raise
            finally:
                self._state = outcome
                await connection.tell(names.beacon(self._run), self._info(failure))
                self._notices.drain(writer.add_notice)
                writer.close(outcome, failure)
            await on_roll.aclose()
            await stream.linger()

    def _info(self, error: str = "") -> RunInfo:
        roles = self._plan.wiring.assignments.values()
        return RunInfo(
            run=self._run,
            scenario=self._plan.scenario.mission.name,
            state=self._state,
            start_ns=self._clock.start_ns,
            end_ns=self._clock.end_ns,
            window_ns=self._clock.window_ns,
            topics=tuple(self._plan.wiring.models),
            scoring={role.section: role.settings for role in roles if role.side == "scoring"},
            box=self._box,
            kept_from=self._kept_from,
            recorded=self.recorded,
            released=self._gate.released,
            resume=self._resume,
            roles=self.supervisor.roles(),
            patience_s=self._pace.patience_s,
            error=error,
            release=this_release(),
            launch=self._launch,
            feed=self._supply.info() if self._supply else None,
        )

    def _hear(self, section: str, heartbeat: Heartbeat) -> None:
        if heartbeat.section != section:
            raise MessageError("it speaks for another role")
        self.supervisor.hear(heartbeat)
        if self._state == "starting":
            self._moved.set()

    async def _seed(self, outbox: Outbox) -> None:
        for (name, index), payload in self._plan.seeds.items():
            await outbox.send(self._subjects.get(name) or names.data(self._run, name), name, index, payload)

    async def _release(self, connection: Connection, on_started: Callable[[], None]) -> None:
        """Release windows as the recorder catches up, their telemetry comes and, if paced, their time."""
        await connection.settle()  # The runners, whose tasks began before this one, have subscribed.
        on_started()
        while not self.supervisor.ready:
            await self._moved.wait()
            self._moved.clear()
        self._state = "running"
        due_s = time.monotonic()
        self._gate.release(self._plan.first_window)
        while self.recorded < self._clock.windows:
            ahead = (self.recorded + AHEAD_WINDOWS) // RELEASE_STEP * RELEASE_STEP
            limit = min(ahead, self._clock.windows, self._supply.ready if self._supply else ahead)
            if self._supply and self._supply.ended and self.recorded >= self._supply.ready:
                self._over.set()
            if limit <= self._gate.released:
                await self._moved.wait()
                self._moved.clear()
                continue
            if self._pace.speed:
                limit = self._gate.released + 1
                due_s = await self._keep_pace(self._pace.speed, due_s)
            self._gate.release(limit)
            await connection.tell(names.beacon(self._run), self._info())
        await asyncio.Future()

    async def _keep_pace(self, speed: float, last_due_s: float) -> float:
        """Wait until the next window is due, and return when that was.

        A stall stops the clock. Catching up in a burst would leave an operator no time to answer.
        """
        window = self._clock.window(self._gate.released)
        due_s = last_due_s + (window.end_ns - window.start_ns) / 1e9 / speed
        await asyncio.sleep(due_s - time.monotonic())
        window_s = self._clock.window_ns / 1e9 / speed
        slack_s = max(PACE_SLACK_S, window_s)
        while (self._gate.released - self.recorded) * window_s > slack_s:
            await self._moved.wait()
            self._moved.clear()
        return time.monotonic() if time.monotonic() - due_s > slack_s else due_s

    def _channels(self, section: str, index: int) -> Sequence[str]:
        writes = self._plan.wiring.assignments[section].writes
        return [*writes, CHECKPOINT_PREFIX + section] if self._settings.has_checkpoint(index) else writes

    async def _record(
        self, writer: RecordingWriter, stream: RunStream, on_progress: Callable[[int], None]
    ) -> None:
        total_bytes = 0
        for index in range(self.recorded, self._clock.windows):
            # The last roles finish last, so waiting for them first saves many wake-ups.
            sections = reversed(list(self._plan.wiring.assignments))
            keys = [
                (name, index) for section in sections for name in reversed(self._channels(section, index))
            ]
            payloads = await self._mailbox.take(keys)
            writer.add_window(payloads)
            writer.flush(at_once=self._holds_commands(payloads, index))
            total_bytes += sum(map(len, payloads.values()))
            self.recorded = index + 1
            self.supervisor.progressed()
            self._moved.set()
            on_progress(self.recorded)
            needed_from = self.recorded - self._history
            if self._settings.has_checkpoint(index):
                sequence = self._mailbox.first_sequence_from(needed_from)
                self._resume = ResumePoint(window=self.recorded, sequence=sequence)
                await stream.trim(self.recorded, sequence, total_bytes)
                self._kept_from = max(self._kept_from, stream.kept_from)
            self._mailbox.keep_from("recorder", needed_from)

    def _holds_commands(self, payloads: Mapping[str, bytes], index: int) -> bool:
        """They could not be recomputed if we were killed."""
        stamped = payloads.get(REQUESTS.name)
        window = self._clock.window(index)
        return stamped is not None and not codec.is_empty(stamped, REQUESTS.name, window, REQUESTS.model)

    async def _supervise(self, connection: Connection, outbox: Outbox, writer: RecordingWriter) -> None:
        while True:
            writer.flush()
            await connection.tell(names.beacon(self._run), self._info())
            await asyncio.sleep(REPEAT_S)
            index = self.recorded
            owing = (
                section
                for section in self._plan.wiring.assignments
                if not all(self._mailbox.has(name, index) for name in self._channels(section, index))
            )
            awaited = next(owing, None) if index < self._gate.released else None
            try:
                self.supervisor.check(connection.client.is_connected, awaited, index)
            except RunError as error:
                if outbox.refusal:
                    raise RunError(
                        f"{connection.url} refuses the run's messages: {outbox.refusal}"
                    ) from error
                raise

    def _set_aside(self, subject: str, reason: str) -> None:
        text = f"A message on {subject:.200} was set aside: {reason:.300}"
        self._notices.tell(self._clock.window(self.recorded).start_ns, "message_set_aside", text, "warning")

    def _conflict(self, name: str, index: int) -> None:
        if name not in self._stamped:
            self._notices.conflict(self._clock.window(index).start_ns, name, index)

    async def _pass_on_notices(self, connection: Connection, writer: RecordingWriter) -> None:
        while True:
            notice = await self._notices.next()
            writer.add_notice(notice)
            await connection.tell(names.notice(self._run), notice)
