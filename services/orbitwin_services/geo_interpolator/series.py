"""The default scheme: Chebyshev series of the deviation from the circle, broken at each burn's edges."""

import bisect
import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbitwin.arrays import Floats
from orbitwin.astro.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.uploads.geostationary import CIRCLE_RATE_RAD_S, ChebyshevPiece, circle
from orbitwin.uploads.source import HOUR_NS, LONGEST_INERTIAL_STEP_S, Source

# Short pieces are cheap to evaluate on board. Long ones need fewer bytes, and serve when bytes are short.
_SHORT_PIECE_H = 12
_LONG_PIECE_H = 48
_GOOD_ENOUGH_M = 1e-3
_NODES = 192
_MOST_COEFFICIENTS = 128
_FEWEST_COEFFICIENTS = 4  # position and velocity at both ends
# Coefficients are dropped from the first of these sizes that lets the file fit.
_NEGLIGIBLE_M = [2e-4 * 1.25**level for level in range(120)]
_SPARSE_STEP_S = 300.0
_ROWS_FOR_A_SLOPE = 10
_NODE_X = chebyshev.chebpts1(_NODES)


class _Span(NamedTuple):
    """One piece's full series, and the deviations that it must keep at its two ends."""

    end_ns: int
    start_angle_rad: float
    coefficients_m: Floats
    ends_m: Floats
    """Position at x = -1 and 1, then its derivative by x there."""

    def piece(self, negligible_m: float) -> ChebyshevPiece:
        """Cut the series short, then make the least change that restores the ends, so that pieces join."""
        needed = np.flatnonzero(np.abs(self.coefficients_m).max(axis=1) > negligible_m)
        count = max(needed.max(initial=0) + 1, _FEWEST_COEFFICIENTS)
        kept_m = self.coefficients_m[:count]
        n = np.arange(count)
        ends = np.array([(-1.0) ** n, np.ones(count), -((-1.0) ** n) * n**2, n**2])
        change_m = np.linalg.lstsq(ends, self.ends_m - ends @ kept_m, rcond=None)[0]
        return ChebyshevPiece(self.start_angle_rad, kept_m + change_m)


def _span(source: Source, arc: Ephemeris, start_ns: int, end_ns: int, first_angle_rad: float) -> _Span:
    start_angle_rad = (
        first_angle_rad + CIRCLE_RATE_RAD_S * (start_ns - source.start_ns) / SECOND_NS
    ) % math.tau
    elapsed_ns = np.rint((np.append(_NODE_X, [-1.0, 1.0]) + 1.0) / 2 * (end_ns - start_ns)).astype(np.int64)
    position_m, velocity_m_s = source.local(arc.at(np.minimum(start_ns + elapsed_ns, end_ns)))
    circle_m, circle_m_s = circle(start_angle_rad, elapsed_ns / SECOND_NS)
    deviation_m = position_m - circle_m
    coefficients_m = chebyshev.chebvander(_NODE_X, _MOST_COEFFICIENTS - 1).T @ deviation_m[:-2] * (2 / _NODES)
    coefficients_m[0] /= 2
    slopes_m = (velocity_m_s - circle_m_s)[-2:] * (end_ns - start_ns) / SECOND_NS / 2
    return _Span(end_ns, start_angle_rad, coefficients_m, np.concatenate([deviation_m[-2:], slopes_m]))


def _best_interpolator(arc: Ephemeris) -> Ephemeris:
    """Ignore the velocities of sparse rows: a rounding of 0.5 mm/s would bend a 15-minute step by 7 cm."""
    step_s = np.diff(arc.time_ns) / SECOND_NS
    sparse = np.median(step_s) >= _SPARSE_STEP_S and step_s.max() <= LONGEST_INERTIAL_STEP_S
    return replace(arc, velocity_m_s=None) if sparse and len(arc) > _ROWS_FOR_A_SLOPE else arc


def _spans(source: Source, first_angle_rad: float, longest_h: int) -> list[_Span]:
    spans = []
    for arc in map(_best_interpolator, source.arcs):
        length_ns = arc.end_ns - arc.start_ns
        count = math.ceil(length_ns / (longest_h * HOUR_NS))
        joins_ns = [arc.start_ns + length_ns * index // count for index in range(count + 1)]
        spans += [_span(source, arc, *ends_ns, first_angle_rad) for ends_ns in pairwise(joins_ns)]
    return spans


def _within(source: Source, spans: list[_Span], max_bytes: int) -> tuple[float, bytes]:
    """Return the smallest size of coefficient that can be kept, and that upload."""

    def encode(negligible_m: float) -> bytes:
        return source.upload(
            "chebyshev", [(span.end_ns, span.piece(negligible_m)) for span in spans]
        ).encode()

    level = bisect.bisect_left(_NEGLIGIBLE_M[:-1], True, key=lambda size_m: len(encode(size_m)) <= max_bytes)
    return _NEGLIGIBLE_M[level], encode(_NEGLIGIBLE_M[level])


def chebyshev_upload(source: Source, first_angle_rad: float, max_bytes: int) -> bytes:
    """Return the most exact upload within `max_bytes`, or the smallest there is if none fits."""
    short_m, short = _within(source, _spans(source, first_angle_rad, _SHORT_PIECE_H), max_bytes)
    if short_m <= _GOOD_ENOUGH_M:
        return short
    long_m, long = _within(source, _spans(source, first_angle_rad, _LONG_PIECE_H), max_bytes)
    return long if long_m <= short_m else short
