"""Ends a run, with a name, when a role fails, goes silent or makes no progress."""

import subprocess
import time
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence

from orbitwin.base.cautions import MOST_CAUTIONS
from orbitwin.base.errors import DataWarning, RunError
from orbitwin.base.release import this_release
from orbitwin.roles.catalog import label
from orbitwin.roles.wiring import Wiring
from orbitwin.runtime.role_runner import Runner
from orbitwin.transport.control import Heartbeat, Process, RoleInfo

# A role that is alive may take this many times the patience over one window: the first may have to compile.
STALL_FACTOR = 6
COPY_SILENT_S = 2.0
"""A copy of a role that has been silent this long no longer counts as one."""


def other_release(section: str, process: Process, theirs: str, launchers: str) -> str:
    return (
        f"{label(section)} on {process.host} is of another release, {theirs or 'an earlier one'}, than the "
        f"launcher's, {launchers or 'an earlier one'}. Install the same on every host"
    )


class Supervisor:
    def __init__(self, wiring: Wiring, local: Sequence[Runner], patience_s: float) -> None:
        self._wiring = wiring
        self._local = {runner.section: runner for runner in local}
        self._patience_s = patience_s
        self._heartbeats: dict[str, Heartbeat] = {}
        self._warned: set[str] = set()
        self._copies: dict[str, dict[str, tuple[float, int]]] = defaultdict(dict)
        self._checked_s = self._progress_s = self._connected_s = time.monotonic()
        self._heard_s = dict.fromkeys(wiring.assignments.keys() - self._local.keys(), self._checked_s)
        self.children: Mapping[str, subprocess.Popen[bytes]] = {}

    @property
    def ready(self) -> bool:
        return {name for name, beat in self._heartbeats.items() if not beat.error} >= self._heard_s.keys()

    def hear(self, heartbeat: Heartbeat) -> None:
        known = self._heartbeats.get(heartbeat.section)
        if heartbeat.section in self._heard_s and not (known and known.error):
            if heartbeat.release != this_release():
                error = other_release(heartbeat.section, heartbeat.process, heartbeat.release, this_release())
                heartbeat = heartbeat.model_copy(update={"error": error})
            for text in heartbeat.warnings[:MOST_CAUTIONS]:
                if text not in self._warned and len(self._warned) < MOST_CAUTIONS:
                    self._warned.add(text)
                    warnings.warn(text, DataWarning, stacklevel=1)
            self._heartbeats[heartbeat.section] = heartbeat
            self._heard_s[heartbeat.section] = now_s = time.monotonic()
            copies = self._copies[heartbeat.section] | {heartbeat.process.id: (now_s, heartbeat.window)}
            self._copies[heartbeat.section] = {
                copy: heard for copy, heard in copies.items() if now_s - heard[0] < COPY_SILENT_S
            }

    def progressed(self) -> None:
        self._progress_s = time.monotonic()

    def roles(self) -> tuple[RoleInfo, ...]:
        now_s = time.monotonic()
        windows = {name: max(window for _, window in heard.values()) for name, heard in self._copies.items()}
        copies = dict.fromkeys(self._local, 1) | {
            name: sum(now_s - heard_s < COPY_SILENT_S for heard_s, _ in heard.values())
            for name, heard in self._copies.items()
        }
        windows |= {name: runner.window for name, runner in self._local.items()}
        return tuple(
            RoleInfo(
                service=assignment.service,
                section=section,
                side=assignment.side,
                remote=section not in self._local,
                window=windows.get(section, 0),
                silent_s=now_s - self._heard_s.get(section, now_s),
                copies=copies.get(section, 0),
            )
            for section, assignment in self._wiring.assignments.items()
        )

    def check(self, connected: bool, awaited: str | None, window: int) -> None:
        """Raise if the run cannot go on. `awaited` is the first role that owes a released window."""
        now_s = time.monotonic()
        # Time in which we ourselves were suspended, or cut off, is not held against anyone else.
        suspended = now_s - self._checked_s > self._patience_s / 2
        self._checked_s = now_s
        if connected or suspended:
            self._connected_s = now_s
        if suspended or not connected:
            self._heard_s = dict.fromkeys(self._heard_s, now_s)
        if suspended or not connected or awaited is None:
            self._progress_s = now_s
        for heartbeat in self._heartbeats.values():
            if heartbeat.error:
                raise RunError(heartbeat.error)
        for service, child in self.children.items():
            if child.poll() is not None:
                raise RunError(f"{service} ended with status {child.returncode} in window {window}")
        if now_s - self._connected_s > self._patience_s:
            raise RunError(f"the NATS server has been out of reach for {self._patience_s:g} s")
        for section, heard_s in self._heard_s.items():
            starting = self.children and section not in self._heartbeats
            if now_s - heard_s > self._patience_s * (STALL_FACTOR if starting else 1):
                raise RunError(
                    f"{label(section)} has been silent for {now_s - heard_s:.0f} s, in window {window}"
                )
        if awaited and now_s - self._progress_s > STALL_FACTOR * self._patience_s:
            raise RunError(
                f"{label(awaited)} has not finished window {window} in {now_s - self._progress_s:.0f} s"
            )
