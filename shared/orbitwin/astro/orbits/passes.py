"""When an orbit is above a station's horizon, and when it is in the Earth's shadow."""

from collections.abc import Callable
from typing import NamedTuple

import erfa
import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, SUN_RADIUS_M, WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints

Margin = Callable[[Ephemeris], Floats]
"""Of each state: positive inside the interval that is sought."""

_STEP_NS = 60 * SECOND_NS
_TOLERANCE_NS = SECOND_NS // 1000


class Interval(NamedTuple):
    start_ns: int
    end_ns: int
    peak: float
    """The largest margin."""
    cut: bool
    """It reaches an end of the orbit or a gap, and may go on beyond."""


def elevation_over(site_itrf_m: Floats, mask_rad: float) -> Margin:
    """The elevation is geometric, with no refraction."""
    longitude_rad, latitude_rad, _ = erfa.gc2gde(WGS84_RADIUS_M, WGS84_FLATTENING, site_itrf_m)
    zenith = erfa.s2c(longitude_rad, latitude_rad)

    def margin(states: Ephemeris) -> Floats:
        return np.asarray(
            np.pi / 2 - _angle(states.to_frame("ITRF").position_m - site_itrf_m, zenith) - mask_rad
        )

    return margin


def shadow_depth(sun_gcrf_m: Callable[[Ints], Floats], total: bool) -> Margin:
    """A spherical Earth hides some of the Sun or, if `total`, all of it."""

    def margin(states: Ephemeris) -> Floats:
        position_m = states.to_frame("GCRF").position_m
        to_sun_m = sun_gcrf_m(states.time_ns) - position_m
        earth_rad = np.arcsin(np.minimum(EARTH_RADIUS_M / np.linalg.norm(position_m, axis=1), 1.0))
        sun_rad = SUN_RADIUS_M / np.linalg.norm(to_sun_m, axis=1)
        return np.asarray(earth_rad + (-sun_rad if total else sun_rad) - _angle(-position_m, to_sun_m))

    return margin


def intervals(orbit: Ephemeris, margin: Margin) -> list[Interval]:
    """Each peak and trough between samples is found first, so that a grazing pass is not stepped over."""
    found: list[Interval] = []
    for segment in orbit.segments():
        if len(segment) < 2 or not segment.covers(segment.time_ns).all():
            continue
        for interval in _in_segment(segment, margin):
            if found and interval.start_ns - found[-1].end_ns <= _TOLERANCE_NS:  # Across a burn.
                earlier = found.pop()
                interval = interval._replace(start_ns=earlier.start_ns, peak=max(earlier.peak, interval.peak))
            found.append(interval)
    ends_ns = {orbit.start_ns, orbit.end_ns}
    ends_ns |= {end_ns for gap in orbit.gaps() if gap[1] - gap[0] > _TOLERANCE_NS for end_ns in gap}
    return [one._replace(cut=one.start_ns in ends_ns or one.end_ns in ends_ns) for one in found]


def _in_segment(segment: Ephemeris, margin: Margin) -> list[Interval]:
    def at(time_ns: Ints) -> Floats:
        return margin(segment.at(time_ns)) if len(time_ns) else np.empty(0)

    time_ns = np.append(np.arange(segment.start_ns, segment.end_ns, _STEP_NS), segment.end_ns)
    rising = np.diff(at(time_ns)) > 0
    turns = np.union1d(np.flatnonzero(rising[1:] != rising[:-1]) + 1, [0, len(time_ns) - 1])
    low_ns, high_ns = time_ns[np.maximum(turns - 1, 0)], time_ns[np.minimum(turns + 1, len(time_ns) - 1)]
    nudge_ns = min(_TOLERANCE_NS, (segment.end_ns - segment.start_ns) // 2)
    turns_ns = _changes(low_ns, high_ns - nudge_ns, lambda ns: at(ns + nudge_ns) - at(ns))
    time_ns = np.union1d(time_ns, turns_ns)

    values = at(time_ns)
    firsts, stops = np.flatnonzero(np.diff(values > 0, prepend=False, append=False)).reshape(-1, 2).T
    starts_ns = _changes(time_ns[np.maximum(firsts - 1, 0)], time_ns[firsts], at)
    ends_ns = _changes(time_ns[stops - 1], time_ns[np.minimum(stops, len(time_ns) - 1)], at)
    return [
        Interval(int(start_ns), int(end_ns), float(values[first:stop].max()), False)
        for start_ns, end_ns, first, stop in zip(starts_ns, ends_ns, firsts, stops, strict=True)
    ]


def _changes(low_ns: Ints, high_ns: Ints, function: Callable[[Ints], Floats]) -> Ints:
    """Return where in each bracket the sign changes, by bisection."""
    high_ns = np.maximum(high_ns, low_ns)
    positive = function(low_ns) > 0
    while (high_ns - low_ns).max(initial=0) > _TOLERANCE_NS:
        middle_ns = low_ns + (high_ns - low_ns) // 2
        same = (function(middle_ns) > 0) == positive
        low_ns, high_ns = np.where(same, middle_ns, low_ns), np.where(same, high_ns, middle_ns)
    return np.asarray(low_ns + (high_ns - low_ns) // 2)


def _angle(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1)))
