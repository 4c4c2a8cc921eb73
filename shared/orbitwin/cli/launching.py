"""The ways in which `orbitwin run` begins: from a scenario, from a fork, or where a run left off."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from orbitwin.base import plugins
from orbitwin.base.cautions import noting_warnings
from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.base.storage import holding
from orbitwin.cli.terminal_run import Launch, finished_already, fly_and_report, fly_anew
from orbitwin.recording.layout import INBOX_NAME
from orbitwin.roles.loading import load_scenario
from orbitwin.runtime.fork import plan_fork
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.resuming import check_changes, plan_resumption, recorded_so_far
from orbitwin.runtime.whole_run import Run


class LiveRuns(Protocol):
    """The module of the service that follows telemetry."""

    def start(self, source: str, overrides: Sequence[str], launch: Launch) -> Result: ...

    def resume(self, folder: Path, overrides: Sequence[str], launch: Launch) -> Result: ...


def _live_runs() -> LiveRuns:
    module: LiveRuns = plugins.find("orbitwin.live")["runs"].load()
    return module


def start(source: str, overrides: Sequence[str], live: bool, launch: Launch) -> Result:
    if live:
        return _live_runs().start(source, overrides, launch)
    cautions: list[str] = []
    with noting_warnings(cautions):
        loaded = load_scenario(source, overrides)
        if launch.console and "tube_controller" in loaded.sections:
            loaded = load_scenario(source, ["console={}", "operator_desk={}", *overrides])
        plan = Plan.of(loaded)
    return fly_anew(plan, launch, cautions=cautions)


def fork(path: Path, at: str, overrides: Sequence[str], simulate: bool, launch: Launch) -> Result:
    plan, past = plan_fork(path, at, overrides, simulate)
    return fly_anew(plan, launch, past)


def resume(folder: Path, source: str | None, overrides: Sequence[str], launch: Launch) -> Result | None:
    """Return None if the folder holds no run yet, and `source` can start one. `overrides` are then its."""
    if source:
        overrides = ()
    check_changes(overrides)
    if folder.is_dir():
        with holding(folder):
            if (folder / INBOX_NAME).exists():
                return _live_runs().resume(folder, overrides, launch)
            if recording := recorded_so_far(folder):
                if recording.progress.outcome == "finished":
                    return finished_already(recording)
                if recording.header.live:
                    raise InputError(f"{folder}: a live run cannot go on without its {INBOX_NAME}")
                cautions = list(recording.progress.warnings)
                with noting_warnings(cautions):
                    plan, past = plan_resumption(recording, overrides)
                run_id = launch.same_id(recording.header.run)
                run = Run(plan, run_id, folder, launch.hosting, launch.pace, past, cautions=cautions)
                return fly_and_report(run, launch.nats_url, launch.console)
    if source is None:
        raise InputError(f"{folder} holds no run to resume; give a run's folder")
    return None
