"""The `[tube_score]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from orbitwin.base.settings import Settings
from orbitwin.scenario.fields import Instant


class Thresholds(Settings):
    """Limits on the element errors, drawn in the report. They do not steer the controller."""

    semi_major_axis_m: float | None = Field(default=None, gt=0, description="Semi-major axis")
    eccentricity_m: float | None = Field(default=None, gt=0, description="Each component of e, times a")
    inclination_m: float | None = Field(default=None, gt=0, description="Inclination, times a")
    longitude_m: float | None = Field(default=None, gt=0, description="Node longitude, times a")


class Flown(Settings):
    """A real mission's published figures, shown beside the run's."""

    source: str = Field(default="", description="Where they were published")
    inside_percent: float | None = Field(default=None, ge=0, le=100, description="Checkpoints in the tube")
    rms_normal_m: float | None = Field(default=None, ge=0, description="RMS offset along the orbit normal")
    rms_radial_m: float | None = Field(default=None, ge=0, description="RMS radial offset")
    out_of_plane_burns: int | None = Field(default=None, ge=0, description="Inclination burns")
    out_of_plane_dv_m_s: float | None = Field(default=None, ge=0, description="The sum of their sizes")
    span_start: Instant | None = Field(default=None, description="Start of the span of the next two figures")
    span_end: Instant | None = Field(default=None, description="Its end")
    span_in_plane_burns: int | None = Field(default=None, ge=0, description="In-plane burns in that span")
    span_in_plane_dv_m_s: float | None = Field(default=None, ge=0, description="The sum of their sizes")

    @property
    def span_ns(self) -> tuple[int, int] | None:
        return None if self.span_start is None or self.span_end is None else (self.span_start, self.span_end)

    @model_validator(mode="after")
    def _whole_span(self) -> Self:
        given = (self.span_start, self.span_end, self.span_in_plane_burns, self.span_in_plane_dv_m_s)
        if any(value is not None for value in given) and not (
            self.span_ns and self.span_ns[0] < self.span_ns[1]
        ):
            raise ValueError("figures for a span need a span_start and a later span_end")
        return self


class LeftOut(Settings):
    """A span that the summary's share inside and offsets do not count, such as commissioning."""

    start: Instant = Field(description="When it starts (UTC)")
    end: Instant = Field(description="When it ends")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("the end must come after the start")
        return self


class TubeScoreSettings(Settings):
    """Scores the true orbit against the tube round the reference, every 30 degrees of each revolution."""

    radius_m: float = Field(default=500, gt=0, le=1e6, description="Radius of the tube, or half the band")
    shape: Literal["tube", "band"] = Field(
        default="tube", description="A band limits only the ground track, to `radius_m` on either side"
    )
    required_percent: float = Field(default=95, ge=0, le=100, description="Checkpoints that must be inside")
    left_out: tuple[LeftOut, ...] = Field(default=(), description="Spans that are not counted")
    thresholds: Thresholds = Field(default=Thresholds(), description="Limits drawn in the report")
    flown: Flown = Field(default=Flown(), description="Figures to compare with")
