"""Prepares a run to go on in its own folder, after its launcher has ended before the run did."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from orbitwin.astro.tables.sources import tables_in_use, using
from orbitwin.astro.tables.table_format import TITLES
from orbitwin.astro.time import format_second
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.recording import layout
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.part import NothingRecordedError
from orbitwin.recording.reader import Recording
from orbitwin.roles.loading import changed_scenario
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.taking_up import earlier_than, retired_topics, seeded
from orbitwin.runtime.whole_run import Past, installed_versions
from orbitwin.scenario.overrides import parse_override

_MAY_CHANGE = ("live.", "recording.keep_days")


def recorded_so_far(folder: Path) -> Recording | None:
    """Return None if nothing is, and then leave no empty file in the way of a start."""
    parts = layout.numbered_parts(folder).values()
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # Of course it is cut off.
            return Recording(folder) if parts else None
    except NothingRecordedError:
        for path in parts:
            path.unlink()
        return None


def check_changes(overrides: Sequence[str]) -> None:
    for key, _ in map(parse_override, overrides):
        if not key.startswith(_MAY_CHANGE):
            raise InputError(
                f"a resumed run keeps its {key}: only live.* and recording.keep_days can be set. "
                "To go on with a change, use --fork"
            )


def plan_resumption(recording: Recording, overrides: Sequence[str] = ()) -> tuple[Plan, Past]:
    """A simulation keeps its tables. A live run takes today's, since it has outlived its own."""
    header, first = recording.parts[-1].header, recording.windows
    if header.forks and first < header.forks[-1][0]:
        raise InputError(f"{recording.path}: it ended while the fork was being made. Fork again")
    with using(tables_in_use() if header.live else tables_for(recording, first)):
        plan = Plan.of(changed_scenario(header.scenario, overrides))
    retired = retired_topics(recording, plan)
    if {*plan.wiring.models, *retired} != set(header.topics):
        raise InputError(
            f"{recording.path}: the installed roles have other topics than it has. Resume it with the "
            "release that made it, or use --fork"
        )
    start = next(
        part for part in reversed(recording.parts) if part.stands_alone and part.first_window <= first
    )
    earlier = earlier_than(recording, plan, start, first)
    if earlier.digest.hex() != recording.progress.digest:
        raise InputError(f"{recording.path}: corrupt: its windows do not have the digest that it states")
    _warn_of_changes(recording, plan)
    past = Past(forks=header.forks, retired=retired, earlier=earlier, resumed=header)
    return seeded(recording, plan, first), past


def _warn_of_changes(recording: Recording, plan: Plan) -> None:
    header = recording.parts[-1].header
    others = [
        f"{name} {now}" for name, now in installed_versions().items() if header.versions.get(name) != now
    ]
    others += [
        f"another table of {TITLES[name]}, {table.file}"
        for name, table in plan.tables.items()
        if header.tables.get(name) != table.sha256
    ]
    if others:
        when = format_second(recording.clock.reached_ns(recording.windows))
        warnings.warn(f"from {when} UTC the run goes on with {', '.join(others)}", DataWarning, stacklevel=1)
