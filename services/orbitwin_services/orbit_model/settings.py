"""The `[orbit_model]` and `[orbit_model_ground]` tables."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.scenario.fields import Instant
from orbitwin.uploads.file import MAX_UPLOAD_BYTES
from orbitwin.uploads.onboard import OnboardSettings
from orbitwin.uploads.schedule import ScheduleSettings
from orbitwin_services.orbit_model.fitting import LONGEST_SPAN_H, USUAL_SPAN_H, Model

ModelName = Annotated[Model, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value)]


class PublishedModelError(Settings):
    """A published error of the model alone."""

    title: str = Field(description="Which table it is")
    model: ModelName = Field(description="The model that it is for")
    position_m: Vector = Field(description="Along, cross, radial")
    velocity_m_s: Vector = Field(description="Along, cross, radial")
    attitude_deg: Vector = Field(description="Roll, pitch, yaw")


class PublishedBudget(Settings):
    """A published along-track error budget."""

    title: str = Field(description="Which table it is")
    model_m: float = Field(description="The model's own error")
    determination_and_prediction_m: float = Field(description="The ground's share")
    frame_m: float = Field(description="Frame transformation")
    total_m: float = Field(description="All together")
    pitch_deg: float = Field(description="The pitch error that follows")


class PublishedFlight(Settings):
    """Published 3 sigma attitude errors of one model in flight."""

    title: str = Field(description="Which table it is")
    model: ModelName = Field(description="The model in use")
    attitude_deg: Vector = Field(description="Roll, pitch, yaw")
    stability_deg: Vector = Field(description="Their change in 5 s")


class PublishedModelErrors(Settings):
    """Figures that the report shows beside the run's."""

    source: str = Field(description="Author and title")
    model_error: PublishedModelError | None = Field(default=None, description="The model alone")
    budget: PublishedBudget | None = Field(default=None, description="The along-track budget")
    flight: tuple[PublishedFlight, ...] = Field(default=(), description="Results in flight")


class OrbitModelSettings(OnboardSettings):
    """Evaluates the uploaded analytic model of a near-circular low orbit."""

    required_pointing_deg: float | None = Field(
        default=None, gt=0, description="Limit on 3 sigma roll, pitch and yaw, which the report checks"
    )
    published: PublishedModelErrors | None = Field(
        default=None, description="Figures to show beside the run's"
    )


class ModelChange(Settings):
    """A change of model."""

    at: Instant = Field(description="Uploads sent from then on use it (UTC)")
    model: ModelName = Field(description="The new model")


class OrbitModelGroundSettings(ScheduleSettings):
    """Fits the on-board orbit model to the predicted orbit, and uplinks it."""

    span_h: float = Field(
        default=USUAL_SPAN_H, gt=0, le=LONGEST_SPAN_H, description="Validity, if the prediction allows"
    )
    model: ModelName = Field(default="15", description="10 or 15 parameters, or the extended model")
    max_bytes: int | None = Field(
        default=None,
        gt=0,
        le=MAX_UPLOAD_BYTES,
        description="Limit on an upload. The extended model fills it, or 2688",
    )
    changes: tuple[ModelChange, ...] = Field(default=(), description="Later changes of model")

    def model_at(self, time_ns: int) -> Model:
        made = [change for change in self.changes if change.at <= time_ns]
        return max(made, key=lambda change: change.at).model if made else self.model
