"""What is left of each observation once the orbit is known."""

from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.estimation.gnss.receiver import CLOCK, Code, Phase, Receiver
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.model.state import POSITION, VELOCITY
from orbitwin.estimation.tracking.determination import Determination

_ROWS_AT_ONCE = 10_000
# These stand for errors that a specialist wants to see.
_SHOWN = ("position", CLOCK.name, "code_bias")


class Residuals(NamedTuple):
    """By signal. A residual is NaN if the filter did not try that measurement."""

    time_ns: Ints
    satellite: Ints
    elevation_deg: Floats
    code_m: Floats
    phase_m: Floats
    rejected: Bools
    """The code."""
    flagged: Bools
    """The receiver reported a loss of lock, or the phase leapt, inside a pass."""
    slipped: Bools
    """The filter found a slip."""
    clock_m: Floats

    def take(self, rows: slice | Ints | Bools) -> "Residuals":
        return Residuals._make(column[rows] for column in self)


def residuals(receiver: Receiver, layout: Layout, result: Determination) -> Residuals:
    """The clock is fitted afresh at each epoch: to the phases, and apart to the codes."""
    signals, innovations, solution = receiver.signals, result.innovations, result.solution
    count = len(signals.time_ns)
    tried, rejected, slipped = (
        np.zeros((2, count), np.bool_),
        np.zeros(count, np.bool_),
        np.zeros(count, np.bool_),
    )
    for place, kind in enumerate((Code.kind, Phase.kind)):
        tried[place, innovations.row[innovations.kind == kind]] = True
    rejected[innovations.row[(innovations.kind == Code.kind) & ~innovations.accepted]] = True
    slipped[innovations.row[innovations.slipped]] = True

    elevation_deg, clock_m, left_m = np.zeros(count), np.zeros(count), np.full((2, count), np.nan)
    solved = np.flatnonzero(np.isin(signals.time_ns, solution.time_ns))
    cuts = signals.time_ns[solved].searchsorted(signals.time_ns[solved][_ROWS_AT_ONCE::_ROWS_AT_ONCE])
    for rows in np.split(solved, cuts):
        mean = solution.mean[solution.time_ns.searchsorted(signals.time_ns[rows])]
        geometry = receiver.geometry(rows, mean[:, POSITION], mean[:, VELOCITY])
        elevation_deg[rows], clock_m[rows] = geometry.elevation_deg, geometry.clock_m
        epoch = np.unique(signals.time_ns[rows], return_inverse=True)[1]
        for place, stream in enumerate(receiver.streams):
            given = stream.against(rows, geometry)
            miss_m = given.residual[:, 0].copy()
            for name in (name for name in given.jacobian if name not in _SHOWN):
                miss_m -= (given.jacobian[name][:, 0] * mean[:, layout.states[name]]).sum(axis=1)
            good = tried[place, rows] & np.isfinite(miss_m) & (~rejected[rows] | bool(place))
            weight = np.where(good, 1 / np.ravel(given.variance), 0.0)
            total = np.bincount(epoch, np.where(good, weight * miss_m, 0.0))
            left_m[place, rows] = miss_m - (total / np.maximum(np.bincount(epoch, weight), 1e-30))[epoch]
    code_m, phase_m = np.where(tried, left_m, np.nan)
    passes = receiver.passes
    flagged = passes.new_phase & (passes.before >= 0) & tried[1] & tried[1, passes.before]
    whole = Residuals(
        signals.time_ns,
        signals.satellite,
        elevation_deg,
        code_m,
        phase_m,
        rejected,
        flagged,
        slipped,
        clock_m,
    )
    return whole.take(tried[0])
