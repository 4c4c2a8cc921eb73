"""A receiver's navigation solutions, turned into the filter's frame."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.frames.transforms import transform
from orbitwin.base.arrays import Bools, Floats, Ints


class InertialFixes(NamedTuple):
    """Position and velocity in GCRF, in order of time. A velocity that was not measured is NaN."""

    time_ns: Ints
    state: Floats

    @classmethod
    def from_itrf(cls, time_ns: Ints, position_m: Floats, velocity_m_s: Floats | None) -> "InertialFixes":
        state = np.full((len(time_ns), 6), math.nan)
        given_m_s = velocity_m_s if velocity_m_s is not None and len(velocity_m_s) else None
        if len(time_ns):
            state[:, :3], turned_m_s = transform(time_ns, position_m, given_m_s, "ITRF", "GCRF")
            if turned_m_s is not None:
                state[:, 3:] = turned_m_s
        return cls(time_ns, state)

    @property
    def rows(self) -> int:
        return len(self.time_ns)

    def take(self, rows: slice | Ints | Bools) -> "InertialFixes":
        return InertialFixes(self.time_ns[rows], self.state[rows])
