"""Flies a run for a person at a terminal: the server, the progress bar, the console and the report."""

import contextlib
import dataclasses
import importlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import structlog

from orbitwin.astro.tables.sources import using
from orbitwin.astro.time import format_minute
from orbitwin.base import plugins
from orbitwin.base.errors import DataWarning, OrbitwinError, RunError
from orbitwin.base.result import Result
from orbitwin.base.storage import RUNS_FOLDER, check_free
from orbitwin.messages.clock import Clock
from orbitwin.recording.layout import FILE_NAME
from orbitwin.runtime.launcher import Pace, Plan
from orbitwin.runtime.whole_run import Hosting, Past, Run, fly
from orbitwin.transport import names
from orbitwin.transport.connection import redacted
from orbitwin.transport.server import server_at
from orbitwin.transport.tasks import run_until_signal

LOG_PROGRESS_S = 10.0

log = structlog.get_logger()


def named_run(
    plan: Plan, run_id: str | None, out: Path | None, hosting: Hosting, pace: Pace, past: Past
) -> Run:
    run_id = names.check_run_id(run_id or names.new_run_id(plan.scenario.mission.name))
    folder = out or RUNS_FOLDER / run_id
    check_free(folder)
    return Run(plan, run_id, folder, hosting, pace, past)


def fly_and_report(run: Run, nats_url: str | None, console: bool = False) -> Result:
    started_s = time.monotonic()
    cautions: list[str] = []
    try:
        with server_at(nats_url) as url, _noting_warnings(cautions):
            run_until_signal(_fly_in_view(run, url, console))
    except (RunError, KeyboardInterrupt) as error:
        log.debug("traceback", exc_info=error)
        if (run.folder / FILE_NAME).exists():
            # The disk may be what failed, and then the first error is the one to show.
            with contextlib.suppress(OrbitwinError), warnings.catch_warnings(action="ignore"):
                _summarise(run, cautions)
            log.warning("the run is recorded up to its last whole window", folder=str(run.folder))
        raise
    result = _summarise(run, cautions)
    return dataclasses.replace(result, data={**result.data, "wall_s": time.monotonic() - started_s})


def _summarise(run: Run, cautions: list[str]) -> Result:
    from orbitwin.runtime.report.summary import summarise

    with using(run.plan.tables):
        return summarise(run.folder, cautions=cautions)


@contextlib.contextmanager
def _noting_warnings(cautions: list[str]) -> Iterator[None]:
    """A warning about the data, such as a date past a table, must outlive the terminal."""
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, DataWarning) and str(message) not in cautions:
            cautions.append(str(message))
        show(message, category, *place, **more)

    warnings.showwarning = note
    try:
        yield
    finally:
        warnings.showwarning = show


async def _fly_in_view(run: Run, url: str, console: bool) -> None:
    async with contextlib.AsyncExitStack() as stack:
        if console:
            live_console = plugins.find("orbitwin.console")["live"].load()
            page_url = await stack.enter_async_context(live_console(url, run.run_id))
            print(f"Console: {page_url}", file=sys.stderr, flush=True)
        on_progress = stack.enter_context(progress_of(run.plan.scenario.mission.run.clock))
        await fly(
            run,
            url,
            on_progress,
            while_starting=lambda: importlib.import_module("orbitwin.runtime.report.summary"),
            on_started=lambda: log.info("run started", run=run.run_id, nats=redacted(url)),
        )


@contextlib.contextmanager
def progress_of(clock: Clock) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the windows done. It draws a bar on a terminal, and else logs lines."""

    def date(windows: int) -> str:
        return format_minute(clock.window(windows - 1).end_ns)

    if not sys.stderr.isatty():
        logged_s = time.monotonic()

        def log_line(windows: int) -> None:
            nonlocal logged_s
            if time.monotonic() - logged_s > LOG_PROGRESS_S:
                logged_s = time.monotonic()
                log.info("progress", percent=100 * windows // clock.windows, utc=date(windows))

        yield log_line
        return

    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(date(0), total=clock.windows)
        yield lambda windows: bar.update(task, completed=windows, description=date(windows))
