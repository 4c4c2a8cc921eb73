"""A live run's telemetry on disk, in SQLite. What is committed outlives a kill or a power cut."""

import contextlib
import hashlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from orbitwin.base.arrays import Bools, Ints
from orbitwin.base.errors import InputError, RunError
from orbitwin.base.storage import whole_file
from orbitwin.messages import codec
from orbitwin.messages.burns import SAME_BURN_NS, ReportedBurn
from orbitwin.messages.slots import CdmFile
from orbitwin_services.replay.live.streams import Samples, SampleStream

INBOX_VERSION = 1
EVER_NS = 2**63 - 1
_SCHEMA = f"""
PRAGMA user_version = {INBOX_VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE samples (
    stream INTEGER, time_ns INTEGER, tag INTEGER, late INTEGER NOT NULL, content BLOB NOT NULL,
    PRIMARY KEY (stream, time_ns, tag)
) WITHOUT ROWID;
CREATE TABLE burns (known_ns INTEGER NOT NULL, time_ns INTEGER NOT NULL, content BLOB NOT NULL);
CREATE INDEX burns_known ON burns (known_ns);
CREATE INDEX burns_time ON burns (time_ns);
CREATE TABLE cdms (known_ns INTEGER NOT NULL, sha256 BLOB UNIQUE NOT NULL, content BLOB NOT NULL);
CREATE INDEX cdms_known ON cdms (known_ns);
"""

Model = TypeVar("Model", bound=BaseModel)


class Inbox:
    """One thread at a time may use it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            uri = f"{path.resolve().as_uri()}?mode=rw"
            self._base = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
            version = self._base.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be read: {error}") from error
        if version != INBOX_VERSION:
            self.close()
            raise InputError(f"{path}: has format {version}, and this release reads {INBOX_VERSION}")

    @classmethod
    def create(cls, path: Path, facts: dict[str, BaseModel]) -> "Inbox":
        with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as base:
            base.executescript(_SCHEMA)
            base.executemany(
                "INSERT INTO facts VALUES (?, ?)", zip(facts, map(codec.pack, facts.values()), strict=True)
            )
            with whole_file(path) as scratch:
                scratch.write_bytes(base.serialize())
        return cls(path)

    def copy_to(self, path: Path) -> "Inbox":
        """Its run may be writing to it."""
        with self._reported(), contextlib.closing(sqlite3.connect(path)) as copy:
            self._base.backup(copy)
        return Inbox(path)

    def open_for_writing(self) -> None:
        with self._reported():
            self._base.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")

    def close(self) -> None:
        self._base.close()

    @contextlib.contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise RunError(f"{self.path}: {error}") from error

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self._reported(), self._base:
            self._base.execute("BEGIN")
            yield

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._reported():
            return self._base.execute(query, values).fetchall()

    def fact(self, name: str, model: type[Model]) -> Model:
        found = self._rows("SELECT content FROM facts WHERE name = ?", name)
        return codec.checked(model, codec.unpack(found[0][0]) if found else {})

    def set_fact(self, name: str, value: BaseModel) -> None:
        self._rows("REPLACE INTO facts VALUES (?, ?)", name, codec.pack(value))

    def add_samples(self, samples: Samples, late_before_ns: int) -> tuple[Bools, Bools]:
        """Return which rows are new, and which differ from the one that stands for their instant."""
        number, time_ns = samples.stream.number, samples.time_ns.tolist()
        query = "SELECT time_ns, tag, content FROM samples WHERE stream = ? AND time_ns IN "
        query += "(SELECT value FROM json_each(?))"
        stored = {
            (when, tag): content for when, tag, content in self._rows(query, number, json.dumps(time_ns))
        }
        new, differs, added = [], [], []
        for key, row in zip(
            zip(time_ns, samples.tags.tolist(), strict=True), samples.values.astype("<f8"), strict=True
        ):
            content = row.tobytes()
            new.append(key not in stored)
            differs.append(stored.setdefault(key, content) != content)
            if new[-1]:
                added.append((number, *key, key[0] < late_before_ns, content))
        self._base.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?)", added)
        return np.array(new, np.bool_), np.array(differs, np.bool_)

    def samples(self, stream: SampleStream, start_ns: int, end_ns: int) -> Samples | None:
        """Return those that came in time, if there are any."""
        rows = self._rows(
            "SELECT time_ns, content FROM samples WHERE stream = ? AND time_ns >= ? AND time_ns < ? "
            "AND NOT late ORDER BY time_ns, tag",
            *(stream.number, start_ns, end_ns),
        )
        if not rows:
            return None
        values = np.frombuffer(b"".join(content for _, content in rows), "<f8").reshape(-1, stream.width)
        return Samples(stream, np.array([time_ns for time_ns, _ in rows]), values)

    def first_times(self, stream: SampleStream, count: int, from_ns: int = -EVER_NS) -> Ints:
        query = (
            "SELECT DISTINCT time_ns FROM samples WHERE stream = ? AND time_ns >= ? ORDER BY time_ns LIMIT ?"
        )
        return np.array(self._rows(query, stream.number, from_ns, count), np.int64).ravel()

    def last_times(self, stream: SampleStream, count: int) -> Ints:
        query = "SELECT DISTINCT time_ns FROM samples WHERE stream = ? ORDER BY time_ns DESC LIMIT ?"
        return np.array(self._rows(query, stream.number, count), np.int64).ravel()[::-1]

    def add_burn(self, burn: ReportedBurn, known_ns: int) -> bool:
        """Tell whether it is news: not the very report that stands for its time."""
        content, span_ns = codec.pack(burn), (burn.time_ns - SAME_BURN_NS, burn.time_ns + SAME_BURN_NS)
        query = "SELECT content FROM burns WHERE time_ns BETWEEN ? AND ? ORDER BY rowid DESC LIMIT 1"
        if self._rows(query, *span_ns) == [(content,)]:
            return False
        self._rows("INSERT INTO burns VALUES (?, ?, ?)", known_ns, burn.time_ns, content)
        return True

    def add_cdm(self, file: CdmFile, known_ns: int) -> bool:
        key = hashlib.sha256(codec.pack([file.text, file.hard_body_radius_m])).digest()
        query = "INSERT OR IGNORE INTO cdms VALUES (?, ?, ?)"
        return self._base.execute(query, (known_ns, key, codec.pack(file))).rowcount > 0

    def burns(self, start_ns: int, end_ns: int) -> tuple[ReportedBurn, ...]:
        """Return those that became known in a span, as `cdms` does."""
        return self._known("burns", ReportedBurn, start_ns, end_ns)

    def cdms(self, start_ns: int, end_ns: int) -> tuple[CdmFile, ...]:
        return self._known("cdms", CdmFile, start_ns, end_ns)

    def _known(self, table: str, model: type[Model], start_ns: int, end_ns: int) -> tuple[Model, ...]:
        query = f"SELECT content FROM {table} WHERE known_ns >= ? AND known_ns < ? ORDER BY rowid"
        return tuple(
            codec.checked(model, codec.unpack(row[0])) for row in self._rows(query, start_ns, end_ns)
        )

    def remove_before(self, time_ns: int, streams: list[SampleStream]) -> None:
        """Burns stay: they are few, and may have been told long before they are flown."""
        for stream in streams:
            self._rows("DELETE FROM samples WHERE stream = ? AND time_ns < ?", stream.number, time_ns)
        self._rows("DELETE FROM cdms WHERE known_ns < ?", time_ns)

    def make_late_before(self, time_ns: int, streams: list[SampleStream]) -> int:
        query = "UPDATE samples SET late = 1 WHERE stream = ? AND time_ns < ? AND NOT late"
        return sum(self._base.execute(query, (stream.number, time_ns)).rowcount for stream in streams)

    def make_timely(self, notice_ns: int) -> None:
        """Count every sample as in time, and every burn as known at least `notice_ns` before it."""
        self._rows("UPDATE samples SET late = 0 WHERE late")
        self._rows("UPDATE burns SET known_ns = min(known_ns, time_ns - ?)", notice_ns)
