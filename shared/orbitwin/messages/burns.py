"""Burns, from their announcement to the thruster command."""

from typing import Literal

from pydantic import Field

from orbitwin.messages.base import Message, Record, Vector

BurnKind = Literal["in-plane", "out-of-plane", "manual"]
BurnStatus = Literal["announced", "awaiting-go", "approved", "released", "cancelled", "lapsed"]


class Burn(Record):
    id: int = Field(description="Unique in the run")
    kind: BurnKind = Field(description="Its purpose")
    time_ns: int = Field(description="Mid-burn")
    dv_rtn_m_s: Vector = Field(description="Radial, along-track and normal, in the inertial orbit frame")


class Burns(Message):
    """Burns handed over in this window. Each appears once."""

    burns: tuple[Burn, ...] = ()


class PlannedBurn(Burn):
    status: BurnStatus = Field(description="Released means handed to the thrusters, past recall")
    announced_ns: int = Field(description="When the ground was first told")
    decide_by_ns: int = Field(description="The last instant at which a GO, NOGO or veto on board counts")
    reason: str = Field(default="", description="Why it was planned, or why it was dropped")


class BurnPlan(Message):
    """The controller's mode, its pending burns, and those released, cancelled or lapsed in this window."""

    autonomy: Literal["A", "B", "C"] | None = Field(default=None, description="The level in force")
    suspended: bool = Field(default=False, description="Whether automatic planning is off")
    burns: tuple[PlannedBurn, ...] = ()
