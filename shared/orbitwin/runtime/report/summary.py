"""Turns a recording into summary.json and report.html."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import structlog

from orbitwin.astro.time import format_second, format_time
from orbitwin.base import plugins
from orbitwin.base.cautions import noting_warnings
from orbitwin.base.result import Result, Table, plain
from orbitwin.base.storage import whole_file
from orbitwin.messages.subjects import TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.runtime.notices import CONFLICT
from orbitwin.runtime.real_flight import past_sources
from orbitwin.runtime.report import ground_track, timeline
from orbitwin.runtime.report.page import write_page
from orbitwin.runtime.report.section import Section

SUMMARY_VERSION = 1
SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"
_GROUND_TRACK = "ground track"

log = structlog.get_logger()


def summarise(
    folder: Path, with_report: bool = True, cautions: Sequence[str] = (), failure: str = ""
) -> Result:
    """Write a run folder's summary and report from its recording, and return what to print.

    `failure` is what ended the run, which a recorder that could not write has not recorded.
    """
    recording = Recording(folder)
    if failure and recording.progress.outcome != "failed":
        recording.progress = recording.progress.model_copy(update={"outcome": "failed", "error": failure})
    cautions = list(dict.fromkeys([*recording.progress.warnings, *cautions]))
    points = plugins.find("orbitwin.reports")
    # Sections follow the order of the scenario's tables, last first: results before what they rest on.
    names = [name for name in reversed(recording.header.scenario) if name in points]
    # A fork into simulation no longer has the table of its telemetry, but still holds that flight.
    names += [name for name in past_sources(recording) if name in points and name not in names]
    makers = {name: points[name].load() for name in names} | {"events": timeline.section}
    if with_report and ground_track.orbit_topic(recording):
        makers[_GROUND_TRACK] = ground_track.section
    with noting_warnings(cautions):
        sections, failures = _sections(recording, makers, with_report)
    sections = dict(sorted(sections.items(), key=lambda item: not item[1].findings))
    clock = recording.clock
    summary: dict[str, Any] = {
        "version": SUMMARY_VERSION,
        **{key: value for section in sections.values() for key, value in section.findings.items()},
        "run": recording.header.run,
        "scenario": recording.mission.name,
        "seed": recording.mission.run.seed,
        "start_utc": format_time(clock.start_ns),
        "end_utc": format_time(clock.end_ns),
        "outcome": recording.progress.outcome,
        "error": recording.progress.error,
        "windows": recording.windows,
        "digest": recording.progress.digest,
        "first_window": recording.first_window,
        "warnings": cautions,
        "report_errors": failures,
        **{name: section.figures for name, section in sections.items() if name != _GROUND_TRACK},
    }
    with whole_file(folder / SUMMARY_NAME) as scratch:
        scratch.write_text(json.dumps(plain(summary), indent=2) + "\n", encoding="utf-8")
    shown: list[str | Table] = [table for section in sections.values() for table in section.headline]
    shown += [f"Digest  {recording.progress.digest}", f"Folder  {folder}"]
    if with_report:
        lead = [*_lead(recording), *(f"Warning: {text}" for text in cautions), *failures]
        write_page(
            folder / REPORT_NAME, recording.mission.name, lead, [*sections.values(), _provenance(recording)]
        )
        shown.append(f"Report  {folder / REPORT_NAME}")
    in_doubt = CONFLICT in summary.get("events", {})
    return Result({**summary, "folder": folder}, shown, exit_code=int(bool(failures or in_doubt)))


def _sections(
    recording: Recording, makers: dict[str, Callable[[Recording], Section]], with_parts: bool
) -> tuple[dict[str, Section], list[str]]:
    """One section's failure must not cost the user the others."""
    sections = {}
    failures = []
    for name, make in makers.items():
        try:
            section = make(recording)
            sections[name] = replace(section, parts=list(section.parts) if with_parts else ())
        except Exception as error:
            failures.append(f"The {name} section could not be made: {type(error).__name__}: {error}")
            log.error(failures[-1])
            log.debug("traceback", exc_info=error)
    return sections, failures


def _lead(recording: Recording) -> list[str]:
    clock = recording.clock
    span = f"{format_second(clock.start_ns)} to {format_second(clock.end_ns)} UTC"
    seed = f", seed {recording.mission.run.seed}" if recording.has(TRUE_ORBIT) else ""
    lines = [recording.mission.description, f"{span}{seed}."]
    lines += [
        f"Forked at {format_second(clock.window(index).start_ns)}." for index, _ in recording.header.forks
    ]
    if recording.first_window:
        lines.append(
            f"It is kept from {format_second(recording.start_ns)}, and the figures are of that part."
        )
    if recording.shortfall:
        lines.append(f"Incomplete: {recording.shortfall}. {recording.progress.error}")
    return [line for line in lines if line]


def _provenance(recording: Recording) -> Section:
    header = recording.header
    rows = [("Run", header.run), ("Digest", recording.progress.digest), ("Roles", ", ".join(header.roles))]
    rows.append(("Versions", ", ".join(f"{name} {number}" for name, number in header.versions.items())))
    rows += [(f"Table: {name}", digest) for name, digest in header.tables.items()]
    return Section("Provenance", parts=[Table("What made this run", ("", ""), rows)])
