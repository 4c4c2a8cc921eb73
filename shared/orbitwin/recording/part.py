"""Reads one file of a recording."""

import functools
from collections.abc import Iterator
from pathlib import Path

from orbitwin.base.errors import InputError
from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.recording import chunks, layout
from orbitwin.recording.chunks import ChunkContent, ChunkPlace, CorruptChunkError
from orbitwin.recording.layout import Header, Progress
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.schema import RunSettings

KEPT_BYTES = 16 * 2**20
"""Of the chunks that small topics share, which the reader of each would otherwise unpack again."""


class NothingRecordedError(InputError):
    """The file ends before its header does."""


class Part:
    """Only its header is read at first: a long run has many parts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._channels: dict[str, int] = {}
        self._places: list[ChunkPlace] | None = None
        self._chunk = functools.lru_cache(maxsize=4)(self._read_chunk)
        self._kept: dict[int, ChunkContent] = {}
        self._kept_bytes = 0
        self.header = self._read_header()
        self.first_window = self.header.first_window

    @property
    def stands_alone(self) -> bool:
        """Tell whether roles can be recomputed from its start, with no earlier part."""
        return self.first_window == 0 or bool(self.header.digest_before)

    @functools.cached_property
    def _clock(self) -> Clock:
        return check_table(RunSettings, self.header.scenario.get("run"), "run").clock

    def payloads(self, name: str, first: int, stop: int) -> Iterator[tuple[int, bytes]]:
        channel = self._channels.get(name, -1)
        span = [self._clock.window(index).start_ns + layout.LOG_TIME_OFFSET_NS for index in (first, stop)]
        for place in self._all_places():
            if (
                channel in place.channels
                and place.last_log_time >= span[0]
                and place.first_log_time < span[1]
            ):
                for index, payload in self._chunk(place.number).messages.get(channel, ()):
                    if first <= index < stop:
                        yield index, payload

    def forget_chunks(self) -> None:
        self._chunk.cache_clear()
        self._kept, self._kept_bytes = {}, 0

    @functools.cached_property
    def progress(self) -> Progress:
        channel = self._channels.get(layout.PROGRESS_CHANNEL, -1)
        places = self._all_places()
        for place in reversed(places):
            # The cut may have taken the last chunk's index, so look inside that one regardless.
            if channel in place.channels or place is places[-1]:
                messages = self._chunk(place.number).messages
                place.channels.update(messages)
                if messages.get(channel):
                    return codec.checked(Progress, codec.unpack(messages[channel][-1][1]))
        return Progress()

    def verify(self) -> None:
        for place in self._all_places():
            try:
                chunks.read_records(self.path, place)
            except CorruptChunkError as error:
                raise self._corrupt(place, error) from error

    def _all_places(self) -> list[ChunkPlace]:
        if self._places is None:
            self._places = self._find_chunks()
        return self._places

    def _find_chunks(self, most: int | None = None) -> list[ChunkPlace]:
        try:
            return chunks.find_chunks(self.path, most)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; give a run folder") from error

    def _read_chunk(self, number: int) -> ChunkContent:
        if kept := self._kept.get(number):
            return kept
        content = self._content(self._all_places()[number])
        if len(content.messages) > 1 and self._kept_bytes < KEPT_BYTES:
            self._kept[number] = content
            self._kept_bytes += content.size
        return content

    def _content(self, place: ChunkPlace) -> ChunkContent:
        try:
            return chunks.read_chunk(self.path, place)
        except CorruptChunkError as error:
            raise self._corrupt(place, error) from error
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error

    def _corrupt(self, place: ChunkPlace, error: CorruptChunkError) -> InputError:
        where = f"{self.path}: chunk {place.number} at byte {place.offset} is corrupt ({error})"
        if place.number == 0:
            return InputError(f"{where}; it holds the header")
        times = (place.first_log_time, place.last_log_time)
        first, last = (self._clock.index_at(time - layout.LOG_TIME_OFFSET_NS) for time in times)
        names = sorted(name for name, channel in self._channels.items() if channel in place.channels)
        topics = ", ".join(names) if len(names) <= 3 else f"{len(names)} topics"
        return InputError(f"{where}; it holds windows {first} to {last} of {topics}")

    def _read_header(self) -> Header:
        empty = self.path.is_file() and not self.path.stat().st_size
        if empty or not (places := self._find_chunks(most=1)):
            raise NothingRecordedError(f"{self.path}: cut off before its header; nothing was recorded")
        content = self._content(places[0])
        self._channels = content.channels
        found = content.messages.get(self._channels.get(layout.HEADER_CHANNEL, -1))
        if not found:
            raise InputError(f"{self.path}: an MCAP file, but not one that Orbitwin recorded")
        fields = codec.unpack(found[0][1])
        if fields.get("format_version") not in (layout.FORMAT_VERSION, layout.PART_FORMAT_VERSION):
            version = f"{fields.get('format_version')!r:.20}"
            raise InputError(f"{self.path}: recording format {version} is newer than this release; upgrade")
        return codec.checked(Header, fields)


def open_parts(path: Path) -> list[Part]:
    """Open a run's folder or its first file as the whole run, and any other file alone."""
    folder = path if path.is_dir() else path.parent if path.name == layout.FILE_NAME else None
    paths = list(layout.numbered_parts(folder).values()) if folder else []
    if len(paths) < 2:
        return [Part(paths[0] if paths else path / layout.FILE_NAME if path.is_dir() else path)]
    parts: list[Part] = []
    for one in paths:
        try:
            part = Part(one)
        except NothingRecordedError:
            if one is paths[-1] and not parts:
                raise
            continue
        if parts and part.header.run != parts[0].header.run:
            raise InputError(f"{one} is a part of another run than {parts[0].path}; move it away")
        parts.append(part)
    # A kill while old parts were being removed can leave some that stood on those.
    return parts[next((row for row, part in enumerate(parts) if part.stands_alone), 0) :]
