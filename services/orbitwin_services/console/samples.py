"""Every sample of one field, in bounded memory, and the few of them that a plot needs."""

from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel

_FIRST_ROWS = 64
_PAIRED_WITHIN_STEPS = 0.01


class Rows(NamedTuple):
    """In order of time. An instant may have several, as when there is one for each satellite."""

    time_s: Floats
    values: Floats

    def take(self, rows: slice | Ints) -> "Rows":
        values = self.values[rows] if isinstance(rows, slice) else self.values.take(rows, axis=0)  # Quicker.
        return Rows(self.time_s[rows], values)

    def between(self, from_s: float, to_s: float) -> "Rows":
        return self.take(slice(self.time_s.searchsorted(from_s), self.time_s.searchsorted(to_s, "right")))


class Samples:
    """Takes rows in any order. When it is full it keeps only peaks, so the oldest rows are the thinnest."""

    def __init__(self, width: int, most_values: int) -> None:
        self.width = width
        self.offered = 0
        self._most_rows = max(most_values // (width + 1), 16 * width)
        self._store = Rows(np.empty(_FIRST_ROWS), np.empty((_FIRST_ROWS, width)))
        self._count = 0
        self._in_order = 0

    @property
    def is_thinned(self) -> bool:
        return self._count < self.offered

    def add(self, time_s: Floats, values: Floats) -> None:
        added = slice(self._count, self._count + len(time_s))
        if added.stop > len(self._store.time_s):
            rows = max(added.stop, min(2 * added.stop, self._most_rows))
            self._store = Rows(np.resize(self._store.time_s, rows), _grown(self._store.values, rows))
        self._store.time_s[added] = time_s
        self._store.values[added] = values
        self._count = added.stop
        self.offered += len(time_s)
        if self._count > self._most_rows:
            self._thin()

    def rows(self) -> Rows:
        """The arrays hold until the next `add`."""
        time_s = self._store.time_s[max(self._in_order - 1, 0) : self._count]
        if (time_s[1:] < time_s[:-1]).any():
            self._keep(self._store.time_s[: self._count].argsort(kind="stable"))
        self._in_order = self._count
        return self._store.take(slice(self._count))

    def _thin(self) -> None:
        values = self.rows().values
        starts = np.arange(0, len(values), 8 * self.width * len(values) // self._most_rows)
        self._keep(np.unique(np.concatenate([_peaks(column, starts) for column in values.T])))
        self._in_order = self._count

    def _keep(self, rows: Ints) -> None:
        for column in self._store:
            column[: len(rows)] = column[rows]
        self._count = len(rows)


def _grown(values: Floats, rows: int) -> Floats:
    grown = np.empty((rows, values.shape[1]))
    grown[: len(values)] = values
    return grown


def _peaks(values: Floats, starts: Ints) -> Ints:
    """Return the rows of the lowest and highest value from each start to the next, where there is one."""
    counts = np.diff(starts, append=len(values))
    found = []
    for extreme in (np.fmin, np.fmax):
        rows = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), counts))
        places = rows.searchsorted(starts)
        found.append(rows[places[places < len(rows)]])
    return np.concatenate(found)


def drawn(rows: Rows, component: int, buckets: int) -> tuple[Floats, Floats]:
    """Return a component's first and last finite samples, and its peaks in equal steps of time."""
    time_s, values = rows.time_s, np.ascontiguousarray(rows.values[:, component])
    if not (finite := np.isfinite(values)).all():
        time_s, values = time_s[finite], values[finite]
    if len(values) <= 2 * buckets:
        return time_s, values
    starts = np.unique(time_s.searchsorted(np.linspace(time_s[0], time_s[-1], buckets, endpoint=False)))
    kept = np.union1d([0, len(values) - 1], _peaks(values, starts))
    return time_s[kept], values[kept]


def paired(first: Rows, second: Rows, exactly: bool) -> tuple[Rows, Rows]:
    """Return the rows that both have at one instant. Nothing is interpolated.

    Unless `exactly`, instants are one if they are within a hundredth of the usual step: two runs cross the
    equator a moment apart. Rows that share an instant are paired in their order.
    """
    if not len(first.time_s) or not len(second.time_s):
        return first.take(slice(0)), second.take(slice(0))
    if np.array_equal(first.time_s, second.time_s):
        return first, second
    steps_s = np.diff(first.time_s)
    usual_s = 0.0 if exactly or not steps_s.any() else float(np.median(steps_s[steps_s > 0]))
    rows = np.empty((2, len(first.time_s)), dtype=np.int64)
    times_s = np.ascontiguousarray(first.time_s), np.ascontiguousarray(second.time_s)
    count = _pair(*times_s, _PAIRED_WITHIN_STEPS * usual_s, rows)
    return first.take(rows[0, :count]), second.take(rows[1, :count])


def load_pairing() -> None:
    """Load or compile its kernel now, so that no answer waits for that."""
    _pair(np.empty(0), np.empty(0), 0.0, np.empty((2, 0), dtype=np.int64))


@kernel
def _pair(first_s: Floats, second_s: Floats, reach_s: float, rows: Ints) -> int:
    """Fill the rows of each pair, and return how many there are."""
    count = earliest = rank = 0
    for row in range(len(first_s)):
        rank = rank + 1 if row and first_s[row] == first_s[row - 1] else 0
        while earliest < len(second_s) and second_s[earliest] < first_s[row] - reach_s:
            earliest += 1
        other = earliest + rank
        if other < len(second_s) and abs(second_s[other] - first_s[row]) <= reach_s:
            rows[0, count], rows[1, count] = row, other
            count += 1
    return count
