"""The `[attitude_reference]` table."""

from typing import Literal

from pydantic import Field

from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.messages.attitude import TICK_S

Measure = Literal[
    "control_error",
    "quiet_stability",
    "transition_stability",
    "noon_stability",
    "reference_error",
    "reference_stability",
]


class PublishedRow(Settings):
    """One line of a published table."""

    condition: str = Field(description="What was flying")
    values: Vector = Field(description="Roll, pitch and yaw, in deg or deg/5 s")


class PublishedTable(Settings):
    """Figures to show beside the run's own."""

    title: str = Field(description="Its source and subject")
    measure: Measure = Field(description="The figure of ours that it is compared with")
    rows: tuple[PublishedRow, ...] = Field(description="Its lines")


class AttitudeReferenceSettings(Settings):
    """The Earth-pointing reference from the on-board orbit, and how pointing is scored."""

    yaw_steering: bool = Field(default=False, description="Yaw so that x follows the track over the ground")
    step_s: float = Field(
        default=0.1, ge=0.1, le=10, description="Between its rows, which the loop interpolates"
    )
    blend_s: float = Field(default=1200.0, ge=1, le=86400, description="Shortest blend into a new upload")
    blend_rate_deg_s: float = Field(default=0.01, ge=1e-4, description="Fastest turn in that blend")
    eclipse_delay_s: float = Field(
        default=0.0, ge=-10, le=10, description="Added to the predicted times of eclipse entry and exit"
    )
    pointing_limit_deg: float | None = Field(default=None, gt=0, description="Requirement on each axis")
    stability_limit_deg: float | None = Field(
        default=None, gt=0, description="Requirement on peak to peak in 5 s, outside eclipse transitions"
    )
    transition_s: float = Field(default=420.0, ge=5, le=3600, description="Length of an eclipse transition")
    imaging_hold_s: float = Field(
        default=60.0,
        gt=0,
        le=3600,
        description="Imaging resumes after a burn once both limits hold this long",
    )
    published: tuple[PublishedTable, ...] = Field(default=(), description="Tables to show in the report")

    @property
    def step_ticks(self) -> int:
        return round(self.step_s / TICK_S)
