"""Commands to the tube controller, and the answers to them."""

from typing import Literal

from pydantic import Field

from orbitwin.messages.base import Message, Record, Vector

Action = Literal["go", "nogo", "autonomy", "suspend", "resume", "burn"]


class Command(Record):
    id: str = Field(min_length=1, max_length=64, description="Unique; a repeat is ignored")
    action: Action = Field(description="What to do")
    burn_id: int | None = Field(default=None, description="go, nogo: which burn; the next if absent")
    level: Literal["A", "B", "C"] | None = Field(default=None, description="autonomy: the new level")
    time_ns: int | None = Field(default=None, description="burn: mid-burn")
    dv_rtn_m_s: Vector | None = Field(default=None, description="burn: radial, along-track, normal")
    reason: str = Field(default="", max_length=500, description="The sender's note")


class Commands(Message):
    """The commands stamped into this window."""

    commands: tuple[Command, ...] = ()


class Verdict(Record):
    command_id: str = Field(description="The command answered")
    time_ns: int = Field(description="When it was judged")
    accepted: bool = Field(description="Whether it was carried out")
    reason: str = Field(description="What was done, or why not")


class Verdicts(Message):
    """Answers to commands."""

    verdicts: tuple[Verdict, ...] = ()
