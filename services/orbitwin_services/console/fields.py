"""Every field of every topic of a run, found by its words. It needs no model, so it has a plug-in's too."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import TOPICS, model_of
from orbitwin.messages.topic import EVENTS_SUFFIX
from orbitwin.recording.columns import Fields, as_array, component_of
from orbitwin.recording.reader import Recording
from orbitwin_services.console.samples import Rows, Samples

MOST_RECORDED_VALUES = 2**22
MOST_LIVE_VALUES = 2**19
"""Of one field, with its times. A live run has no end, and may share its process with the console."""
MOST_LINES = 4
"""A wider field is plotted one component at a time."""
MOST_COMPONENTS = 256
MOST_TEXTS = 1000
OTHER_TEXT = "(another text)"
_MOST_READ_AGAIN = (100_000, 1000)  # Rows and windows.


@dataclass
class Field:
    topic: str
    name: str
    components: list[str]
    """One empty name for a plain number."""
    samples: Samples
    texts: dict[str, int] = field(default_factory=dict)
    """A text is kept as its number here."""

    def number_of(self, text: str) -> int:
        known = text if text in self.texts or len(self.texts) < MOST_TEXTS else OTHER_TEXT
        return self.texts.setdefault(known, len(self.texts))

    @functools.cached_property
    def about(self) -> str:
        described = _description(model_of(self.topic), self.name.split("."))
        if not described and self.topic in TOPICS:
            described = TOPICS[self.topic].summary
        unit = "In seconds from the start of the run" if self.name.endswith("_ns") else ""
        return ". ".join(filter(None, [described, unit]))


class FieldStore:
    """A field's key is `topic/field`, and a component's `topic/field/x`."""

    def __init__(self, clock: Clock, recording: Recording | None = None) -> None:
        """With the `recording`, a short span of a thinned field is read again in full."""
        self._clock = clock
        self._recording = recording
        self._most_values = MOST_RECORDED_VALUES if recording else MOST_LIVE_VALUES
        self._fields: dict[str, Field] = {}
        self._read_again = functools.lru_cache(maxsize=4)(self._read)

    def add(self, topic: str, message: Fields) -> None:
        """A message with nothing but zeros and empty lists is the empty one, and is no sample."""
        if not any(len(values) > 1 or any(values.tolist()) for values in message.columns.values()):
            return
        for name, values in message.columns.items():
            if len(values):
                self._add(topic, name, (message.times_of(name) - self._clock.start_ns) / SECOND_NS, values)

    def _add(self, topic: str, name: str, time_s: Floats, values: NDArray[Any]) -> None:
        if values.dtype == object:
            given = [row for row, value in enumerate(values) if value is not None]
            time_s, values = time_s[given], as_array(values[given].tolist())
        is_text = values.dtype.kind in "OU" and all(isinstance(value, str) for value in values)
        if not values.size or not (is_text or values.dtype.kind in "biuf"):
            return
        width = values.size // len(values)
        if (found := self._fields.get(f"{topic}/{name}")) is None:
            if width > MOST_COMPONENTS:
                return
            components = [component_of(name, place) for place in np.ndindex(values.shape[1:])]
            found = Field(topic, name, components, Samples(width, self._most_values))
            self._fields[f"{topic}/{name}"] = found
        if is_text:
            values = np.array([found.number_of(str(text)) for text in values])
        elif name.endswith("_ns") and values.dtype.kind == "i":
            values = (values - self._clock.start_ns) / SECOND_NS
        if width == found.samples.width:
            found.samples.add(time_s, values.reshape(-1, width))

    def find(self, key: str) -> tuple[Field, list[int]] | None:
        """Return a field, with the places of the components that the key names."""
        if found := self._fields.get(key):
            return found, list(range(min(len(found.components), MOST_LINES)))
        whole, _, component = key.rpartition("/")
        if (found := self._fields.get(whole)) and component in found.components:
            return found, [found.components.index(component)]
        return None

    def search(self, text: str) -> list[tuple[str, str]]:
        """Return the key and description of each field that has all the words, the likeliest first."""
        words = text.lower().split()
        ranked = []
        for key, found in self._entries():
            if all(word in f"{key} {found.about}".lower() for word in words):
                named = sum(word in key.lower() for word in words)
                is_minor = found.name.endswith("_ns") or found.topic.endswith(EVENTS_SUFFIX)
                ranked.append(((-named, len(found.components) > MOST_LINES, is_minor, key), found.about))
        return [(rank[-1], about) for rank, about in sorted(ranked)]

    def _entries(self) -> Iterator[tuple[str, Field]]:
        for key, found in self._fields.items():
            if len(found.components) <= MOST_LINES:
                yield key, found
            else:
                yield from ((f"{key}/{component}", found) for component in found.components)

    def around(self, found: Field, from_s: float, to_s: float) -> tuple[Rows, bool]:
        """Return rows that include those of a span, and whether any of those may be left out."""
        recording, samples = self._recording, found.samples
        if samples.is_thinned and recording and not found.texts:
            window_s = self._clock.window_ns / SECOND_NS
            first = max(int(from_s // window_s) - 1, recording.first_window)
            stop = min(int(to_s // window_s) + 2, recording.windows)
            rows = samples.offered * (stop - first) / (recording.windows - recording.first_window)
            is_short = rows <= _MOST_READ_AGAIN[0] and stop - first <= _MOST_READ_AGAIN[1]
            if is_short and (again := self._read_again(found.topic, first, stop).get(found.name)):
                samples = again.samples
        return samples.rows(), samples.is_thinned

    def _read(self, topic: str, first: int, stop: int) -> dict[str, Field]:
        assert self._recording
        store = FieldStore(self._clock, self._recording)
        for index, payload in self._recording.payloads(topic, first, max(first, stop)):
            store.add(topic, Fields.of(self._clock.window(index), payload))
        return {found.name: found for found in store._fields.values()}


def _description(kind: Any, path: list[str]) -> str:
    """Follow a dotted name through a model's records, and through the lists and options that hold them."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        declared = kind.model_fields.get(path[0])
        if declared is None:
            return ""
        return _description(declared.annotation, path[1:]) if path[1:] else declared.description or ""
    return next(filter(None, (_description(part, path) for part in get_args(kind))), "")
