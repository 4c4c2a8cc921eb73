"""What orbit determination publishes."""

from typing import Annotated

from pydantic import Field

from orbitwin.base.arrays import Floats
from orbitwin.base.records import (
    ArraySpec,
    BoolColumn,
    FloatColumn,
    IntColumn,
    Record,
    Vector,
    VectorColumn,
    array,
)
from orbitwin.estimation.tracking.findings import FoundBurn, PlanCheck, Verdict
from orbitwin.messages.base import Message
from orbitwin.messages.orbit import Orbit

CovarianceColumn = Annotated[Floats, ArraySpec("<f8", (6, 6))]


class Estimates(Orbit):
    """Filtered states, with a row at both ends of the window. Empty while the filter has no orbit."""

    covariance_gcrf: CovarianceColumn = array("Of position and velocity, in m and m/s")
    drag_scale: FloatColumn = array("Estimated drag over the model's")
    drag_scale_sigma: FloatColumn = array("Its standard deviation")
    srp_scale: FloatColumn = array("Estimated solar pressure over the model's")
    srp_scale_sigma: FloatColumn = array("Its standard deviation")
    healthy: BoolColumn = array("False while the measurements disagree with the estimate")
    drag_m2_kg: float = Field(default=0.0, description="Cd A / m at a drag scale of 1")
    mean_drag_scale: float = Field(
        default=0.0, description="The level to which the last row's drag scale will return; 0 if not known"
    )
    srp_m2_kg: float = Field(default=0.0, description="Cr A / m at a solar-pressure scale of 1")


class Residuals(Message):
    """Measurements minus the filter's prediction of them. A row is a fix or a range; the other is NaN."""

    time_ns: IntColumn = array("Time tag")
    residual_rtn_m: VectorColumn = array("Of a fix: radial, along-track, normal")
    range_residual_m: FloatColumn = array("Of a range or a pseudorange")
    accepted: BoolColumn = array("False where the gate rejected the measurement")


class CheckedBurn(Record):
    """A burn as the measurements show it, beside its plan. Either may be absent."""

    verdict: Verdict = Field(
        description="`not checked`: too small to tell from none, or too few measurements"
    )
    time_ns: int | None = Field(default=None, description="Mid-burn, as flown")
    dv_rtn_m_s: Vector | None = Field(default=None, description="Radial, along-track and normal, as flown")
    sigma_rtn_m_s: Vector | None = Field(default=None, description="Standard deviations of those")
    sigma_time_s: float | None = Field(default=None, description="Standard deviation of the time")
    planned_time_ns: int | None = Field(default=None, description="Mid-burn, as planned")
    planned_dv_rtn_m_s: Vector | None = Field(default=None, description="As planned")

    @classmethod
    def of(cls, check: PlanCheck) -> "CheckedBurn":
        return cls.model_validate(dict(check) | dict(check.found or {}))

    @property
    def check(self) -> PlanCheck:
        found = None if self.time_ns is None else FoundBurn.model_validate(dict(self))
        return PlanCheck.model_validate(dict(self) | {"found": found})


class FoundBurns(Message):
    """The burns that the filter made out in this window, some time after each was flown or due."""

    burns: tuple[CheckedBurn, ...] = ()


class Prediction(Orbit):
    """The orbit ahead of the newest estimate, with the known burns. Empty between predictions."""
