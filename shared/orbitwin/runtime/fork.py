"""Prepares a run that continues a recorded one from some window, closed loop."""

from collections.abc import Sequence
from pathlib import Path

from orbitwin.astro.tables.sources import using
from orbitwin.astro.time import DAY_NS
from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.recording.chunks import MAX_CHUNK_BYTES
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import (
    instant_of,
    rerun_scenario,
    scenario_at,
)
from orbitwin.roles.catalog import role_class
from orbitwin.runtime.continuity import check_continuity
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.real_flight import is_source, simulated
from orbitwin.runtime.taking_up import earlier_than, recorded_windows, retired_topics, seeded
from orbitwin.runtime.whole_run import Past


def plan_fork(path: Path, at: str, overrides: Sequence[str], simulate: bool = False) -> tuple[Plan, Past]:
    """Fork at the start of the window that holds `at`. The overrides apply from there on.

    The new recording starts with a copy of the old one's earlier windows, so it is a whole run.
    With `simulate`, a simulated spacecraft takes the place of the telemetry, if the run had any there.
    """
    recording = Recording(path)
    recording.verify()
    with using(tables_for(recording, recording.clock.index_at(instant_of(recording, at)))):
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
    elif source and role_class(source).request_model:
        raise InputError(f"at {at}, {path} followed live telemetry. Add --simulate, or use --resume")
    elif source and not recording.has_role(source):
        raise InputError(f"at {at}, {path} still followed telemetry. Add --simulate, or fork its shadow run")
    try:
        scenario = rerun_scenario(stored, overrides)
        _check_length(scenario.mission.run.clock, first, at_ns, at)
        plan = Plan.of(scenario)
    except InputError as error:
        if source and not simulate and any(text.startswith("plant") for text in overrides):
            raise InputError(
                f"at {at}, {path} followed telemetry and had no plant. Add --simulate"
            ) from error
        raise
    check_continuity(recording, plan, stored, first)
    forks = [(window, data) for window, data in recording.header.forks if window < first]
    forks += [(first, scenario_at(recording, first - 1))] if first else []
    if len(codec.pack([plan.scenario.data(), forks])) > MAX_CHUNK_BYTES - 2**20:
        raise InputError(f"each fork holds its own copy of the files, and {path} is full. Fork the first run")
    kept_from = recording.first_window
    if kept_from and plan.scenario.mission.part_windows != recording.mission.part_windows:
        raise InputError(f"recording.part_days cannot change: {path} no longer has its first windows")
    earlier = earlier_than(recording, plan, recording.parts[0], kept_from) if kept_from else None
    windows = recorded_windows(recording, plan, kept_from, first)
    return seeded(recording, plan, first), Past(windows, forks, retired_topics(recording, plan), earlier)


def _check_length(clock: Clock, first: int, at_ns: int, at: str) -> None:
    days = (at_ns - clock.start_ns) / DAY_NS
    if first >= clock.windows or clock.end_ns < at_ns:
        raise InputError(
            f"--at {at} is not before the end of the run; --days counts from the run's first start, "
            f"so give more than {days:.4g}: {days + 3:.4g} flies three days on"
        )
