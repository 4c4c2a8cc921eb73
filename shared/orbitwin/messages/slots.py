"""Observations, the manoeuvre slots between them, and conjunctions."""

from pydantic import Field

from orbitwin.base.records import FloatColumn, IntArray, IntColumn, Record, Vector, array
from orbitwin.messages.base import Message


class Observations(Message):
    """Payload observations added to the plan, and those given up for a manual burn."""

    start_ns: IntColumn = array("Start")
    end_ns: IntColumn = array("End")
    cancelled_start_ns: IntArray = array("Starts of the observations given up")


class Slots(Message):
    """Every slot now known, replacing the last list. A burn with its slews must lie wholly inside one."""

    start_ns: IntColumn = array("Start")
    end_ns: IntColumn = array("End")
    first_latitude_rad: FloatColumn = array("First permitted argument of latitude, from the ascending node")
    latitude_span_rad: FloatColumn = array("Permitted arc after it; 2 pi permits any")


class SpaceObject(Record):
    """The other object of a conjunction. Nothing that the spacecraft does changes it."""

    id: int = Field(description="Its place in the scenario's list, from 1; an update keeps the first's")
    name: str = Field(description="Its name")
    time_ns: int = Field(description="Instant of its state: closest approach, to within seconds")
    position_gcrf_m: Vector = Field(description="Position")
    velocity_gcrf_m_s: Vector = Field(description="Velocity")
    covariance_rtn_m2: tuple[Vector, Vector, Vector] = Field(description="Of the position, on its own axes")
    hard_body_radius_m: float = Field(description="Sum of its radius and the spacecraft's")


class Conjunction(SpaceObject):
    """That object against the predicted orbit, with every burn that is announced."""

    miss_m: float = Field(description="Miss distance")
    pc: float = Field(description="Collision probability")
    dangerous: bool = Field(description="Whether that is over the limit for avoidance")


class Conjunctions(Message):
    """The coming conjunctions, in the windows in which they were screened."""

    conjunctions: tuple[Conjunction, ...] = ()


class CdmFile(Record):
    """One or more conjunction data messages, as they were sent."""

    text: str = Field(description="In KVN, XML, JSON or CSV")
    name: str = Field(default="message", max_length=200, description="What events call it")
    hard_body_radius_m: float | None = Field(
        default=None, gt=0, le=1e4, description="Sum of both radii, in place of the messages' own"
    )


class CdmFiles(Message):
    """The conjunction data messages that a live run was sent in this window."""

    files: tuple[CdmFile, ...] = ()
