"""Fixes that leave the orbit and come back to it, as those of a receiver with a fault do."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.estimation.diagnosis.search import FITTING_FACTOR
from orbitwin.estimation.diagnosis.span import GAP_RAD, Span

_EDGES_TRIED = 5
_FEWEST_GOOD_NODES = 5
_SUDDEN_RATIO = 4.0
_ROWS_AFTER = 30
_LEAST_GAIN = 75.0


class BadRun(NamedTuple):
    between_ns: tuple[int, int]
    """The last good fix before it, and the first after."""
    distance_m: float


def bad_run(span: Span, jumps_ns: Sequence[int]) -> BadRun | None:
    """Return the run without which all else fits. It starts and ends with a sudden move, or once at a gap."""
    fixes = np.flatnonzero(span.groups.axes == 3)
    time_ns, residual_m = span.time_ns[span.groups.node[fixes]], span.groups.residual[fixes, :3]
    if len(fixes) < 2 * _FEWEST_GOOD_NODES:
        return None
    gap = np.diff(time_ns) / SECOND_NS * span.rate_rad_s > GAP_RAD
    moves_m = np.where(gap, 0.0, np.linalg.norm(np.diff(residual_m, axis=0), axis=1))
    sudden = moves_m.argsort()[-_EDGES_TRIED:]
    sudden = sudden[moves_m[sudden] > _SUDDEN_RATIO * np.median(moves_m)]
    sudden = np.union1d(sudden, (time_ns.searchsorted(np.array(jumps_ns, dtype=np.int64)) - 1).clip(0))
    edges = np.union1d(sudden, np.flatnonzero(gap)[:_EDGES_TRIED])
    best, best_cost = None, math.inf
    for before, last in itertools.combinations(edges[edges < len(fixes) - _FEWEST_GOOD_NODES].tolist(), 2):
        between_ns = int(time_ns[before]), int(time_ns[last + 1])
        rows, whitened = span.whitened_without(between_ns)
        squares = whitened.innovation**2
        after = squares[span.time_ns[rows.node] >= between_ns[1]][:_ROWS_AFTER]
        cost = squares.sum() + FITTING_FACTOR * (len(span.rows.node) - len(squares))
        if max(squares.mean(), after.mean()) < FITTING_FACTOR and cost < best_cost:
            # Between two gaps, the run is measured against the orbit that was expected.
            distance_m = max(moves_m[before], moves_m[last]) or math.hypot(*residual_m[last])
            best, best_cost = BadRun(between_ns, float(distance_m)), cost
    return best if best_cost + _LEAST_GAIN < span.chi_squared else None


def wild_run(span: Span, time_ns: int) -> BadRun | None:
    """Return the run round an instant, if it is so short that the span left it out as outliers."""
    good_ns = span.time_ns[span.groups.node[span.groups.axes == 3]]
    after = int(good_ns.searchsorted(time_ns))
    if not 0 < after < len(good_ns) or good_ns[after] == time_ns:
        return None
    between_ns = int(good_ns[after - 1]), int(good_ns[after])
    inside = (span.wild_ns > between_ns[0]) & (span.wild_ns < between_ns[1])
    return BadRun(between_ns, float(np.median(span.wild_m[inside]))) if inside.any() else None
