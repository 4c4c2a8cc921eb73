"""Keeps what a recomputation published, as a recording of those topics alone."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from orbitwin.astro.tables.sharing import packed_tables
from orbitwin.base.storage import make_folder
from orbitwin.messages import codec
from orbitwin.recording import layout
from orbitwin.recording.kept_tables import own_tables
from orbitwin.recording.layout import Outcome, Progress
from orbitwin.recording.part_writer import BATCH_BYTES, PartWriter
from orbitwin.recording.reader import Recording

FILE_NAME = "recomputed.mcap"


class RecomputedWriter(contextlib.AbstractContextManager["RecomputedWriter"]):
    """The folder and the file are made with the first window. It holds no role, and has no digest."""

    def __init__(self, folder: Path, source: Recording, topics: Sequence[str]) -> None:
        self._folder = folder
        self._source = source
        self._topics = list(topics)
        self._part: PartWriter | None = None
        self._batch: dict[str, list[tuple[int, bytes]]] = defaultdict(list)
        self._batch_bytes = 0
        self._windows = 0

    def add_window(self, index: int, payloads: Mapping[str, bytes]) -> None:
        self._part = self._part or self._open(index)
        for name in self._topics:
            self._batch[name].append((index, payloads[name]))
            self._batch_bytes += len(payloads[name])
        self._windows = index + 1
        if self._batch_bytes > BATCH_BYTES:
            self._write(self._part, "running")

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._part:
            with contextlib.closing(self._part):
                if not self._part.broken:
                    self._write(self._part, "interrupted" if failure else "finished")

    def _open(self, index: int) -> PartWriter:
        header = self._source.part_at(index).header.model_copy(
            update={
                "format_version": layout.PART_FORMAT_VERSION,
                "topics": self._topics,
                "roles": [],
                "first_window": index,
                "digest_before": "",
            }
        )
        make_folder(self._folder)
        tables = codec.pack(packed_tables(own_tables(self._source, index)))
        return PartWriter(self._folder / FILE_NAME, header, self._source.clock, tables)

    def _write(self, part: PartWriter, outcome: Outcome) -> None:
        part.write(self._batch, Progress(windows=self._windows, digest="", outcome=outcome), to_disk=False)
        self._batch.clear()
        self._batch_bytes = 0
