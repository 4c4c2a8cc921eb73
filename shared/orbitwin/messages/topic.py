"""What a topic is, and which side of the mission may publish and read each segment."""

import fnmatch
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from orbitwin.base.errors import InputError, nearest
from orbitwin.messages.base import Message
from orbitwin.messages.events import Events

Segment = Literal["truth", "sensor", "onboard", "ground", "uplink", "score"]
Side = Literal["plant", "onboard", "ground", "scoring"]

# The first segment of a side carries its roles' events.
PUBLISHES: dict[Side, tuple[Segment, ...]] = {
    "plant": ("truth", "sensor"),
    "onboard": ("onboard",),
    "ground": ("ground", "uplink"),
    "scoring": ("score",),
}
READS: dict[Side, tuple[Segment, ...]] = {
    "plant": ("truth", "sensor", "onboard"),
    "onboard": ("sensor", "onboard", "uplink"),
    "ground": ("sensor", "onboard", "ground", "uplink"),
    "scoring": ("truth", "sensor", "onboard", "ground", "uplink", "score"),
}
EVENTS_SUFFIX = "_events"

M = TypeVar("M", bound=Message)


@dataclass(frozen=True)
class Topic(Generic[M]):
    """One message a window, on the subject `twin.<run>.<segment>.<topic>`."""

    segment: Segment
    topic: str
    model: type[M]
    summary: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.topic):
            raise ValueError(f"topic '{self.topic}' must be lower-case letters, digits and underscores")

    def __hash__(self) -> int:
        return hash(self.name)

    @functools.cached_property
    def name(self) -> str:
        return f"{self.segment}.{self.topic}"


def events_topic(side: Side, section: str) -> Topic[Events]:
    return Topic(PUBLISHES[side][0], section + EVENTS_SUFFIX, Events, f"Events of the {section} role")


def matching(topics: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Return the topics that any pattern names. A pattern that names none is an error."""
    chosen = set() if patterns else set(topics)
    for pattern in patterns:
        found = fnmatch.filter(topics, pattern.replace(">", "*")) or fnmatch.filter(topics, f"*.{pattern}")
        if not found:
            raise InputError(f"the run has no topic '{pattern}'; {nearest(pattern, topics)}")
        chosen.update(found)
    return [topic for topic in topics if topic in chosen]


CHECKPOINT_PREFIX = "checkpoint."
