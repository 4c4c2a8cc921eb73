"""A burn as the thruster can fly it: one firing, or several at the same point of the orbit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.constants import STANDARD_GRAVITY_M_S2
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin_services.slot_manager.burns import Impulse

_MILLISECOND_NS = 1_000_000
_PAUSE_NS = 60 * SECOND_NS


@dataclass(frozen=True)
class Thruster:
    """A burn's `time_ns` is the middle of its first firing."""

    acceleration_m_s2: float
    period_ns: int
    longest_burn_s: float | None = None
    specific_impulse_s: float | None = None

    def firings(self, along_m_s: float) -> tuple[Ints, int]:
        """Return how long after the first each firing comes, and half the length of each."""
        total_s = abs(along_m_s) / self.acceleration_m_s2
        count = max(1, math.ceil(total_s / self.longest_burn_s)) if self.longest_burn_s else 1
        half_ns = max(1, int(total_s / count / 2 * 1000)) * _MILLISECOND_NS
        spacing_ns = math.ceil((2 * half_ns + _PAUSE_NS) / self.period_ns) * self.period_ns
        return np.arange(count, dtype=np.int64) * spacing_ns, half_ns

    def span_ns(self, burn: Impulse) -> tuple[int, int]:
        delays_ns, half_ns = self.firings(burn.dv_rtn_m_s[1])
        return burn.time_ns - half_ns, burn.time_ns + int(delays_ns[-1]) + half_ns

    def middle_ns(self, burn: Impulse) -> int:
        return sum(self.span_ns(burn)) // 2

    def maneuvers(self, burns: Sequence[tuple[Impulse, str]], mass_kg: float) -> list[Maneuver]:
        """Return the firings of these burns, each with its burn's purpose, in order of time."""
        firings = []
        for burn, purpose in burns:
            delays_ns, half_ns = self.firings(burn.dv_rtn_m_s[1])
            for delay_ns in delays_ns.tolist():
                start_ns = burn.time_ns + delay_ns - half_ns
                firings.append(
                    (start_ns, 2 * half_ns / SECOND_NS, burn.dv_rtn_m_s[1] / len(delays_ns), purpose)
                )
        exhaust_m_s = (self.specific_impulse_s or math.inf) * STANDARD_GRAVITY_M_S2
        maneuvers = []
        for start_ns, duration_s, along_m_s, purpose in sorted(firings):
            change_kg = mass_kg * math.expm1(-abs(along_m_s) / exhaust_m_s) + 0.0
            mass_kg += change_kg
            maneuvers.append(Maneuver(start_ns, duration_s, change_kg, "RTN", (0.0, along_m_s, 0.0), purpose))
        return maneuvers
