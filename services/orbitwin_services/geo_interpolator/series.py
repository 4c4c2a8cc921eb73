"""The default scheme: Chebyshev series of the deviation from the circle, broken at each burn's edges."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.uploads.source import SourceOrbit
from orbitwin_services.geo_interpolator.pieces import CIRCLE_RATE_RAD_S, ChebyshevPiece, circle

# Short pieces are cheap to evaluate on board. Long ones need fewer bytes, and serve when bytes are short.
_SHORT_PIECE_H = 12
_LONG_PIECE_H = 48
_GOOD_ENOUGH_M = 1e-3
_NODES_X = chebyshev.chebpts1(192)
_MOST_COEFFICIENTS = 128
_FEWEST_COEFFICIENTS = 4  # position and velocity at both ends
# Coefficients are dropped from the first of these sizes that lets the file fit.
_NEGLIGIBLE_M = [2e-4 * 1.25**level for level in range(120)]
_SPARSE_STEP_S = 300.0
_ROWS_FOR_A_SLOPE = 10


class _Span(NamedTuple):
    """One piece's full series, and its deviation at its two ends."""

    end_ns: int
    half_s: float
    start_angle_rad: float
    coefficients_m: Floats
    ends_m: Floats


def _span(source: SourceOrbit, arc: Ephemeris, start_ns: int, end_ns: int, first_angle_rad: float) -> _Span:
    turned_rad = CIRCLE_RATE_RAD_S * (start_ns - source.start_ns) / SECOND_NS
    start_angle_rad = (first_angle_rad + turned_rad) % math.tau
    length_ns = end_ns - start_ns
    elapsed_ns = np.append(np.rint((_NODES_X + 1.0) / 2 * length_ns).astype(np.int64), [0, length_ns])
    position_m, _ = source.local(arc.at(start_ns + elapsed_ns).to_frame("GCRF"))
    deviation_m = position_m - circle(start_angle_rad, elapsed_ns / SECOND_NS)[0]
    basis = chebyshev.chebvander(_NODES_X, _MOST_COEFFICIENTS - 1)
    coefficients_m = basis.T @ deviation_m[:-2] / (basis**2).sum(axis=0)[:, None]
    return _Span(end_ns, length_ns / SECOND_NS / 2, start_angle_rad, coefficients_m, deviation_m[-2:])


def _best_interpolator(arc: Ephemeris) -> Ephemeris:
    """Interpolate sparse rows by position alone, in the frame where they hardly move.

    A velocity rounded by 0.5 mm/s would bend a 15-minute step by 7 cm.
    """
    if len(arc) > _ROWS_FOR_A_SLOPE and np.median(np.diff(arc.time_ns)) >= _SPARSE_STEP_S * SECOND_NS:
        return replace(arc, velocity_m_s=None).to_frame("ITRF")
    return arc


def _spans(source: SourceOrbit, arc: Ephemeris, first_angle_rad: float, longest_h: int) -> list[_Span]:
    length_ns = arc.end_ns - arc.start_ns
    count = math.ceil(length_ns / (longest_h * HOUR_NS))
    joins_ns = [arc.start_ns + length_ns * index // count for index in range(count + 1)]
    return [_span(source, arc, start_ns, end_ns, first_angle_rad) for start_ns, end_ns in pairwise(joins_ns)]


def _end_conditions(count: int, half_s: float) -> Floats:
    """Return the matrix from coefficients to the position at the start and end, then the velocity there."""
    n = np.arange(count)
    sign = (-1.0) ** n
    return np.array([sign, np.ones(count), -sign * n**2 / half_s, n**2 / half_s])


def _pieces(spans: Sequence[_Span], negligible_m: float) -> list[tuple[int, ChebyshevPiece]]:
    """Cut an arc's series short, then make the least change that joins them in position and velocity."""
    kept_m, conditions = [], []
    for span in spans:
        needed = np.flatnonzero(np.abs(span.coefficients_m).max(axis=1) > negligible_m)
        kept_m.append(span.coefficients_m[: max(needed.max(initial=0) + 1, _FEWEST_COEFFICIENTS)])
        conditions.append(_end_conditions(len(kept_m[-1]), span.half_s))
    ends_m_s = np.array([matrix[2:] @ series_m for matrix, series_m in zip(conditions, kept_m, strict=True)])
    ends_m_s[:-1, 1] = ends_m_s[1:, 0] = (ends_m_s[:-1, 1] + ends_m_s[1:, 0]) / 2
    pieces = []
    for span, matrix, series_m, velocities_m_s in zip(spans, conditions, kept_m, ends_m_s, strict=True):
        misses = np.concatenate([span.ends_m, velocities_m_s]) - matrix @ series_m
        change_m = np.linalg.lstsq(matrix, misses, rcond=None)[0]
        pieces.append((span.end_ns, ChebyshevPiece(span.start_angle_rad, series_m + change_m)))
    return pieces


def _within(
    source: SourceOrbit, first_angle_rad: float, longest_h: int, max_bytes: int
) -> tuple[float, bytes]:
    """Return the smallest size of coefficient that can be kept, and that upload."""
    arcs = [_spans(source, _best_interpolator(arc), first_angle_rad, longest_h) for arc in source.arcs]

    def encode(negligible_m: float) -> bytes:
        return source.upload(
            "chebyshev", [one for arc in arcs for one in _pieces(arc, negligible_m)]
        ).encode()

    level = bisect.bisect_left(_NEGLIGIBLE_M[:-1], True, key=lambda size_m: len(encode(size_m)) <= max_bytes)
    return _NEGLIGIBLE_M[level], encode(_NEGLIGIBLE_M[level])


def chebyshev_upload(source: SourceOrbit, first_angle_rad: float, max_bytes: int) -> bytes:
    """Return the most exact upload within `max_bytes`, or the smallest there is if none fits."""
    short_m, short = _within(source, first_angle_rad, _SHORT_PIECE_H, max_bytes)
    if short_m <= _GOOD_ENOUGH_M:
        return short
    long_m, long = _within(source, first_angle_rad, _LONG_PIECE_H, max_bytes)
    return long if long_m <= short_m else short
