"""Presents a comparison: in the terminal, as JSON, and as a report with both sides plotted."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from orbitwin.astro.time import format_minute, format_time
from orbitwin.base.result import Result, Table, plain
from orbitwin.base.storage import make_folder, whole_file
from orbitwin.recording.comparison import Comparison, Divergence

if TYPE_CHECKING:
    from orbitwin.runtime.report.plots import Plot

MAX_PLOTS = 10
FEW_POINTS = 400


@dataclass(frozen=True)
class Findings:
    title: str
    sides: tuple[str, str]
    """What to call the two things compared; they are keys in the JSON too."""
    comparison: Comparison
    notes: list[str]
    mismatches: list[str] = field(default_factory=list)
    """Differences that are in no message, such as a topic or a span that only one side has."""
    more: Mapping[str, object] = field(default_factory=dict)

    @property
    def identical(self) -> bool:
        return not self.comparison.counts and not self.mismatches


def present(findings: Findings, folder: Path | None) -> Result:
    """Return what to print, and write the summary and report if there is a folder."""
    comparison = findings.comparison
    fields = [
        {"count": comparison.counts[key], "largest": comparison.largest[key], **_described(first, findings)}
        for key, first in comparison.firsts.items()
    ]
    data = {
        "version": 1,
        "identical": findings.identical,
        "same_bytes": comparison.same_bytes and not findings.mismatches,
        "messages": comparison.messages,
        "first_divergence": comparison.first and _described(comparison.first, findings),
        "fields": fields,
        "mismatches": findings.mismatches,
        "notes": findings.notes,
        **findings.more,
    }
    tables = _tables(findings)
    shown: list[str | Table] = [_verdict(findings), *findings.mismatches, *tables, *findings.notes]
    if folder:
        data["folder"] = folder
        shown.append(f"Report  {_write(findings, tables, data, folder)}")
    return Result(data, shown, exit_code=int(not findings.identical))


def _verdict(findings: Findings) -> str:
    comparison = findings.comparison
    if not findings.identical:
        return (
            f"different: {len(comparison.counts)} fields differ, in {comparison.messages} messages compared"
        )
    how = "byte for byte" if comparison.same_bytes else "within tolerance"
    return f"identical: {comparison.messages} messages, {how}"


def _described(divergence: Divergence, findings: Findings) -> dict[str, object]:
    place = {"time_utc": format_time(divergence.time_ns), "window": divergence.window}
    values = dict(zip(findings.sides, divergence.values, strict=True))
    return {**place, "subject": divergence.subject, "field": divergence.field, **values}


def _briefly(divergence: Divergence, value: object) -> str:
    if value is None or divergence.field.endswith("_ns"):
        return divergence.in_words(value)
    numbers = value if isinstance(value, list) else [value]
    if all(isinstance(number, float) for number in numbers):
        return ", ".join(f"{number:.4g}" for number in numbers[:4])
    return textwrap.shorten(str(plain(value)), 26, placeholder="...")


def _tables(findings: Findings) -> list[Table]:
    comparison = findings.comparison
    if not (first := comparison.first):
        return []
    place = [("Time (UTC)", format_time(first.time_ns)), ("Window", str(first.window))]
    place += [("Subject", first.subject), ("Field", first.field)]
    place += [
        (side.capitalize(), first.in_words(value))
        for side, value in zip(findings.sides, first.values, strict=True)
    ]
    counts = [
        (
            *key,
            str(comparison.counts[key]),
            f"{comparison.largest[key]:.3g}" if comparison.largest[key] else "",
            format_minute(found.time_ns),
            *(_briefly(found, value) for value in found.values),
        )
        for key, found in comparison.firsts.items()
    ]
    header = ("Subject", "Field", "Rows", "Largest gap", "First (UTC)", *map(str.capitalize, findings.sides))
    return [Table("First divergence", ("", ""), place), Table("Differences by field", header, counts)]


def _write(findings: Findings, tables: list[Table], data: Mapping[str, object], folder: Path) -> Path:
    from orbitwin.recording import recomputed
    from orbitwin.runtime.report.page import write_page
    from orbitwin.runtime.report.section import Section
    from orbitwin.runtime.report.summary import REPORT_NAME, SUMMARY_NAME

    comparison = findings.comparison
    plotted = [key for key in comparison.firsts if key in comparison.traces][:MAX_PLOTS]
    section = Section("Comparison", headline=tables, parts=[_plot(findings, key) for key in plotted])
    if not (folder / recomputed.FILE_NAME).exists():
        make_folder(folder)
    with whole_file(folder / SUMMARY_NAME) as scratch:
        scratch.write_text(json.dumps(plain(data), indent=2) + "\n", encoding="utf-8")
    lead = [_verdict(findings), *findings.mismatches, *findings.notes]
    write_page(folder / REPORT_NAME, findings.title, lead, [section])
    return folder / REPORT_NAME


def _plot(findings: Findings, key: tuple[str, str]) -> "Plot":
    import numpy as np

    from orbitwin.runtime.report.plots import BLUE, ORANGE, RED, Plot

    points = [trace.points() for trace in findings.comparison.traces[key]]
    rows = max(values.shape[1] for _, values in points)
    plot = Plot(" ".join(key), "The dotted line marks this field's first divergence.", rows=rows)
    for side, (time_ns, values), colour, marker in zip(
        findings.sides, points, (BLUE, ORANGE), "ox", strict=True
    ):
        style = marker if len(time_ns) < FEW_POINTS else "-"
        for panel, component in zip(plot.panels, values.T, strict=False):
            panel.plot(plot.dates(time_ns), component, style, color=colour, markersize=4, label=side)
    for panel in plot.panels:
        panel.axvline(
            plot.dates(np.array([findings.comparison.firsts[key].time_ns]))[0], color=RED, linestyle=":"
        )
    plot.axes.legend()
    return plot
