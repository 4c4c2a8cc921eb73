"""Flies a run for a person at a terminal: the server, the progress bar, the console and the report."""

import contextlib
import dataclasses
import functools
import sys
import time
import warnings
from collections.abc import Awaitable, Callable, Iterator, Sequence
from pathlib import Path

import structlog

from orbitwin.astro.tables.sources import Tables, using
from orbitwin.astro.time import format_minute
from orbitwin.base import plugins
from orbitwin.base.cautions import noting_warnings
from orbitwin.base.errors import InputError, OrbitwinError, RunError
from orbitwin.base.result import Result
from orbitwin.base.storage import RUNS_FOLDER, check_free
from orbitwin.messages.clock import Clock
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.layout import numbered_parts
from orbitwin.recording.reader import Recording
from orbitwin.runtime.plan import Pace, Plan
from orbitwin.runtime.whole_run import Hosting, Past, Run, fly
from orbitwin.transport import names
from orbitwin.transport.connection import redacted
from orbitwin.transport.server import server_at
from orbitwin.transport.tasks import run_until_signal

LOG_PROGRESS_S = 10.0

log = structlog.get_logger()


@dataclasses.dataclass(frozen=True)
class Launch:
    """Where and how the user wants a run flown."""

    run_id: str | None = None
    out: Path | None = None
    hosting: Hosting = "here"
    pace: Pace = dataclasses.field(default_factory=Pace)
    nats_url: str | None = None
    console: bool = False

    def place(self, scenario_name: str) -> tuple[str, Path]:
        """Return the id and the folder of a new run."""
        run_id = names.check_run_id(self.run_id or names.new_run_id(scenario_name))
        folder = self.out or RUNS_FOLDER / run_id
        check_free(folder)
        return run_id, folder

    def same_id(self, run_id: str) -> str:
        """Return the id of a run that is resumed."""
        if self.run_id not in (None, run_id):
            raise InputError(f"the run in {self.out} is '{run_id}', and keeps that id")
        return run_id


def fly_anew(plan: Plan, launch: Launch, past: Past | None = None, cautions: Sequence[str] = ()) -> Result:
    """`cautions` are those that the plan has drawn."""
    run_id, folder = launch.place(plan.scenario.mission.name)
    run = Run(plan, run_id, folder, launch.hosting, launch.pace, past or Past(), cautions=list(cautions))
    return fly_and_report(run, launch.nats_url, launch.console)


def fly_and_report(run: Run, nats_url: str | None, console: bool = False) -> Result:
    watched = Watched(run.run_id, run.folder, run.plan.tables, run.cautions)
    return report_on(functools.partial(fly_in_view, run), watched, nats_url, console)


@dataclasses.dataclass(frozen=True)
class Watched:
    """What is known of a run before it flies."""

    run_id: str
    folder: Path
    tables: Tables
    cautions: list[str]


def report_on(
    flight: Callable[[str], Awaitable[None]], run: Watched, nats_url: str | None, console: bool
) -> Result:
    """Call `flight` with the server's URL, and summarise the folder however that ends."""
    started_s = time.monotonic()

    async def with_console(url: str) -> None:
        async with contextlib.AsyncExitStack() as stack:
            if console:
                live_console = plugins.find("orbitwin.console")["live"].load()
                page_url = await stack.enter_async_context(live_console(url, run.run_id))
                print(f"Console: {page_url}", file=sys.stderr, flush=True)
            await flight(url)

    try:
        with server_at(nats_url) as url, noting_warnings(run.cautions):
            run_until_signal(with_console(url))
    except (RunError, KeyboardInterrupt) as error:
        log.debug("traceback", exc_info=error)
        if numbered_parts(run.folder):
            # The disk may be what failed, and then the first error is the one to show.
            with contextlib.suppress(OrbitwinError), warnings.catch_warnings(action="ignore"):
                _summarise(run, str(error))
            log.warning("the run is recorded up to its last whole window", folder=str(run.folder))
        raise
    result = _summarise(run)
    return dataclasses.replace(result, data={**result.data, "wall_s": time.monotonic() - started_s})


def _summarise(run: Watched, failure: str = "") -> Result:
    from orbitwin.runtime.report.summary import summarise

    with using(run.tables):
        return summarise(run.folder, cautions=run.cautions, failure=failure)


def finished_already(recording: Recording) -> Result:
    """The launcher may have been killed while it wrote the summary."""
    from orbitwin.runtime.report.summary import summarise

    log.info("the run has finished: there is nothing to resume", run=recording.header.run)
    with using(tables_for(recording, recording.windows)):
        return summarise(recording.path.parent)


async def fly_in_view(run: Run, url: str) -> None:
    with progress_of(run.plan.scenario.mission.run.clock, endless=run.supply is not None) as on_progress:
        await fly(
            run,
            url,
            on_progress,
            on_started=lambda: log.info(
                "flying" if run.supply else "run started", run=run.run_id, nats=redacted(url)
            ),
        )


@contextlib.contextmanager
def progress_of(clock: Clock, endless: bool = False) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the windows done. It draws a bar on a terminal, and else logs lines."""

    def date(windows: int) -> str:
        return format_minute(clock.window(windows - 1).end_ns)

    if endless or not sys.stderr.isatty():
        logged_s = time.monotonic()

        def log_line(windows: int) -> None:
            nonlocal logged_s
            if time.monotonic() - logged_s > LOG_PROGRESS_S:
                logged_s = time.monotonic()
                done = {"windows": windows} if endless else {"percent": 100 * windows // clock.windows}
                log.info("progress", **done, utc=date(windows))

        yield log_line
        return

    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(date(0), total=clock.windows)
        yield lambda windows: bar.update(task, completed=windows, description=date(windows))
