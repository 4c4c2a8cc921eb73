"""A control law of your own: proportional and integral feedback on the node's longitude, at every slot."""

import numpy as np
from pydantic import Field

from orbitwin.sdk import ControlLaw, InPlaneBurn, Outlook, Settings, State


class FeedbackSettings(Settings):
    """Feedback on the node's longitude, and a dead band on the inclination."""

    gain: float = Field(default=0.5, gt=0, le=1, description="Share of the error removed by the next slot")
    integral_gain: float = Field(default=0.1, ge=0, le=0.5, description="The same, of the errors summed")
    inclination_limit_m: float = Field(default=250, gt=0, description="A larger error is taken out")


class FeedbackState(State):
    summed_east_m: float = 0.0


class FeedbackLaw(ControlLaw[FeedbackSettings, FeedbackState]):
    def in_plane(self, outlook: Outlook, slot_days: np.ndarray) -> list[InPlaneBurn]:
        errors, days = outlook.errors, slot_days[1]
        self.state.summed_east_m += errors.longitude_m
        aim_m = (1 - self.settings.gain) * errors.longitude_m
        aim_m -= self.settings.integral_gain * self.state.summed_east_m
        coasting_m = outlook.coast(np.linspace(0, days, 5)).longitude_m[-1]
        # A higher orbit drifts west.
        step_m = (coasting_m - aim_m) / (outlook.model.west_per_axis_day * days)
        return [InPlaneBurn.against(errors.eccentricity_m, step_m)]

    def out_of_plane(self, outlook: Outlook, slot_days: np.ndarray) -> float:
        error_m = outlook.errors.inclination_m
        return -error_m if abs(error_m) > self.settings.inclination_limit_m else 0.0
