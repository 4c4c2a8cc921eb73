"""A burn as the ground sees it, and the instants at which one could be flown."""

import math
from dataclasses import dataclass

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.base.records import Record, Vector
from orbitwin.messages.burns import Burn


class Impulse(Record):
    time_ns: int
    dv_rtn_m_s: Vector

    @classmethod
    def of(cls, burn: Burn) -> "Impulse":
        return cls(time_ns=burn.time_ns, dv_rtn_m_s=burn.dv_rtn_m_s)

    @classmethod
    def along(cls, time_ns: int, along_m_s: float) -> "Impulse":
        return cls(time_ns=time_ns, dv_rtn_m_s=(0.0, along_m_s, 0.0))

    def firing_ns(self, acceleration_m_s2: float) -> int:
        return max(2, round(math.hypot(*self.dv_rtn_m_s) / acceleration_m_s2 * SECOND_NS))


@dataclass(frozen=True)
class Opportunities:
    """Sorted instants from `start_ns` on which a burn may be centred. Braking needs room for two slews."""

    start_ns: int
    raising_ns: Ints
    braking_ns: Ints

    def of(self, direction: float) -> Ints:
        return self.raising_ns if direction > 0 else self.braking_ns
