"""A second run, fork or recomputation that is laid over the first, and where the two first differ."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.errors import InputError
from orbitwin.messages import codec, subjects
from orbitwin.recording import recomputed
from orbitwin.recording.columns import as_array
from orbitwin.recording.comparison import Comparison, Tolerance, can_be_paired
from orbitwin.recording.exporting import orbit_of
from orbitwin.recording.reader import Recording
from orbitwin_services.console.beside import Beside
from orbitwin_services.console.history import Outline, measured_orbit, recorded_history
from orbitwin_services.console.samples import load_pairing

_SLIGHT = 1e-4


class SecondRun:
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        kept = path / recomputed.FILE_NAME
        self.recording = Recording(kept if kept.is_file() else path)
        self.history = recorded_history(self.recording)
        load_pairing()


def second_runs(paths: Sequence[Path]) -> list[SecondRun]:
    """Each is known by its folder's name, or by its whole path if that is not enough."""
    names = [path.resolve().name for path in paths]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--against names one run twice")
    return [
        SecondRun(name if names.count(name) == 1 else str(path), path)
        for name, path in zip(names, paths, strict=True)
    ]


class Overlay:
    """Is shown the first run's windows in order, and compares them as `orbitwin diff` does."""

    def __init__(self, second: SecondRun, first: Outline) -> None:
        self.name = second.name
        self.history = second.history
        self.later_s = (second.recording.clock.start_ns - first.clock.start_ns) / SECOND_NS
        self._recording = recording = second.recording
        self._first = first
        self._shared = [name for name in first.topics if name in recording.topics]
        self._is_paired = can_be_paired(first.clock, recording.clock)
        self._comparison = Comparison(Tolerance())
        self._compared = 0
        self._theirs: Iterator[dict[str, bytes]] = iter(())
        self._next_index = -1
        self.beside: Beside | None = None
        """Set if the first run is a real flight, and the second a simulation."""
        is_real = subjects.GPS.name in first.topics and subjects.TRUE_ORBIT.name not in first.topics
        if is_real and second.history.fields.find(f"{subjects.TRUE_ORBIT.name}/time_ns"):
            self.beside = Beside(first.clock.start_ns)
            self.beside.expect(orbit_of(recording, "truth"))

    def add_window(self, index: int, payloads: Mapping[str, bytes]) -> None:
        if self.beside and (fixes := codec.decode(subjects.GPS.model, payloads[subjects.GPS.name])).rows:
            self.beside.measure(measured_orbit(fixes))
        is_held = self._recording.first_window <= index < self._recording.windows
        if self._is_paired and is_held and self._shared and not self._comparison.first:
            if index != self._next_index:
                self._theirs = self._recording.by_window(self._shared, index)
            ours = {name: payloads[name] for name in self._shared}
            self._comparison.add_window(self._first.clock.window(index), ours, next(self._theirs))
            self._next_index = index + 1
            self._compared += 1

    def json(self) -> dict[str, Any]:
        if (first := self._comparison.first) is None:
            return {"name": self.name, "verdict": self._why_no_divergence(), "divergence": None}
        ours, theirs = map(first.in_words, first.values)
        when, where = format_second(first.time_ns).replace("T", " "), f"{first.subject} {first.field}"
        return {
            "name": self.name,
            "verdict": f"They first differ at {when} UTC, in {where}: {ours} against {theirs}.",
            "divergence": {
                "time_s": (first.time_ns - self._first.clock.start_ns) / SECOND_NS,
                "key": f"{first.subject}/{first.field}",
                "is_slight": _is_slight(*first.values),
            },
        }

    def _why_no_divergence(self) -> str:
        if not self._is_paired:
            return "Not compared: they differ in start or window length. They are laid together by UTC."
        if not self._compared:
            return "Not compared: they share no topic in any window."
        return (
            f"No difference in the {len(self._shared)} topics and {self._compared:,} windows that both have."
        )


def _is_slight(ours: object, theirs: object) -> bool:
    """Tell whether two values would look the same on one plot, so that only their difference shows it."""
    first, second = as_array([ours]), as_array([theirs])
    are_alike = first.shape == second.shape and first.dtype.kind == second.dtype.kind == "f"
    return are_alike and bool(np.abs(first - second).max() < _SLIGHT * np.abs(first).max())
