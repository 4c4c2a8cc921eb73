"""The Kalman filter and the Rauch-Tung-Striebel smoother on one arc's linear equations."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.jit import kernel
from orbitwin_services.ekf_od.measurements import Equations, Kind

GATE = (0.0, 19.51, 23.03, 25.90)
"""Chi-squared by degrees of freedom: an honest measurement passes it once in 100,000 times."""
TOLERATED_PER_AXIS = 2.0
ALARM_SCORE = 80.0
"""Reached by five rejections in a row, or by a longer run of residuals that are merely large."""
HEALTHY_SCORE = 50.0
NOISE_HEADROOM = 4.0
_NOISE_GAIN = 0.1
_FIX = int(Kind.POSITION)
_VELOCITY_LEVER_S = 100.0


class Steps(NamedTuple):
    """The step that ends at each node. The first node holds the prior, and no measurement."""

    time_ns: Ints
    transition: Floats
    noise: Floats
    rate_rad_s: Floats
    linear_m: Floats
    """The deviation beyond which the nominal orbit must be renewed."""


class Filtered(NamedTuple):
    """By node, the deviation, its covariance and the alarm's score. By group, the innovation and its fate."""

    deviation: Floats
    covariance: Floats
    score: Floats
    innovation: Floats
    accepted: Bools


class Alarm(NamedTuple):
    """The changing fields of `Watch`, with the latest residual and whether the alarm has gone off."""

    score: float
    calm_ns: int
    first_miss_m: float
    noise_factor: float
    noise_cap: float
    last_miss_m: float
    raised: bool


@kernel
def filter_arc(
    steps: Steps, equations: Equations, alarm: Alarm, quiet_ns: int, patience_ns: int, out: Filtered
) -> tuple[int, int, Alarm]:
    """Filter to the end, to an alarm, or to a large deviation. Return the nodes and the groups done."""
    size = out.deviation.shape[1]
    work = np.empty((size + 2, size))
    x_trial, p_trial = np.empty(size), np.empty((size, size))
    score, calm_ns, first_miss_m, noise_factor, noise_cap, miss_m, raised = alarm
    group = node = 0
    for node in range(1, len(steps.time_ns)):
        x, p, now_ns = out.deviation[node], out.covariance[node], steps.time_ns[node]
        x_last, p_last = out.deviation[node - 1], out.covariance[node - 1]
        _predict(steps.transition[node], steps.noise[node], x_last, p_last, x, p, work)

        # The alarm goes by the worst measurement of the instant: a burn may show at one station only.
        worst_excess, alarming = -math.inf, False
        while group < len(equations.node) and equations.node[group] == node:
            watched, is_fix = equations.reach_m[group] > 0.0, equations.kind[group] == _FIX
            if watched and worst_excess == -math.inf:
                _allow_for_curvature(p, steps.noise[node], equations.reach_m[group], steps.rate_rad_s[node])
            axes, factor = equations.size[group], noise_factor if is_fix else 1.0
            _copy(x, p, x_trial, p_trial)
            surprise = outside = 0.0
            for axis in range(axes):
                h, y = equations.design[group, axis], equations.residual[group, axis]
                out.innovation[group, axis] = y - _inner(h, x)
                outside += (out.innovation[group, axis] / equations.alarming_m[group, axis]) ** 2
                surprise += _update(h, y, factor * equations.variance[group, axis], x_trial, p_trial, work)
            out.accepted[group] = surprise <= GATE[axes]
            if out.accepted[group]:
                _copy(x_trial, p_trial, x, p)
            if is_fix:
                noise_factor, noise_cap = _adapted(noise_factor, noise_cap, surprise, now_ns > quiet_ns)
            excess = (surprise if out.accepted[group] else GATE[axes]) - TOLERATED_PER_AXIS * axes
            if watched and excess > worst_excess:
                worst_excess, alarming = excess, outside > factor
                miss_m = math.sqrt(_inner(out.innovation[group], out.innovation[group]))
            group += 1

        if worst_excess > -math.inf:
            first_miss_m = miss_m if score == 0.0 else first_miss_m
            score = _scored(score, worst_excess)
            calm_ns = now_ns if score == 0.0 else calm_ns
            overdue = now_ns - calm_ns >= patience_ns and now_ns > quiet_ns
            raised = overdue and alarming and score >= ALARM_SCORE
        out.score[node] = score
        away_m = math.sqrt(_inner(x[:3], x[:3])) + _VELOCITY_LEVER_S * math.sqrt(_inner(x[3:6], x[3:6]))
        if raised or away_m > steps.linear_m[node]:
            break
    return node + 1, group, Alarm(score, calm_ns, first_miss_m, noise_factor, noise_cap, miss_m, raised)


@kernel
def _scored(score: float, excess: float) -> float:
    """Sum the excess chi-squared. A good measurement halves it, so scattered outliers do not add up."""
    return min(score + excess, ALARM_SCORE) if excess > 0.0 else max(score + excess, 0.0) / 2


@kernel
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _copy(x: Floats, p: Floats, new_x: Floats, new_p: Floats) -> None:
    for i in range(len(x)):
        new_x[i] = x[i]
        for j in range(len(x)):
            new_p[i, j] = p[i, j]


@kernel
def _predict(f: Floats, q: Floats, x: Floats, p: Floats, new_x: Floats, new_p: Floats, fp: Floats) -> None:
    """x = F x and P = F P F' + Q, skipping the zeros that make up most of F."""
    n = len(x)
    for i in range(n):
        new_x[i] = 0.0
        for j in range(n):
            fp[i, j] = 0.0
            new_p[i, j] = q[i, j]
        for k in range(n):
            factor = f[i, k]
            if factor != 0.0:
                new_x[i] += factor * x[k]
                for j in range(n):
                    fp[i, j] += factor * p[k, j]
    for i in range(n):
        for k in range(n):
            factor = f[i, k]
            if factor != 0.0:
                for j in range(i, n):
                    new_p[i, j] += factor * fp[j, k]
        for j in range(i):
            new_p[i, j] = new_p[j, i]


@kernel
def _update(h: Floats, y: float, r: float, x: Floats, p: Floats, work: Floats) -> float:
    """Take in y = h x + noise of variance r, and return its chi-squared.

    Joseph's form, P = (I - k h) P (I - k h)' + k r k', is applied as two updates of rank one.
    """
    n = len(x)
    ph, gain = work[n], work[n + 1]
    for i in range(n):
        ph[i] = 0.0
    for k in range(n):
        if h[k] != 0.0:
            for i in range(n):
                ph[i] += h[k] * p[k, i]
    variance = _inner(h, ph) + r
    innovation = y - _inner(h, x)
    for i in range(n):
        gain[i] = ph[i] / variance
        x[i] += gain[i] * innovation
    for i in range(n):
        k_i = gain[i]
        for j in range(n):
            p[i, j] -= k_i * ph[j]
        rest = k_i * r - _inner(p[i], h)
        for j in range(n):
            p[i, j] += rest * gain[j]
    return innovation * innovation / variance


@kernel
def _allow_for_curvature(p: Floats, q: Floats, reach_m: float, rate_rad_s: float) -> None:
    """An error d along a curve of radius R is off its tangent by d^2 / R. That counts after a long gap."""
    bend_m2 = ((p[0, 0] + p[1, 1] + p[2, 2]) / reach_m) ** 2
    for i in range(6):
        added = bend_m2 if i < 3 else bend_m2 * rate_rad_s**2
        p[i, i] += added
        q[i, i] += added


@kernel
def _adapted(factor: float, cap: float, surprise: float, settled: bool) -> tuple[float, float]:
    """Let the fixes' variance follow their chi-squared, up to a cap that comes down with it."""
    gain = _NOISE_GAIN if surprise <= GATE[3] else 1.0
    factor = min(max(factor * (1.0 + gain * (surprise / 3 - 1.0)), 1.0), cap)
    if settled:
        cap = min(cap, NOISE_HEADROOM * factor) if factor > 1.0 else 1.0
    return factor, cap


def smooth_arc(
    steps: Steps, deviation: Floats, covariance: Floats, last: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """Return smoothed deviations and covariances, from the filtered ones and the smoothed pair at the end."""
    count = len(deviation)
    transition = steps.transition[1:count]
    carried = transition @ covariance[:-1]
    predicted = carried @ transition.transpose(0, 2, 1) + steps.noise[1:count]
    # The variances span thirty orders of magnitude, and some are zero: solve with the correlation matrix.
    sigma = np.sqrt(np.maximum(np.einsum("nii->ni", predicted), 1e-100))[:, :, None]
    correlation = predicted / sigma / sigma.transpose(0, 2, 1) + 1e-13 * np.eye(deviation.shape[1])
    gain = (np.linalg.solve(correlation, carried / sigma) / sigma).transpose(0, 2, 1)
    foreseen = np.einsum("nij,nj->ni", transition, deviation[:-1])

    deviation, covariance = deviation.copy(), covariance.copy()
    deviation[-1], covariance[-1] = last
    for node in range(count - 2, -1, -1):
        deviation[node] += gain[node] @ (deviation[node + 1] - foreseen[node])
        covariance[node] += gain[node] @ (covariance[node + 1] - predicted[node]) @ gain[node].T
    return deviation, covariance
