"""Faults that a scenario can schedule: the `[[faults]]` tables."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from orbitwin.astro.time import HOUR_NS
from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.scenario.fields import Instant

NEVER_NS = 2**63 - 1


class Fault(Settings):
    """A fault over a span of time."""

    section: ClassVar[str | None] = None
    """The role that is told of it. The runtime applies those with none."""

    kind: str
    at: Instant = Field(description="When it starts (UTC)")
    hours: float | None = Field(default=None, gt=0, le=1e6, description="How long; for good if absent")

    @property
    def end_ns(self) -> int:
        return NEVER_NS if self.hours is None else self.at + round(self.hours * HOUR_NS)

    def covers(self, time_ns: Any) -> Any:
        """Tell for an instant, or for each of an array of them, whether the fault is on."""
        return (time_ns >= self.at) & (time_ns < self.end_ns)


class GpsOutage(Fault):
    """The receiver gives no fixes."""

    section = "gps"
    kind: Literal["gps_outage"]


class GpsBias(Fault):
    """Every fix is displaced."""

    section = "gps"
    kind: Literal["gps_bias"]
    bias_rtn_m: Vector = Field(description="Radial, along-track, normal")


class GpsTimeTag(Fault):
    """Every fix carries the wrong time."""

    section = "gps"
    kind: Literal["gps_time_tag"]
    offset_s: float = Field(ge=-60, le=60, description="Tag minus true time")


class WeakBurn(Fault):
    """Burns deliver only part of their plan. With no `hours`, it strikes the next burn alone."""

    section = "plant"
    kind: Literal["weak_burn"]
    scale: float = Field(ge=0, le=2, description="Delivered over planned thrust")


class MissedBurn(Fault):
    """Burns do not fire. With no `hours`, it strikes the next burn alone."""

    section = "plant"
    kind: Literal["missed_burn"]


class DensityStorm(Fault):
    """The air is denser than the space weather explains."""

    section = "plant"
    kind: Literal["density_storm"]
    factor: float = Field(gt=0, le=1000, description="Multiplies the density")


class ModeShift(Fault):
    """A structural mode changes its frequency. The flight software is not told."""

    section = "attitude"
    kind: Literal["mode_shift"]
    mode: str = Field(description="Its name in `attitude.modes`")
    scale: float = Field(ge=0.1, le=10, description="New frequency over old")


class StarOutage(Fault):
    """The star tracker gives no fixes."""

    section = "attitude"
    kind: Literal["star_outage"]


class LostUplink(Fault):
    """What the ground sends in the windows that it touches does not reach the spacecraft."""

    kind: Literal["lost_uplink"]


class CorruptUplink(Fault):
    """Each upload file sent in the windows that it touches arrives with one bit flipped."""

    kind: Literal["corrupt_uplink"]


class WrongParameter(Fault):
    """A role works with a wrong setting in the windows that it touches."""

    kind: Literal["wrong_parameter"]
    key: str = Field(description="The setting, as `--set` names it")
    value: bool | int | float | str | list[float] = Field(description="Its wrong value")


AnyFault = Annotated[
    GpsOutage
    | GpsBias
    | GpsTimeTag
    | WeakBurn
    | MissedBurn
    | DensityStorm
    | ModeShift
    | StarOutage
    | LostUplink
    | CorruptUplink
    | WrongParameter,
    Field(discriminator="kind"),
]
