"""What each reader of burns returns."""

import math
from dataclasses import dataclass

from orbitwin.base.errors import InputError
from orbitwin.base.records import Vector

_LARGEST_DV_M_S = 5000.0
_LONGEST_S = 1e7


@dataclass(frozen=True)
class LoggedBurn:
    """`time_ns` is mid-burn. `duration_s` is None if the file gives none, or zero."""

    time_ns: int
    duration_s: float | None
    dv_rtn_m_s: Vector

    @property
    def size_m_s(self) -> float:
        return math.hypot(*self.dv_rtn_m_s)


def checked_burn(where: str, middle_ns: int, duration_s: float, dv_rtn_m_s: Vector) -> LoggedBurn:
    """A duration of NaN is unknown."""
    if not math.hypot(*dv_rtn_m_s) < _LARGEST_DV_M_S or duration_s < 0 or duration_s > _LONGEST_S:
        raise InputError(f"{where}: this burn's size or duration is impossible. Use m/s and s")
    return LoggedBurn(middle_ns, duration_s if duration_s > 0 else None, dv_rtn_m_s)
