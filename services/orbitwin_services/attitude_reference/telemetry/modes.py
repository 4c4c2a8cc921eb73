"""Modes as resonances in a spectrum of the body's rate.

Near a mode the density is  height / (1 + ((f0^2 - f^2) / (2 damping f0 f))^2) + floor,
times a power of f for the slope of what drives it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import least_squares
from scipy.signal import find_peaks

from orbitwin.base.arrays import Floats
from orbitwin_services.attitude_reference.statistics import Spectrum

SHIFT_SHARE = 0.03
"""A paddle's turn moves its modes by up to 2%."""
_REACH_SHARE = 0.15
_TWIN_SHARE, _RIVAL_SHARE = 0.2, 0.5  # Of the strongest peak, for another to count.
_LOWEST_BIN = 8
_BROAD_SIGMAS, _NARROW_SIGMAS = 9.0, 5.5  # Over the troughs beside it, and over the running median.
_LEAST_PROMINENCE = math.log(2)
_MEDIAN_BINS = 31
_BROAD_DAMPING = 0.08
_BAND_SHARE, _LEAST_BAND_BINS = 0.12, 8
_TAPER_BINS = 0.72  # Half the width that Hann's taper alone gives a line.
_SAME_SHARE = 0.03
_AXIS_SHARE = 0.3
_HARMONIC_SHARE = 0.01
_LEAST_DAMPING_SHARE = 0.5  # Of a mode's own. A sharper peak is a steady disturbance.


class Mode(NamedTuple):
    frequency_hz: float
    damping_ratio: float
    resolved: bool
    """If not, the peak is no wider than the resolution, and the damping is at most this."""
    axis: int
    """On which it is strongest."""
    rate_rms_deg_s: float
    from_snaps: bool = False
    """If so, its frequency is free of the control loop, however broad its peak."""
    harmonic: bool = False
    """One of a row of multiples, which a periodic disturbance makes and a structure does not."""


class Expected(NamedTuple):
    frequency_hz: float
    damping_ratio: float = 0.0
    """Its own, if known."""
    axes: frozenset[int] = frozenset(range(3))
    """Those about which it turns the body, by which it is told from others near its frequency."""

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "Expected":
        """Read a scenario's mode. One on the paddle goes round from roll to yaw."""
        sizes = np.abs(table["axis"])
        if table["mount"] == "paddle":
            sizes = np.array([math.hypot(*sizes[::2]), sizes[1], math.hypot(*sizes[::2])])
        axes = frozenset(np.flatnonzero(sizes > _AXIS_SHARE * sizes.max()).tolist())
        return cls(table["frequency_hz"], table["damping_ratio"], axes)


class ModeCheck(NamedTuple):
    name: str
    expected_hz: float
    found_hz: float | None
    verdict: str


def find_resonances(spectrum: Spectrum) -> list[Mode]:
    """Return those of each axis, so that one mode may appear three times."""
    if not spectrum.segments:
        return []
    scatter = 1 / math.sqrt(spectrum.segments)
    candidates = []
    for axis, density in enumerate(np.maximum(spectrum.density, 1e-40).T):
        level = np.log(density)
        peaks, shape = find_peaks(level, prominence=max(_NARROW_SIGMAS * scatter, _LEAST_PROMINENCE))
        narrow = level - median_filter(level, _MEDIAN_BINS, mode="nearest") > _NARROW_SIGMAS * scatter
        candidates += [
            _fitted(spectrum.frequency_hz.astype(float), density, peak, axis, prominence)
            for peak, prominence in zip(peaks.tolist(), shape["prominences"].tolist(), strict=True)
            if peak >= _LOWEST_BIN and (narrow[peak] or prominence > _BROAD_SIGMAS * scatter)
        ]
    return [one._replace(harmonic=_is_harmonic(one, candidates)) for one in candidates]


def _is_harmonic(peak: Mode, peaks: list[Mode]) -> bool:
    """Tell whether it is a multiple of a peak on its axis that also has its double and its triple."""
    on_axis_hz = np.array([one.frequency_hz for one in peaks if one.axis == peak.axis])
    for first_hz in on_axis_hz.tolist():
        order = max(round(peak.frequency_hz / first_hz), 1)
        wanted_hz = np.array([2 * first_hz, 3 * first_hz])
        has_row = (np.abs(on_axis_hz[:, None] / wanted_hz - 1).min(axis=0) < _HARMONIC_SHARE).all()
        if has_row and abs(peak.frequency_hz / (order * first_hz) - 1) < _HARMONIC_SHARE:
            return True
    return False


def distinct(candidates: list[Mode]) -> list[Mode]:
    """Keep the strongest of those that share a frequency."""
    modes: list[Mode] = []
    for mode in sorted(candidates, key=lambda mode: -mode.rate_rms_deg_s):
        if all(
            abs(mode.frequency_hz / other.frequency_hz - 1) > max(_SAME_SHARE, other.damping_ratio)
            for other in modes
        ):
            modes.append(mode)
    return sorted(modes)


def with_snap_mode(modes: list[Mode], fitted: Mode | None) -> list[Mode]:
    """Put the mode that the snaps show in the place of any peak that it makes."""
    if fitted is None:
        return modes
    others = [one for one in modes if abs(one.frequency_hz / fitted.frequency_hz - 1) > _REACH_SHARE]
    return sorted([*others, fitted])


def _fitted(frequency_hz: Floats, density: Floats, peak: int, axis: int, prominence: float) -> Mode:
    bin_hz, peak_hz = float(frequency_hz[1]), float(frequency_hz[peak])
    reach = max(round(_BAND_SHARE * peak), _LEAST_BAND_BINS)
    band = slice(max(peak - reach, 2), peak + reach + 1)
    hz, measured = frequency_hz[band], np.log(density[band] / density[peak])
    least_damping = _TAPER_BINS * bin_hz / peak_hz

    def misses(guess: Floats) -> Floats:
        centre_hz, (damping, height, floor) = guess[0] * peak_hz, np.exp(guess[1:4])
        shape = height / (1 + ((centre_hz**2 - hz**2) / (2 * damping * centre_hz * hz)) ** 2)
        return np.asarray(np.log(shape + floor) + guess[4] * np.log(hz / peak_hz) - measured)

    slack = max(_SAME_SHARE, 2 / peak)
    bounds = [1 - slack, math.log(least_damping / 4), -2, -40, -15], [1 + slack, math.log(0.5), 4, 0, 15]
    start = [1, math.log(least_damping * 2), 0, -min(prominence, 38) - 1, 0]
    best = least_squares(misses, start, bounds=bounds, loss="soft_l1", x_scale=[1 / peak, 1, 1, 1, 3]).x
    damping, height = np.exp(best[1:3]).tolist()
    power = math.pi * damping * peak_hz * height * density[peak]
    return Mode(
        best[0] * peak_hz, max(damping, least_damping), damping > least_damping, axis, math.sqrt(power)
    )


def checked(expected: Mapping[str, Expected], resonances: list[Mode], spectrum: Spectrum) -> list[ModeCheck]:
    """Set each expected mode beside the strongest peak near it that is no other's."""
    checks, resonances = [], [one for one in resonances if not one.harmonic]
    expected_hz = {name: one.frequency_hz for name, one in expected.items()}
    for name, hz in expected_hz.items():
        axes = expected[name].axes
        alike = [other for other in expected.values() if _agree(other.frequency_hz, hz)]
        has_twin = sum(bool(other.axes & axes) for other in alike) > 1
        modes = distinct(
            [
                one
                for one in resonances
                if one.axis in axes or (len(alike) == 1 and _agree(one.frequency_hz, hz))
            ]
        )
        near = [one for one in modes if abs(one.frequency_hz / hz - 1) < _REACH_SHARE]
        near = [one for one in near if _agree(min(expected_hz.values(), key=_distance_from(one)), hz)]
        near = [
            one for one in near if one.damping_ratio > _LEAST_DAMPING_SHARE * expected[name].damping_ratio
        ]
        near.sort(key=lambda one: -one.rate_rms_deg_s)
        strong = [one for one in near if one.rate_rms_deg_s > _TWIN_SHARE * near[0].rate_rms_deg_s]
        strays = [one for one in strong if not _agree(one.frequency_hz, hz)]
        if not spectrum.frequency_hz[_LOWEST_BIN] < hz < spectrum.frequency_hz[-1]:
            verdict, near = "beyond the spectrum", []
        elif expected[name].damping_ratio > _BROAD_DAMPING:  # So any sharp peak is something else.
            verdict, near = "too broad to tell", []
        elif not near:
            verdict = "not seen"
        elif near[0].damping_ratio > _BROAD_DAMPING and not near[0].from_snaps:
            verdict = "too broad to tell"
        elif has_twin:
            verdict = "it or its twin shifted" if strays else "it or its twin as expected"
            near = strays or near
        else:
            rivals = [one for one in near if one.rate_rms_deg_s > _RIVAL_SHARE * near[0].rate_rms_deg_s]
            agreeing = [one for one in rivals if _agree(one.frequency_hz, hz)]
            verdict, near = ("as expected", agreeing) if agreeing else ("shifted", near)
        checks.append(ModeCheck(name, hz, near[0].frequency_hz if near else None, verdict))
    return checks


def _distance_from(mode: Mode) -> Callable[[float], float]:
    return lambda hz: abs(hz - mode.frequency_hz)


def _agree(hz: float, expected_hz: float) -> bool:
    return abs(hz / expected_hz - 1) < SHIFT_SHARE
