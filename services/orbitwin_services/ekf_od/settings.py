"""The `[ekf_od]` table: the filter's settings, and when the role estimates and predicts."""

from typing import Literal

from pydantic import Field

from orbitwin.base.settings import Settings
from orbitwin.estimation.model.settings import FilterSettings, Noise

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


class PredictionSettings(Settings):
    """When the orbit is predicted, and how far."""

    every_h: float = Field(default=24, ge=1e-4, le=1e6, description="Period, counted from the run's start")
    weekdays: tuple[Weekday, ...] | None = Field(default=None, description="Only on these UTC days")
    after_h: float = Field(default=0, ge=0, le=1e6, description="None is made until the run is this old")
    on_burn: bool = Field(default=True, description="Also when a burn is released, or found in the data")
    span_h: float = Field(default=24, ge=0.01, le=1000, description="How far ahead")
    step_s: float = Field(default=120, ge=1, le=3600, description="Time between rows")


class EkfOdSettings(FilterSettings):
    """Orbit determination and prediction on the ground. Triples are radial, along-track and normal."""

    fix_step_s: float = Field(default=0, ge=0, le=3600, description="Use one fix in this time; 0 uses all")
    estimate_step_s: float = Field(default=60, ge=0.1, le=86400, description="Time between estimates")
    prior_sigma_m: Noise = Field(default=20e3, description="Without GPS: error of `[orbit]` as a first guess")
    prior_sigma_m_s: Noise = Field(default=2, description="The same, of its velocity")
    measure_burns: bool = Field(
        default=False, description="Set every known burn beside its plan, and not only one that is far off it"
    )
    noise_is_simulated: bool = Field(
        default=False, description="The stated noise of the fixes is dropped, and measured, for real ones"
    )
    prediction: PredictionSettings = Field(
        default_factory=PredictionSettings, description="Its schedule and span"
    )
