"""A growing time series of bounded size, and thinning that keeps its peaks."""

import numpy as np
from numpy.typing import NDArray

from orbitwin.base.arrays import Floats, Ints

MOST_ROWS = 2**20


class Series:
    """Rows in time order. When it is full, every other row is dropped, now and from then on."""

    def __init__(self, width: int, most_rows: int = MOST_ROWS) -> None:
        self._time_s = np.empty(most_rows)
        self._values = np.empty((most_rows, width), np.float32)
        self._rows = 0
        self._stride = 1
        self._offered = 0

    def __len__(self) -> int:
        return self._rows

    def extend(self, time_s: Floats, values: Floats) -> None:
        """Add the rows that are complete and later than the last."""
        usable = np.isfinite(values).all(axis=1)
        if self._rows:
            usable &= time_s > self._time_s[self._rows - 1]
        rows = np.flatnonzero(usable)
        while self._rows + len(self._on_stride(rows)) > len(self._time_s):
            self._halve()
        kept = self._on_stride(rows)
        self._offered += len(rows)
        added = slice(self._rows, self._rows + len(kept))
        self._time_s[added] = time_s[kept]
        self._values[added] = values[kept]
        self._rows = added.stop

    def between(self, from_s: float, to_s: float) -> tuple[Floats, NDArray[np.float32]]:
        time_s = self._time_s[: self._rows]
        rows = slice(np.searchsorted(time_s, from_s), np.searchsorted(time_s, to_s, side="right"))
        return time_s[rows], self._values[rows]

    def _on_stride(self, rows: Ints) -> Ints:
        return rows[-self._offered % self._stride :: self._stride]

    def _halve(self) -> None:
        rows = (self._rows + 1) // 2
        self._time_s[:rows] = self._time_s[: self._rows : 2]
        self._values[:rows] = self._values[: self._rows : 2]
        self._rows = rows
        self._stride *= 2


def peak_rows(values: NDArray[np.float32], buckets: int) -> Ints:
    """Return the first and last rows, and the lowest and highest of each of about `buckets` runs of rows."""
    count = len(values)
    if count <= 2 * buckets:
        return np.arange(count)
    size = -(-count // buckets)
    padded = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
    first = np.arange(0, count, size)
    return np.unique(np.concatenate([[0, count - 1], first + padded.argmin(1), first + padded.argmax(1)]))
