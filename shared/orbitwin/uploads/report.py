"""The parts of a report that every upload service shows."""

from dataclasses import replace

import numpy as np

from orbitwin.astro.time import HOUR_NS, format_minute
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.result import Table
from orbitwin.runtime.report.plots import BLUE, GREY, ORANGE, RED, Plot
from orbitwin.uploads.budget import Budget, ErrorTally, ErrorTrace, Use
from orbitwin.uploads.quality import AXES, Spread, figure, named, shown

_MOST_LISTED = 40
_NO_ORBIT = (
    "There is no on-board orbit to compare with the truth. Either the run ended before the first upload "
    "came into force, or it has no simulated truth."
)


def _causes(tally: ErrorTally) -> dict[str, Spread]:
    return {
        "representation": tally.representation_m,
        "determination": tally.determination_m,
        "prediction": tally.prediction_m,
        "total": tally.total_m,
    }


def tally_figures(tally: ErrorTally) -> dict[str, object]:
    figures: dict[str, object] = {}
    for cause, spread in _causes(tally).items():
        figures[f"{cause}_max_m"] = named(AXES, spread.largest)
        figures[f"{cause}_rms_m"] = named(AXES, spread.rms)
    figures["representation_max_m_s"] = named(AXES, tally.representation_m_s.largest)
    figures["total_max_m_s"] = named(AXES, tally.total_m_s.largest)
    return figures


def budget_figures(budget: Budget) -> dict[str, object]:
    used = [use for use in budget.uses if use.until_ns is not None]
    return {
        "uploads_sent": len(budget.uses),
        "uploads_used": len(used),
        "largest_upload_bytes": max((use.fit.size_bytes for use in budget.uses), default=0),
        "longest_use_h": max(
            (((use.until_ns or 0) - use.fit.start_ns) / HOUR_NS for use in used), default=0.0
        ),
        "stale_h": sum(use.stale_h for use in used),
        **tally_figures(budget.overall),
    }


def causes_table(title: str, budget: Budget, representation: str) -> Table:
    """`representation` is the service's word for the upload's own error."""
    rows = [
        [
            representation if cause == "representation" else cause.capitalize(),
            *shown(spread.largest),
            *shown(spread.rms),
        ]
        for cause, spread in _causes(budget.overall).items()
    ]
    header = ["Error (m)", *(f"Largest {axis}" for axis in AXES), *(f"RMS {axis}" for axis in AXES)]
    used = sum(use.until_ns is not None for use in budget.uses)
    stale_h = sum(use.stale_h for use in budget.uses)
    note = (
        f"{used} of {len(budget.uses)} uploads came into force, and the orbit was stale for {stale_h:.3g} h. "
        f"{representation}: on board minus the ground's prediction. Determination: that prediction's error "
        "when it was made. Prediction: what it gained since. Total: on board minus the simulated truth."
    )
    return Table(title, header, rows, note)


def minute(time_ns: int) -> str:
    return format_minute(time_ns).replace("T", " ")


def _fate(use: Use) -> str:
    if use.until_ns is None:
        return "never in force"
    return minute(use.until_ns) + (f", stale for {use.stale_h:.3g} h" if use.stale_h else "")


def uploads_table(budget: Budget) -> Table:
    header = ["Sent (UTC)", "Scheme", "Bytes", "Span (h)", "Used until", "Fit RMS (m)"]
    rows = [
        [
            minute(use.fit.sent_ns),
            use.fit.scheme,
            f"{use.fit.size_bytes:,}",
            figure((use.fit.end_ns - use.fit.start_ns) / HOUR_NS),
            _fate(use),
            figure(float(np.linalg.norm(use.fit.rms_rtn_m))),
            *shown(use.tally.total_m.largest),
        ]
        for use in budget.uses[:_MOST_LISTED]
    ]
    note = "The last three columns are the largest total error while the upload was in force."
    if len(budget.uses) > _MOST_LISTED:
        note += f" These are the first {_MOST_LISTED} of {len(budget.uses)}."
    return Table("Uploads", [*header, *(f"{axis.capitalize()} (m)" for axis in AXES)], rows, note)


def empty_table(title: str, budget: Budget) -> Table:
    return replace(uploads_table(budget), title=title, note=_NO_ORBIT)


def history_plot(
    title: str, caption: str, budget: Budget, time_ns: Ints, rows: Floats, labels: list[str]
) -> Plot:
    """Plot three columns against time, with each switch-over and each stale stretch marked."""
    plot = Plot(title, f"{caption} Grey lines are switch-overs; a red band is a stale orbit.", rows=3)
    days = plot.dates(time_ns)
    used = [use for use in budget.uses if use.in_force_ns is not None]
    switches = plot.dates(np.array([use.in_force_ns for use in used[:_MOST_LISTED]]))
    stale = [plot.dates(np.array([use.fit.end_ns, use.until_ns])) for use in used if use.stale_h]
    for panel, values, label in zip(plot.panels, rows.T, labels, strict=True):
        panel.plot(days, values, color=BLUE, linewidth=0.7, label="total")
        panel.vlines(switches, 0, 1, transform=panel.get_xaxis_transform(), color=GREY, linewidth=0.6)
        for start, end in stale:
            panel.axvspan(start, end, color=RED, alpha=0.12, linewidth=0)
        panel.set_ylabel(label)
    return plot


def position_plot(
    budget: Budget, trace: ErrorTrace, representation: str, limits_m: Floats | None = None
) -> Plot:
    caption = "On board minus the simulated truth." + (
        "" if limits_m is None else " Dashes are the requirement."
    )
    labels = [f"{axis} (m)" for axis in AXES]
    plot = history_plot("On-board position error", caption, budget, trace.time_ns, trace.total_m, labels)
    days = plot.dates(trace.time_ns)
    for axis, panel in enumerate(plot.panels):
        panel.plot(
            days, trace.representation_m[:, axis], color=ORANGE, linewidth=0.6, label=representation.lower()
        )
        for limit_m in () if limits_m is None else (-limits_m[axis], limits_m[axis]):
            panel.axhline(limit_m, color=RED, linestyle="--", linewidth=0.8)
    plot.axes.legend(loc="upper left", ncols=2)
    return plot
