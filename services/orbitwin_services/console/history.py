"""What the console keeps of a run, live or recorded. Times are seconds since the run's start."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages import subjects
from orbitwin.messages.attitude import AttitudeErrors
from orbitwin.messages.base import Message
from orbitwin.messages.burns import BurnForecast, BurnPlan, ForeseenBurn, PlannedBurn
from orbitwin.messages.clock import Clock
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.estimation import Residuals
from orbitwin.messages.events import Event, Events
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.slots import Conjunction, Conjunctions, Observations, Slots
from orbitwin.messages.topic import EVENTS_SUFFIX, Topic
from orbitwin.messages.truth import ExecutedBurn, ExecutedBurns
from orbitwin.messages.tube import TubeErrors
from orbitwin_services.console.series import Series

MOST_EVENTS = 100_000
TRACK_STEP_S = 60

V = TypeVar("V")


class Changes(Generic[V]):
    """A value over time."""

    def __init__(self) -> None:
        self.time_s: list[float] = []
        self.values: list[V] = []

    def set(self, time_s: float, value: V) -> None:
        if not self.values or value != self.values[-1]:
            self.time_s.append(time_s)
            self.values.append(value)

    def until(self, time_s: float) -> list[V]:
        return self.values[: bisect.bisect_right(self.time_s, time_s)]

    def at(self, time_s: float) -> V | None:
        row = bisect.bisect_right(self.time_s, time_s)
        return self.values[row - 1] if row else None


@dataclass(frozen=True)
class Outline:
    """What is known of a run before its first message."""

    run: str
    name: str
    description: str
    clock: Clock
    topics: Collection[str]
    scoring: Mapping[str, Mapping[str, Any]]
    """The scoring roles' tables."""
    endless: bool = False


class History:
    """Takes each topic's messages in window order."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.recorded_s = 0.0
        self.tube = Series(2)
        self.elements = Series(5)
        self.position_gcrf_m = Series(3)
        self.residuals = Series(3)
        self.range_residuals = Series(1)
        self.attitude = Series(3)
        self.observations = Series(1)
        """Each start, with the length."""
        self.cancelled_s: set[float] = set()
        self.slots_s: dict[float, float] = {}
        self.mode: Changes[tuple[str, bool]] = Changes()
        self.burns: dict[int, Changes[PlannedBurn]] = {}
        self.advice: Changes[tuple[ForeseenBurn, ...]] = Changes()
        self.executed: list[ExecutedBurn] = []
        self.conjunctions: dict[int, Changes[Conjunction]] = {}
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
        readers: dict[Topic[Any], Callable[[Any, float], None]] = {
            subjects.TUBE_ERRORS: self._tube,
            subjects.ELEMENT_ERRORS: self._elements,
            self.orbit_topic: self._orbit,
            subjects.RESIDUALS: self._residuals,
            subjects.ATTITUDE_ERROR: self._attitude,
            subjects.OBSERVATIONS: self._observations,
            subjects.SLOTS: self._slots,
            subjects.BURN_PLAN: self._plan,
            subjects.BURN_FORECAST: self._forecast,
            subjects.TRUE_BURNS: self._executed,
            subjects.CONJUNCTIONS: self._conjunctions,
        }
        self._readers = {topic.name: read for topic, read in readers.items() if self.has(topic)}
        self._readers |= {name: self._events for name in outline.topics if name.endswith(EVENTS_SUFFIX)}

    @property
    def orbit_topic(self) -> Topic[Any]:
        return subjects.TRUE_ORBIT if self.has(subjects.TRUE_ORBIT) else subjects.ESTIMATES

    @property
    def wanted(self) -> list[str]:
        return list(self._readers)

    def has(self, topic: Topic[Any]) -> bool:
        return topic.name in self.outline.topics

    def add(self, topic_name: str, window: int, message: Message) -> None:
        end_s = self.seconds(self.outline.clock.window(window).end_ns)
        self._readers[topic_name](message, end_s)
        self.recorded_s = max(self.recorded_s, end_s)

    def seconds(self, time_ns: int) -> float:
        return (time_ns - self.outline.clock.start_ns) / SECOND_NS

    def instant_ns(self, time_s: float) -> int:
        return self.outline.clock.start_ns + round(time_s * 1000) * (SECOND_NS // 1000)

    def _times(self, time_ns: Ints) -> Floats:
        return (time_ns - self.outline.clock.start_ns) / SECOND_NS

    def _extend(self, series: Series, time_ns: Ints, *columns: Floats) -> None:
        if all(len(column) for column in columns):
            series.extend(self._times(time_ns), np.column_stack(columns))

    def _tube(self, errors: TubeErrors, _: float) -> None:
        self._extend(self.tube, errors.time_ns, errors.normal_m, errors.radial_m)

    def _elements(self, errors: ElementErrors, _: float) -> None:
        columns = (errors.longitude_m, errors.semi_major_axis_m, errors.inclination_m)
        self._extend(
            self.elements, errors.time_ns, *columns, errors.eccentricity_x_m, errors.eccentricity_y_m
        )

    def _orbit(self, orbit: Orbit, _: float) -> None:
        rows = np.unique(self._times(orbit.time_ns) // TRACK_STEP_S, return_index=True)[1]
        self._extend(self.position_gcrf_m, orbit.time_ns[rows], orbit.position_gcrf_m[rows])

    def _residuals(self, residuals: Residuals, _: float) -> None:
        used = residuals.select(residuals.accepted)
        self._extend(self.residuals, used.time_ns, used.residual_rtn_m)
        self._extend(self.range_residuals, used.time_ns, used.range_residual_m)

    def _attitude(self, errors: AttitudeErrors, _: float) -> None:
        self._extend(self.attitude, errors.time_ns, errors.angles_rad * (180 / math.pi))

    def _observations(self, plan: Observations, _: float) -> None:
        self._extend(self.observations, plan.start_ns, (plan.end_ns - plan.start_ns) / SECOND_NS)
        self.cancelled_s.update(self._times(plan.cancelled_start_ns).tolist())

    def _slots(self, slots: Slots, _: float) -> None:
        edges_s = (self._times(slots.start_ns).tolist(), self._times(slots.end_ns).tolist())
        self.slots_s.update(zip(*edges_s, strict=True))

    def _plan(self, plan: BurnPlan, known_s: float) -> None:
        if plan.autonomy:
            self.mode.set(known_s, (plan.autonomy, plan.suspended))
        for burn in plan.burns:
            self.burns.setdefault(burn.id, Changes()).set(known_s, burn)

    def _forecast(self, forecast: BurnForecast, known_s: float) -> None:
        if forecast.made_ns is not None:
            self.advice.set(known_s, forecast.burns)

    def _executed(self, executed: ExecutedBurns, _: float) -> None:
        self.executed += executed.burns

    def _conjunctions(self, screened: Conjunctions, known_s: float) -> None:
        for item in screened.conjunctions:
            self.conjunctions.setdefault(item.id, Changes()).set(known_s, item)

    def _events(self, events: Events, _: float) -> None:
        self.events += events.events
