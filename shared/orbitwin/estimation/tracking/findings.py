"""What the filter tells the user of."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from orbitwin.astro.time import format_time
from orbitwin.base.records import Record, Vector


class FoundBurn(Record):
    """A change of velocity that the measurements show, as one impulse, with any part that was planned."""

    time_ns: int = Field(description="Mid-burn")
    dv_rtn_m_s: Vector = Field(description="Radial, along-track and normal")
    sigma_rtn_m_s: Vector = Field(description="Standard deviations of those, allowing for that of the time")
    sigma_time_s: float = Field(description="Standard deviation of the time")

    def as_json(self) -> dict[str, object]:
        """Return an entry of `burns_found`."""
        return {"time_utc": format_time(self.time_ns), **self.model_dump(exclude={"time_ns"})}


@dataclass(frozen=True)
class Finding:
    """Something that the user must hear of."""

    time_ns: int
    kind: str
    level: Literal["info", "warning", "alarm"]
    text: str
    burn: FoundBurn | None = None
