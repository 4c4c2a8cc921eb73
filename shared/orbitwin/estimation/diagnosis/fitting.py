"""Least squares on a span: the sizes and times of given causes, and the best place for one more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.diagnosis.causes import Cause, Thrusting
from orbitwin.estimation.diagnosis.span import DRAG_PATTERN, Span
from orbitwin.estimation.model.dynamics import SHORTEST_BURN_S

_RIDGE = 1e-11
_NUDGE_S = 0.5
_TIMING_ROUNDS = 12
_SETTLED_CHI_SQUARED = 0.05
_PLACES_IN_STEP = (5 / 6, 1 / 2, 1 / 6)
_NEAR_BEST = 0.97


@dataclass(frozen=True)
class CauseFit:
    causes: list[Cause]
    residual: Floats
    basis: Floats
    """Orthonormal columns that span those of the causes."""

    @property
    def chi_squared(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def variance_factor(self) -> float:
        """How much larger the residuals are than they should be, and never less than 1."""
        return max(self.chi_squared / max(len(self.residual) - self.basis.shape[1], 1), 1.0)


class Scan(NamedTuple):
    """A cause tried at many instants: how far chi-squared would fall, and its size there."""

    time_ns: Ints
    gain: Floats
    size: Floats

    def peaks(self, most: int) -> Ints:
        """Return the rows of the highest local maxima that come near the best."""
        around = np.pad(self.gain, 1)
        peak = (self.gain > around[:-2]) & (self.gain >= around[2:])
        rows = np.flatnonzero(peak & (self.gain > _NEAR_BEST * self.gain.max(initial=0.0)))
        return rows[np.argsort(-self.gain[rows])[:most]]


def sized(span: Span, causes: Sequence[Cause]) -> CauseFit:
    if not causes:
        return CauseFit([], span.data, np.empty((len(span.data), 0)))
    basis, inverse = pseudo_inverse(np.hstack([span.columns(cause) for cause in causes]))
    sizes = np.split(inverse @ (basis.T @ span.data), np.cumsum([len(cause.size) for cause in causes])[:-1])
    fitted = [replace(cause, size=size) for cause, size in zip(causes, sizes, strict=True)]
    return CauseFit(fitted, span.data - basis @ (basis.T @ span.data), basis)


def pseudo_inverse(design: Floats) -> tuple[Floats, Floats]:
    """Return U and V of design @ V = U, with U orthonormal. V V' is the covariance of the unknowns."""
    lengths = np.maximum(np.linalg.norm(design, axis=0), 1e-30)
    basis, singular, turn = np.linalg.svd(design / lengths, full_matrices=False)
    kept = singular > 1e-9
    return basis[:, kept], turn[kept].T / singular[kept] / lengths[:, None]


def timing_columns(span: Span, firing: Thrusting) -> list[Floats]:
    """Return the derivatives by the time of a burn, and by the square of its duration if that is free."""
    middle_s, duration_s = (firing.time_ns - int(span.time_ns[0])) / SECOND_NS, firing.duration_s
    later, earlier = (
        span.firing_columns(middle_s + nudge_s, duration_s) for nudge_s in (_NUDGE_S, -_NUDGE_S)
    )
    columns = [(later - earlier) @ firing.size / (2 * _NUDGE_S)]
    if firing.timed:
        longer_s = 1.01 * duration_s + _NUDGE_S
        change = span.firing_columns(middle_s, longer_s) - span.firing_columns(middle_s, duration_s)
        columns.append(change @ firing.size / (longer_s**2 - duration_s**2))
    return columns


def timed(span: Span, causes: Sequence[Cause]) -> CauseFit:
    """Move the burns by Gauss-Newton steps, halved until they help. One that is on its plan stays there."""
    fit = sized(span, causes)
    for _ in range(_TIMING_ROUNDS):
        free = [one for one in fit.causes if isinstance(one, Thrusting) and one.plan is None]
        if not free:
            break
        design = np.column_stack([column for one in free for column in timing_columns(span, one)])
        basis, inverse = pseudo_inverse(design - fit.basis @ (fit.basis.T @ design))
        promised = basis.T @ fit.residual
        if promised @ promised < _SETTLED_CHI_SQUARED * fit.variance_factor:
            break
        for share in (1, 1 / 3, 1 / 10):
            steps = list(share * inverse @ promised)
            trial = sized(span, [_moved(span, one, steps) if one in free else one for one in fit.causes])
            if trial.chi_squared < fit.chi_squared:
                fit = trial
                break
        else:
            break
    return fit


def _moved(span: Span, cause: Cause, steps: list[float]) -> Cause:
    assert isinstance(cause, Thrusting)
    first_ns, whole_s = int(span.time_ns[0]), float(span.elapsed_s[-1])
    middle_s = (cause.time_ns - first_ns) / SECOND_NS + steps.pop(0)
    duration_s = math.sqrt(max(cause.duration_s**2 + steps.pop(0), 0.0)) if cause.timed else cause.duration_s
    return placed(span, cause, min(max(middle_s, 0.0), whole_s), duration_s)


def placed(span: Span, firing: Thrusting, middle_s: float, duration_s: float) -> Thrusting:
    """Return the burn at this time, cut to the span."""
    half_s, whole_s = max(duration_s, SHORTEST_BURN_S) / 2, float(span.elapsed_s[-1])
    start_s = min(max(middle_s - half_s, 0.0), whole_s - SHORTEST_BURN_S)
    end_s = max(min(middle_s + half_s, whole_s), start_s + SHORTEST_BURN_S)
    time_ns = int(span.time_ns[0]) + round((start_s + end_s) / 2 * SECOND_NS)
    return replace(firing, time_ns=time_ns, duration_s=end_s - start_s)


def with_impulse(span: Span, causes: Sequence[Cause], scan: Scan, row: int) -> CauseFit:
    """Fit one more burn, starting from a row of the scan. The spacecraft's thrust gives its length."""
    duration_s = math.hypot(*scan.size[row]) / span.evidence.model.settings.burn_acceleration_m_s2
    middle_s = (int(scan.time_ns[row]) - int(span.time_ns[0])) / SECOND_NS
    return timed(span, [*causes, placed(span, Thrusting(0, SHORTEST_BURN_S), middle_s, duration_s)])


class Scanner:
    """Tries one more cause at every node, while the sizes of those in `fit` adjust."""

    def __init__(self, span: Span, fit: CauseFit) -> None:
        self.span = span
        shared = span.patterns @ fit.basis
        self.grams = span.grams - shared @ shared.transpose(0, 2, 1)
        self.pulls = span.patterns @ fit.residual

    def impulses(self) -> Scan:
        span = self.span
        nodes = np.arange(2, len(span.time_ns)).repeat(len(_PLACES_IN_STEP))
        step_s = span.elapsed_s[nodes] - span.elapsed_s[nodes - 1]
        earlier_s = step_s * np.resize(_PLACES_IN_STEP, len(nodes))
        changes = np.pad(span.impulses(nodes, earlier_s), ((0, 0), (0, 1), (0, 0)))
        return self._scan(span.time_ns[nodes] - (earlier_s * SECOND_NS).astype(np.int64), nodes, changes)

    def jumps(self, nodes: Ints) -> Scan:
        return self._scan(self.span.time_ns[nodes], nodes, np.eye(DRAG_PATTERN + 1, DRAG_PATTERN)[None])

    def drag_changes(self) -> Scan:
        nodes = np.arange(2, len(self.span.time_ns))
        return self._scan(self.span.time_ns[nodes], nodes, np.eye(DRAG_PATTERN + 1)[None, :, DRAG_PATTERN:])

    def _scan(self, time_ns: Ints, nodes: Ints, changes: Floats) -> Scan:
        turned = changes.transpose(0, 2, 1)
        whole = np.einsum("nii->ni", turned @ self.span.grams[nodes] @ changes)
        grams = turned @ self.grams[nodes] @ changes + (_RIDGE * whole + 1e-12)[:, None] * np.eye(
            whole.shape[1]
        )
        pulls = turned @ self.pulls[nodes][:, :, None]
        size = np.linalg.solve(grams, pulls)[:, :, 0]
        return Scan(time_ns, np.einsum("ni,ni->n", size, pulls[:, :, 0]), size)
