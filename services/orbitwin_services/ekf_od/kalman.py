"""The Kalman filter and the Rauch-Tung-Striebel smoother on one arc's linear equations."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.arrays import Bools, Floats, Ints
from orbitwin.jit import kernel
from orbitwin_services.ekf_od.measurements import Equations
from orbitwin_services.ekf_od.state import DRAG, SRP

GATE = (0.0, 19.51, 23.03, 25.90)
"""Chi-squared by degrees of freedom: an honest measurement passes it once in 100,000 times."""
TOLERATED_PER_AXIS = 2.0
ALARM_SCORE = 80.0
"""Reached by five rejections in a row, or by a longer run of residuals that are merely large."""
HEALTHY_SCORE = 50.0
LEAST_SCALE = 0.02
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
    """The fields of `Watch`, with the latest residual and whether the alarm has gone off."""

    score: float
    calm_ns: int
    first_miss_m: float
    quiet_ns: int
    last_miss_m: float
    raised: bool


@kernel
def filter_arc(
    steps: Steps, equations: Equations, scales: Floats, alarm: Alarm, patience_ns: int, out: Filtered
) -> tuple[int, int, Alarm]:
    """Filter to the end, to an alarm, or to a large deviation. Return the nodes and the groups done."""
    size = out.deviation.shape[1]
    work = np.empty((size + 2, size))
    x_trial, p_trial = np.empty(size), np.empty((size, size))
    score, calm_ns, first_miss_m, quiet_ns, miss_m, raised = alarm
    group = node = 0
    for node in range(1, len(steps.time_ns)):
        x, p, now_ns = out.deviation[node], out.covariance[node], steps.time_ns[node]
        _predict(
            steps.transition[node],
            steps.noise[node],
            out.deviation[node - 1],
            out.covariance[node - 1],
            x,
            p,
            work,
        )
        first_group = group
        while group < len(equations.node) and equations.node[group] == node:
            watched = equations.reach_m[group] > 0.0
            if watched and group == first_group:
                _allow_for_curvature(p, steps.noise[node], equations.reach_m[group], steps.rate_rad_s[node])
            _copy(x, p, x_trial, p_trial)
            axes = equations.size[group]
            surprise = squares = 0.0
            for axis in range(axes):
                h, y = equations.design[group, axis], equations.residual[group, axis]
                out.innovation[group, axis] = y - _inner(h, x)
                squares += out.innovation[group, axis] ** 2
                surprise += _update(h, y, equations.variance[group, axis], x_trial, p_trial, work)
            out.accepted[group] = surprise <= GATE[axes]
            if out.accepted[group]:
                _copy(x_trial, p_trial, x, p)
            else:
                surprise = GATE[axes]
            if watched:
                # A cumulative sum of excess chi-squared. Halving it at each good measurement keeps
                # scattered outliers, however many, from looking like a lost orbit.
                miss_m = math.sqrt(squares)
                first_miss_m = miss_m if score == 0.0 else first_miss_m
                excess = surprise - TOLERATED_PER_AXIS * axes
                score = min(score + excess, ALARM_SCORE) if excess > 0.0 else max(score + excess, 0.0) / 2
                calm_ns = now_ns if score == 0.0 else calm_ns
                raised = score >= ALARM_SCORE and now_ns - calm_ns >= patience_ns and now_ns > quiet_ns
            group += 1
        _keep_scales_positive(x, p, scales)
        out.score[node] = score
        away_m = math.sqrt(_inner(x[:3], x[:3])) + _VELOCITY_LEVER_S * math.sqrt(_inner(x[3:6], x[3:6]))
        if raised or away_m > steps.linear_m[node]:
            break
    return node + 1, group, Alarm(score, calm_ns, first_miss_m, quiet_ns, miss_m, raised)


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
def _keep_scales_positive(x: Floats, p: Floats, scales: Floats) -> None:
    """Move to the likeliest state in which neither drag nor sunlight pulls."""
    for state in range(DRAG, SRP + 1):
        lack = LEAST_SCALE - scales[state - DRAG] - x[state]
        if lack > 0.0 and p[state, state] > 0.0:
            for i in range(len(x)):
                x[i] += p[i, state] / p[state, state] * lack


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
