"""Statistics of evenly sampled three-axis histories in fixed memory. NaN rows do not count."""

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.attitude import TICK_S

STABILITY_S = 5.0
THREE_SIGMA = 0.9973

# Histogram bins are 0.2% wide, from 1e-12 to 1e3.
_SMALLEST, _BIN_WIDTH, _BINS = 1e-12, 0.002, 17_300
_SEGMENT_ROWS = 4096


class Stability:
    """Peak to peak over the 5 s that end at each row."""

    def __init__(self, step_s: float = TICK_S) -> None:
        self._rows = round(STABILITY_S / step_s) + 1
        self._tail = np.full((self._rows - 1, 3), np.nan)

    def of(self, angles: Floats) -> Floats:
        high = low = np.concatenate([self._tail, angles])
        self._tail = high[len(angles) :].copy()
        covered = 1
        while covered < self._rows:
            shift = min(covered, self._rows - covered)
            high = np.maximum(high[shift:], high[:-shift])
            low = np.minimum(low[shift:], low[:-shift])
            covered += shift
        return np.asarray(high - low)


class Tally:
    """The largest size on each axis, and the size that 99.73% of rows stay within."""

    def __init__(self) -> None:
        self.rows = 0
        self._largest = np.zeros(3)
        self._counts = np.zeros((3, _BINS), np.int64)

    def add(self, values: Floats) -> None:
        sizes = np.abs(values[~np.isnan(values[:, 0])])
        self.rows += len(sizes)
        self._largest = np.maximum(self._largest, sizes.max(axis=0, initial=0.0))
        bins = np.minimum(np.log(np.maximum(sizes / _SMALLEST, 1.0)) / _BIN_WIDTH, _BINS - 1).astype(np.int64)
        for axis in range(3):
            self._counts[axis] += np.bincount(bins[:, axis], minlength=_BINS)

    @property
    def largest(self) -> list[float] | None:
        return self._largest.tolist() if self.rows else None

    @property
    def three_sigma(self) -> list[float] | None:
        bins = np.argmax(np.cumsum(self._counts, axis=1) >= THREE_SIGMA * self.rows, axis=1)
        sizes = np.minimum(_SMALLEST * np.exp((bins + 0.5) * _BIN_WIDTH), self._largest)
        return sizes.tolist() if self.rows else None


class Envelope:
    """The least and greatest value of each column in each of a fixed number of spans, for plots."""

    def __init__(self, start_ns: int, end_ns: int, spans: int, columns: int = 3) -> None:
        self._start_ns = start_ns
        self._span_ns = max(-((start_ns - end_ns) // spans), round(TICK_S * SECOND_NS))
        self.time_ns: Ints = np.arange(start_ns, end_ns, self._span_ns) + self._span_ns // 2
        self.low = np.full((len(self.time_ns), columns), np.nan)
        self.high = self.low.copy()

    def add(self, time_ns: Ints, values: Floats) -> None:
        spans, first_rows = np.unique((time_ns - self._start_ns) // self._span_ns, return_index=True)
        self.low[spans] = np.fmin(self.low[spans], np.fmin.reduceat(values, first_rows))
        self.high[spans] = np.fmax(self.high[spans], np.fmax.reduceat(values, first_rows))


class Spectrum:
    """Welch's one-sided power density, from half-overlapping Hann segments: at 10 Hz, of 409.6 s.

    A segment counts if at least `least_share` of its rows are there. The others are taken as its mean.
    """

    def __init__(self, step_s: float = TICK_S, rows: int = _SEGMENT_ROWS, least_share: float = 1.0) -> None:
        self.frequency_hz = np.fft.rfftfreq(rows, step_s)
        self.segments = 0
        self._step_s, self._least_share = step_s, least_share
        self._waiting = np.empty((0, 3))
        self._summed = np.zeros((len(self.frequency_hz), 3))
        self._taper = np.hanning(rows + 1)[:-1, None]

    def add(self, values: Floats) -> list[Floats | None]:
        """Return the density of each segment that these values complete, or None if it does not count."""
        waiting, rows = np.concatenate([self._waiting, values]), len(self._taper)
        densities: list[Floats | None] = []
        while len(waiting) >= rows:
            segment, density = waiting[:rows], None
            there = ~np.isnan(segment[:, 0])
            if there.mean() >= self._least_share:
                tapered = self._taper * np.nan_to_num(segment - segment[there].mean(axis=0))
                power = np.abs(np.fft.rfft(tapered, axis=0)) ** 2
                density = 2.0 * self._step_s * power / np.sum(self._taper[there] ** 2)
                self._summed += density
                self.segments += 1
            densities.append(density)
            waiting = waiting[rows // 2 :]
        self._waiting = waiting
        return densities

    @property
    def density(self) -> Floats:
        return self._summed / max(self.segments, 1)
