"""Reads a recording. It holds only data: opening one never runs code from it."""

import functools
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from orbitwin.astro.time import format_time
from orbitwin.base.errors import DataWarning, InputError, nearest
from orbitwin.base.settings import Settings
from orbitwin.messages import codec
from orbitwin.messages.clock import Window
from orbitwin.messages.events import Event, Events
from orbitwin.messages.joining import joined
from orbitwin.messages.topic import EVENTS_SUFFIX, M, Topic
from orbitwin.recording import chunks, layout
from orbitwin.recording.chunks import ChunkContent, ChunkPlace, CorruptChunkError
from orbitwin.recording.layout import Header, Progress
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.reading import split_mission
from orbitwin.scenario.schema import Mission

S = TypeVar("S", bound=Settings)


class Recording:
    """A run folder or its MCAP file, opened up to its last whole window."""

    def __init__(self, path: str | Path) -> None:
        path = Path(path)
        self.path = path / layout.FILE_NAME if path.is_dir() else path
        self._channels: dict[str, int] = {}
        self._chunk = functools.lru_cache(maxsize=4)(self._read_chunk)
        try:
            self._places = chunks.find_chunks(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; give a run folder") from error
        self.header = self._read_header()
        self.mission = check_table(Mission, split_mission(self.header.scenario)[0])
        self.clock = self.mission.run.clock
        self.progress = self._read_progress()
        self.windows = self.progress.windows
        self.topics = self.header.topics
        if self.shortfall:
            warnings.warn(f"{self.path}: {self.shortfall}", DataWarning, stacklevel=2)

    @property
    def shortfall(self) -> str:
        """Say why the recording holds less than the whole run, if it does."""
        outcome = self.progress.outcome
        if outcome == "finished":
            return ""
        cause = "the recording is cut off" if outcome == "running" else f"the run ended as {outcome}"
        end = format_time(self.clock.reached_ns(self.windows))
        return f"{cause}; it holds {self.windows} whole windows of {self.clock.windows}, up to {end}"

    def has(self, topic: Topic[Any]) -> bool:
        return topic.name in self.topics

    def has_role(self, section: str) -> bool:
        return section in self.header.roles

    def table(self, section: str) -> dict[str, Any]:
        """Return a role's table of the scenario, as plain data."""
        table: dict[str, Any] = self.header.scenario[section]
        return table

    def settings(self, section: str, model: type[S]) -> S:
        return check_table(model, self.table(section), section)

    def topic_named(self, name: str) -> str:
        """Return the full name of a recorded topic, which may be given without its segment."""
        matches = [topic for topic in self.topics if name in (topic, topic.partition(".")[2])]
        if len(matches) != 1:
            raise InputError(
                f"{self.path}: no single topic '{name}'; {nearest(name, matches or self.topics)}"
            )
        return matches[0]

    def payloads(self, name: str, first: int = 0, stop: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Yield the window number and bytes of each message of a channel, from `first` up to `stop`."""
        stop = self.windows if stop is None else min(stop, self.windows)
        channel = self._channels.get(name, -1)
        span = [self.clock.window(index).start_ns + layout.LOG_TIME_OFFSET_NS for index in (first, stop)]
        expected = first
        for place in self._places:
            if (
                channel in place.channels
                and place.last_log_time >= span[0]
                and place.first_log_time < span[1]
            ):
                for index, payload in self._chunk(place.number).messages.get(channel, ()):
                    if first <= index < stop:
                        if index == expected:
                            expected += 1
                        yield index, payload
        if name in self.topics and expected < stop:
            raise InputError(f"{self.path}: corrupt: {name} has no message for window {expected}")

    def by_window(
        self, names: Iterable[str], first: int = 0, stop: int | None = None
    ) -> Iterator[dict[str, bytes]]:
        """Yield, for each window from `first`, the bytes of the named topics."""
        streams = {name: self.payloads(name, first, stop) for name in names}
        for index in range(first, self.windows if stop is None else min(stop, self.windows)):
            found = {name: next(stream) for name, stream in streams.items()}
            for name in (name for name, (number, _) in found.items() if number != index):
                raise InputError(f"{self.path}: corrupt: {name} has no message for window {index}")
            yield {name: payload for name, (_, payload) in found.items()}

    def messages(
        self, topic: Topic[M], first: int = 0, stop: int | None = None
    ) -> Iterator[tuple[Window, M]]:
        """Yield a topic's message in each window. A topic that the run did not have yields nothing."""
        for index, payload in self.payloads(topic.name, first, stop):
            yield self.clock.window(index), codec.decode(topic.model, payload)

    def read(self, topic: Topic[M], max_rows: int | None = None) -> M:
        """Return a topic's messages joined, keeping every 2nd, 4th, ... row if there are over `max_rows`."""
        filled = (
            codec.decode(topic.model, payload)
            for index, payload in self.payloads(topic.name)
            if not codec.is_empty(payload, topic.name, self.clock.window(index), topic.model)
        )
        return joined(topic.model, filled, max_rows)

    def events(self) -> list[Event]:
        """Return every role's events and the runtime's notices, in order of time."""
        by_role: dict[str, list[Event]] = {name: [] for name in self.topics if name.endswith(EVENTS_SUFFIX)}
        for index, payloads in enumerate(self.by_window(by_role)):
            for name, payload in payloads.items():
                if not codec.is_empty(payload, name, self.clock.window(index), Events):
                    by_role[name] += codec.decode(Events, payload).events
        events = [event for found in by_role.values() for event in found]
        events += [
            codec.checked(Event, codec.unpack(data)) for _, data in self.payloads(layout.NOTICE_CHANNEL)
        ]
        return sorted(events, key=lambda event: event.time_ns)

    def verify(self) -> None:
        """Check every chunk's checksum, and raise an error that names the first corrupt one."""
        for place in self._places:
            try:
                chunks.read_records(self.path, place)
            except CorruptChunkError as error:
                raise self._corrupt(place, error) from error

    def _read_chunk(self, number: int) -> ChunkContent:
        try:
            return chunks.read_chunk(self.path, self._places[number])
        except CorruptChunkError as error:
            raise self._corrupt(self._places[number], error) from error

    def _corrupt(self, place: ChunkPlace, error: CorruptChunkError) -> InputError:
        where = f"{self.path}: chunk {place.number} at byte {place.offset} is corrupt ({error})"
        if place.number == 0:
            return InputError(f"{where}; it holds the header")
        times = (place.first_log_time, place.last_log_time)
        first, last = (self.clock.index_at(time - layout.LOG_TIME_OFFSET_NS) for time in times)
        names = sorted(name for name, channel in self._channels.items() if channel in place.channels)
        topics = ", ".join(names) if len(names) <= 3 else f"{len(names)} topics"
        return InputError(f"{where}; it holds windows {first} to {last} of {topics}")

    def _read_header(self) -> Header:
        if not self._places:
            raise InputError(f"{self.path}: cut off before its header; nothing was recorded")
        content = self._chunk(0)
        self._channels = content.channels
        found = content.messages.get(self._channels.get(layout.HEADER_CHANNEL, -1))
        if not found:
            raise InputError(f"{self.path}: an MCAP file, but not one that Orbitwin recorded")
        fields = codec.unpack(found[0][1])
        if fields.get("format_version") != layout.FORMAT_VERSION:
            version = f"{fields.get('format_version')!r:.20}"
            raise InputError(f"{self.path}: recording format {version} is newer than this release; upgrade")
        return codec.checked(Header, fields)

    def _read_progress(self) -> Progress:
        channel = self._channels.get(layout.PROGRESS_CHANNEL, -1)
        for place in reversed(self._places):
            # The cut may have taken the last chunk's index, so look inside that one regardless.
            if channel in place.channels or place is self._places[-1]:
                messages = self._chunk(place.number).messages
                place.channels.update(messages)
                if messages.get(channel):
                    return codec.checked(Progress, codec.unpack(messages[channel][-1][1]))
        return Progress()
