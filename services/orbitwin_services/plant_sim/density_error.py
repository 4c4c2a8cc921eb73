"""How the true air differs from the density model: a seeded log-normal error, and scheduled storms.

The error is drawn on a fixed grid from the run's start, so the length of a window has no part in it.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.clock import Window
from orbitwin.roles.role import Context
from orbitwin.scenario.faults import NEVER_NS, DensityStorm

KNOT_NS = HOUR_NS
_KNOTS_PER_DRAW = 48
_STORM_RAMP_NS = 600 * SECOND_NS


class DensityNoise(State):
    """A Gauss-Markov sequence of unit variance, from knot `first_knot` on."""

    first_knot: int = 0
    values: FloatArray = array("One value for each knot drawn so far")

    def over(
        self, window: Window, context: Context, correlation_h: float, label: str = "density"
    ) -> tuple[Ints, Floats]:
        """Return the knots that enclose a window, and their values. Earlier knots are forgotten."""
        start_ns = context.clock.start_ns
        first = (window.start_ns - start_ns) // KNOT_NS
        last = -((start_ns - window.end_ns) // KNOT_NS)
        while self.first_knot + len(self.values) <= last:
            self._draw(context, _memory(correlation_h), label)
        self.values = self.values[first - self.first_knot :]
        self.first_knot = first
        return start_ns + KNOT_NS * np.arange(first, last + 1), self.values[: last + 1 - first]

    def start_from(
        self, value: float, window: Window, context: Context, correlation_h: float, label: str = "density"
    ) -> None:
        """Condition the sequence on its value at the knot that opens a window. Every later shock stays."""
        self.over(window, context, correlation_h, label)
        fading = _memory(correlation_h) ** np.arange(len(self.values))
        self.values = self.values + (value - self.values[0]) * fading

    def _draw(self, context: Context, memory: float, label: str) -> None:
        block = (self.first_knot + len(self.values)) // _KNOTS_PER_DRAW
        values = self.values[-1:].tolist()
        for shock in context.random(label, block).standard_normal(_KNOTS_PER_DRAW).tolist():
            values.append(memory * values[-1] + math.sqrt(1 - memory**2) * shock if values else shock)
        self.values = np.append(self.values, values[-_KNOTS_PER_DRAW:])


def _memory(correlation_h: float) -> float:
    return math.exp(-KNOT_NS / (correlation_h * 3600 * SECOND_NS))


def noise_of_scale(scale: float, sigma: float) -> float:
    """Return the value of the noise at which `density_scale` gives this factor."""
    return (math.log(scale) + sigma**2 / 2) / sigma


def density_scale(
    knots_ns: Ints, noise: Floats, sigma: float, storms: Sequence[DensityStorm]
) -> tuple[Ints, Floats]:
    """Return instants and factors on the model's density, to be joined by straight lines. Their mean is 1."""
    factors = np.exp(sigma * noise - sigma**2 / 2)
    for storm in storms:
        # A storm rises and falls along a ramp, since the integrator does not stop at a jump in density.
        end_ns = min(storm.end_ns, NEVER_NS // 2)
        ramp_ns = max(min(_STORM_RAMP_NS, end_ns - storm.at), 1)
        corners_ns = np.array([storm.at, storm.at + ramp_ns, end_ns, end_ns + ramp_ns])
        origin_ns = knots_ns[0]
        finer_ns = np.union1d(knots_ns, corners_ns[(corners_ns > origin_ns) & (corners_ns < knots_ns[-1])])
        shape = np.interp(finer_ns - origin_ns, corners_ns - origin_ns, [1, storm.factor, storm.factor, 1])
        factors = shape * np.interp(finer_ns - origin_ns, knots_ns - origin_ns, factors)
        knots_ns = finer_ns
    return knots_ns, factors
