"""What can part the measurements from the filter's orbit. Each is linear in its `size`."""

from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Thrusting:
    """Constant thrust in the orbit's axes. The size is the delta-v."""

    time_ns: int
    duration_s: float
    size: Floats = field(default_factory=lambda: np.zeros(3))
    timed: bool = False
    """Whether the measurements gave the duration."""
    plan: ThrustArc | None = None
    """The plan whose time and duration it keeps."""
    off_plan: ThrustArc | None = None
    """The plan that it came from, once the measurements have moved it."""

    @classmethod
    def as_planned(cls, plan: ThrustArc) -> "Thrusting":
        duration_s = (plan.end_ns - plan.start_ns) / SECOND_NS
        size = np.asarray(plan.force_rtn_n) * duration_s
        return cls(plan.start_ns + (plan.end_ns - plan.start_ns) // 2, duration_s, size, plan=plan)

    @property
    def arc(self) -> ThrustArc:
        half_ns = round(self.duration_s * SECOND_NS / 2)
        return ThrustArc(self.time_ns - half_ns, self.time_ns + half_ns, self.size / self.duration_s)


@dataclass(frozen=True, eq=False)
class Jump:
    """The measurements move to another orbit. The size is position and velocity, in GCRF."""

    time_ns: int
    size: Floats = field(default_factory=lambda: np.zeros(6))


@dataclass(frozen=True, eq=False)
class DragChange:
    """The drag scale and its mean change by the size, and stay so."""

    time_ns: int
    size: Floats = field(default_factory=lambda: np.zeros(1))


Cause = Thrusting | Jump | DragChange
