"""Commands to the tube controller, and the answers to them."""

import math
from typing import Annotated, Literal

from pydantic import Field

from orbitwin.base.records import Record, Vector
from orbitwin.messages.base import Message

Action = Literal["go", "nogo", "autonomy", "suspend", "resume", "burn"]
Int64 = Annotated[int, Field(ge=-(2**63), lt=2**63)]

_ARGUMENTS: dict[Action, tuple[str, ...]] = {
    "go": ("burn_id",),
    "nogo": ("burn_id",),
    "autonomy": ("level",),
    "suspend": (),
    "resume": (),
    "burn": ("time_ns", "dv_rtn_m_s"),
}


class Command(Record):
    """One order. It is sent again under the same id until it is answered."""

    id: str = Field(min_length=1, max_length=64, description="Unique; a repeat is ignored")
    action: Action = Field(description="What to do")
    burn_id: Int64 | None = Field(default=None, description="go, nogo: which burn; the next if absent")
    level: Literal["A", "B", "C"] | None = Field(default=None, description="autonomy: the new level")
    time_ns: Int64 | None = Field(default=None, description="burn: mid-burn")
    dv_rtn_m_s: Vector | None = Field(default=None, description="burn: radial, along-track, normal")
    reason: str = Field(default="", max_length=500, description="The sender's note")

    def problem(self) -> str | None:
        """Say why no spacecraft could carry this out, whatever its state."""
        for name in ("burn_id", "level", "time_ns", "dv_rtn_m_s"):
            if getattr(self, name) is not None and name not in _ARGUMENTS[self.action]:
                return f"'{self.action}' takes no {name}"
        if self.action == "autonomy" and self.level is None:
            return "'autonomy' needs a level: A, B or C"
        if self.action == "burn":
            if self.time_ns is None or self.dv_rtn_m_s is None:
                return "'burn' needs a time and a delta-v"
            if not 0 < math.hypot(*self.dv_rtn_m_s) < math.inf:
                return "a burn's delta-v must be finite and not zero"
        return None

    def describe(self) -> str:
        if self.action in ("go", "nogo"):
            which = "the next burn" if self.burn_id is None else f"burn {self.burn_id}"
            return f"{self.action.upper()} for {which}"
        if self.action == "burn" and self.dv_rtn_m_s:
            return "burn of ({:.4g}, {:.4g}, {:.4g}) m/s".format(*self.dv_rtn_m_s)
        return f"{self.action} {self.level or ''}".rstrip()


class Commands(Message):
    """The commands stamped into this window."""

    commands: tuple[Command, ...] = ()


class Verdict(Record):
    """The one answer to a command, from the spacecraft or, if it was never delivered, from the ground."""

    command_id: str = Field(description="The command answered")
    time_ns: int = Field(description="When it was judged")
    accepted: bool = Field(description="Whether it was carried out")
    reason: str = Field(description="What was done, or why not")


class Verdicts(Message):
    """Answers to commands."""

    verdicts: tuple[Verdict, ...] = ()
