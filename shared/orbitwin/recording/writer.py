"""Writes a recording: gathers windows into batches, rolls over into parts, and removes the old ones."""

import time
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from orbitwin.astro.tables.sharing import packed_tables
from orbitwin.astro.tables.sources import tables_in_use
from orbitwin.base.errors import RunError
from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.messages.digest import Digest
from orbitwin.messages.events import Event
from orbitwin.recording import layout
from orbitwin.recording.layout import Header, Outcome, Progress
from orbitwin.recording.part import NothingRecordedError, Part
from orbitwin.recording.part_writer import BATCH_BYTES, PartWriter

BATCH_WALL_S = 1.0
MOST_BATCHES = 10_000
"""In one file. Its index stays in memory until it is closed."""


@dataclass(frozen=True)
class Rolling:
    """When a new part starts that can do without the earlier ones, and how long those are kept."""

    part_windows: int | None = None
    keep_windows: int | None = None
    lead_windows: int = 1
    """How far back the roles' inputs reach."""


@dataclass(frozen=True)
class Earlier:
    """The windows before a writer's first, as far as its digest and its roles' inputs need them."""

    digest: Digest
    last_windows: Iterable[Mapping[str, bytes]]


class RecordingWriter:
    def __init__(
        self,
        path: Path,
        header: Header,
        clock: Clock,
        rolling: Rolling = Rolling(),
        earlier: Earlier | None = None,
        cautions: Sequence[str] = (),
    ) -> None:
        """Further parts go beside `path`. `cautions` may grow while the run goes on."""
        self._folder = path.parent
        self._header = header
        self._clock = clock
        self._rolling = rolling
        self._cautions = cautions
        self._digest = earlier.digest if earlier else Digest(header.topics, rolling.part_windows)
        self._last_windows = deque(earlier.last_windows if earlier else (), maxlen=rolling.lead_windows)
        self._tables = codec.pack(packed_tables(tables_in_use()))
        self._batch: dict[str, list[tuple[int, bytes]]] = defaultdict(list)
        self._batch_bytes = 0
        self._written_at_s = time.monotonic()
        self._written_windows = self.windows
        self._open(path)

    @property
    def windows(self) -> int:
        return self._digest.windows

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        """Add the next window: every topic, and the checkpoints that follow it, if any."""
        if self.windows > self._part_first and (
            self._digest.between_links or self._part.batches >= MOST_BATCHES
        ):
            self._roll_over()
        for name, payload in payloads.items():
            self._batch[name].append((self.windows, payload))
            self._batch_bytes += len(payload)
        self._digest.add_window(payloads)
        self._last_windows.append(payloads)
        # A cut loses at most one batch, so keep a batch a small part of even a short run.
        long = self.windows - self._written_windows > self.windows // 8
        self.flush(at_once=long or self._batch_bytes > BATCH_BYTES)

    def add_notice(self, notice: Event) -> None:
        """Add an event of the runtime itself. It is no part of the digest."""
        self._batch[layout.NOTICE_CHANNEL].append((self.windows, codec.pack(notice)))

    def flush(self, at_once: bool = False) -> None:
        """Write what has gathered, if it is time to."""
        if self._batch and (at_once or time.monotonic() - self._written_at_s > BATCH_WALL_S):
            self._write_batch()

    def close(self, outcome: Outcome, error: str = "") -> None:
        try:
            if not self._part.broken:
                self._write_batch(outcome, error)
        finally:
            self._part.close()

    def _open(self, path: Path) -> None:
        header = self._header
        if self.windows:
            so_far = self._digest.hex() if self._digest.between_links else ""
            place = {"first_window": self.windows, "digest_before": so_far}
            header = header.model_copy(update={"format_version": layout.PART_FORMAT_VERSION, **place})
        self._part = PartWriter(path, header, self._clock, self._tables)
        self._part_first = self.windows
        if header.digest_before:
            for index, payloads in enumerate(self._last_windows, self.windows - len(self._last_windows)):
                for name, payload in payloads.items():
                    self._batch[name].append((index, payload))
        if self.windows:
            self._write_batch()

    def _roll_over(self) -> None:
        self._write_batch()
        self._part.close()
        self._part.broken = True  # If the next cannot be opened, nothing more is written to this one.
        self._open(next_part(self._folder))
        if self._rolling.keep_windows is not None and self._digest.between_links:
            self._remove_parts_before(self.windows - self._rolling.keep_windows)

    def _remove_parts_before(self, window: int) -> None:
        """Remove all before the last part that stands alone and starts no later than `window`."""
        passed: list[Path] = []
        for path in layout.numbered_parts(self._folder).values():
            try:
                part = Part(path)
                if part.first_window > window:
                    return
                while part.stands_alone and passed:
                    passed.pop(0).unlink()
            except NothingRecordedError:
                pass
            except OSError as error:
                raise RunError(
                    f"{error.filename}: an old part cannot be removed: {error.strerror}"
                ) from error
            passed.append(path)

    def _write_batch(self, outcome: Outcome = "running", error: str = "") -> None:
        progress = Progress(
            windows=self.windows,
            digest=self._digest.hex(),
            outcome=outcome,
            error=error,
            warnings=tuple(self._cautions),
        )
        self._part.write(self._batch, progress, to_disk=self._header.live)
        self._batch.clear()
        self._batch_bytes = 0
        self._written_windows = self.windows
        self._written_at_s = time.monotonic()


def next_part(folder: Path) -> Path:
    return layout.part_path(folder, max(layout.numbered_parts(folder), default=0) + 1)
