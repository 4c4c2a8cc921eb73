"""Runs. The command flies each in a process of its own, away from the caller's event loop and signals."""

import contextlib
import json
import signal
import subprocess
import sys
import warnings
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbitwin.api.orbits import Orbit, holding
from orbitwin.api.values import File, Instant, Settings, Span, data_frame, in_days, label, overrides
from orbitwin.api.wording import in_python_terms
from orbitwin.base.errors import DataWarning, InputError, RunError
from orbitwin.recording.exporting import flat, orbit_of, table_of
from orbitwin.recording.reader import Recording

if TYPE_CHECKING:
    import pandas


class Run:
    """A run's folder. `run` and `open_run` make these."""

    def __init__(self, folder: File) -> None:
        self.folder = Path(folder).absolute()
        self._recording = Recording(self.folder)

    def __repr__(self) -> str:
        return f"<Run {self._recording.mission.name!r} in {self.folder}>"

    @property
    def summary(self) -> dict[str, Any]:
        path = (self.folder if self.folder.is_dir() else self.folder.parent) / "summary.json"
        try:
            return dict(json.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None

    @property
    def topics(self) -> list[str]:
        return list(self._recording.topics)

    def table(self, topic: str) -> "pandas.DataFrame":
        """Return a topic, `maneuvers` or `events` by UTC, with the columns of `orbitwin export`."""
        return data_frame(flat(table_of(self._recording, topic), "utc"))

    def orbit(self, topic: str = "truth") -> Orbit:
        """Return `truth`, `reference`, or any topic that is an orbit."""
        return holding(orbit_of(self._recording, topic))

    def fork(
        self,
        at: Instant | Span,
        *,
        days: Span | None = None,
        settings: Settings | None = None,
        simulate: bool = False,
        out: File | None = None,
    ) -> "Run":
        """As `orbitwin run --fork`. A number counts days from the start."""
        when = label(at) if isinstance(at, Instant) else at
        flags = _flags(fork=self.folder, at=when, days=days, out=out)
        return _flown([*flags, *(["--simulate"] if simulate else [])], settings)

    def compare(
        self, other: "Run | File", *, topics: Sequence[str] = (), atol: float = 0.0, rtol: float = 0.0
    ) -> dict[str, Any]:
        """As `orbitwin diff --json`: `identical`, `first_divergence` and `fields`."""
        chosen = [f"--topic={topic}" for topic in ([topics] if isinstance(topics, str) else topics)]
        folders = self.folder, other.folder if isinstance(other, Run) else Path(other).absolute()
        return _command("diff", *chosen, *_flags(atol=atol, rtol=rtol), *map(str, folders))


def run(
    scenario: File,
    *,
    days: Span | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    out: File | None = None,
) -> Run:
    """As `orbitwin run`. If it fails or is interrupted, its folder holds the windows so far."""
    return _flown(_flags(days=days, seed=seed, out=out), settings, "--", str(scenario))


def open_run(folder: File) -> Run:
    return Run(folder)


def _flags(**values: object) -> list[str]:
    given = {name: value for name, value in values.items() if value is not None}
    return [
        f"--{name}={in_days(value) if isinstance(value, timedelta) else value}"
        for name, value in given.items()
    ]


def _flown(flags: list[str], settings: Settings | None, *arguments: str) -> Run:
    changes = [f"--set={text}" for text in overrides(settings)]
    return Run(_command("run", *flags, *changes, *arguments)["folder"])


def _command(name: str, *arguments: str) -> dict[str, Any]:
    """Return what the command prints, and raise its warnings and its error here."""
    words = [sys.executable, "-P", "-m", "orbitwin", name, "--json", *arguments]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        words, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, start_new_session=True
    ) as child:
        try:
            printed, logged = child.communicate()
        except BaseException:
            child.send_signal(signal.SIGINT)
            child.communicate()
            raise
    lines = logged.decode(errors="replace").splitlines()
    texts = []
    for line in lines:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            if (entry := json.loads(line))["level"] == "warning":
                texts.append(entry["event"])
    for text in dict.fromkeys(texts):
        warnings.warn(text, DataWarning, stacklevel=4)
    try:
        result = dict(json.loads(printed))
    except ValueError:
        raise RunError(f"orbitwin {name} ended with {child.returncode}: {' '.join(lines[-3:])}") from None
    if child.returncode and "identical" not in result:
        kind = InputError if child.returncode == InputError.exit_code else RunError
        with in_python_terms():
            raise kind(result.get("error") or f"the run in {result.get('folder')} had conflicting messages")
    return result
