"""The report's section on how near each object truly came."""

from orbitwin.astro.time import format_time
from orbitwin.base.result import Table
from orbitwin.messages.subjects import DEBRIS
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.section import Section

TITLE = "True closest approaches"


def section(recording: Recording) -> Section:
    approaches = [one for _, message in recording.messages(DEBRIS) for one in message.approaches]
    figures: dict[str, object] = {
        "approaches": [
            {"name": one.name, "tca_utc": format_time(one.time_ns), "miss_m": one.miss_m}
            for one in approaches
        ],
        "collisions": sum(one.collided for one in approaches),
    }
    if not approaches:
        return Section(TITLE, figures, parts=["No object has passed yet."])
    rows = [
        (
            one.name,
            format_time(one.time_ns)[:19],
            f"{one.miss_m:,.0f} m",
            "collision" if one.collided else "clear",
        )
        for one in approaches
    ]
    note = (
        "Both orbits are simulated. The object's errs from its report by a draw from the reported covariance."
    )
    return Section(TITLE, figures, [Table(TITLE, ("Object", "UTC", "Miss", ""), rows, note)])
