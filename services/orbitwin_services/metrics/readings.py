"""The few figures of a run that its metrics show, kept up from its topics."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import numpy as np

from orbitwin.astro.repeat.tube import PLANES_PER_REVOLUTION
from orbitwin.messages import subjects
from orbitwin.messages.burns import Burn, BurnForecast, BurnPlan, Burns
from orbitwin.messages.estimation import Estimates
from orbitwin.messages.events import Event, Events
from orbitwin.messages.slots import Conjunction, Conjunctions
from orbitwin.messages.topic import EVENTS_SUFFIX
from orbitwin.messages.tube import TubeErrors

_MOST_KINDS = 200


class Readings:
    """What has not been heard is None or empty, and has no metric."""

    def __init__(self) -> None:
        self.offsets_m: deque[float] = deque(maxlen=PLANES_PER_REVOLUTION)
        self.healthy: bool | None = None
        self.sigma_m: float | None = None
        self.announced: list[Burn] = []
        self.foreseen: list[Burn] = []
        self.uplinked: list[Burn] = []
        self.conjunctions: tuple[Conjunction, ...] = ()
        self.alarms: Counter[str] = Counter()

    def reader_of(self, topic_name: str) -> Callable[[Any], None] | None:
        readers: dict[str, Callable[[Any], None]] = {
            subjects.TUBE_ERRORS.name: self._tube,
            subjects.ESTIMATES.name: self._estimates,
            subjects.BURN_PLAN.name: self._plan,
            subjects.BURN_FORECAST.name: self._forecast,
            subjects.GROUND_BURNS.name: self._uplink,
            subjects.CONJUNCTIONS.name: self._conjunctions,
        }
        return self._events if topic_name.endswith(EVENTS_SUFFIX) else readers.get(topic_name)

    def next_burn(self, now_ns: int) -> Burn | None:
        ahead = (burn for burn in (*self.announced, *self.foreseen, *self.uplinked) if burn.time_ns >= now_ns)
        return min(ahead, key=lambda burn: burn.time_ns, default=None)

    def count(self, event: Event) -> None:
        if event.level == "alarm" and (event.kind in self.alarms or len(self.alarms) < _MOST_KINDS):
            self.alarms[event.kind] += 1

    def _tube(self, errors: TubeErrors) -> None:
        self.offsets_m += np.hypot(errors.normal_m, errors.radial_m).tolist()

    def _estimates(self, estimates: Estimates) -> None:
        self.healthy = bool(estimates.rows and estimates.healthy[-1])
        self.sigma_m = math.sqrt(estimates.covariance_gcrf[-1, :3, :3].trace()) if estimates.rows else None

    def _plan(self, plan: BurnPlan) -> None:
        self.announced = [*plan.pending()]

    def _forecast(self, forecast: BurnForecast) -> None:
        if forecast.made_ns is not None:
            self.foreseen = [*forecast.burns]

    def _uplink(self, sent: Burns) -> None:
        self.uplinked = [*sent.burns]

    def _conjunctions(self, screened: Conjunctions) -> None:
        self.conjunctions = screened.conjunctions or self.conjunctions

    def _events(self, events: Events) -> None:
        for event in events.events:
            self.count(event)
