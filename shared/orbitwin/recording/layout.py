"""What a recording holds beside the topics."""

import hashlib
from typing import Any, Literal

from orbitwin.base.records import Record

FORMAT_VERSION = 1
FILE_NAME = "recording.mcap"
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


class Progress(Record):
    """Written after each batch of windows: all windows before `windows` are whole in the file."""

    windows: int = 0
    digest: str = hashlib.sha256().hexdigest()
    outcome: Outcome = "running"
    error: str = ""
