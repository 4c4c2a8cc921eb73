"""The report's timeline of events and scheduled faults."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from orbitwin.astro.time import format_second
from orbitwin.base.result import Table
from orbitwin.messages.events import Event
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import BLUE, ORANGE, RED, Plot
from orbitwin.runtime.report.section import Section
from orbitwin.scenario.faults import Fault

MAX_LISTED = 400
_COLOURS = {"alarm": RED, "warning": ORANGE, "info": BLUE}


def section(recording: Recording) -> Section:
    events = recording.events()
    faults = recording.mission.faults
    counts = Counter(event.kind for event in events)
    parts: list[str | Table | Plot] = [_list(events)] if events else ["None."]
    if faults:
        parts.append(
            Table(
                "Faults that the scenario scheduled",
                ("From (UTC)", "Hours", "Kind", "Values"),
                [*map(_fault_row, faults)],
            )
        )
    alarms = Counter(event.kind for event in events if event.level == "alarm")
    first = {event.kind: event for event in reversed(events) if event.level == "alarm"}
    rows = [
        (_when(first[kind].time_ns), kind, str(count), first[kind].text) for kind, count in alarms.items()
    ]
    headline = [Table("Alarms", ("First (UTC)", "Kind", "Count", "Text of the first"), rows)] if rows else []

    def with_plot() -> Iterator[str | Table | Plot]:
        if events:
            yield _plot(recording, events)
        yield from parts

    return Section("Events", dict(sorted(counts.items())), headline, with_plot())


def _when(time_ns: int) -> str:
    return format_second(time_ns).replace("T", " ")


def _fault_row(fault: Fault) -> tuple[str, ...]:
    values = fault.model_dump(exclude={"kind", "at", "hours"})
    hours = "" if fault.hours is None else f"{fault.hours:g}"
    return _when(fault.at), hours, fault.kind, ", ".join(f"{key} = {value}" for key, value in values.items())


def _list(events: Sequence[Event]) -> Table:
    """List them all, or else the gravest, and of those the rarest kinds first."""
    counts = Counter(event.kind for event in events)
    gravest = sorted(events, key=lambda event: (list(_COLOURS).index(event.level), counts[event.kind]))
    listed = sorted(gravest[:MAX_LISTED], key=lambda event: event.time_ns)
    rows = [(_when(event.time_ns), event.level, event.role, event.kind, event.text) for event in listed]
    note = f"{len(listed)} of {len(events)}. `orbitwin export RUN events -o events.csv` gives them all."
    return Table("Event log", ("UTC", "Level", "Role", "Kind", "Text"), rows, note)


def _plot(recording: Recording, events: Sequence[Event]) -> Plot:
    kinds = sorted({event.kind for event in events}, reverse=True)
    plot = Plot("Timeline", "Red is an alarm and orange a warning. Scheduled faults are shaded.")
    plot.figure.set_figheight(1.2 + 0.22 * len(kinds))
    plot.axes.set_position(
        (0.19, 0.5 / plot.figure.get_figheight(), 0.78, 1 - 0.6 / plot.figure.get_figheight())
    )
    for level, colour in reversed(_COLOURS.items()):
        chosen = [event for event in events if event.level == level]
        times = plot.dates(np.array([event.time_ns for event in chosen], np.int64))
        rows = [kinds.index(event.kind) for event in chosen]
        plot.axes.plot(times, rows, "|", color=colour, markersize=9, rasterized=len(chosen) > 2000)
    clock = recording.clock
    for fault in recording.mission.faults:
        start, end = plot.dates(np.array([fault.at, min(fault.end_ns, clock.end_ns)]))
        plot.axes.axvspan(start, end, color=RED, alpha=0.1)
    plot.axes.set_xlim(*plot.dates(np.array([recording.start_ns, clock.end_ns])))
    plot.axes.set_ylim(-0.6, len(kinds) - 0.4)
    plot.axes.set_yticks(range(len(kinds)), kinds)
    return plot
