"""A live run's section: what a shadow run would say, and what became of its telemetry."""

import contextlib
from dataclasses import replace

from orbitwin.base.result import Table
from orbitwin.recording.layout import INBOX_NAME
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.section import Section
from orbitwin_services.replay import shadow_report
from orbitwin_services.replay.live.inbox import Inbox
from orbitwin_services.replay.live.intake import Tally


def section(recording: Recording) -> Section:
    flight = shadow_report.section(recording)
    path = recording.path.with_name(INBOX_NAME)
    if not path.is_file():
        return flight
    with contextlib.closing(Inbox(path)) as inbox:
        counts = inbox.fact("tally", Tally).counts
    note = (
        "`orbitwin replay RUN --with-late` flies the run again with the late rows." if counts["late"] else ""
    )
    table = Table(
        "Telemetry", [*map(str.capitalize, counts)], [[f"{count:,}" for count in counts.values()]], note
    )
    return replace(flight, figures={**flight.figures, **counts}, headline=[table, *flight.headline])
