"""Allowing for a burn or a jump that the alarm has found, as extra process noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.blocks import step_lengths_s
from orbitwin.estimation.kalman.forward import Equations, Filtered, Steps, filter_arc

_JUMP_COST = 30.0  # Burns are routine and jumps are not, so a jump must fit clearly better.
_LEAST_GAIN = 40.0  # Either must fit this much better than taking the measurements for outliers.
_PER_AXIS = np.array([[[0, 0], [0, 1]], [[0, 1 / 2], [1 / 2, 0]], [[1 / 3, 0], [0, 0]]])  # Times h, h^2, h^3.
_BY_POWER = np.kron(_PER_AXIS, np.eye(3)).reshape(3, 36)


def white_acceleration(step_s: Floats, density_m2_s3: float) -> Floats:
    """Return the orbit's process noise over each step h: density times [[h^3/3, h^2/2], [h^2/2, h]]."""
    powers = step_s[:, None].repeat(3, axis=1).cumprod(axis=1)
    return np.asarray((density_m2_s3 * powers @ _BY_POWER).reshape(-1, 6, 6))


class Allowance(NamedTuple):
    """White acceleration, or a jump of position, in the steps that end after `start_ns`, up to `end_ns`."""

    start_ns: int
    end_ns: int
    noise_m2_s3: float = 0.0
    jump_m: float = 0.0
    turn_rad_s: float = 1e-3
    """A wrong time tag also turns the velocity, by the mean motion times the jump."""

    def add_to(self, noise: Floats, time_ns: Ints) -> None:
        rows = slice(*time_ns.searchsorted((self.start_ns, self.end_ns), side="right"))
        noise[rows, :6, :6] += white_acceleration(step_lengths_s(time_ns)[rows], self.noise_m2_s3)
        if self.jump_m:
            noise[rows, :6, :6] += np.diag(np.repeat([self.jump_m, self.turn_rad_s * self.jump_m], 3) ** 2)


def likeliest(
    candidates: Sequence[Allowance], steps: Steps, equations: Equations, filtered: Filtered, end_ns: int
) -> Allowance | None:
    """Filter again with each candidate, up to `end_ns`. Return the best, if it clearly beats none."""
    earliest_ns = min(candidate.start_ns for candidate in candidates)
    first = max(int(steps.time_ns.searchsorted(earliest_ns)) - 1, 0)
    stop = int(steps.time_ns.searchsorted(end_ns, side="right"))
    trial = Steps._make(column[first:stop] for column in steps)
    groups = slice(*equations.node.searchsorted((first + 1, stop)))
    tested = Equations._make(column[groups] for column in equations)
    tested = tested._replace(node=tested.node - first)

    def cost(allowance: Allowance) -> float:
        loosened = trial._replace(noise=trial.noise.copy())
        allowance.add_to(loosened.noise, trial.time_ns)
        again = filter_arc(loosened, tested, filtered.deviation[first], filtered.covariance[first])
        return float(again.cost.sum()) + (_JUMP_COST if allowance.jump_m else 0.0)

    best = min(candidates, key=cost)
    return best if cost(best) <= cost(Allowance(end_ns, end_ns)) - _LEAST_GAIN else None
