"""Simulated time as a numbered sequence of windows."""

import functools
from dataclasses import dataclass

import numpy as np

from orbitwin.base.arrays import Ints


@dataclass(frozen=True)
class Window:
    """The span from `start_ns` up to, but without, `end_ns`."""

    index: int
    start_ns: int
    end_ns: int

    def __contains__(self, time_ns: int) -> bool:
        return self.start_ns <= time_ns < self.end_ns


@dataclass(frozen=True)
class Clock:
    """The windows of one run. The last is cut short if the run ends inside it."""

    start_ns: int
    end_ns: int
    window_ns: int

    @property
    def windows(self) -> int:
        return -((self.start_ns - self.end_ns) // self.window_ns)

    def window(self, index: int) -> Window:
        """Return a window. One that starts after the run's end has its full length."""
        return _window(self.start_ns, self.end_ns, self.window_ns, index)

    def reached_ns(self, windows: int) -> int:
        """Return the instant that a run has reached after so many windows."""
        return min(self.start_ns + windows * self.window_ns, self.end_ns)

    def index_at(self, time_ns: int) -> int:
        return (time_ns - self.start_ns) // self.window_ns

    def ticks(self, window: Window, step_s: float) -> Ints:
        """Return the instants in `window` that are a whole number of steps after the run's start."""
        step_ns = round(step_s * 1e9)
        first_ns = window.start_ns + (self.start_ns - window.start_ns) % step_ns
        return np.arange(first_ns, window.end_ns, step_ns, dtype=np.int64)


@functools.lru_cache(maxsize=64, typed=True)
def _window(first_ns: int, last_ns: int, window_ns: int, index: int) -> Window:
    """Every message of a window asks for it."""
    start_ns = first_ns + index * window_ns
    end_ns = start_ns + window_ns
    return Window(index, start_ns, last_ns if start_ns < last_ns < end_ns else end_ns)
