"""Starts a live run, resumes one, or flies one's telemetry again with what came late."""

import asyncio
import contextlib
from collections.abc import Sequence
from pathlib import Path

import structlog

from orbitwin.astro.tables.sources import tables_in_use
from orbitwin.base.cautions import noting_warnings
from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.base.storage import holding, make_folder
from orbitwin.cli.terminal_run import Launch, Watched, finished_already, fly_in_view, report_on
from orbitwin.recording.layout import INBOX_NAME, numbered_parts
from orbitwin.recording.reader import Recording
from orbitwin.roles.loading import check_scenario
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.resuming import plan_resumption, recorded_so_far
from orbitwin.runtime.whole_run import Past, Run, take_over
from orbitwin.transport import names
from orbitwin.transport.connection import Connection, connect
from orbitwin.transport.control import REPEAT_S, RunInfo
from orbitwin.transport.roll_call import RUNS, present
from orbitwin.transport.tasks import Worker, first_of
from orbitwin_services.replay.live.desk import TelemetryDesk
from orbitwin_services.replay.live.draft import Draft, completed, draft_of, load_for_live
from orbitwin_services.replay.live.inbox import Inbox
from orbitwin_services.replay.live.intake import Intake

log = structlog.get_logger()


def start(source: str, overrides: Sequence[str], launch: Launch) -> Result:
    cautions: list[str] = []
    with noting_warnings(cautions):
        scenario = load_for_live(source, overrides)
        run_id, folder = launch.place(scenario.mission.name)
        draft = draft_of(scenario, overrides, run_id)
        Plan.of(check_scenario(draft.scenario))
    make_folder(folder)
    with holding(folder), contextlib.closing(Inbox.create(folder / INBOX_NAME, {"draft": draft})) as inbox:
        try:
            return _LiveRun(inbox, launch, cautions).report()
        except InputError:
            if not any(Intake(inbox).tally.counts.values()):
                inbox.close()  # It never opened, as when the bus cannot be reached: leave the folder free.
                inbox.path.unlink()
            raise


def resume(folder: Path, overrides: Sequence[str], launch: Launch) -> Result:
    recording = recorded_so_far(folder)
    if recording and recording.progress.outcome == "finished":
        return finished_already(recording)
    with contextlib.closing(Inbox(folder / INBOX_NAME)) as inbox:
        draft = inbox.fact("draft", Draft)
        launch.same_id(draft.run)
        if overrides:
            inbox.set_fact("draft", draft.changed(overrides))
        cautions = list(recording.progress.warnings) if recording else []
        return _LiveRun(inbox, launch, cautions, recording, overrides).report()


def with_late(source: Path, overrides: Sequence[str], launch: Launch) -> Result:
    """The run may still be going on."""
    path = (source if source.is_dir() else source.parent) / INBOX_NAME
    if not path.is_file():
        raise InputError(f"{source} has no {INBOX_NAME}: --with-late is for a live run's folder")
    with contextlib.closing(Inbox(path)) as original:
        draft = original.fact("draft", Draft)
        run_id, folder = launch.place(draft.mission.name)
        changes: dict[str, object] = {"run": run_id}
        if numbered_parts(path.parent) and 1 not in numbered_parts(path.parent):
            if "fixes" not in (Intake(original).settings.wait_for or ()):
                raise InputError(
                    f"{source} no longer has its first ranges, and later ones cannot start a filter"
                )
            changes["start_is_fixed"] = False
        draft = Draft.model_validate(draft.model_dump() | changes).changed([*overrides])
        make_folder(folder)
        copy = original.copy_to(folder / INBOX_NAME)
    with holding(folder), contextlib.closing(copy):
        copy.set_fact("draft", draft)
        Intake(copy).start_afresh()
        return _LiveRun(copy, launch, []).report()


class _LiveRun:
    def __init__(
        self,
        inbox: Inbox,
        launch: Launch,
        cautions: list[str],
        recording: Recording | None = None,
        overrides: Sequence[str] = (),
    ) -> None:
        inbox.open_for_writing()
        self._intake = Intake(inbox)
        self._draft = self._intake.draft
        self._launch = launch
        self._recording = recording
        self._overrides = overrides
        self._watched = Watched(self._draft.run, inbox.path.parent, tables_in_use(), cautions)

    def report(self) -> Result:
        return report_on(self._follow, self._watched, self._launch.nats_url, self._launch.console)

    async def _follow(self, url: str) -> None:
        async with connect(url) as connection:
            await take_over(connection, self._draft.run)
            desk = TelemetryDesk(self._intake, self._watched.folder)
            async with desk.serving(connection), present(connection, RUNS, self._draft.run):
                log.info(
                    "run started", run=self._draft.run, nats=connection.url, folder=str(self._watched.folder)
                )
                await first_of(self._fly(desk, connection, url), desk.watch_silence(), connection.watch())

    async def _fly(self, desk: TelemetryDesk, connection: Connection, url: str) -> None:
        planning = asyncio.ensure_future(self._plan(desk))
        await first_of(asyncio.wait_for(planning, None), self._announce(desk, connection))
        plan, past = planning.result()
        launch, watched = self._launch, self._watched
        await fly_in_view(
            Run(
                plan,
                watched.run_id,
                watched.folder,
                launch.hosting,
                launch.pace,
                past,
                desk,
                watched.cautions,
            ),
            url,
        )

    async def _plan(self, desk: TelemetryDesk) -> tuple[Plan, Past]:
        """It takes seconds, in which the feed must still be answered."""
        with contextlib.closing(Worker("planning")) as worker:
            if self._recording:
                return await worker.call(plan_resumption, self._recording, self._overrides)
            scenario = await worker.call(completed, self._draft, *await desk.first_hours())
            return await worker.call(Plan.of, scenario), Past()

    async def _announce(self, desk: TelemetryDesk, connection: Connection) -> None:
        """Until the launcher does. With no topics, it tells followers that the clock is not settled."""
        mission = self._draft.mission
        clock = mission.run.clock
        while True:
            info = RunInfo(
                run=self._draft.run,
                scenario=mission.name,
                state="starting",
                start_ns=clock.start_ns,
                end_ns=clock.end_ns,
                window_ns=clock.window_ns,
                topics=(),
                patience_s=self._launch.pace.patience_s,
                feed=desk.info(),
            )
            await connection.tell(names.beacon(info.run), info)
            await asyncio.sleep(REPEAT_S)
