"""The mission's nominal orbit: the `[orbit]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from orbitwin.scenario.settings import Instant, Settings


class RepeatOrbit(Settings):
    """A sun-synchronous, frozen orbit whose ground track repeats."""

    revolutions: int = Field(gt=0, description="Revolutions in one cycle")
    days: int = Field(gt=0, description="Days in one cycle")
    node: Literal["ascending", "descending"] = Field(description="The node that the next keys describe")
    local_time_h: float = Field(ge=0, lt=24, description="Mean local time at that node")
    anchor_date: Instant = Field(description="A UTC day on which the node falls at the anchor longitude")
    anchor_longitude_deg: float = Field(ge=-180, le=360, description="East longitude of that node")


class KeplerianOrbit(Settings):
    """Osculating elements at the start of the run."""

    semi_major_axis_m: float = Field(gt=0, description="Semi-major axis")
    eccentricity: float = Field(ge=0, lt=1, description="Eccentricity")
    inclination_deg: float = Field(ge=0, le=180, description="Inclination")
    ascending_node_deg: float = Field(description="Right ascension of the ascending node")
    perigee_argument_deg: float = Field(description="Argument of perigee")
    mean_anomaly_deg: float = Field(description="Mean anomaly")


class NominalOrbit(Settings):
    """The mission's orbit. Give exactly one of these tables."""

    repeat: RepeatOrbit | None = Field(default=None, description="A repeating ground track")
    keplerian: KeplerianOrbit | None = Field(default=None, description="Elements")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"give exactly one of: {', '.join(type(self).model_fields)}")
        return self
