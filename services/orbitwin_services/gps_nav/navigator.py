"""Cuts a stream of fixes into arcs that end soon after a descending node, and measures each revolution."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import elements_between, nodes
from orbitwin.astro.propagation.propagator import ReentryError
from orbitwin.astro.time import SECOND_NS
from orbitwin.astro.vectors import steps_from
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import FloatArray, IntArray, State, array
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.messages.burns import Burn
from orbitwin.messages.tube import Revolutions
from orbitwin_services.gps_nav.decay import Decay
from orbitwin_services.gps_nav.settings import GpsNavSettings
from orbitwin_services.gps_nav.smoothing import (
    HIGHEST_ORBIT_M,
    NavigationState,
    SmoothedArc,
    acquire,
    semi_major_axis_m,
    smooth_arc,
)

_MINUTE_NS = 60 * SECOND_NS
_ACQUISITION_NS = 20 * _MINUTE_NS
_LONGEST_GAP_NS = 100 * _MINUTE_NS  # A shorter outage is bridged. After a longer one, navigation starts anew.
_PAST_NODE_NS = 2 * _MINUTE_NS  # A node needs fixes this long after it,
_USEFUL_PAST_NODE_NS = 15 * _MINUTE_NS  # and later ones add little.
_JUMP_REACH_NS = 4 * _MINUTE_NS
_MOST_REVOLUTIONS = 6  # In one arc.
_PATIENCE_REVOLUTIONS = 3  # With no node for this long, navigation starts anew.
_FEWEST_FIXES = 5  # In a revolution that is published.


class NavigationEvent(NamedTuple):
    time_ns: int
    kind: str
    text: str


class NavigatorState(State):
    fix_time_ns: IntArray = array("The fixes that follow the estimate")
    fix_state_gcrf: FloatArray = array("Their positions and velocities")
    discarded: int = 0  # Fixes thrown out unseen by the filter, and not yet counted in a revolution.
    estimate: NavigationState | None = None  # Shortly before the latest node.
    period_ns: int = 0
    due_ns: int = 0  # The next arc waits for a fix at or after this instant.
    gained_m: float = 0.0  # The estimate's height over one unbroken ballistic orbit.
    decay: Decay = Decay()
    burns: list[Burn] = []  # Released to the thrusters, and not over before the fixes that are held.


@dataclass(frozen=True)
class Navigator:
    settings: GpsNavSettings
    state: NavigatorState

    def expect(self, released: Iterable[Burn], now_ns: int) -> None:
        """Take the spacecraft's own burns. One of unknown length is left to be found in the fixes."""
        state = self.state
        since_ns = state.estimate.time_ns if state.estimate else now_ns - _LONGEST_GAP_NS
        state.burns = [
            burn
            for burn in (*state.burns, *released)
            if burn.duration_s and burn.time_ns + burn.duration_s * SECOND_NS > since_ns
        ]

    def add(self, new: InertialFixes) -> None:
        """Take fixes in any order. Impossible, repeated and late ones are counted and dropped."""
        state = self.state
        radius_m = np.sqrt(np.square(new.state[:, :3]).sum(axis=1))
        sound = (radius_m > EARTH_RADIUS_M) & (radius_m < 2 * HIGHEST_ORBIT_M)
        if state.estimate:
            sound &= new.time_ns > state.estimate.time_ns
        held = self._fixes
        fixes = InertialFixes._make(map(np.concatenate, zip(held, new.take(sound), strict=True)))
        if (fixes.time_ns[1:] <= fixes.time_ns[:-1]).any():
            fixes = fixes.take(np.unique(fixes.time_ns, return_index=True)[1])
        state.discarded += len(held.time_ns) + len(new.time_ns) - len(fixes.time_ns)
        state.fix_time_ns, state.fix_state_gcrf = fixes

    def results(self) -> Iterator[Revolutions | NavigationEvent]:
        """Yield the revolutions that the fixes so far complete, and whatever went wrong on the way."""
        state = self.state
        while len(state.fix_time_ns):
            time_ns = state.fix_time_ns
            if state.estimate is None:
                if time_ns[-1] < time_ns[0] + _ACQUISITION_NS:
                    return
                yield from self._acquire()
            elif time_ns[-1] >= state.due_ns:
                yield from self._arc(state.estimate)
            else:
                return

    @property
    def _fixes(self) -> InertialFixes:
        return InertialFixes(self.state.fix_time_ns, self.state.fix_state_gcrf.reshape(-1, 6))

    def _forget(self, until_ns: int) -> None:
        first = self.state.fix_time_ns.searchsorted(until_ns, side="right")
        self.state.fix_time_ns, self.state.fix_state_gcrf = self._fixes.take(slice(first, None))

    def _acquire(self) -> Iterator[NavigationEvent]:
        state = self.state
        start_ns = int(state.fix_time_ns[0])
        first = self._fixes.take(state.fix_time_ns <= start_ns + _ACQUISITION_NS)
        state.estimate = acquire(first, self.settings)
        if state.estimate is None:
            state.discarded += len(first.time_ns)
            self._forget(start_ns + _ACQUISITION_NS)
            yield NavigationEvent(
                start_ns, "no_orbit", "The fixes are too few, or do not fit a low Earth orbit"
            )
            return
        axis_m = semi_major_axis_m(state.estimate.state[None])[0]
        state.period_ns = round(math.tau / mean_motion_rad_s(axis_m) * SECOND_NS)
        state.due_ns = start_ns + state.period_ns + 2 * _PAST_NODE_NS
        state.decay = Decay()

    def _arc(self, start: NavigationState) -> Iterator[Revolutions | NavigationEvent]:
        state = self.state
        count, final = self._arc_length(start)
        fixes = self._fixes.take(slice(count))
        end_ns = int(fixes.time_ns[-1]) if count else start.time_ns
        try:
            arc = smooth_arc(start, fixes, self.settings, state.burns) if count else None
        except ReentryError:
            arc = None
        if arc is not None and (used_ns := arc.time_ns[arc.used]).size:
            orbit = arc.ephemeris().to_frame("ITRF")
            node = nodes(orbit)
            node = node.take(node.time_ns <= used_ns[-1] - (0 if final else _PAST_NODE_NS))
            if len(node) and node.end_ns > start.time_ns + _USEFUL_PAST_NODE_NS:
                yield from self._measure(arc, orbit, node)
                self._restart_before(arc, node)
                return
        if not final and end_ns - start.time_ns < _PATIENCE_REVOLUTIONS * state.period_ns:
            # No node yet. Look again when one can have come, or after a while if it is overdue.
            overdue_ns = end_ns - start.time_ns - state.period_ns
            state.due_ns = end_ns + min(max(overdue_ns // 4, _MINUTE_NS), _USEFUL_PAST_NODE_NS)
            return
        state.estimate = None
        self._forget(end_ns)
        if not final:
            state.discarded += count
            yield NavigationEvent(
                end_ns, "no_orbit", "The fixes no longer fit the orbit, so navigation starts anew"
            )

    def _arc_length(self, start: NavigationState) -> tuple[int, bool]:
        """Return how many fixes the next arc takes, and whether a long outage follows them."""
        state = self.state
        time_ns = state.fix_time_ns
        more = min((int(time_ns[-1]) - state.due_ns) // state.period_ns, _MOST_REVOLUTIONS - 1)
        resumed = time_ns[time_ns.searchsorted(state.due_ns + more * state.period_ns)]
        count = int(time_ns.searchsorted(resumed + _USEFUL_PAST_NODE_NS))
        outages = np.flatnonzero(steps_from(start.time_ns, time_ns[:count]) > _LONGEST_GAP_NS)
        return (int(outages[0]), True) if len(outages) else (count, False)

    def _restart_before(self, arc: SmoothedArc, node: Ephemeris) -> None:
        state = self.state
        row = _restart_row(arc, node)
        state.estimate = arc.estimate(row)
        state.gained_m += _gained_m(arc, np.array([row]), state.estimate.state[None])[0]
        if len(node) > 1:
            state.period_ns = int(node.time_ns[-1] - node.time_ns[-2])
        state.due_ns = node.end_ns + state.period_ns + _PAST_NODE_NS
        self._forget(state.estimate.time_ns)

    def _measure(
        self, arc: SmoothedArc, orbit: Ephemeris, node: Ephemeris
    ) -> Iterator[Revolutions | NavigationEvent]:
        state = self.state
        elements = elements_between(orbit, node)
        edge = arc.time_ns.searchsorted(node.time_ns)
        used = np.diff(np.cumsum(arc.used)[edge - 1])
        rejected = np.diff(np.cumsum(arc.rejected)[edge - 1])
        sound = (used >= _FEWEST_FIXES) & (used > rejected)
        for jump_ns in arc.jumps_ns:
            sound &= (node.time_ns[1:] + _JUMP_REACH_NS < jump_ns) | (
                node.time_ns[:-1] - _JUMP_REACH_NS > jump_ns
            )
            if jump_ns <= arc.time_ns[_restart_row(arc, node)]:  # A later one is met again in the next arc.
                yield NavigationEvent(
                    jump_ns, "fixes_jumped", "The fixes jumped to another track: a bias or a time error"
                )
        state.discarded += int(rejected[~sound].sum())
        if not sound.any():
            return
        middle = ((edge[:-1] + edge[1:]) // 2)[sound]
        rates_m_s = []
        for row, gained_m in zip(middle, _gained_m(arc, middle, arc.state[middle]), strict=True):
            state.decay.add(int(arc.time_ns[row]), state.gained_m + gained_m, self.settings.rate_span_h)
            rates_m_s.append(state.decay.rate_m_s())
        period_per_height_s_m = 1.5 * state.period_ns / SECOND_NS / math.hypot(*node.position_m[0])
        rejected = rejected[sound]
        rejected[0] += state.discarded
        state.discarded = 0
        yield Revolutions.of(
            elements.take(sound),
            nodal_period_rate_s_s=period_per_height_s_m * np.array(rates_m_s),
            fixes_used=used[sound],
            fixes_rejected=rejected,
        )


def _restart_row(arc: SmoothedArc, node: Ephemeris) -> int:
    """The next arc starts early enough to find this one's last node again."""
    return max(int(arc.time_ns.searchsorted(node.end_ns - _JUMP_REACH_NS)) - 1, 0)


def _gained_m(arc: SmoothedArc, rows: Ints, states: Floats) -> list[float]:
    """Return the semi-major axes of states over those of the arc's ballistic orbit at these rows."""
    axes_m = semi_major_axis_m(np.concatenate([states, arc.steps.ballistic[rows]]))
    gained_m: list[float] = (axes_m[: len(rows)] - axes_m[len(rows) :]).tolist()
    return gained_m
