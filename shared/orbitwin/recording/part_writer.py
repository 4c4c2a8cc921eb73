"""Writes one file of a recording in batches of whole windows, so that a file cut anywhere still opens."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mcap.writer import Writer

from orbitwin.base.errors import RunError
from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.messages.topic import CHECKPOINT_PREFIX
from orbitwin.recording import layout
from orbitwin.recording.layout import Header, Progress

BATCH_BYTES = 4 * 2**20
# A topic with this much in a batch gets a chunk to itself, so that readers of other topics can skip it.
OWN_CHUNK_BYTES = 96 * 2**10

Batch = Mapping[str, Sequence[tuple[int, bytes]]]
"""Each channel's messages, with their windows."""


class PartWriter:
    def __init__(self, path: Path, header: Header, clock: Clock, tables: bytes) -> None:
        self._path = path
        self._clock = clock
        self.broken = False
        self.batches = 0
        names = [
            layout.HEADER_CHANNEL,
            layout.PROGRESS_CHANNEL,
            layout.NOTICE_CHANNEL,
            *sorted(header.topics),
        ]
        names += [CHECKPOINT_PREFIX + section for section in header.roles]
        names.append(layout.TABLES_CHANNEL)
        with self._writing():
            self._file = path.open("xb")
            self._mcap = Writer(self._file, chunk_size=4 * BATCH_BYTES)
            self._mcap.start()
            self._channels = {name: self._mcap.register_channel(name, "msgpack", 0) for name in names}
            self._add(layout.HEADER_CHANNEL, 0, codec.pack(header))
            self._mcap.flush()
            self._mcap.add_metadata(
                "orbitwin", {"format_version": str(header.format_version), **header.versions}
            )
            self._add(layout.TABLES_CHANNEL, 0, tables)
            self._mcap.flush()

    def write(self, batch: Batch, progress: Progress, to_disk: bool) -> None:
        sizes = {name: sum(len(payload) for _, payload in items) for name, items in batch.items()}
        large = sorted(name for name, size in sizes.items() if size >= OWN_CHUNK_BYTES)
        with self._writing():
            for name in [*large, *sorted(sizes.keys() - large)]:
                for index, payload in batch[name]:
                    self._add(name, index, payload)
                if name in large:
                    self._mcap.flush()
            self._add(layout.PROGRESS_CHANNEL, max(progress.windows - 1, 0), codec.pack(progress))
            self._mcap.flush()
            if to_disk:
                os.fsync(self._file.fileno())
        self.batches += 1

    def close(self) -> None:
        try:
            if not self.broken and not self._file.closed:
                with self._writing():
                    self._mcap.finish()
                    self._file.flush()
        finally:
            with contextlib.suppress(OSError):
                self._file.close()

    def _add(self, name: str, index: int, payload: bytes) -> None:
        log_time = self._clock.window(index).start_ns + layout.LOG_TIME_OFFSET_NS
        self._mcap.add_message(self._channels[name], log_time, payload, log_time, index)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.broken = True
            raise RunError(f"{self._path}: the recorder cannot write: {error.strerror}") from error
