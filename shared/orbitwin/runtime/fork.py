"""Prepares a run that continues a recorded one from some window, closed loop."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.topic import CHECKPOINT_PREFIX
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import (
    Recomputation,
    instant_of,
    rerun_scenario,
    scenario_at,
    warn_of_other_tables,
)
from orbitwin.roles.stepper import Key
from orbitwin.runtime.launcher import Plan
from orbitwin.runtime.whole_run import Past


def plan_fork(path: Path, at: str, overrides: Sequence[str]) -> tuple[Plan, Past]:
    """Fork at the start of the window that holds `at`. The overrides apply from there on.

    The new recording starts with a copy of the old one's earlier windows, so it is a whole run.
    """
    recording = Recording(path)
    recording.verify()
    warn_of_other_tables(recording)
    first = recording.clock.index_at(instant_of(recording, at))
    plan = Plan.of(rerun_scenario(scenario_at(recording, first), overrides))
    if first >= plan.scenario.mission.run.clock.windows:
        raise InputError(
            f"--at {at} is not before the end of the run; --days counts from the run's first start"
        )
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
    past = Past(_windows(recording, plan, 0, first), forks)
    return dataclasses.replace(plan, first_window=first, seeds=seeds), past


def _windows(recording: Recording, plan: Plan, first: int, stop: int) -> Iterator[Mapping[str, bytes]]:
    """Yield recorded windows with their checkpoints. A role that the fork adds has empty outputs in them."""
    kept = [name for name in plan.wiring.models if name in recording.topics]
    added = {name: model() for name, model in plan.wiring.models.items() if name not in kept}
    for index, payloads in enumerate(recording.by_window(kept, first, stop), first):
        window = recording.clock.window(index)
        payloads |= {name: codec.encode(name, window, empty) for name, empty in added.items()}
        for section in plan.steppers if recording.mission.run.has_checkpoint(index) else ():
            name = CHECKPOINT_PREFIX + section
            for _, saved in recording.payloads(name, index, index + 1):
                payloads[name] = saved
        yield payloads
