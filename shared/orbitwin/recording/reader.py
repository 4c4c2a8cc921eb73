"""Reads a recording. It holds only data: opening one never runs code from it."""

import dataclasses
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
from orbitwin.recording import layout
from orbitwin.recording.layout import Progress
from orbitwin.recording.part import Part, open_parts
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.reading import split_mission
from orbitwin.scenario.schema import Mission

S = TypeVar("S", bound=Settings)


class Recording:
    """A run folder or its MCAP file, opened up to its last whole window. Its parts read as one."""

    def __init__(self, path: str | Path) -> None:
        self.parts = open_parts(Path(path))
        self.path = self.parts[0].path
        self.header = self.parts[0].header
        self.mission = check_table(Mission, split_mission(self.header.scenario)[0])
        self.first_window = self.header.first_window
        """Later than 0 if old parts have been removed."""
        self.progress = self._last_progress()
        self.windows = max(self.progress.windows, self.first_window)
        self.clock = self.mission.run.clock
        if self.header.live:
            self.clock = dataclasses.replace(self.clock, end_ns=self.clock.reached_ns(max(self.windows, 1)))
        self.topics = self.header.topics
        if self.shortfall:
            warnings.warn(f"{self.path}: {self.shortfall}", DataWarning, stacklevel=2)

    def _last_progress(self) -> Progress:
        """A part that was cut off as it began has none of its own."""
        told = (part.progress for part in reversed(self.parts) if part.progress.windows >= part.first_window)
        return next(told, Progress())

    @property
    def start_ns(self) -> int:
        """The start of the first window that it holds."""
        return self.clock.window(self.first_window).start_ns

    @property
    def shortfall(self) -> str:
        """Say why the recording holds less than the whole run, if it does."""
        outcome = self.progress.outcome
        if outcome == "finished":
            return ""
        cause = f"the run ended as {outcome}"
        if outcome == "running":
            cause = "the run goes on, or was cut off" if self.header.live else "the recording is cut off"
        end = format_time(self.clock.reached_ns(self.windows))
        of_all = "" if self.header.live else f" of {self.clock.windows}"
        return f"{cause}; it holds {self.windows} whole windows{of_all}, up to {end}"

    def part_at(self, index: int) -> Part:
        """Return the part that holds a window."""
        return next((part for part in reversed(self.parts) if part.first_window <= index), self.parts[0])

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

    def payloads(
        self, name: str, first: int | None = None, stop: int | None = None
    ) -> Iterator[tuple[int, bytes]]:
        """Yield the window number and bytes of each message of a channel, from `first` up to `stop`."""
        first, stop = self._span(first, stop)
        starts = [part.first_window for part in self.parts[1:]]
        expected = first
        for part, own_first, own_stop in zip(self.parts, [first, *starts], [*starts, stop], strict=True):
            if own_stop <= first or stop <= own_first:
                continue
            if own_stop > own_first:
                for index, payload in part.payloads(name, max(first, own_first), min(stop, own_stop)):
                    if index == expected:
                        expected += 1
                    yield index, payload
            if own_stop < stop:
                part.forget_chunks()
        if name in self.topics and expected < stop:
            path = self.part_at(expected).path
            raise InputError(f"{path}: corrupt: {name} has no message for window {expected}")

    def _span(self, first: int | None, stop: int | None) -> tuple[int, int]:
        """The few windows just before the first that is kept can be asked for too."""
        return self.first_window if first is None else first, self.windows if stop is None else min(
            stop, self.windows
        )

    def by_window(
        self, names: Iterable[str], first: int | None = None, stop: int | None = None
    ) -> Iterator[dict[str, bytes]]:
        """Yield, for each window from `first`, the bytes of the named topics."""
        streams = {name: self.payloads(name, first, stop) for name in names}
        for index in range(*self._span(first, stop)):
            found = {name: next(stream) for name, stream in streams.items()}
            for name in (name for name, (number, _) in found.items() if number != index):
                raise InputError(f"{self.path}: corrupt: {name} has no message for window {index}")
            yield {name: payload for name, (_, payload) in found.items()}

    def messages(
        self, topic: Topic[M], first: int | None = None, stop: int | None = None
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
        for index, payloads in enumerate(self.by_window(by_role), self.first_window):
            for name, payload in payloads.items():
                if not codec.is_empty(payload, name, self.clock.window(index), Events):
                    by_role[name] += codec.decode(Events, payload).events
        events = [event for found in by_role.values() for event in found]
        return sorted([*events, *self.notices()], key=lambda event: event.time_ns)

    def notices(self) -> list[Event]:
        """Return the events of the runtime itself, which can come after the last window."""
        return [
            codec.checked(Event, codec.unpack(data))
            for part in self.parts
            for _, data in part.payloads(layout.NOTICE_CHANNEL, 0, self.windows + 1)
        ]

    def verify(self) -> None:
        """Check every chunk's checksum, and raise an error that names the first corrupt one."""
        for part in self.parts:
            part.verify()
