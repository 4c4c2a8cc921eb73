"""Gives each pass of a satellite a place in the filter's state, looking only at the rows before."""

import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import State
from orbitwin.estimation.gnss.signals import Signals

_JUMP_M = 100.0
_CLOCK_STEP_M = (
    SPEED_OF_LIGHT_M_S * 0.5e-3
)  # Clocks jump by milliseconds. The mean of code and phase has half.
_NEAR_STEP_M = 20.0


class Channel(State):
    """As its last row left it."""

    satellite: int
    time_ns: int
    issue: int
    phase_band: int = -1
    """-1 if there was no phase."""
    offset_m: float = 0.0
    """Taken off the phase, to leave an ambiguity of metres."""
    lead_m: float = 0.0
    """Phase minus code."""
    wind_up: float = 0.0
    row: int = -1


class Passes(NamedTuple):
    """By signal."""

    channel: Ints
    """-1 if none was free."""
    before: Ints
    """The channel's row before, or -1."""
    before_ns: Ints
    """Its time, or the row's own at the start of a pass."""
    new_phase: Bools
    issue_before: Ints
    """-1 at the start of a pass."""
    offset_m: Floats
    wind_up_before: Floats
    """For a pass that comes from an earlier window."""


def assign(signals: Signals, channels: list[Channel], most: int, patience_ns: int) -> Passes:
    """Update the channels. A lost satellite keeps its own for `patience_ns`, if there is room."""
    count = len(signals.time_ns)
    out = Passes(
        np.full(count, -1),
        np.full(count, -1),
        signals.time_ns.copy(),
        np.ones(count, np.bool_),
        np.full(count, -1),
        *np.zeros((2, count)),
    )
    time_ns, satellite, issue = signals.time_ns.tolist(), signals.satellite.tolist(), signals.issue.tolist()
    lead_m = (signals.phase_m - signals.code_m).tolist()
    band = np.where(np.isfinite(signals.phase_m), signals.phase_band, -1).tolist()
    for first, stop in pairwise([*np.unique(signals.time_ns, return_index=True)[1].tolist(), count]):
        now_ns = time_ns[first]
        held = {
            one.satellite: place for place, one in enumerate(channels) if now_ns - one.time_ns <= patience_ns
        }
        changes_m = {
            row: lead_m[row] - channels[held[satellite[row]]].lead_m
            for row in range(first, stop)
            if satellite[row] in held and 0 <= band[row] == channels[held[satellite[row]]].phase_band
        }
        jump_m = _clock_jump_m(list(changes_m.values()))
        for row in range(first, stop):
            place = held.get(satellite[row])
            if place is None:
                place = min(set(range(len(channels) + 1)) - set(held.values()))
                if place >= most:
                    if not (lost := held.keys() - satellite[first:stop]):
                        continue
                    place = held.pop(min(lost, key=lambda number: (channels[held[number]].time_ns, number)))
                held[satellite[row]] = place
                channels[place : place + 1] = [Channel(satellite=satellite[row], time_ns=now_ns, issue=-1)]
            one = channels[place]
            goes_on = (
                row in changes_m and abs(changes_m[row] - jump_m) < _JUMP_M and not signals.lost_lock[row]
            )
            one.offset_m = one.offset_m + jump_m if goes_on else lead_m[row]
            out.channel[row], out.before[row], out.before_ns[row] = place, one.row, one.time_ns
            out.new_phase[row], out.issue_before[row] = not goes_on, one.issue
            out.offset_m[row], out.wind_up_before[row] = one.offset_m, one.wind_up
            one.time_ns, one.issue, one.phase_band, one.lead_m, one.row = (
                now_ns,
                issue[row],
                band[row],
                lead_m[row],
                row,
            )
    return out


def _clock_jump_m(changes_m: Sequence[float]) -> float:
    """Many receivers let their clock jump in the code and not in the phase, or the other way round."""
    typical_m = statistics.median_low(changes_m) if changes_m else 0.0
    whole_m = round(typical_m / _CLOCK_STEP_M) * _CLOCK_STEP_M
    return whole_m if abs(typical_m - whole_m) < _NEAR_STEP_M else 0.0
