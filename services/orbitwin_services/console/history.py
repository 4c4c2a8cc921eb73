"""What the console keeps of a run, live or recorded. Times are seconds since the run's start."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.tables.sources import using
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages import codec, subjects
from orbitwin.messages.attitude import AttitudeErrors
from orbitwin.messages.burns import Burn, BurnForecast, BurnPlan, Burns, PlannedBurn
from orbitwin.messages.clock import Clock
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.estimation import Residuals
from orbitwin.messages.events import Event, Events
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.slots import Conjunction, Conjunctions, Observations, Slots
from orbitwin.messages.topic import EVENTS_SUFFIX, Topic
from orbitwin.messages.truth import ExecutedBurn, ExecutedBurns
from orbitwin.messages.tube import TubeErrors
from orbitwin.recording.columns import Fields, fields_of
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.station import off_station_deg
from orbitwin.runtime.station_box import station_box
from orbitwin.transport.control import StationBox
from orbitwin_services.console.beside import Beside
from orbitwin_services.console.fields import FieldStore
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
    box: StationBox | None = None


class History:
    """Takes whole windows, in order."""

    def __init__(self, outline: Outline, recording: Recording | None = None) -> None:
        self.outline = outline
        self.first_s = math.inf
        """Later than 0 if the first windows are no longer kept."""
        self.recorded_s = 0.0
        self.fields = FieldStore(outline.clock, recording)
        self.beside = Beside(outline.clock.start_ns)
        self.has_fixes = False
        """Until it has, estimates stand beside the prediction: a live run may go by ranges alone."""
        self.off_station_deg = Series(2)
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
        self.advice: Changes[tuple[Burn, ...]] = Changes()
        self.executed: list[ExecutedBurn] = []
        self.conjunctions: dict[int, Changes[Conjunction]] = {}
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
        readers: dict[Topic[Any], Callable[[Any, float], None]] = {
            subjects.TUBE_ERRORS: self._tube,
            subjects.ELEMENT_ERRORS: self._elements,
            subjects.TRUE_ORBIT: self._orbit,
            subjects.ESTIMATES: self._estimates,
            subjects.GPS: self._fixes,
            subjects.PREDICTION: self._prediction,
            subjects.RESIDUALS: self._residuals,
            subjects.ATTITUDE_ERROR: self._attitude,
            subjects.OBSERVATIONS: self._observations,
            subjects.SLOTS: self._slots,
            subjects.BURN_PLAN: self._plan,
            subjects.BURN_FORECAST: self._forecast,
            subjects.TRUE_BURNS: self._executed,
            subjects.CONJUNCTIONS: self._conjunctions,
        }
        if not (self.has(subjects.BURN_PLAN) or self.has(subjects.TRUE_ORBIT)):
            readers[subjects.GROUND_BURNS] = self._advised
        self._readers = {topic.name: read for topic, read in readers.items() if self.has(topic)}
        self._readers |= {name: self._events for name in outline.topics if name.endswith(EVENTS_SUFFIX)}

    @property
    def orbit_topic(self) -> Topic[Any]:
        return subjects.TRUE_ORBIT if self.has(subjects.TRUE_ORBIT) else subjects.ESTIMATES

    def has(self, topic: Topic[Any]) -> bool:
        return topic.name in self.outline.topics

    def add_window(self, index: int, payloads: Mapping[str, bytes]) -> None:
        window = self.outline.clock.window(index)
        end_s = self.seconds(window.end_ns)
        # Fixes come before the prediction that is made from them, and belong beside the one before.
        for name in sorted(payloads, key=subjects.PREDICTION.name.__eq__):
            model = subjects.model_of(name)
            if model is None or not codec.is_empty(payloads[name], name, window, model):
                data = codec.with_arrays(codec.open_envelope(payloads[name]).get("data"))
                if isinstance(data, dict):
                    self.fields.add(name, Fields(window, fields_of(data)))
                if model and name in self._readers:
                    self._readers[name](codec.checked(model, data), end_s)
        self.first_s = min(self.first_s, self.seconds(window.start_ns))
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
        if self.outline.box and orbit.rows:
            off_deg = off_station_deg(orbit, self.outline.box.longitude_deg)
            self._extend(self.off_station_deg, orbit.time_ns, off_deg)

    def _estimates(self, estimates: Orbit, known_s: float) -> None:
        if self.orbit_topic is subjects.ESTIMATES:
            self._orbit(estimates, known_s)
        if estimates.rows and not self.has_fixes:
            self.beside.measure(estimates.ephemeris())

    def _fixes(self, fixes: GpsFixes, _: float) -> None:
        if len(fixes.position_itrf_m):
            self.has_fixes = True
            self.beside.measure(measured_orbit(fixes))

    def _prediction(self, prediction: Orbit, _: float) -> None:
        if prediction.rows:
            self.beside.expect(prediction.ephemeris())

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

    def _advised(self, sent: Burns, known_s: float) -> None:
        self.advice.set(known_s, tuple(sorted(sent.burns, key=lambda burn: burn.time_ns)))

    def _executed(self, executed: ExecutedBurns, _: float) -> None:
        self.executed += executed.burns

    def _conjunctions(self, screened: Conjunctions, known_s: float) -> None:
        for item in screened.conjunctions:
            self.conjunctions.setdefault(item.id, Changes()).set(known_s, item)

    def _events(self, events: Events, _: float) -> None:
        self.events += events.events


def measured_orbit(fixes: GpsFixes) -> Ephemeris:
    time_ns, rows = np.unique(fixes.time_ns, return_index=True)
    return Ephemeris(time_ns, fixes.position_itrf_m[rows], None, "ITRF")


def outline_of(recording: Recording) -> Outline:
    mission, scenario = recording.mission, recording.header.scenario
    scoring = {"tube_score": scenario["tube_score"]} if "tube_score" in scenario else {}
    # A fork can have removed the role, and still holds its earlier windows.
    for _, earlier in reversed(recording.header.forks):
        scoring = scoring or ({"tube_score": earlier["tube_score"]} if "tube_score" in earlier else {})
    return Outline(
        recording.header.run,
        mission.name,
        mission.description,
        recording.clock,
        recording.topics,
        scoring,
        box=station_box(scenario),
    )


def recorded_history(
    recording: Recording, others: Sequence[Callable[[int, Mapping[str, bytes]], None]] = ()
) -> History:
    """`others` are shown each window too, since reading is most of the cost."""
    history = History(outline_of(recording), recording)
    with using(tables_for(recording)):
        for index, payloads in enumerate(recording.by_window(recording.topics), recording.first_window):
            for add_window in (history.add_window, *others):
                add_window(index, payloads)
        history.beside.series()
    history.events += recording.notices()
    return history
