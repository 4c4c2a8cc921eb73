"""Prepares a run that continues a recorded one from some window, closed loop."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from orbitwin.astro.tables.sources import using
from orbitwin.astro.time import DAY_NS
from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.subjects import model_of
from orbitwin.messages.topic import CHECKPOINT_PREFIX, events_topic
from orbitwin.recording.chunks import MAX_CHUNK_BYTES
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import (
    Recomputation,
    instant_of,
    rerun_scenario,
    scenario_at,
)
from orbitwin.roles.stepper import Key
from orbitwin.runtime.continuity import check_continuity
from orbitwin.runtime.launcher import Plan
from orbitwin.runtime.real_flight import is_source, simulated
from orbitwin.runtime.whole_run import Past


def plan_fork(path: Path, at: str, overrides: Sequence[str], simulate: bool = False) -> tuple[Plan, Past]:
    """Fork at the start of the window that holds `at`. The overrides apply from there on.

    The new recording starts with a copy of the old one's earlier windows, so it is a whole run.
    With `simulate`, a simulated spacecraft takes the place of the telemetry, if the run had any there.
    """
    recording = Recording(path)
    recording.verify()
    with using(tables_for(recording)):
        return _planned(recording, path, at, overrides, simulate)


def _planned(
    recording: Recording, path: Path, at: str, overrides: Sequence[str], simulate: bool
) -> tuple[Plan, Past]:
    at_ns = instant_of(recording, at)
    first = recording.clock.index_at(at_ns)
    stored = scenario_at(recording, first)
    source = next(filter(is_source, stored), None)
    if source and simulate:
        stored = simulated(source, recording, stored, at_ns)
    elif source and not recording.has_role(source):
        raise InputError(f"at {at}, {path} still followed telemetry. Add --simulate, or fork its shadow run")
    try:
        plan = Plan.of(rerun_scenario(stored, overrides))
    except InputError as error:
        if source and not simulate and any(text.startswith("plant") for text in overrides):
            raise InputError(f"{error}. To go on from real telemetry, add --simulate") from error
        raise
    _check_length(recording, plan, first, at)
    check_continuity(recording, plan, stored, first)
    seeds: dict[Key, bytes] = {}
    earliest = max(first - plan.wiring.longest_lag, 0)
    for index, payloads in enumerate(_windows(recording, plan, earliest, first), earliest):
        seeds |= {(name, index): payloads[name] for name in plan.wiring.models}
    for section, fresh in plan.steppers.items() if first else ():
        recorded = (
            Recomputation(recording, section).state_before(first) if recording.has_role(section) else None
        )
        seeds[fresh.checkpoint_name, first - 1] = (recorded or fresh).checkpoint(first - 1)
    forks = [(window, data) for window, data in recording.header.forks if window < first]
    forks += [(first, scenario_at(recording, first - 1))] if first else []
    if len(codec.pack([plan.scenario.data(), forks])) > MAX_CHUNK_BYTES - 2**20:
        raise InputError(f"each fork holds its own copy of the files, and {path} is full. Fork the first run")
    past = Past(_windows(recording, plan, 0, first), forks, _retired(recording, plan))
    return dataclasses.replace(plan, first_window=first, seeds=seeds), past


def _check_length(recording: Recording, plan: Plan, first: int, at: str) -> None:
    clock = plan.scenario.mission.run.clock
    days = (instant_of(recording, at) - clock.start_ns) / DAY_NS
    if first >= clock.windows or clock.end_ns < instant_of(recording, at):
        raise InputError(
            f"--at {at} is not before the end of the run; --days counts from the run's first start, "
            f"so give more than {days:.4g}: {days + 3:.4g} flies three days on"
        )


def _retired(recording: Recording, plan: Plan) -> dict[str, type[Message]]:
    """Keep the measurements whose source the fork removes, so that their readers can be recomputed."""
    stored = [recording.header.scenario, *(scenario for _, scenario in recording.header.forks)]
    told = {events_topic("plant", name).name for scenario in stored for name in scenario if is_source(name)}
    return {
        name: model
        for name in recording.topics
        if name not in plan.wiring.models and (name.startswith("sensor.") or name in told)
        if (model := model_of(name))
    }


def _windows(recording: Recording, plan: Plan, first: int, stop: int) -> Iterator[Mapping[str, bytes]]:
    """Yield recorded windows with their checkpoints. A role that the fork adds has empty outputs in them."""
    kept = [name for name in plan.wiring.models if name in recording.topics]
    added = {name: model() for name, model in plan.wiring.models.items() if name not in kept}
    kept += _retired(recording, plan)
    for index, payloads in enumerate(recording.by_window(kept, first, stop), first):
        window = recording.clock.window(index)
        payloads |= {name: codec.encode(name, window, empty) for name, empty in added.items()}
        for section in plan.steppers if recording.mission.run.has_checkpoint(index) else ():
            name = CHECKPOINT_PREFIX + section
            for _, saved in recording.payloads(name, index, index + 1):
                payloads[name] = saved
        yield payloads
