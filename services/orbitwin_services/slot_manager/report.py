"""The slot manager's part of a run's report."""

from typing import TYPE_CHECKING

from orbitwin.messages.subjects import OBSERVATIONS
from orbitwin.report.section import Section

if TYPE_CHECKING:
    from orbitwin.recording.reader import Recording


def section(recording: "Recording") -> Section:
    return Section("Slots", {"observations": recording.read(OBSERVATIONS).rows})
