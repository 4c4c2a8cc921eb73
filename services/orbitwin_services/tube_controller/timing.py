"""When a burn may be: its room in a slot, and its deadlines in windows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.orbits.maneuver import slew_time_s
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import Vector
from orbitwin.messages.burns import Burn
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.slots import Slots
from orbitwin_services.tube_controller.settings import PlanningSettings

FIRING_MARGIN = 1.1  # For thrust that is a little weak.
SPARE_S = 5  # On each side of a burn.
PLACING_STEP_NS = 5 * SECOND_NS
AS_NEAR_RAD = 0.004  # Under a placing step, so that the first revolution of a slot serves as well as any.


class Slot(NamedTuple):
    start_ns: int
    end_ns: int
    first_latitude_rad: float
    latitude_span_rad: float
    lead_ns: int = 0
    trail_ns: int = 0
    """In a piece of a longer slot, a burn that is centred in the piece may reach this far beyond its ends."""

    @property
    def opens_ns(self) -> int:
        return self.start_ns - self.lead_ns

    @property
    def closes_ns(self) -> int:
        return self.end_ns + self.trail_ns

    def not_before(self, time_ns: int) -> "Slot":
        start_ns = max(self.start_ns, time_ns)
        return self._replace(start_ns=start_ns, lead_ns=min(self.lead_ns, start_ns - time_ns))

    def permits(self, latitude_argument_rad: Floats) -> Bools:
        return (latitude_argument_rad - self.first_latitude_rad) % math.tau <= self.latitude_span_rad

    @property
    def has_node(self) -> bool:
        return -self.first_latitude_rad % math.pi <= self.latitude_span_rad


def listed(slots: Slots) -> list[Slot]:
    columns = slots.start_ns, slots.end_ns, slots.first_latitude_rad, slots.latitude_span_rad
    return [Slot(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def opportunities(slots: Slots, piece_ns: int | None = None, reach_ns: int = 0) -> list[Slot]:
    """Return the slots, with the long ones cut into pieces: of about `piece_ns`, or of at most a day."""
    pieces = []
    for slot in listed(slots):
        length_ns = slot.end_ns - slot.start_ns
        count = max(length_ns // piece_ns, 1) if piece_ns else -(-length_ns // DAY_NS)
        for piece in range(count):
            start_ns = slot.start_ns + length_ns * piece // count
            end_ns = slot.start_ns + length_ns * (piece + 1) // count
            beyond_ns = min(reach_ns, start_ns - slot.start_ns), min(reach_ns, slot.end_ns - end_ns)
            pieces.append(Slot(start_ns, end_ns, slot.first_latitude_rad, slot.latitude_span_rad, *beyond_ns))
    return pieces


@dataclass(frozen=True)
class Timing:
    """The controller acts at the end of a window. The plant reads its commands `lag_windows` later."""

    settings: PlanningSettings
    clock: Clock
    lag_windows: int

    def firing_s(self, dv_rtn_m_s: Vector) -> float:
        return math.hypot(*dv_rtn_m_s) / self.settings.acceleration_m_s2

    def reach_ns(self, dv_rtn_m_s: Vector) -> int:
        """Return how long the spacecraft is busy on each side of mid-burn."""
        slew_s = slew_time_s(dv_rtn_m_s, self.settings.slew_180_s)
        return math.ceil(slew_s + FIRING_MARGIN * self.firing_s(dv_rtn_m_s) / 2 + SPARE_S) * SECOND_NS

    def span_ns(self, burn: Burn) -> tuple[int, int]:
        reach_ns = self.reach_ns(burn.dv_rtn_m_s)
        return burn.time_ns - reach_ns, burn.time_ns + reach_ns

    def overlap(self, one: Burn, other: Burn) -> bool:
        apart_ns = abs(one.time_ns - other.time_ns)
        return apart_ns < self.reach_ns(one.dv_rtn_m_s) + self.reach_ns(other.dv_rtn_m_s)

    def release_window(self, burn: Burn) -> Window:
        """Return the last window from which the burn reaches the plant in time."""
        return self.clock.window(self.clock.index_at(self.span_ns(burn)[0]) - self.lag_windows)

    def first_start_ns(self, release_index: int) -> int:
        """Return the first instant at which a burn released in that window can start its slew."""
        return self.clock.start_ns + (release_index + self.lag_windows) * self.clock.window_ns

    def earliest_ns(self, announce_index: int, period_ns: int, wait_windows: int = 1) -> int:
        """Return the first start for a planned burn that gives its notice, and time for an answer."""
        announced_ns = self.clock.start_ns + (announce_index + 1) * self.clock.window_ns
        notice_ns = math.ceil(self.settings.notice_revolutions * period_ns)
        return max(announced_ns + notice_ns, self.first_start_ns(announce_index + wait_windows))

    def free_instants(self, slot: Slot, dv_rtn_m_s: Vector, others: Iterable[Burn]) -> Ints:
        """Return the instants at which a burn and its slews fit in a slot, clear of other burns."""
        reach_ns = self.reach_ns(dv_rtn_m_s)
        first_ns = -(-max(slot.start_ns, slot.opens_ns + reach_ns) // SECOND_NS) * SECOND_NS
        stop_ns = min(slot.end_ns, slot.closes_ns - reach_ns + 1)
        time_ns = np.arange(first_ns, stop_ns, PLACING_STEP_NS, dtype=np.int64)
        for other in others:
            time_ns = time_ns[np.abs(time_ns - other.time_ns) >= reach_ns + self.reach_ns(other.dv_rtn_m_s)]
        return time_ns


def nearest(latitude_argument_rad: Floats, wanted_rad: float) -> tuple[int, float]:
    """Return the first index that is as near as any to the wanted angle, and by how much it misses."""
    miss_rad = np.abs(wrap_angle(latitude_argument_rad - wanted_rad))
    index = int(np.argmax(miss_rad <= miss_rad.min() + AS_NEAR_RAD))
    return index, float(miss_rad[index])
