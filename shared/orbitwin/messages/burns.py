"""Burns, from their announcement to the thruster command."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.records import Record, Vector
from orbitwin.messages.base import Message

Autonomy = Literal["A", "B", "C"]
BurnKind = Literal["in-plane", "out-of-plane", "manual"]
BurnStatus = Literal["announced", "awaiting-go", "approved", "released", "cancelled", "lapsed"]
SAME_BURN_NS = 60 * SECOND_NS


class Burn(Record):
    """One firing, with the slews before and after it."""

    id: int = Field(description="Unique in the run")
    kind: BurnKind = Field(description="Its purpose")
    time_ns: int = Field(description="Mid-burn")
    dv_rtn_m_s: Vector = Field(description="Radial, along-track and normal, in the inertial orbit frame")
    duration_s: float | None = Field(default=None, description="Expected firing time, if it is known")


class Burns(Message):
    """Burns handed over in this window. Each appears once."""

    burns: tuple[Burn, ...] = ()


class PlannedBurn(Burn):
    """An announced burn. Its time and delta-v never change."""

    status: BurnStatus = Field(description="Released means handed to the thrusters, past recall")
    announced_ns: int = Field(description="When the ground was first told")
    decide_by_ns: int = Field(description="A GO, NOGO or veto counts if it is sent before this")
    reason: str = Field(default="", description="Why it was planned, or why it was dropped")

    def bare(self) -> Burn:
        return Burn(**{name: getattr(self, name) for name in Burn.model_fields})


class BurnPlan(Message):
    """The controller's mode, its pending burns, and those released, cancelled or lapsed in this window."""

    autonomy: Autonomy | None = Field(default=None, description="The level in force")
    suspended: bool = Field(default=False, description="Whether automatic planning is off")
    burns: tuple[PlannedBurn, ...] = ()

    def pending(self) -> list[PlannedBurn]:
        return [burn for burn in self.burns if burn.status in ("announced", "awaiting-go", "approved")]

    def standing(self) -> Self:
        return self.model_copy(update={"burns": tuple(self.pending())})


class ForeseenBurn(Burn):
    """A burn that the law would plan, as things stand."""

    reason: str = Field(default="", description="Why it is wanted")


class BurnForecast(Message):
    """The first burns that the law will want if none is flown before. Only an advisory controller sends it.

    It is sent at intervals and at the run's end, and is empty while the controller does not know its orbit.
    """

    made_ns: int | None = Field(default=None, description="When it was made")
    until_ns: int | None = Field(default=None, description="The end of the last slot that was considered")
    burns: tuple[ForeseenBurn, ...] = Field(default=(), description="Those of the first slot that needs any")


class ReportedBurn(Record):
    """A burn that the operator plans or has flown. It replaces any within a minute of it."""

    time_ns: int = Field(description="Mid-burn")
    dv_rtn_m_s: Vector = Field(description="Radial, along-track and normal; zero cancels the burn")
    duration_s: float | None = Field(default=None, description="Its length, if known")

    def replaces(self, time_ns: int) -> bool:
        return abs(time_ns - self.time_ns) <= SAME_BURN_NS


class ReportedBurns(Message):
    """The burns that a live run was told of in this window, in the order told."""

    burns: tuple[ReportedBurn, ...] = ()


def amended(known: Iterable[ReportedBurn], news: Iterable[ReportedBurn]) -> list[ReportedBurn]:
    """Return the reports that stand, with the cancellations: those still override a flight plan."""
    standing = list(known)
    for report in news:
        standing = [burn for burn in standing if not report.replaces(burn.time_ns)] + [report]
    return standing
