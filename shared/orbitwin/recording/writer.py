"""Writes a recording in batches of whole windows, so that a file cut anywhere still opens."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from mcap.writer import Writer

from orbitwin.astro.tables.sharing import packed_tables
from orbitwin.astro.tables.sources import tables_in_use
from orbitwin.base.errors import RunError
from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.messages.digest import Digest
from orbitwin.messages.events import Event
from orbitwin.messages.topic import CHECKPOINT_PREFIX
from orbitwin.recording import layout
from orbitwin.recording.layout import Header, Outcome, Progress

BATCH_BYTES = 4 * 2**20
BATCH_WALL_S = 1.0
# A topic with this much in a batch gets a chunk to itself, so that readers of other topics can skip it.
OWN_CHUNK_BYTES = 96 * 2**10


class RecordingWriter:
    def __init__(self, path: Path, header: Header, clock: Clock) -> None:
        self._path = path
        self._clock = clock
        self._digest = Digest(header.topics)
        self._batch: dict[str, list[tuple[int, bytes]]] = defaultdict(list)
        self._batch_bytes = 0
        self._written_at_s = time.monotonic()
        self._written_windows = 0
        self._broken = False
        self.windows = 0
        names = [
            layout.HEADER_CHANNEL,
            layout.PROGRESS_CHANNEL,
            layout.NOTICE_CHANNEL,
            *sorted(header.topics),
        ]
        names += [CHECKPOINT_PREFIX + section for section in header.roles]
        names.append(layout.TABLES_CHANNEL)
        tables = codec.pack(packed_tables(tables_in_use()))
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

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        """Add the next window: every topic, and the checkpoints that follow it, if any."""
        self._digest.add_window(payloads)
        for name, payload in payloads.items():
            self._batch[name].append((self.windows, payload))
            self._batch_bytes += len(payload)
        self.windows += 1
        # A cut loses at most one batch, so keep a batch a small part of even a short run.
        long = self.windows - self._written_windows > self.windows // 8
        if long or self._batch_bytes > BATCH_BYTES or time.monotonic() - self._written_at_s > BATCH_WALL_S:
            self._write_batch("running", "")

    def add_notice(self, notice: Event) -> None:
        """Add an event of the runtime itself. It is no part of the digest."""
        self._batch[layout.NOTICE_CHANNEL].append((self.windows, codec.pack(notice)))

    def close(self, outcome: Outcome, error: str = "") -> None:
        try:
            if not self._broken:
                self._write_batch(outcome, error)
                with self._writing():
                    self._mcap.finish()
                    self._file.flush()
        finally:
            with contextlib.suppress(OSError):
                self._file.close()

    def _write_batch(self, outcome: Outcome, error: str) -> None:
        sizes = {name: sum(len(payload) for _, payload in items) for name, items in self._batch.items()}
        large = sorted(name for name, size in sizes.items() if size >= OWN_CHUNK_BYTES)
        progress = Progress(windows=self.windows, digest=self._digest.hex(), outcome=outcome, error=error)
        with self._writing():
            for name in [*large, *sorted(sizes.keys() - large)]:
                for index, payload in self._batch[name]:
                    self._add(name, index, payload)
                if name in large:
                    self._mcap.flush()
            self._add(layout.PROGRESS_CHANNEL, max(self.windows - 1, 0), codec.pack(progress))
            self._mcap.flush()
        self._batch.clear()
        self._batch_bytes = 0
        self._written_windows = self.windows
        self._written_at_s = time.monotonic()

    def _add(self, name: str, index: int, payload: bytes) -> None:
        log_time = self._clock.window(index).start_ns + layout.LOG_TIME_OFFSET_NS
        self._mcap.add_message(self._channels[name], log_time, payload, log_time, index)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._broken = True
            raise RunError(f"{self._path}: the recorder cannot write: {error.strerror}") from error
