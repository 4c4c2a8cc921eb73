"""A service on its own: it offers its roles, and serves them in every run that asks."""

import asyncio
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import structlog
from pydantic import BaseModel

from orbitwin.astro.tables.sharing import leap_second_conflict, unpacked_tables
from orbitwin.base.cautions import noted_in, noting_warnings
from orbitwin.base.errors import DataWarning, RunError
from orbitwin.base.release import this_release
from orbitwin.roles.catalog import label, role_class, services
from orbitwin.roles.stepper import Stepper
from orbitwin.roles.table_stepper import Briefing, TableStepper
from orbitwin.runtime.role_runner import Gate, Runner
from orbitwin.runtime.supervisor import other_release
from orbitwin.transport import handouts, names
from orbitwin.transport.connection import PASSING_ERRORS, Connection
from orbitwin.transport.control import REPEAT_S, THIS_PROCESS, Heartbeat, Offer, RunInfo
from orbitwin.transport.feed import Feed
from orbitwin.transport.mailbox import Mailbox
from orbitwin.transport.outbox import open_outbox
from orbitwin.transport.roll_call import OFFERS, present
from orbitwin.transport.tasks import cancel, first_of
from orbitwin.transport.turns import Turns

log = structlog.get_logger()


class _Job:
    """One role in one run."""

    def __init__(self, connection: Connection, offer: Offer, info: RunInfo, turns: Turns) -> None:
        self._connection = connection
        self._turns = turns
        self._offer = offer
        self._gate = Gate()
        self._runner: Runner | None = None
        self._error = ""
        self._cautions: list[str] = []
        self._cautions_told = 0
        self._launch = info.launch
        self._superseded = asyncio.Event()
        self.hear(info)

    def hear(self, info: RunInfo) -> None:
        if info.launch != self._launch:
            self._superseded.set()
            return
        self._info = info
        self._heard_s = time.monotonic()
        self._gate.release(info.released)

    async def run(self) -> None:
        await first_of(self._beat(), self._work(), self._superseded.wait())

    async def _beat(self) -> None:
        """Return when the run is over, has gone on without this copy of the role, or is a new one."""
        while not self._info.ended and time.monotonic() - self._heard_s < 2 * self._info.patience_s:
            if self._window < self._info.resume.window or self._info.released < self._gate.released:
                return
            await self._tell()
            await asyncio.sleep(REPEAT_S)

    @property
    def _window(self) -> int:
        return self._runner.window if self._runner else self._info.resume.window

    async def _tell(self) -> None:
        self._cautions_told = len(self._cautions)
        heartbeat = Heartbeat(
            section=self._offer.section,
            window=self._window,
            error=self._error,
            release=this_release(),
            warnings=tuple(self._cautions),
        )
        await self._connection.tell(
            names.heartbeat(self._info.run, self._offer.side, self._offer.section), heartbeat
        )

    async def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A warning goes out before the outputs that it is about, so that the run cannot end without it."""
        result = await self._turns.call(noted_in, self._cautions, function, *arguments)
        if len(self._cautions) > self._cautions_told:
            await self._tell()
        return result

    async def _work(self) -> None:
        try:
            await self._step_through()
        except Exception as error:
            # The run ends, with this message. The service lives on for other runs.
            named = isinstance(error, RunError) and label(self._offer.section) in str(error)
            self._error = str(error) if named else f"{label(self._offer.section)} failed: {error}"
            log.error(self._error, run=self._info.run)
            await asyncio.Future()

    async def _step_through(self) -> None:
        run = self._info.run
        if self._info.release != this_release():
            raise RunError(
                other_release(self._offer.section, THIS_PROCESS, this_release(), self._info.release)
            )
        subject = names.assignment(run, self._offer.side, self._offer.section)
        try:
            assignment = await handouts.fetch(self._connection, subject, Briefing)
        except PASSING_ERRORS:
            return  # The launcher's next announcement starts the job again.
        stepper = await self._call(_stepper_for, assignment, self._info.end_ns)
        resume = self._info.resume
        models: dict[str, type[BaseModel]] = {name: topic.model for name, topic in stepper.inputs.items()}
        subjects = [names.data(run, name) for name in models]
        if resume.window:
            models[stepper.checkpoint_name] = stepper.role.state_model
            subjects.append(names.checkpoint(run, assignment.side, assignment.section))
        # The launcher sees the same messages, and raises the event for one that is set aside.
        mailbox = Mailbox(stepper.clock, models, lambda *_: None)
        self._runner = Runner(run, stepper, mailbox, resume.window)
        log.info("serving", role=assignment.section, run=run, from_window=resume.window)
        async with open_outbox(self._connection) as outbox:
            patience_s = self._info.patience_s
            feeds = [
                Feed(self._connection, run, subject, resume.sequence, patience_s) for subject in subjects
            ]
            stepping = self._runner.run(self._connection, outbox, self._gate, self._call)
            await first_of(stepping, outbox.watch(patience_s), *map(mailbox.fill, feeds))


def _stepper_for(briefing: Briefing, end_ns: int) -> Stepper:
    tables = unpacked_tables(briefing.tables)
    if conflict := leap_second_conflict(tables["leap_seconds"], end_ns):
        raise RunError(f"its table of leap seconds is not the launcher's: {conflict}")
    return TableStepper(briefing, tables)


def offers_for(sections: Sequence[str]) -> list[Offer]:
    return [Offer(service=services()[name], section=name, side=role_class(name).side) for name in sections]


async def serve(
    connection: Connection,
    offers: Sequence[Offer],
    only_run: str | None = None,
    on_ready: Callable[[], None] = lambda: None,
) -> None:
    """Serve until cancelled. With `only_run`, make no offers, and return when that run has ended.

    `on_ready` is called once a run that starts is sure to find the offers.
    """
    jobs: dict[tuple[str, str], tuple[_Job, asyncio.Task[None]]] = {}
    over, turns = asyncio.Event(), Turns()
    announced = () if only_run else offers

    def hear(info: RunInfo) -> None:
        wanted = {role.section for role in info.roles if role.remote}
        for offer in (offer for offer in offers if offer.section in wanted):
            key = (info.run, offer.section)
            if key in jobs:
                jobs[key][0].hear(info)
            elif not info.ended:
                job = _Job(connection, offer, info, turns)
                jobs[key] = (job, asyncio.create_task(job.run()))
                jobs[key][1].add_done_callback(lambda _, key=key: jobs.pop(key))  # type: ignore[misc]
        if info.ended and only_run:
            over.set()

    async def keep_offering() -> None:
        while not over.is_set():
            for offer in announced:
                await connection.tell(names.offer(offer.side, offer.section), offer)
            await asyncio.sleep(REPEAT_S)

    # Each run must be told, and not only the first that draws a warning.
    warnings.simplefilter("always", DataWarning)
    try:
        with noting_warnings([]):
            async with (
                connection.hearing(names.beacon(only_run or "*"), RunInfo, hear),
                present(connection, OFFERS, *map(OFFERS.name_of, announced)),
            ):
                on_ready()
                await first_of(keep_offering(), connection.watch())
    finally:
        await cancel(*(task for _, task in jobs.values()))
        turns.close()
