"""The rate of the nodal period, from the energy that the orbit loses against ballistic flight.

The periods themselves will not do: the gravity field moves them by tens of milliseconds from one revolution
to the next, while drag takes about one.
"""

import math

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.records import State

_FEWEST_REVOLUTIONS = 5
_SMALLEST_BURN_M = 5.0


class Decay(State):
    """The height gained over ballistic flight, once a revolution."""

    time_ns: list[int] = []
    gained_m: list[float] = []

    def add(self, time_ns: int, gained_m: float, span_h: float) -> None:
        self.time_ns.append(time_ns)
        self.gained_m.append(gained_m)
        while time_ns - self.time_ns[0] > span_h * 3600 * SECOND_NS:
            del self.time_ns[0], self.gained_m[0]

    def rate_m_s(self) -> float:
        """Return the slope of a straight line through the heights, with the steps of burns taken out."""
        count = len(self.time_ns)
        if count < _FEWEST_REVOLUTIONS:
            return math.nan
        steps = [
            (
                self.gained_m[row] - self.gained_m[row - 1],
                (self.time_ns[row] - self.time_ns[row - 1]) / SECOND_NS,
            )
            for row in range(1, count)
        ]
        usual_m_s = sorted(change_m / step_s for change_m, step_s in steps)[len(steps) // 2]
        total_m = total_s = 0.0
        for row, (change_m, step_s) in enumerate(steps, start=1):
            if abs(change_m - usual_m_s * step_s) < _SMALLEST_BURN_M + abs(usual_m_s * step_s):
                weight = row * (count - row)  # Least squares on the heights, written on their differences.
                total_m += weight * change_m
                total_s += weight * step_s
        return total_m / total_s
