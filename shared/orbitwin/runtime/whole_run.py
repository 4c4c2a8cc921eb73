"""A whole run: from a checked scenario to a folder with its recording, summary and report."""

import contextlib
import dataclasses
import os
import platform
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import structlog

from orbitwin.astro.tables.sources import table_hashes
from orbitwin.base.storage import check_free, make_folder
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Clock
from orbitwin.recording.layout import FILE_NAME, Header
from orbitwin.recording.writer import RecordingWriter
from orbitwin.runtime.launcher import Launcher, Pace, Plan
from orbitwin.runtime.real_flight import is_source
from orbitwin.transport.connection import Connection, connect
from orbitwin.transport.roll_call import OFFERS, SHORT_PATIENCE_S, call_roll
from orbitwin.transport.server import URL_VARIABLE, child_process

Hosting = Literal["here", "shared", "processes", "remote"]
"""Where roles run: on this host; here unless a service on the bus offers them; one child process for
each service; or only in services that others start."""

PAIRING_WINDOWS = 80
_PAIRED_SIDES = {"plant", "onboard"}
_VERSIONED = ("orbitwin", "numpy", "scipy", "numba", "pymsis", "pyerfa", "astropy-iers-data")

log = structlog.get_logger()


@dataclass(frozen=True)
class Past:
    """What a fork keeps of the run that it continues."""

    windows: Iterable[Mapping[str, bytes]] = ()
    forks: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    retired: Mapping[str, type[Message]] = field(default_factory=dict)
    """Topics of the earlier windows that no role publishes any more. They are recorded empty from here on."""


@dataclass(frozen=True)
class Run:
    plan: Plan
    run_id: str
    folder: Path
    hosting: Hosting = "here"
    pace: Pace = field(default_factory=Pace)
    past: Past = field(default_factory=Past)


async def fly(
    run: Run,
    url: str,
    on_progress: Callable[[int], None] = lambda _: None,
    while_starting: Callable[[], object] = lambda: None,
    on_started: Callable[[], None] = lambda: None,
) -> None:
    """Fly `run` on the server at `url`, and leave its recording in its folder.

    `while_starting` is work that can be done while child processes start. `on_started` is called once
    others can find the run and command it.
    """
    check_free(run.folder)
    async with connect(url) as connection, _hosted(run, connection, url) as launcher:
        while_starting()
        await launcher.conduct(connection, lambda: _start_recording(run), on_progress, on_started)


@contextlib.asynccontextmanager
async def _hosted(run: Run, connection: Connection, url: str) -> AsyncIterator[Launcher]:
    roles = run.plan.wiring.assignments
    remote = set() if run.hosting == "here" else set(roles)
    pace = run.pace
    children: dict[str, list[str]] = {}
    if run.hosting == "shared":
        offers = await call_roll(connection, OFFERS, SHORT_PATIENCE_S)
        remote &= {offer.section for offer in offers.heard}
        if offers.missing:
            log.warning(f"{offers.missing}; the run does without it")
    elif run.hosting == "processes":
        children = {role.service: [role.service] for role in roles.values()}
    elif run.hosting == "here" and _pays_to_pair(run):
        remote = _spacecraft_roles(run)
        services = ", ".join(sorted({roles[section].service for section in remote}))
        children = {f"the process of {services}": [",".join(sorted(remote)), "--in-turn"]}
        pace = dataclasses.replace(pace, one_thread=True)
    launcher = Launcher(run.run_id, run.plan, remote, pace)
    with _service_processes(children, run.run_id, url) as launcher.supervisor.children:
        yield launcher


def _spacecraft_roles(run: Run) -> set[str]:
    """A role that feeds in telemetry stays here, where its files have been read already."""
    roles = run.plan.wiring.assignments
    return {name for name, role in roles.items() if role.side in _PAIRED_SIDES and not is_source(name)}


def _pays_to_pair(run: Run) -> bool:
    """A long run, flat out, is bound by the GIL. A second process for the spacecraft then pays."""
    windows = run.plan.scenario.mission.run.clock.windows - run.plan.first_window
    sides = {role.side for role in run.plan.wiring.assignments.values()}
    flat_out = not (run.pace.speed or run.pace.one_thread)
    return (
        flat_out
        and windows >= PAIRING_WINDOWS
        and "ground" in sides
        and bool(_spacecraft_roles(run))
        and (os.cpu_count() or 1) > 1
    )


@contextlib.contextmanager
def _service_processes(
    arguments: Mapping[str, list[str]], run_id: str, url: str
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start `orbitwin service` with each list of arguments, and yield the processes under the same names."""
    # The URL may hold a password, so it stays off the command line.
    environment = {"ORBITWIN_LOG": "warning", **os.environ, URL_VARIABLE: url}
    command = [sys.executable, "-m", "orbitwin", "service", "--run", run_id]
    with contextlib.ExitStack() as stack:
        yield {
            name: stack.enter_context(
                child_process([*command, *words], env=environment, stdout=subprocess.DEVNULL)
            )
            for name, words in arguments.items()
        }


class _ForkWriter(RecordingWriter):
    """Gives each window an empty message on every retired topic that it lacks."""

    def __init__(
        self, path: Path, header: Header, clock: Clock, retired: Mapping[str, type[Message]]
    ) -> None:
        super().__init__(path, header, clock)
        self._retired = retired

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        window = self._clock.window(self.windows)
        empty = {name: codec.encode_empty(name, window, model) for name, model in self._retired.items()}
        super().add_window({**empty, **payloads})


def _start_recording(run: Run) -> RecordingWriter:
    scenario = run.plan.scenario
    header = Header(
        run=run.run_id,
        scenario=scenario.data(),
        topics=[*run.plan.wiring.models, *run.past.retired],
        roles=list(run.plan.wiring.assignments),
        versions={"python": platform.python_version()} | {name: version(name) for name in _VERSIONED},
        tables=table_hashes(),
        forks=run.past.forks,
    )
    make_folder(run.folder)
    writer = _ForkWriter(run.folder / FILE_NAME, header, scenario.mission.run.clock, run.past.retired)
    for payloads in run.past.windows:
        writer.add_window(payloads)
    return writer
