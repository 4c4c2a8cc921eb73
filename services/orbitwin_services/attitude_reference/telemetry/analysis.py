"""Pointing, stability round the orbit, spectra and each eclipse's snap."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.astro.orbits.elements import argument_of_latitude_rad
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.passes import intervals, shadow_depth
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats
from orbitwin_services.attitude_reference.statistics import STABILITY_S, THREE_SIGMA, Spectrum, Stability
from orbitwin_services.attitude_reference.telemetry.history import History

TRANSITION_S = 420
LATITUDE_BIN_DEG = 15
_SEGMENT_S = 410.0
_FEWEST_SEGMENTS = 4
_LEAST_SHARE = 0.9
_BEFORE_SNAP_S = 30
MANOEUVRE_FACTOR = 10
_BEFORE_MANOEUVRE_S, _AFTER_MANOEUVRE_S = 30, 300
_LEAST_SWING_DEG = 1e-6


class Snap(NamedTuple):
    kind: str
    time_ns: int
    """When the penumbra is entered."""
    rows: slice
    swing_deg: list[float] | None
    """The largest departure from the attitude just before, with its sign."""
    stability_deg: list[float] | None
    whole: bool


@dataclass(frozen=True)
class Analysis:
    history: History
    stability_deg: Floats
    """NaN throughout if the samples are too far apart."""
    in_transition: Bools
    manoeuvres: list[slice]
    """Burns, slews and other upsets, each with the ringing after it."""
    quiet: Bools
    latitude_bin: Floats
    snaps: list[Snap]
    spectrum: Spectrum
    quiet_spectrum: Spectrum
    spectrogram: list[Floats | None]

    def by_latitude(self) -> dict[int, list[float] | None]:
        """Return the 3 sigma of quiet stability, by the argument of latitude at which its span starts."""
        return {
            low_deg: three_sigma(self.stability_deg[self.quiet & (self.latitude_bin == low_deg)])
            for low_deg in range(0, 360, LATITUDE_BIN_DEG)
        }


def three_sigma(values: Floats, share: float = THREE_SIGMA) -> list[float] | None:
    sizes = np.abs(values[~np.isnan(values[:, 0])])
    return np.quantile(sizes, share, axis=0).tolist() if len(sizes) else None


def largest(values: Floats) -> list[float] | None:
    return three_sigma(values, 1.0)


def analyse(history: History, orbit: Ephemeris) -> Analysis:
    time_ns, step_s = history.time_ns, history.step_s
    stability_deg = np.full_like(history.error_deg, np.nan)
    if step_s <= STABILITY_S / 2:
        stability_deg = Stability(step_s).of(history.error_deg)
    snaps = [
        _snap(history, stability_deg, *edge) for edge in _edges(orbit, int(time_ns[0]), int(time_ns[-1]))
    ]
    in_transition = np.zeros(len(time_ns), dtype=np.bool_)
    for snap in snaps:
        in_transition[snap.rows] = True
    quiet, manoeuvres = ~in_transition, _manoeuvres(history, in_transition)
    for manoeuvre in manoeuvres:
        quiet[manoeuvre] = False

    there = ~np.isnan(history.error_deg[:, 0]) & orbit.covers(time_ns)
    states, latitude_deg = orbit.at(time_ns[there]).to_frame("GCRF"), np.full(len(time_ns), np.nan)
    latitude_deg[there] = np.degrees(argument_of_latitude_rad(states.position_m, states.velocities_m_s)) % 360

    rows = 2 ** round(math.log2(max(min(_SEGMENT_S / step_s, 2 * len(time_ns) / _FEWEST_SEGMENTS / 1.5), 32)))
    spectrum, quiet_spectrum = Spectrum(step_s, rows, _LEAST_SHARE), Spectrum(step_s, rows, _LEAST_SHARE)
    rate_deg_s = history.rate_deg_s
    spectrogram = spectrum.add(rate_deg_s)
    quiet_spectrum.add(np.where(quiet[:, None], rate_deg_s, np.nan))
    latitude_bin = np.floor(latitude_deg / LATITUDE_BIN_DEG) * LATITUDE_BIN_DEG
    return Analysis(
        history,
        stability_deg,
        in_transition,
        manoeuvres,
        quiet,
        latitude_bin,
        snaps,
        spectrum,
        quiet_spectrum,
        spectrogram,
    )


def _manoeuvres(history: History, in_transition: Bools) -> list[slice]:
    """Find where the body swings many times more than it usually does, with no eclipse to explain it."""
    swing_deg = Stability(min(history.step_s, STABILITY_S)).of(history.error_deg).max(axis=1)
    known = np.flatnonzero(~in_transition & ~np.isnan(swing_deg))
    if not len(known):
        return []
    usual_deg = max(float(np.median(swing_deg[known])), _LEAST_SWING_DEG)
    rows = known[swing_deg[known] > MANOEUVRE_FACTOR * usual_deg]
    before, after = (
        math.ceil(span_s / history.step_s) for span_s in (_BEFORE_MANOEUVRE_S, _AFTER_MANOEUVRE_S)
    )
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > before + after) + 1)
    return [slice(max(run[0] - before, 0), min(run[-1] + after, len(swing_deg))) for run in runs if len(run)]


def _edges(orbit: Ephemeris, start_ns: int, end_ns: int) -> list[tuple[int, str]]:
    """Return each entry into the penumbra, from the light and from the dark."""
    first_ns = start_ns - TRANSITION_S * SECOND_NS
    first, last = orbit.time_ns.searchsorted([first_ns, end_ns])
    near = orbit.take(slice(max(first - 10, 0), last + 10))
    ends_ns = [near.start_ns, near.end_ns, *(one for gap in near.gaps() for one in gap)]
    edges = [
        (one.start_ns, "entry") for one in intervals(near, shadow_depth(sun_position_gcrf_m, total=False))
    ]
    edges += [(one.end_ns, "exit") for one in intervals(near, shadow_depth(sun_position_gcrf_m, total=True))]
    return sorted(edge for edge in edges if first_ns < edge[0] < end_ns and edge[0] not in ends_ns)


def _snap(history: History, stability_deg: Floats, edge_ns: int, kind: str) -> Snap:
    marks_ns = edge_ns + SECOND_NS * np.array([-_BEFORE_SNAP_S, 0, TRANSITION_S])
    before, first, stop = history.time_ns.searchsorted(marks_ns).tolist()
    earlier_deg, during_deg = history.error_deg[before:first], history.error_deg[first:stop]
    swing_deg = None
    if np.isfinite(earlier_deg).any() and np.isfinite(during_deg).any():
        change_deg = during_deg - np.nanmean(earlier_deg, axis=0)
        swing_deg = change_deg[np.nanargmax(np.abs(change_deg), axis=0), range(3)].tolist()
    whole = np.isfinite(during_deg[:, 0]).sum() * history.step_s > TRANSITION_S - 1.5 * history.step_s
    return Snap(kind, edge_ns, slice(first, stop), swing_deg, largest(stability_deg[first:stop]), bool(whole))
