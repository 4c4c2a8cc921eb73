"""What a recording holds beside the topics."""

import hashlib
import re
from pathlib import Path
from typing import Any, Literal

from orbitwin.base.records import Record

FORMAT_VERSION = 1
PART_FORMAT_VERSION = 2
"""Of a file that holds a later part of a run. The first release would take it for a whole one."""
FILE_NAME = "recording.mcap"
INBOX_NAME = "telemetry.sqlite"
HEADER_CHANNEL = "runtime.header"
PROGRESS_CHANNEL = "runtime.progress"
NOTICE_CHANNEL = "runtime.notices"
TABLES_CHANNEL = "runtime.tables"

# MCAP wants unsigned times. A message's log time is its window's start, as TAI since 1970.
LOG_TIME_OFFSET_NS = 946_684_800 * 10**9

Outcome = Literal["running", "finished", "interrupted", "failed"]


class Header(Record):
    """The first message of a recording."""

    format_version: int = FORMAT_VERSION
    run: str
    scenario: dict[str, Any]
    topics: list[str]
    roles: list[str]
    versions: dict[str, str]
    tables: dict[str, str]
    """Hashes of the gravity, Earth-orientation and space-weather tables."""
    forks: list[tuple[int, dict[str, Any]]] = []
    """For a fork: each window at which the scenario changed, with the scenario in force before it."""
    live: bool = False
    """Whether the run ends with its telemetry, long before its clock does."""
    first_window: int = 0
    digest_before: str = ""
    """The digest of the earlier windows, if the part can do without them. It then begins with a copy of the
    last few, and of the checkpoints."""


class Progress(Record):
    """Written after each batch of windows: all windows before `windows` are whole in the file."""

    windows: int = 0
    digest: str = hashlib.sha256().hexdigest()
    outcome: Outcome = "running"
    error: str = ""
    warnings: tuple[str, ...] = ()
    """About the data, from every role."""


def part_path(folder: Path, number: int) -> Path:
    return folder / (FILE_NAME if number == 1 else f"recording-{number:06d}.mcap")


def numbered_parts(folder: Path) -> dict[int, Path]:
    """Return the parts that a folder holds, in order."""
    matches = (re.fullmatch(r"recording(?:-(\d{6,9}))?\.mcap", path.name) for path in folder.glob("*.mcap"))
    return dict(sorted((int(match[1] or 1), folder / match[0]) for match in matches if match))
