"""How far the real flight lay from the twin's predictions of it, and from a simulation that took over."""

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.arrays import Ints
from orbitwin.messages.subjects import PREDICTION, TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.miss import Miss, miss_of
from orbitwin_services.replay.flight import Flight

_MOST_ROWS_A_MESSAGE = 50


def prediction_misses(recording: Recording, flight: Flight) -> list[Miss]:
    """Return one for each prediction that the run published, as far as the flight is known."""
    flown, misses = flight.orbit, []
    for _, sent in recording.messages(PREDICTION):
        if sent.rows:
            twin = sent.ephemeris().take(_thinned(sent.rows))
            if len(twin := twin.take(flown.covers(twin.time_ns))) > 1:
                misses.append(miss_of(twin, flown.at(twin.time_ns)))
    return misses


def simulation_miss(recording: Recording, fixes: Ephemeris, first_window: int) -> Miss:
    """Set a fork's true orbit beside the fixes that went on coming from the real satellite."""
    parts = [Miss(np.empty(0, np.int64), np.empty((0, 3)))]
    for window, truth in recording.messages(TRUE_ORBIT, first_window):
        real = fixes.take(slice(*fixes.time_ns.searchsorted([window.start_ns, window.end_ns])))
        if truth.rows and len(real):
            orbit = truth.ephemeris()
            real = real.take(_thinned(len(real)))
            if len(real := real.take(orbit.covers(real.time_ns))):
                parts.append(miss_of(orbit.at(real.time_ns), real.to_frame("GCRF")))
    return Miss(*map(np.concatenate, zip(*parts, strict=True)))


def _thinned(rows: int) -> Ints:
    return np.unique(np.linspace(0, rows - 1, _MOST_ROWS_A_MESSAGE).astype(np.int64))
