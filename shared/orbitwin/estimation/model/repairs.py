"""What hindsight has added to the model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.estimation.kalman.allowance import Allowance
from orbitwin.estimation.model.state import DRAG, MEAN_DRAG


class DragAllowance(NamedTuple):
    """The drag scale and its mean may change together, in the step that ends at `time_ns`."""

    time_ns: int
    sigma: float


@dataclass(frozen=True)
class Repairs:
    burns: tuple[ThrustArc, ...] = ()
    """As the measurements show them. An allowance stands for the doubt about each."""
    replaced_ns: tuple[int, ...] = ()
    """The starts of the planned burns that have been measured, and so are not flown."""
    allowances: tuple[Allowance, ...] = ()
    drags: tuple[DragAllowance, ...] = ()
    distrusted: tuple[tuple[int, int], ...] = ()
    """Measurements between these instants are rejected."""

    def __add__(self, other: "Repairs") -> "Repairs":
        return Repairs(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    @property
    def marks_ns(self) -> list[int]:
        """The instants that must be nodes."""
        edges_ns = [edge_ns for one in self.allowances for edge_ns in (one.start_ns, one.end_ns)]
        return edges_ns + [one.time_ns for one in self.drags]

    def distrusts(self, time_ns: Ints) -> Bools:
        distrusted = np.zeros(len(time_ns), dtype=np.bool_)
        for after_ns, before_ns in self.distrusted:
            distrusted |= (time_ns > after_ns) & (time_ns < before_ns)
        return distrusted

    def add_to(self, noise: Floats, time_ns: Ints) -> None:
        for allowance in self.allowances:
            if time_ns[0] < allowance.end_ns and allowance.start_ns < time_ns[-1]:
                allowance.add_to(noise, time_ns)
        both = np.ix_([DRAG, MEAN_DRAG], [DRAG, MEAN_DRAG])
        for drag in self.drags:
            if time_ns[0] < drag.time_ns <= time_ns[-1]:
                noise[time_ns.searchsorted(drag.time_ns)][both] += drag.sigma**2
