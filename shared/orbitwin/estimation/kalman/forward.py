"""The filter's pass over one arc. The first six states are the deviation from a nominal orbit."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.vectors import norm
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.jit import kernel
from orbitwin.estimation.kalman.alarm import ALARM_SCORE, TOLERATED_PER_AXIS, Alarm, adapted, scored
from orbitwin.estimation.kalman.core import inner, padded, predict, update
from orbitwin.estimation.kalman.encke import encke_step
from orbitwin.estimation.kalman.screening import REJECTED, SCALE, SHARED, Joint, screen

_VELOCITY_LEVER_S = 100.0
_NEVER_NS = np.iinfo(np.int64).max


class Steps(NamedTuple):
    """The step that ends at each node. The first node holds the prior, and no measurement."""

    time_ns: Ints
    transition: Floats
    noise: Floats
    rate_rad_s: Floats
    linear_m: Floats
    """The deviation beyond which the pass stops, for the nominal orbit to be renewed."""
    ballistic: Floats = np.empty((0, 6))
    """Given a nominal orbit under gravity alone, the deviation follows Encke's equation, and may be large."""


class Equations(NamedTuple):
    """residual = jacobian @ deviation + noise, in groups of `axes` rows that pass or fail a gate together."""

    node: Ints
    axes: Ints
    jacobian: Floats
    residual: Floats
    variance: Floats
    gate: Floats
    """The largest chi-squared that is accepted."""
    reach_m: Floats
    """The distance over which the geometry bends. Zero for the groups that the alarm does not watch."""
    alarming_m: Floats
    """Residuals inside this ellipsoid raise no alarm."""
    adaptive: Bools
    """Whether the alarm's `noise_factor` applies to the variance, and follows the residuals."""
    joint: Ints = np.empty((0, 3), dtype=np.int64)
    """The states of `Joint` for scalars that are screened together, which come first at a node. Else -1."""


class Filtered(NamedTuple):
    """The pass as far as it went: six columns by node, then four by group."""

    predicted_deviation: Floats
    predicted_covariance: Floats
    deviation: Floats
    covariance: Floats
    score: Floats
    jump_m: Floats
    """How far the orbit was let go, to follow measurements that are screened together."""
    innovation: Floats
    accepted: Bools
    cost: Floats
    """Twice the negative log-likelihood. A rejected group counts as one gate for each three axes."""
    verdict: Ints
    """Of the groups that are screened together."""
    alarm: Alarm


def filter_arc(
    steps: Steps,
    equations: Equations,
    deviation: Floats,
    covariance: Floats,
    alarm: Alarm | None = None,
    patience_ns: int = 0,
) -> Filtered:
    """Filter to the end, to a large deviation, or until the measurements have disagreed for `patience_ns`."""
    nodes, size = len(steps.time_ns), steps.noise.shape[1]
    deviations = np.empty((2, *steps.noise.shape[:2]))
    covariances = np.empty((2, *steps.noise.shape))
    deviations[:, 0], covariances[:, 0] = deviation, covariance
    by_node = deviations[0], covariances[0], deviations[1], covariances[1], np.zeros(nodes), np.zeros(nodes)
    count = len(equations.node)
    by_group = (
        np.zeros(equations.residual.shape),
        np.zeros(count, dtype=np.bool_),
        np.zeros(count),
        np.zeros(count, dtype=np.int64),
    )
    out = Filtered(*by_node, *by_group, alarm or Alarm(calm_ns=0, quiet_ns=_NEVER_NS))
    screened = (equations.joint[:, SHARED] >= 0).any()
    running = deviations[0, 0].copy(), *padded(covariance)
    spare = np.empty(size), np.empty((size, size))
    joint = equations.joint if screened else None
    nodes, groups, alarm = _filter(steps, equations, joint, patience_ns, out, running, spare)
    return Filtered._make([*(rows[:nodes] for rows in by_node), *(rows[:groups] for rows in by_group), alarm])


@kernel
def _filter(
    steps: Steps,
    equations: Equations,
    joint: Ints | None,
    patience_ns: int,
    out: Filtered,
    running: tuple[Floats, Floats, Floats],
    spare: tuple[Floats, Floats],
) -> tuple[int, int, Alarm]:
    """With no `joint`, the code for rows that are screened together is not compiled."""
    (x, p, work), (x_before, p_before) = running, spare
    calm_ns, quiet_ns, score, first_miss_m, noise_factor, noise_cap, miss_m, raised = out.alarm
    group = node = 0
    for node in range(1, len(steps.time_ns)):
        now_ns, x_last = steps.time_ns[node], out.deviation[node - 1]
        predict(steps.transition[node], steps.noise[node], x, p, work)
        if len(steps.ballistic):
            encke_step(steps.ballistic, node, (now_ns - steps.time_ns[node - 1]) * 1e-9, x_last, x)
        stop = group
        while stop < len(equations.node) and equations.node[stop] == node:
            stop += 1
        for other in range(group, stop):
            if equations.reach_m[other] > 0.0:
                _allow_for_curvature(p, equations.reach_m[other], steps.rate_rad_s[node])
                break
        if joint is None:
            _copy(x, p, out.predicted_deviation[node], out.predicted_covariance[node])
        else:
            group = _take_together(equations, node, group, stop, out, running)

        # The alarm goes by the worst measurement of the instant: a burn may show at one station only.
        worst_excess, alarming = -math.inf, False
        while group < stop:
            axes, gate = equations.axes[group], equations.gate[group]
            factor = noise_factor if equations.adaptive[group] else 1.0
            _copy(x, p, x_before, p_before)
            chi_squared, spread, outside, miss_m2 = 0.0, 1.0, 0.0, 0.0
            for axis in range(axes):
                h, y = equations.jacobian[group, axis], equations.residual[group, axis]
                miss = out.innovation[group, axis] = y - inner(h, x_before)
                miss_m2 += miss**2
                outside += (miss / equations.alarming_m[group, axis]) ** 2
                noise = factor * equations.variance[group, axis]
                innovation, variance = update(h, y, noise, x, p, work)
                chi_squared += innovation**2 / variance
                spread *= variance / noise
            accepted = out.accepted[group] = chi_squared <= gate
            out.cost[group] = chi_squared + math.log(spread) if accepted else gate * axes / 3
            if not accepted:
                _copy(x_before, p_before, x, p)
            if equations.adaptive[group]:
                settled = now_ns > quiet_ns
                noise_factor, noise_cap = adapted(
                    noise_factor, noise_cap, chi_squared / axes, accepted, settled
                )
            excess = (chi_squared if accepted else gate) - TOLERATED_PER_AXIS * axes
            if equations.reach_m[group] > 0.0 and excess > worst_excess:
                worst_excess, alarming, miss_m = excess, outside > factor, math.sqrt(miss_m2)
            group += 1

        if worst_excess > -math.inf:
            first_miss_m = miss_m if score == 0.0 else first_miss_m
            score = scored(score, worst_excess)
            calm_ns = now_ns if score == 0.0 else calm_ns
            overdue = now_ns - calm_ns >= patience_ns and now_ns > quiet_ns
            raised = overdue and alarming and score >= ALARM_SCORE
        out.score[node] = score
        _copy(x, p, out.deviation[node], out.covariance[node])
        away_m = norm((x[0], x[1], x[2])) + _VELOCITY_LEVER_S * norm((x[3], x[4], x[5]))
        if raised or away_m > steps.linear_m[node]:
            break
    alarm = Alarm(calm_ns, quiet_ns, score, first_miss_m, noise_factor, noise_cap, miss_m, raised)
    return node + 1, group, alarm


@kernel
def _take_together(
    equations: Equations,
    node: int,
    first: int,
    stop: int,
    out: Filtered,
    running: tuple[Floats, Floats, Floats],
) -> int:
    """Screen and take in a node's leading rows, which share an unknown. Return the first of the others."""
    (x, p, work), alone = running, first
    while alone < stop and equations.joint[alone, SHARED] >= 0:
        alone += 1
    if alone > first:
        rows = Joint(
            equations.jacobian[first:alone, 0],
            equations.residual[first:alone, 0],
            equations.variance[first:alone, 0],
            equations.gate[first:alone],
            equations.joint[first:alone],
        )
        out.jump_m[node] = screen(rows, x, p, out.verdict[first:alone])
    _copy(x, p, out.predicted_deviation[node], out.predicted_covariance[node])
    for group in range(first, alone):
        h, y = equations.jacobian[group, 0], equations.residual[group, 0]
        out.innovation[group, 0] = y - inner(h, out.predicted_deviation[node])
        out.accepted[group] = out.verdict[group] != REJECTED
        if out.accepted[group]:
            update(
                h, y, equations.variance[group, 0] * math.exp(x[equations.joint[group, SCALE]]), x, p, work
            )
    return alone


@kernel
def _copy(x: Floats, p: Floats, new_x: Floats, new_p: Floats) -> None:
    for i in range(len(x)):
        new_x[i] = x[i]
        for j in range(len(x)):
            new_p[i, j] = p[i, j]


@kernel
def _allow_for_curvature(p: Floats, reach_m: float, rate_rad_s: float) -> None:
    """An error d along a curve of radius R is off its tangent by d^2 / R. That counts after a long gap."""
    bend_m2 = ((p[0, 0] + p[1, 1] + p[2, 2]) / reach_m) ** 2
    for i in range(3):
        p[i, i] += bend_m2
        p[i + 3, i + 3] += bend_m2 * rate_rad_s**2
