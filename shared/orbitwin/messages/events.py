"""Things worth an operator's notice. Every role has an events topic of its own."""

from typing import Literal

from pydantic import Field

from orbitwin.base.records import Record
from orbitwin.messages.base import Message

Level = Literal["info", "warning", "alarm"]


class Event(Record):
    time_ns: int = Field(description="When it happened")
    role: str = Field(description="The role that saw it")
    kind: str = Field(description="A fixed snake_case name to filter on")
    level: Level = Field(description="How much it matters")
    text: str = Field(description="One sentence for a person")


class Events(Message):
    """A role's events."""

    events: tuple[Event, ...] = ()
