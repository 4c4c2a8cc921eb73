"""When a burn can be fired, and the burns that undo one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Bools, Ints
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions.from_files.thruster import Thruster

RETURN_NS = DAY_NS
"""The least time in which the spacecraft drifts back. Hurrying costs delta-v."""
_MOST_REVOLUTIONS_WAITED = 200


@dataclass(frozen=True)
class Timetable:
    thruster: Thruster
    busy_ns: tuple[tuple[int, int], ...]
    """Spans in which nothing is fired."""
    margin_ns: int
    slew_ns: int
    """Braking needs this much more room on each side."""

    def around(self, burns: Sequence[Impulse]) -> "Timetable":
        return replace(self, busy_ns=(*self.busy_ns, *map(self.thruster.span_ns, burns)))

    def fits(self, time_ns: Ints, along_m_s: float, start_ns: int, end_ns: int) -> Bools:
        """Tell for each instant whether a burn then lies within the span, and clear of all that is busy."""
        delays_ns, half_ns = self.thruster.firings(along_m_s)
        reach_ns = half_ns + (self.slew_ns if along_m_s < 0 else 0)
        inside = (time_ns - reach_ns >= start_ns) & (time_ns + delays_ns[-1] + half_ns <= end_ns)
        if not self.busy_ns:
            return np.asarray(inside)
        opens_ns, closes_ns = np.sort(np.array(self.busy_ns), axis=0).T
        middle_ns = time_ns[:, None] + delays_ns
        reach_ns += self.margin_ns
        overlaps = np.searchsorted(opens_ns, middle_ns + reach_ns) - np.searchsorted(
            closes_ns, middle_ns - reach_ns
        )
        return np.asarray(inside & ~overlaps.any(axis=1))

    def returns(self, burn: Impulse, after_ns: int) -> list[Impulse]:
        """Return the two burns that put the spacecraft back where it would have been, if nothing is busy.

        The first reverses the drift along the track, and the second stops it. All three are whole revolutions
        apart and add up to zero, so height and eccentricity come back too.
        """
        period_ns = self.thruster.period_ns
        after_ns = max(after_ns, self.thruster.span_ns(burn)[1] + self.margin_ns)
        first = math.ceil((after_ns - burn.time_ns) / period_ns)
        return self._pair(burn, first, max(first, math.ceil(RETURN_NS / period_ns)))

    def free_returns(self, burn: Impulse, after_ns: int) -> list[Impulse] | None:
        """Return the earliest such pair that fits, if any does."""
        period_ns = self.thruster.period_ns
        table = self.around([burn])
        first, last = (
            round((back.time_ns - burn.time_ns) / period_ns) for back in self.returns(burn, after_ns)
        )
        for _ in range(_MOST_REVOLUTIONS_WAITED):
            reverse, stop = self._pair(burn, first, last - first)
            if not table._fits(reverse, after_ns):
                first, last = first + 1, last + 1
            elif not table._fits(stop, self.thruster.span_ns(reverse)[1] + self.margin_ns):
                last += 1
            else:
                return [reverse, stop]
        return None

    def _fits(self, burn: Impulse, start_ns: int) -> bool:
        return bool(self.fits(np.array([burn.time_ns]), burn.dv_rtn_m_s[1], start_ns, 2**62)[0])

    def _pair(self, burn: Impulse, revolutions_out: int, revolutions_back: int) -> list[Impulse]:
        """The drift is each burn times the time since its middle, and a middle moves with a burn's length."""
        along_m_s = burn.dv_rtn_m_s[1]
        reverse_ns = burn.time_ns + revolutions_out * self.thruster.period_ns
        stop_ns = reverse_ns + revolutions_back * self.thruster.period_ns
        share = revolutions_out / revolutions_back
        for _ in range(6):
            pair = [
                Impulse.along(reverse_ns, -(1 + share) * along_m_s),
                Impulse.along(stop_ns, share * along_m_s),
            ]
            if not self.thruster.longest_burn_s:
                break
            out_ns, reversed_ns, stopped_ns = map(self.thruster.middle_ns, (burn, *pair))
            share = min((reversed_ns - out_ns) / max(stopped_ns - reversed_ns, SECOND_NS), 3.0)
        return pair
