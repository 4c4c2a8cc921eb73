"""What the filter tells the user of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from orbitwin.astro.time import format_minute, format_time
from orbitwin.base.records import Record, Vector

Verdict = Literal["as planned", "off plan", "missed", "unplanned", "not checked"]


class FoundBurn(Record):
    """A change of velocity that the measurements show, as one impulse, with any part that was planned."""

    time_ns: int = Field(description="Mid-burn")
    dv_rtn_m_s: Vector = Field(description="Radial, along-track and normal")
    sigma_rtn_m_s: Vector = Field(description="Standard deviations of those, allowing for that of the time")
    sigma_time_s: float = Field(description="Standard deviation of the time")

    def as_json(self) -> dict[str, object]:
        """Return an entry of `burns_found`."""
        return {"time_utc": format_time(self.time_ns), **self.model_dump(exclude={"time_ns"})}


class PlanCheck(Record):
    """A planned burn beside what the measurements show of it, or a burn that no plan has."""

    verdict: Verdict
    planned_time_ns: int | None = Field(default=None, description="Mid-burn")
    planned_dv_rtn_m_s: Vector | None = Field(default=None, description="Radial, along-track and normal")
    found: FoundBurn | None = Field(default=None, description="The burn as it was flown")

    @property
    def time_ns(self) -> int:
        return self.found.time_ns if self.found else self.planned_time_ns or 0

    @property
    def percent_off(self) -> tuple[float, float] | None:
        """How much larger the burn was in the plan's direction, and the sigma of that."""
        if self.found is None or self.planned_dv_rtn_m_s is None or not any(self.planned_dv_rtn_m_s):
            return None
        along = np.array(self.planned_dv_rtn_m_s) / math.hypot(*self.planned_dv_rtn_m_s) ** 2
        sigma = float(np.abs(along) @ self.found.sigma_rtn_m_s)
        return 100 * (float(along @ self.found.dv_rtn_m_s) - 1), 100 * sigma

    def as_json(self) -> dict[str, object]:
        """Return an entry of `burns_planned`."""
        percent, sigma_percent = self.percent_off or (None, None)
        return {
            "verdict": self.verdict,
            "planned_time_utc": self.planned_time_ns and format_time(self.planned_time_ns),
            "planned_dv_rtn_m_s": self.planned_dv_rtn_m_s,
            "found": self.found and self.found.as_json(),
            "percent_off": percent,
            "sigma_percent": sigma_percent,
        }


@dataclass(frozen=True)
class Finding:
    """Something that the user must hear of."""

    time_ns: int
    kind: str
    level: Literal["info", "warning", "alarm"]
    text: str
    burn: FoundBurn | None = None
    check: PlanCheck | None = None

    @property
    def surprise_rtn_m_s(self) -> Vector | None:
        """The change of velocity that no plan had."""
        if self.kind not in ("unannounced_burn", "burn_off_plan"):
            return None
        flown = np.array(self.burn.dv_rtn_m_s if self.burn else (0.0, 0.0, 0.0))
        radial, along, normal = (flown - ((self.check and self.check.planned_dv_rtn_m_s) or 0.0)).tolist()
        return radial, along, normal


def plan_checks(findings: Sequence[Finding]) -> list[PlanCheck]:
    """Return every planned burn and every found one, each beside the other if there is one."""
    told = (finding for finding in findings if finding.check or finding.burn)
    return [finding.check or PlanCheck(verdict="unplanned", found=finding.burn) for finding in told]


def minute(time_ns: int) -> str:
    return format_minute(time_ns) + " UTC"
