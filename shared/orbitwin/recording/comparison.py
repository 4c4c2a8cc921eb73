"""Compares two sequences of windows: bytes first, and field by field where the bytes differ."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitwin.astro.time import SECOND_NS, format_time
from orbitwin.base.arrays import Bools
from orbitwin.base.result import plain
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.topic import EVENTS_SUFFIX
from orbitwin.recording.columns import Fields
from orbitwin.recording.traces import Trace

LEAD_IN_WINDOWS = 12
_ABSENT = np.empty(0)


@dataclass(frozen=True)
class Tolerance:
    """Two floats agree if they are within `absolute + relative * |first|`. Instants have their own."""

    absolute: float = 0.0
    relative: float = 0.0
    time_s: float = 0.0


@dataclass(frozen=True)
class Divergence:
    window: int
    time_ns: int
    subject: str
    field: str
    values: tuple[object, object]
    """None stands for a row that only the other side has."""

    def in_words(self, value: object) -> str:
        if value is None:
            return "(none)"
        if self.field.endswith("_ns") and isinstance(value, int) and abs(value) < 2**62:
            return format_time(value)
        return f"{plain(value)!s:.200}"


def can_be_paired(first: Clock, second: Clock) -> bool:
    return (first.start_ns, first.window_ns) == (second.start_ns, second.window_ns)


class Comparison:
    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self._recent: dict[str, deque[tuple[Window, bytes]]] = defaultdict(
            lambda: deque(maxlen=LEAD_IN_WINDOWS)
        )
        self._traced: set[str] = set()
        self.messages = 0
        self.same_bytes = True
        self.firsts: dict[tuple[str, str], Divergence] = {}
        """The first divergence of each subject and field, in the order found."""
        self.counts: Counter[tuple[str, str]] = Counter()
        self.largest: dict[tuple[str, str], float] = defaultdict(float)
        self.traces: dict[tuple[str, str], tuple[Trace, Trace]] = defaultdict(lambda: (Trace(), Trace()))

    @property
    def first(self) -> Divergence | None:
        return next(iter(self.firsts.values()), None)

    def add_window(self, window: Window, first: Mapping[str, bytes], second: Mapping[str, bytes]) -> None:
        """Compare the topics of `first`, in its order, which should put causes before their effects."""
        for name in sorted(first, key=lambda name: name.endswith(EVENTS_SUFFIX)):
            self.messages += 1
            equal = first[name] == second[name]
            self.same_bytes &= equal
            if equal and name not in self._traced:
                self._recent[name].append((window, first[name]))
                continue
            pair = Fields.of(window, first[name]), Fields.of(window, second[name])
            if not equal:
                self._compare(name, pair)
            self._traced.add(name)
            for earlier in (Fields.of(*recent) for recent in self._recent.pop(name, ())):
                self._trace(name, (earlier, earlier))
            self._trace(name, pair)

    def _compare(self, name: str, pair: tuple[Fields, Fields]) -> None:
        fields = pair[0].columns | pair[1].columns
        for field in fields:
            sides = [side.columns.get(field, _ABSENT) for side in pair]
            differs, largest = self._differences(field, *sides)
            if not differs.any():
                continue
            self.counts[name, field] += int(differs.sum())
            self.largest[name, field] = max(self.largest[name, field], largest)
            if (name, field) not in self.firsts:
                row = int(differs.argmax())
                time_ns = int(pair[row >= len(sides[0])].times_of(field)[row])
                first, second = (
                    side[row : row + 1].tolist()[0] if row < len(side) else None for side in sides
                )
                self.firsts[name, field] = Divergence(
                    pair[0].window.index, time_ns, name, field, (first, second)
                )

    def _differences(self, field: str, first: NDArray[Any], second: NDArray[Any]) -> tuple[Bools, float]:
        """Return which rows differ, and the largest numeric difference. A row on one side only differs."""
        differs = np.ones(max(len(first), len(second)), bool)
        rows = min(len(first), len(second))
        first, second = first[:rows], second[:rows]
        if not rows or first.shape != second.shape:
            return differs, 0.0
        if not {first.dtype.kind, second.dtype.kind} <= set("if"):
            differs[:rows] = [
                repr(a) != repr(b) for a, b in zip(first.tolist(), second.tolist(), strict=True)
            ]
            return differs, 0.0
        with np.errstate(invalid="ignore"):
            gap = np.abs(first - second)
            allowed: Any = self._tolerance.time_s * SECOND_NS if field.endswith("_ns") else 0
            if first.dtype.kind == "f":
                allowed = self._tolerance.absolute + self._tolerance.relative * np.abs(first)
            agree = (
                ((gap <= allowed) & (gap < math.inf))
                | (first == second)
                | (np.isnan(first) & np.isnan(second))
            )
        differs[:rows] = ~agree.reshape(rows, -1).all(axis=1)
        return differs, float(np.max(gap, where=gap < math.inf, initial=0))

    def _trace(self, name: str, pair: tuple[Fields, Fields]) -> None:
        for number, side in enumerate(pair):
            for field, values in side.columns.items():
                if len(values) and values.dtype.kind in "bif" and not field.endswith("_ns"):
                    self.traces[name, field][number].add(side.times_of(field), values)
