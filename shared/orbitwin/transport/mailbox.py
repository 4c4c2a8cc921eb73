"""Sorts arriving messages by window and topic, so that the order of arrival cannot matter."""

import asyncio
import contextlib
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping

from pydantic import BaseModel

from orbitwin.messages import codec
from orbitwin.messages.clock import Clock
from orbitwin.messages.codec import MessageError
from orbitwin.roles.stepper import Key
from orbitwin.transport import names
from orbitwin.transport.connection import SetAside
from orbitwin.transport.feed import Feed
from orbitwin.transport.parts import Joiner

HELD_WINDOWS = 256
COMPARED_WINDOWS = 256
"""How long after its window a second message is still compared with the first."""


class Mailbox:
    """The first valid message for a topic and window counts, and later ones are dropped."""

    def __init__(
        self,
        clock: Clock,
        models: Mapping[str, type[BaseModel]],
        set_aside: SetAside,
        subjects: Collection[str] | None = None,
        on_conflict: Callable[[str, int], None] | None = None,
    ) -> None:
        """`subjects` are the only ones taken, for a feed that can bring others under the same names.

        `on_conflict` is told the name and window of a later message that differs from the first.
        """
        self._on_conflict = on_conflict
        self._checksums: dict[int, dict[str, int]] = defaultdict(dict)
        self._subjects = subjects
        self._clock = clock
        self._last_window = clock.windows - 1
        self._models = models
        self._set_aside = set_aside
        self._joiner = Joiner()
        self._windows: dict[int, dict[str, bytes]] = defaultdict(dict)
        self._waiting: dict[Key, list[asyncio.Future[None]]] = defaultdict(list)
        self._floors: dict[str, int] = {}
        self._floor = 0
        self._floor_rose = asyncio.Event()
        self._last_valid: dict[str, object] = {}
        self._first_sequences: dict[int, int] = {}
        self._own: dict[str, tuple[str, int, bytes]] = {}

    def expect(self, subject: str, name: str, index: int, payload: bytes) -> None:
        """Note a message that a role here has made. If the same bytes come back, they need no check."""
        self._own[subject] = name, index, payload

    async def fill(
        self, feed: Feed, limited: bool = False, on_stored: Callable[[str, bytes], None] | None = None
    ) -> None:
        """Take in a feed. A reader that the run does not wait for is `limited`, to bound its memory."""
        async with contextlib.aclosing(feed.messages()) as messages:
            async for message in messages:
                if on_stored:
                    on_stored(message.subject, message.data)
                try:
                    index = self._put(message.subject, message.data, feed.sequence)
                except MessageError as error:
                    self._set_aside(message.subject, str(error))
                    continue
                while limited and index is not None and index > self._floor + HELD_WINDOWS:
                    self._floor_rose.clear()
                    await self._floor_rose.wait()

    def _put(self, subject: str, received: bytes, sequence: int) -> int | None:
        if (own := self._own.pop(subject, None)) and own[2] == received:
            return self._keep(*own, sequence)
        name = names.channel_of(subject)
        if name not in self._models or (self._subjects is not None and subject not in self._subjects):
            raise MessageError("no role of this run publishes it")
        opened = self._joiner.add(name, received, sequence)
        if opened is None:
            return None
        envelope, payload, sequence = opened
        index: int = envelope["window"]
        if index > self._last_window or envelope.get("start_ns") != self._clock.window(index).start_ns:
            raise MessageError(f"its window, {index}, is not one of this run")
        if envelope.get("topic") != name:
            raise MessageError("its envelope names another topic")
        data = envelope.get("data")
        if data is None or data != self._last_valid.get(name):  # Most topics are empty window after window.
            codec.checked(self._models[name], data)
            self._last_valid[name] = data
        return self._keep(name, index, payload, sequence)

    def _keep(self, name: str, index: int, payload: bytes, sequence: int) -> int | None:
        if self._on_conflict and index >= self._floor - COMPARED_WINDOWS:
            checksum = zlib.crc32(payload)
            if self._checksums[index].setdefault(name, checksum) != checksum:
                self._on_conflict(name, index)
        if index < self._floor or name in self._windows[index]:
            return None
        self._windows[index][name] = payload
        self._first_sequences[index] = min(sequence, self._first_sequences.get(index, sequence))
        for future in self._waiting.pop((name, index), ()):
            if not future.done():
                future.set_result(None)
        return index

    def first_sequence_from(self, index: int) -> int:
        """Return the earliest place in the stream of anything that belongs to window `index` or later."""
        whole = [sequence for window, sequence in self._first_sequences.items() if window >= index]
        return min(whole + self._joiner.sequences_from(index))

    def has(self, name: str, index: int) -> bool:
        return name in self._windows.get(index, ())

    async def take(self, keys: Iterable[Key]) -> dict[str, bytes]:
        """Wait for these messages, and return them by topic name."""
        found = {}
        for name, index in keys:
            if not self.has(name, index):
                future = asyncio.get_running_loop().create_future()
                self._waiting[name, index].append(future)
                await future
            found[name] = self._windows[index][name]
        return found

    def keep_from(self, reader: str, index: int) -> None:
        """Note that `reader` needs no window before `index`. Windows that none needs are forgotten."""
        self._floors[reader] = index
        floor = min(self._floors.values())
        if floor > self._floor:
            self._floor_rose.set()
            for old in [number for number in self._windows if number < floor]:
                del self._windows[old]
                self._first_sequences.pop(old, None)
            if len(self._checksums) > 2 * COMPARED_WINDOWS:
                for old in [number for number in self._checksums if number < floor - COMPARED_WINDOWS]:
                    del self._checksums[old]
        self._floor = floor
