"""What a shadow run says of the flight."""

from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.section import Section


def section(recording: Recording) -> Section:
    return Section("The flight")
