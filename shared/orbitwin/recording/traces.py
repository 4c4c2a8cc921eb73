"""A field's history for plotting, thinned as it grows so that its memory is bounded."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitwin.base.arrays import Floats, Ints

MAX_POINTS = 3000
MAX_COMPONENTS = 3


class Trace:
    def __init__(self) -> None:
        self._times: list[Ints] = []
        self._values: list[Floats] = []
        self._stride = 1
        self._seen = 0
        self._kept = 0

    def add(self, time_ns: Ints, values: NDArray[Any]) -> None:
        rows = slice(-self._seen % self._stride, None, self._stride)
        components = values.reshape(len(values), -1)[rows, :MAX_COMPONENTS].astype(float)
        self._seen += len(values)
        if not len(components) or (self._values and components.shape[1] != self._values[0].shape[1]):
            return
        self._times.append(time_ns[rows].copy())
        self._values.append(components)
        self._kept += len(components)
        while self._kept > MAX_POINTS:
            kept_ns, kept = self.points()
            self._times = [kept_ns[::2]]
            self._values = [kept[::2]]
            self._kept = len(self._times[0])
            self._stride *= 2

    def points(self) -> tuple[Ints, Floats]:
        if not self._times:
            return np.empty(0, np.int64), np.empty((0, 1))
        return np.concatenate(self._times), np.concatenate(self._values)
