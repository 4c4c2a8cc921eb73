"""What a recording holds beside the topics, and how its digest is made."""

import hashlib
from collections.abc import Mapping
from typing import Any, Literal

from orbitwin.messages.base import Record

FORMAT_VERSION = 1
FILE_NAME = "recording.mcap"
HEADER_CHANNEL = "runtime.header"
PROGRESS_CHANNEL = "runtime.progress"
NOTICE_CHANNEL = "runtime.notices"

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


class Digest:
    """SHA-256 of each payload's length and bytes, in order of window and then of topic name."""

    def __init__(self, topics: list[str]) -> None:
        self._topics = sorted(topics)
        self._hash = hashlib.sha256()

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        for name in self._topics:
            self._hash.update(len(payloads[name]).to_bytes(8, "little"))
            self._hash.update(payloads[name])

    def hex(self) -> str:
        return self._hash.hexdigest()
