"""A whole run: from a checked scenario to a folder with its recording, summary and report."""

import asyncio
import contextlib
import os
import platform
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import structlog

from orbitwin.astro.tables.sources import table_hashes
from orbitwin.base.errors import InputError
from orbitwin.base.storage import check_free, holding, make_folder
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.recording.layout import Header
from orbitwin.recording.writer import Earlier, RecordingWriter, Rolling, next_part
from orbitwin.runtime.launcher import Launcher
from orbitwin.runtime.plan import Pace, Plan
from orbitwin.runtime.real_flight import Supply, is_source
from orbitwin.transport.connection import Connection, connect
from orbitwin.transport.control import REPEAT_S
from orbitwin.transport.roll_call import OFFERS, RUNS, SHORT_PATIENCE_S, call_roll, is_present
from orbitwin.transport.server import URL_VARIABLE, child_process
from orbitwin.transport.stream import remove_stream

Hosting = Literal["here", "shared", "processes", "remote"]
"""Where roles run: on this host; here unless a service on the bus offers them; one child process for
each service; or only in services that others start."""

_GONE_WITHIN_S = 5.0
_VERSIONED = ("orbitwin", "numpy", "scipy", "numba", "pymsis", "pyerfa", "astropy-iers-data")

log = structlog.get_logger()


@dataclass(frozen=True)
class Past:
    """What a fork or a resumed run keeps of the windows before its first."""

    windows: Iterable[Mapping[str, bytes]] = ()
    forks: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    retired: Mapping[str, type[Message]] = field(default_factory=dict)
    """Topics of the earlier windows that no role publishes any more. They are recorded empty from here on."""
    earlier: Earlier | None = None
    """What came before `windows`, if those do not start at 0."""
    resumed: Header | None = None
    """Of the run's own recording, which goes on in a further part."""


@dataclass(frozen=True)
class Run:
    plan: Plan
    run_id: str
    folder: Path
    hosting: Hosting = "here"
    pace: Pace = field(default_factory=Pace)
    past: Past = field(default_factory=Past)
    supply: Supply | None = None
    cautions: list[str] = field(default_factory=list)
    """Warnings about the data, for the recording to keep. The caller adds to them."""

    @property
    def folder_is_held(self) -> bool:
        """Tell whether the caller has the folder, and its lock, already."""
        return bool(self.supply or self.past.resumed)


async def fly(
    run: Run,
    url: str,
    on_progress: Callable[[int], None] = lambda _: None,
    on_started: Callable[[], None] = lambda: None,
) -> None:
    """Fly `run` on the server at `url`, and leave its recording in its folder.

    `on_started` is called once others can find the run and command it.
    """
    if not run.folder_is_held:
        check_free(run.folder)
    refuse_unfed(run)
    with contextlib.ExitStack() as stack:

        def open_writer() -> RecordingWriter:
            if not run.folder_is_held:
                make_folder(run.folder)
                stack.enter_context(holding(run.folder))
            return start_recording(run)

        async with connect(url) as connection, _hosted(run, connection, url) as launcher:
            await launcher.conduct(connection, open_writer, on_progress, on_started)


def refuse_unfed(run: Run) -> None:
    for name, stepper in run.plan.steppers.items():
        if not run.supply and stepper.role.request_model and is_source(name):
            raise InputError(
                f"[{name}] belongs to a live run: use --live, or go on with --fork and --simulate"
            )


async def take_over(connection: Connection, run_id: str) -> None:
    """Make sure that no launcher has this run, and remove the stream that a dead one has left."""
    deadline_s = time.monotonic() + _GONE_WITHIN_S
    while await is_present(connection, RUNS, run_id):
        if time.monotonic() > deadline_s:
            raise InputError(f"a run '{run_id}' is already on {connection.url}")
        await asyncio.sleep(REPEAT_S)
    await remove_stream(connection, run_id)


@contextlib.asynccontextmanager
async def _hosted(run: Run, connection: Connection, url: str) -> AsyncIterator[Launcher]:
    roles = run.plan.wiring.assignments
    if run.past.resumed and not run.supply:
        await take_over(connection, run.run_id)
    remote = set() if run.hosting == "here" else set(roles) - {run.supply.section if run.supply else ""}
    children: list[str] = []
    if run.hosting == "shared":
        offers = await call_roll(connection, OFFERS, SHORT_PATIENCE_S)
        remote &= {offer.section for offer in offers.heard}
        if offers.missing:
            log.warning(f"{offers.missing}; the run does without it")
    elif run.hosting == "processes":
        children = sorted({roles[section].service for section in remote})
    launcher = Launcher(run.run_id, run.plan, remote, run.pace, run.supply)
    with _service_processes(children, run.run_id, url) as launcher.supervisor.children:
        yield launcher


@contextlib.contextmanager
def _service_processes(
    services: Iterable[str], run_id: str, url: str
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start `orbitwin service` for each, and yield the processes by name."""
    # The URL may hold a password, so it stays off the command line.
    environment = {"ORBITWIN_LOG": "warning", **os.environ, URL_VARIABLE: url}
    command = [sys.executable, "-m", "orbitwin", "service", "--run", run_id]
    with contextlib.ExitStack() as stack:
        yield {
            name: stack.enter_context(
                child_process([*command, name], env=environment, stdout=subprocess.DEVNULL)
            )
            for name in services
        }


class _ForkWriter(RecordingWriter):
    """Gives each window an empty message on every retired topic that it lacks."""

    retired: Mapping[str, type[Message]]

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        window = self._clock.window(self.windows)
        empty = {name: codec.encode_empty(name, window, model) for name, model in self.retired.items()}
        super().add_window({**empty, **payloads})


def installed_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _VERSIONED}


def start_recording(run: Run) -> RecordingWriter:
    scenario, past = run.plan.scenario, run.past
    header = Header(
        run=run.run_id,
        scenario=scenario.data(),
        topics=past.resumed.topics if past.resumed else [*run.plan.wiring.models, *past.retired],
        roles=list(run.plan.wiring.assignments),
        versions=installed_versions(),
        tables=table_hashes(),
        forks=past.forks,
        live=run.supply is not None,
    )
    mission = scenario.mission
    rolling = Rolling(mission.part_windows, mission.keep_windows, run.plan.lead_windows)
    writer = _ForkWriter(
        next_part(run.folder), header, mission.run.clock, rolling, past.earlier, run.cautions
    )
    writer.retired = past.retired
    for payloads in past.windows:
        writer.add_window(payloads)
    return writer
