"""A Kalman filter and smoother on the deviation from a ballistic orbit (Encke's formulation).

The ballistic orbit carries the full gravity field. The deviation d needs only the change of the point mass
and J2 across it, d'' = g(r + d) - g(r), which holds when a burn takes the two orbits kilometres apart.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from orbitwin.astro.vectors import Vector, add, add_scaled, dot, row, scaled
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.jit import kernel

GATE = 40.0  # On a fix's chi-square. With six components, one good fix in two million fails it.


class NavigationSteps(NamedTuple):
    """An arc, at every fix and at least once a minute. Six-vectors are position, then velocity, in GCRF."""

    time_s: Floats
    ballistic: Floats
    measured: Floats  # Fix minus ballistic orbit; NaN where there is no measurement.
    extra_variance: Floats  # Added to each position and each velocity component on arrival at the step.

    def part(self, first: int, stop: int) -> "NavigationSteps":
        return NavigationSteps._make(column[first:stop] for column in self)


class Forward(NamedTuple):
    """The filter's pass: its estimate after each step, and what the smoother needs."""

    deviation: Floats
    covariance: Floats
    used: Bools
    cost: Floats  # Twice the negative log-likelihood of each fix. A rejected vector counts as the gate.
    transition: Floats
    gain: Floats
    weighted_innovation: Floats


def run_filter(
    steps: NavigationSteps, deviation: Floats, covariance: Floats, variance: Floats, noise: float
) -> Forward:
    """Filter from an estimate that holds at the first step, whose own fix is not used.

    `variance` is that of a fix's six components, and `noise` the acceleration's power density in m2/s3.
    """
    count = len(steps.time_s)
    forward = Forward(
        np.empty((count, 6)),
        np.empty((count, 6, 6)),
        np.zeros(count, dtype=np.bool_),
        np.zeros(count),
        np.empty((count, 6, 6)),
        np.zeros((count, 6, 6)),
        np.zeros((count, 6)),
    )
    forward.deviation[0] = deviation
    forward.covariance[0] = covariance
    _filter(steps, forward, variance, noise, np.empty((7, 6)))
    return forward


def smooth(forward: Forward) -> Floats:
    """Return the deviation at each step, given all the fixes of the arc."""
    smoothed = forward.deviation.copy()
    _smooth(forward, smoothed, np.zeros((2, 6)))
    return smoothed


def energy_m2_s2(states: Floats) -> Floats:
    """Return the specific energy of six-vectors, under the point mass and J2."""
    squares = states**2
    radius_squared = squares[:, :3].sum(axis=1)
    oblate = J2 * EARTH_RADIUS_M**2 / radius_squared * (0.5 - 1.5 * squares[:, 2] / radius_squared)
    potential = EARTH_MU_M3_S2 / np.sqrt(radius_squared) * (1.0 + oblate)
    return np.asarray(0.5 * squares[:, 3:].sum(axis=1) - potential)


@kernel
def _gravity(position: Vector) -> Vector:
    radius_squared = dot(position, position)
    central = -EARTH_MU_M3_S2 / (radius_squared * math.sqrt(radius_squared))
    oblate = 1.5 * J2 * EARTH_RADIUS_M**2 / radius_squared
    level = central * (1.0 + oblate * (1.0 - 5.0 * position[2] ** 2 / radius_squared))
    return position[0] * level, position[1] * level, position[2] * (level + 2.0 * central * oblate)


@kernel
def _pull(position: Vector, deviation: Vector) -> Vector:
    return add_scaled(_gravity(add(position, deviation)), _gravity(position), -1.0)


@kernel
def _last_three(rows: Floats, index: int) -> Vector:
    return rows[index, 3], rows[index, 4], rows[index, 5]


@kernel
def _filter(steps: NavigationSteps, forward: Forward, variance: Floats, noise: float, work: Floats) -> None:
    for step in range(1, len(steps.time_s)):
        _predict_deviation(steps, forward, step)
        _predict_covariance(steps, forward, step, noise, work)
        if not math.isnan(steps.measured[step, 0]):
            _update(steps, forward, step, variance, work)


@kernel
def _predict_deviation(steps: NavigationSteps, forward: Forward, step: int) -> None:
    """Take a Runge-Kutta-Nystrom step, and set the transition matrix from the gradient G at mid-step.

    Phi = [[I + G h^2/2, I h + G h^3/6], [G h + G^2 h^3/6, I + G h^2/2]],  G = n^2 (3 u u' - I).
    """
    h = steps.time_s[step] - steps.time_s[step - 1]
    start, end = row(steps.ballistic, step - 1), row(steps.ballistic, step)
    bend = add_scaled(_last_three(steps.ballistic, step - 1), _last_three(steps.ballistic, step), -1.0)
    middle = add_scaled(scaled(add(start, end), 0.5), bend, h / 8.0)
    d, v = row(forward.deviation, step - 1), _last_three(forward.deviation, step - 1)
    first = _pull(start, d)
    second = _pull(middle, add_scaled(add_scaled(d, v, h / 2.0), first, h * h / 8.0))
    third = _pull(end, add_scaled(add_scaled(d, v, h), second, h * h / 2.0))
    radius_squared = dot(middle, middle)
    n2 = EARTH_MU_M3_S2 / (radius_squared * math.sqrt(radius_squared))
    phi = forward.transition[step]
    for i in range(3):
        forward.deviation[step, i] = d[i] + h * v[i] + h * h / 6.0 * (first[i] + 2.0 * second[i])
        forward.deviation[step, i + 3] = v[i] + h / 6.0 * (first[i] + 4.0 * second[i] + third[i])
        for j in range(3):
            one = 1.0 if i == j else 0.0
            outer = 3.0 * middle[i] * middle[j] / radius_squared
            gradient = n2 * (outer - one)
            phi[i, j] = phi[i + 3, j + 3] = one + gradient * h * h / 2.0
            phi[i, j + 3] = one * h + gradient * h * h * h / 6.0
            phi[i + 3, j] = gradient * h + n2 * n2 * (outer + one) * h * h * h / 6.0


@kernel
def _predict_covariance(
    steps: NavigationSteps, forward: Forward, step: int, noise: float, work: Floats
) -> None:
    """P = Phi P Phi' + Q, for white acceleration noise."""
    h = steps.time_s[step] - steps.time_s[step - 1]
    phi, before, after = forward.transition[step], forward.covariance[step - 1], forward.covariance[step]
    for i in range(6):
        for j in range(6):
            total = 0.0
            for k in range(6):
                total += phi[i, k] * before[k, j]
            work[i, j] = total
        for j in range(i + 1):
            total = 0.0
            for k in range(6):
                total += work[i, k] * phi[j, k]
            after[i, j] = after[j, i] = total
    noise += steps.extra_variance[step, 1] / h
    for i in range(3):
        after[i, i] += noise * h * h * h / 3.0 + steps.extra_variance[step, 0]
        after[i, i + 3] += noise * h * h / 2.0
        after[i + 3, i] += noise * h * h / 2.0
        after[i + 3, i + 3] += noise * h


@kernel
def _update(steps: NavigationSteps, forward: Forward, step: int, variance: Floats, work: Floats) -> None:
    """Take a fix's components in turn, on a copy (rows 0 to 5 are P, row 6 is x) kept if it passes."""
    gain = forward.gain[step]
    for i in range(6):
        work[6, i] = forward.deviation[step, i]
        for j in range(6):
            work[i, j] = forward.covariance[step, i, j]
    chi_square = 0.0
    spread = 1.0
    components = 0
    for m in range(6):
        innovation = steps.measured[step, m] - work[6, m]
        if math.isnan(innovation):
            continue
        components += 1
        expected = work[m, m] + variance[m]
        chi_square += innovation * innovation / expected
        spread *= expected / variance[m]
        forward.weighted_innovation[step, m] = innovation / expected
        for i in range(6):
            gain[m, i] = work[i, m] / expected
        for i in range(6):
            work[6, i] += gain[m, i] * innovation
            for j in range(6):
                work[i, j] -= gain[m, i] * gain[m, j] * expected
    forward.used[step] = chi_square < GATE and spread >= 1.0
    forward.cost[step] = chi_square + math.log(spread) if forward.used[step] else GATE * components / 3
    if forward.used[step]:
        for i in range(6):
            forward.deviation[step, i] = work[6, i]
            for j in range(6):
                forward.covariance[step, i, j] = work[i, j]


@kernel
def _smooth(forward: Forward, smoothed: Floats, work: Floats) -> None:
    """Bryson and Frazier's backward pass, which inverts nothing: x += P r, with the adjoint r in row 0."""
    for step in range(len(smoothed) - 1, 0, -1):
        if forward.used[step]:
            for m in range(5, -1, -1):
                change = forward.weighted_innovation[step, m]
                for i in range(6):
                    change -= forward.gain[step, m, i] * work[0, i]
                work[0, m] += change
        for i in range(6):
            work[1, i] = work[0, i]
        for i in range(6):
            work[0, i] = 0.0
            for k in range(6):
                work[0, i] += forward.transition[step, k, i] * work[1, k]
        for i in range(6):
            for k in range(6):
                smoothed[step - 1, i] += forward.covariance[step - 1, i, k] * work[0, k]
