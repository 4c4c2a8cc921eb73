"""Where the nominal repeat orbit is along its track: enough to plan weeks ahead without propagating."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.scenario.orbit import RepeatOrbit


@dataclass(frozen=True)
class UniformOrbit:
    """Uniform motion from one ascending node. A satellite in its tube keeps to it within a few seconds."""

    ascending_node_ns: int
    period_ns: int

    @classmethod
    def of(cls, orbit: RepeatOrbit) -> "UniformOrbit":
        period_ns = round(orbit.cycle_ns / orbit.revolutions)
        node_ns = orbit.anchor_node_ns
        return cls(node_ns if orbit.node == "ascending" else node_ns - period_ns // 2, period_ns)

    def latitude_argument_rad(self, time_ns: Ints) -> Floats:
        return np.asarray((time_ns - self.ascending_node_ns) % self.period_ns * (math.tau / self.period_ns))

    @property
    def mean_motion_rad_s(self) -> float:
        return math.tau * SECOND_NS / self.period_ns
