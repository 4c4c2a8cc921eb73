"""Steps roles afresh on a recording's inputs, open loop."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

from orbitwin.astro.time import DAY_NS, format_second, parse_time
from orbitwin.base.errors import InputError
from orbitwin.recording.kept_tables import table_changes, tables_for
from orbitwin.recording.reader import Recording
from orbitwin.roles.loading import Scenario, changed_scenario
from orbitwin.roles.stepper import Stepper
from orbitwin.roles.table_stepper import TableStepper
from orbitwin.roles.wiring import Assignment, wire
from orbitwin.scenario.overrides import Data


def instant_of(recording: Recording, text: str) -> int:
    """Read a UTC time, or a number of days from the start of the run, which must lie in the recording."""
    clock = recording.clock
    try:
        time_ns = clock.start_ns + round(float(text.removesuffix("d")) * DAY_NS)
    except (ValueError, OverflowError):
        time_ns = parse_time(text)
    end_ns = clock.reached_ns(recording.windows)
    if not recording.start_ns <= time_ns <= end_ns:
        span = f"{format_second(recording.start_ns)} to {format_second(end_ns)}"
        raise InputError(f"{text} is outside {recording.path}, which covers {span}")
    return time_ns


def scenario_at(recording: Recording, index: int) -> Data:
    """Return the scenario under which a window was flown. It changes at a fork."""
    earlier = (scenario for window, scenario in recording.header.forks if index < window)
    return next(earlier, recording.header.scenario)


def rerun_scenario(data: Data, overrides: Sequence[str]) -> Scenario:
    """Return a recorded scenario with overrides, which may not move its windows."""
    scenario = changed_scenario(data, overrides)
    run = scenario.mission.run.model_dump()
    for key in ("start", "window_s", "checkpoint_windows"):
        if run[key] != data["run"][key]:
            raise InputError(f"run.{key} cannot change: the recorded windows depend on it")
    return scenario


class Recomputation:
    """One role of a recording, with the settings that it had in each window, or with overrides."""

    def __init__(self, recording: Recording, section: str) -> None:
        self._recording = recording
        self._section = section
        self._tables = {window: tables_for(recording, window) for window in (0, *table_changes(recording))}
        absent = [window for window, scenario in recording.header.forks if section not in scenario]
        self.joined_at = max(absent, default=0)
        """The role's first window, which is later than 0 if a fork added it."""

    def state_before(self, index: int) -> Stepper | None:
        """Return the role as it was before window `index`, from the last checkpoint; None if it is new."""
        first = max(index - index % self._recording.mission.run.checkpoint_windows, self.joined_at)
        stepper: Stepper | None = None
        if index <= self.joined_at:
            return None
        if first > self.joined_at:
            stepper = self._stepper(first - 1, ())
            saved = dict(self._recording.payloads(stepper.checkpoint_name, first - 1, first))
            if not saved:
                raise InputError(
                    f"{self._recording.path}: corrupt: no {stepper.checkpoint_name} in window {first - 1}"
                )
            stepper.restore(saved[first - 1])
        last = deque(self._steps(stepper, first, index, ()), maxlen=1)
        return last[0][1] if last else stepper

    def outputs(self, first: int, stop: int, overrides: Sequence[str]) -> Iterator[dict[str, bytes]]:
        """Yield the role's outputs in each window. The overrides apply from `first` on."""
        return (outputs for outputs, _ in self._steps(self.state_before(first), first, stop, overrides))

    def _stepper(self, index: int, overrides: Sequence[str]) -> Stepper:
        tables = self._tables[max(window for window in self._tables if window <= index)]
        return TableStepper(self._assignment(index, overrides), tables)

    def _assignment(self, index: int, overrides: Sequence[str]) -> Assignment:
        wiring = wire(rerun_scenario(scenario_at(self._recording, index), overrides))
        if self._section not in wiring.assignments:
            raise InputError(f"--set switches off {self._section}, so there is nothing to replay")
        assignment = wiring.assignments[self._section]
        lags = {name: lag for name, lag in assignment.lags.items() if name in self._recording.topics}
        return assignment.model_copy(update={"lags": lags})

    def _steps(
        self, previous: Stepper | None, first: int, stop: int, overrides: Sequence[str]
    ) -> Iterator[tuple[dict[str, bytes], Stepper]]:
        changes = {*(window for window, _ in self._recording.header.forks), *self._tables}
        for start, end in pairwise([first, *sorted(one for one in changes if first < one < stop), stop]):
            stepper = self._stepper(start, overrides)
            if previous:
                stepper.restore(previous.checkpoint(start - 1))
            earliest = max(start - stepper.longest_lag, 0)
            recent: deque[dict[str, bytes]] = deque(maxlen=stepper.longest_lag + 1)
            for index, payloads in enumerate(
                self._recording.by_window(stepper.inputs, earliest, end), earliest
            ):
                recent.appendleft(payloads)
                if index >= start:
                    inputs = {name: recent[index - number][name] for name, number in stepper.wanted(index)}
                    yield stepper.step(index, inputs), stepper
            previous = stepper
