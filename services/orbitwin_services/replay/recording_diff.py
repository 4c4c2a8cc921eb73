"""Compares two recordings."""

from collections.abc import Iterator, Sequence
from typing import Any

from orbitwin.astro.tables.table_format import TITLES
from orbitwin.base.errors import InputError
from orbitwin.messages.topic import matching
from orbitwin.recording.comparison import Comparison, Tolerance, can_be_paired
from orbitwin.recording.kept_tables import table_differences
from orbitwin.recording.reader import Recording
from orbitwin_services.replay.findings import Findings


def diff_recordings(
    first: Recording, second: Recording, patterns: Sequence[str], tolerance: Tolerance
) -> Findings:
    wanted = matching(list(dict.fromkeys([*first.topics, *second.topics])), patterns)
    shared = [name for name in wanted if name in first.topics and name in second.topics]
    mismatches = [
        f"Only the {'first' if name in first.topics else 'second'} has {name}."
        for name in wanted
        if name not in shared
    ]
    start, windows = max(first.first_window, second.first_window), min(first.windows, second.windows)
    if not can_be_paired(first.clock, second.clock):
        mismatches.append("They differ in start or window length, so their messages cannot be paired.")
        windows = 0
    elif first.windows != second.windows:
        mismatches.append(f"The first has {first.windows} windows and the second {second.windows}.")
    elif windows <= start:
        raise InputError("neither recording holds a whole window")
    comparison = Comparison(tolerance)
    pairs = zip(
        first.by_window(shared, start, windows), second.by_window(shared, start, windows), strict=True
    )
    for index, pair in enumerate(pairs, start):
        comparison.add_window(first.clock.window(index), *pair)
    changes = list(_changes(first.header.scenario, second.header.scenario, ""))
    notes = [f"The scenarios differ in: {', '.join(changes)}."] if changes else []
    notes += [f"Windows before {start} are no longer kept, and were not compared."] if start else []
    tables = table_differences(first, second)
    notes += [f"Their tables of {TITLES[name]} differ: {text}." for name, text in tables.items()]
    notes += [
        f"{recording.path}: {recording.shortfall}" for recording in (first, second) if recording.shortfall
    ]
    title = f"{first.header.run} against {second.header.run}"
    return Findings(
        title,
        ("first", "second"),
        comparison,
        notes,
        mismatches,
        {"scenario_changes": changes, "table_changes": tables},
    )


def _changes(first: dict[str, Any], second: dict[str, Any], prefix: str) -> Iterator[str]:
    for key in first | second:
        if isinstance(first.get(key), dict) and isinstance(second.get(key), dict):
            yield from _changes(first[key], second[key], f"{prefix}{key}.")
        elif first.get(key) != second.get(key):
            yield prefix + key
