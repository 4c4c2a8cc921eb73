"""From observations to manoeuvre slots.

Time is cut into periods from the run's start, and each period gets at most one slot. A period's
observations and slot depend on its index alone, so they need no state and never change once sent.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.slots import Slots
from orbitwin.roles.role import Context
from orbitwin.scenario.orbit import RepeatOrbit
from orbitwin_services.slot_manager.burns import Impulse, Opportunities
from orbitwin_services.slot_manager.plan import Spans, generate_takes, read_plan
from orbitwin_services.slot_manager.settings import SlotManagerSettings

OPPORTUNITIES_A_REVOLUTION = 24


@dataclass(frozen=True)
class UniformOrbit:
    """Uniform motion from one ascending node. A satellite in its tube keeps to it within a few seconds."""

    ascending_node_ns: int
    period_ns: int

    @classmethod
    def of(cls, orbit: RepeatOrbit) -> "UniformOrbit":
        period_ns = round(orbit.cycle_ns / orbit.revolutions)
        node_ns = orbit.anchor_node_ns
        return cls(node_ns if orbit.node == "ascending" else node_ns - period_ns // 2, period_ns)

    def latitude_argument_rad(self, time_ns: Ints) -> Floats:
        return np.asarray((time_ns - self.ascending_node_ns) % self.period_ns * (math.tau / self.period_ns))


def best_slot(gaps: Spans, length_ns: int, preferred_start_ns: int) -> tuple[int, int]:
    """Return the longest slot of at most `length_ns` in `gaps`, and of those the nearest to the preferred."""
    lengths_ns = np.minimum(gaps.end_ns - gaps.start_ns, length_ns)
    starts_ns = np.clip(preferred_start_ns, gaps.start_ns, gaps.end_ns - lengths_ns)
    best = np.lexsort((np.abs(starts_ns - preferred_start_ns), -lengths_ns))[0]
    return int(starts_ns[best]), int(starts_ns[best] + lengths_ns[best])


class Schedule:
    """The observations and slots of a run."""

    def __init__(self, settings: SlotManagerSettings, context: Context, track: UniformOrbit) -> None:
        self.settings = settings
        self.context = context
        self.track = track
        self.plan = read_plan(settings.plan.path()) if settings.plan else None
        self.period_ns = round(settings.slot_interval_days * DAY_NS)
        self.slot_ns = min(round(settings.slot_revolutions * track.period_ns), self.period_ns)
        self.margin_ns = round(settings.margin_s * SECOND_NS)
        remember = functools.lru_cache(math.ceil(settings.horizon_days / settings.slot_interval_days) + 8)
        self._generated = remember(self._generate)
        self._slot = remember(self._allocate)

    def observations(self, start_ns: int, end_ns: int) -> Spans:
        """Return the observations that overlap a span."""
        plan = self.plan
        if plan is None:
            parts = [self._generated(index) for index in self._periods(start_ns, end_ns)]
            plan = Spans(
                np.concatenate([part.start_ns for part in parts]),
                np.concatenate([part.end_ns for part in parts]),
            )
        return plan.take(plan.overlaps(start_ns, end_ns))

    def slots(self, start_ns: int, end_ns: int) -> Slots:
        """Return the slots of the periods that overlap a span, less those that are over."""
        found = [self._slot(index) for index in self._periods(start_ns, end_ns)]
        edges_ns = np.array([slot for slot in found if slot and slot[1] > start_ns], np.int64).reshape(-1, 2)
        revolutions = (edges_ns[:, 1] - edges_ns[:, 0]) / self.track.period_ns
        return Slots(
            start_ns=edges_ns[:, 0],
            end_ns=edges_ns[:, 1],
            first_latitude_rad=self.track.latitude_argument_rad(edges_ns[:, 0]),
            latitude_span_rad=math.tau * np.minimum(revolutions, 1),
        )

    def periods_without_slot(self, start_ns: int, end_ns: int) -> list[int]:
        """Return the start of each period that begins in a span and is too crowded for a slot."""
        crowded = (
            self._start_ns(index) for index in self._periods(start_ns, end_ns) if not self._slot(index)
        )
        return [time_ns for time_ns in crowded if start_ns <= time_ns < end_ns]

    def busy_ns(self, burn: Impulse) -> tuple[int, int]:
        """Return the span of a burn from the ground, with its slews unless it points along the track."""
        radial_m_s, along_m_s, normal_m_s = burn.dv_rtn_m_s
        reach_ns = burn.firing_ns(self.settings.acceleration_m_s2) // 2
        if radial_m_s or normal_m_s or along_m_s < 0:
            reach_ns += round(self.settings.slew_s * SECOND_NS)
        return burn.time_ns - reach_ns, burn.time_ns + reach_ns

    def opportunities(
        self, start_ns: int, end_ns: int, burns: Sequence[Impulse], spare_observations: bool = True
    ) -> Opportunities:
        """Return where in a span the largest avoidance burn fits, clear of `burns` and the observations."""
        step_ns = self.track.period_ns // OPPORTUNITIES_A_REVOLUTION // SECOND_NS * SECOND_NS
        time_ns = np.arange(start_ns, end_ns, step_ns, dtype=np.int64)
        busy_ns = [(start_ns, start_ns), (end_ns, end_ns), *map(self.busy_ns, burns)]
        if spare_observations:
            plan = self.observations(start_ns, end_ns)
            busy_ns += zip(plan.start_ns.tolist(), plan.end_ns.tolist(), strict=True)
        first_ns, last_ns = np.array(busy_ns).T
        room_ns = (
            np.maximum(first_ns - time_ns[:, None], time_ns[:, None] - last_ns).min(axis=1) - self.margin_ns
        )
        largest_m_s = self.settings.avoidance.largest_burn_m_s
        raising_ns, braking_ns = (self.busy_ns(Impulse.along(0, sign * largest_m_s))[1] for sign in (1, -1))
        return Opportunities(start_ns, time_ns[room_ns >= raising_ns], time_ns[room_ns >= braking_ns])

    def _periods(self, start_ns: int, end_ns: int) -> range:
        first = max(0, (start_ns - self.context.clock.start_ns) // self.period_ns)
        return range(first, max(first, (end_ns - 1 - self.context.clock.start_ns) // self.period_ns) + 1)

    def _start_ns(self, index: int) -> int:
        return self.context.clock.start_ns + index * self.period_ns

    def _generate(self, index: int) -> Spans:
        """Plan as a mission does: fill the period, but keep a slot free near its middle."""
        random = self.context.random("plan", index)
        start_ns = self._start_ns(index)
        room_ns = (self.period_ns - self.slot_ns) // 2
        free_ns = start_ns + room_ns + round(random.uniform(-1, 1) * min(room_ns, self.track.period_ns))
        end_ns = start_ns + self.period_ns
        takes = generate_takes(random, start_ns + self.margin_ns, end_ns - self.margin_ns, self.settings.duty)
        return takes.take(~takes.overlaps(free_ns - self.margin_ns, free_ns + self.slot_ns + self.margin_ns))

    def _allocate(self, index: int) -> tuple[int, int] | None:
        start_ns = self._start_ns(index)
        plan = self._generated(index) if self.plan is None else self.plan
        gaps = plan.gaps(start_ns, start_ns + self.period_ns, self.margin_ns)
        gaps = gaps.take(gaps.end_ns - gaps.start_ns >= self.settings.shortest_slot_s * SECOND_NS)
        if not len(gaps):
            return None
        return best_slot(gaps, self.slot_ns, start_ns + (self.period_ns - self.slot_ns) // 2)
