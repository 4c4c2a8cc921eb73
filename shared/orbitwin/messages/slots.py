"""Observations, the manoeuvre slots between them, and conjunctions."""

from pydantic import Field

from orbitwin.messages.base import FloatColumn, IntColumn, Message, Record, array


class Observations(Message):
    """Payload observations added to the plan."""

    start_ns: IntColumn = array("Start")
    end_ns: IntColumn = array("End")


class Slots(Message):
    """Every slot now known, replacing the last list. A burn with its slews must lie wholly inside one."""

    start_ns: IntColumn = array("Start")
    end_ns: IntColumn = array("End")
    first_latitude_rad: FloatColumn = array("First permitted argument of latitude, from the ascending node")
    latitude_span_rad: FloatColumn = array("Permitted arc after it; 2 pi permits any")


class Conjunction(Record):
    name: str = Field(description="The other object")
    time_ns: int = Field(description="Closest approach")
    miss_m: float = Field(description="Miss distance")
    pc: float = Field(description="Collision probability")


class Conjunctions(Message):
    """The known conjunctions, as screened in this window."""

    conjunctions: tuple[Conjunction, ...] = ()
