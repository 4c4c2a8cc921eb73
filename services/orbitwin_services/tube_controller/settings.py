"""The `[tube_controller]` and `[tube_controller_ground]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from orbitwin.base.settings import FromSpacecraft, Settings
from orbitwin.messages.burns import Autonomy
from orbitwin.scenario.fields import InputFile


class FlownSettings(Settings):
    """The flown law, which holds each error inside a band."""

    longitude_limit_m: float = Field(
        default=250, gt=0, le=1e5, description="The track is aimed to swing this far east and west"
    )
    decay_margin: float = Field(
        default=0.3, ge=0, lt=1, description="Share by which the decay rate may rise or fall unforeseen"
    )
    inclination_limit_m: float = Field(
        default=245, gt=0, le=1e5, description="Band of the inclination without its half-month term"
    )


class PredictiveSettings(Settings):
    """The predictive law. Prices are in the units of the squared tube error summed over time: m2 days."""

    in_plane_burn_cost: float = Field(default=20_000, ge=0, le=1e12, description="Price of an in-plane burn")
    out_of_plane_burn_cost: float = Field(
        default=130_000, ge=0, le=1e12, description="Price of an out-of-plane burn"
    )
    fuel_cost: float = Field(
        default=150_000, ge=0, le=1e12, description="Price of 1 m/s beyond what makes up for drag"
    )
    horizon_days: float = Field(default=14, ge=2, le=60, description="How far ahead longitude is planned")


class PlanningSettings(Settings):
    """What planning needs, on board or on the ground."""

    law: Literal["flown", "predictive"] = Field(default="flown", description="The control law")
    flown: FlownSettings = FlownSettings()
    predictive: PredictiveSettings = PredictiveSettings()
    longitude_threshold_m: float = Field(
        default=367, gt=0, le=1e6, description="Node longitude error that raises an event, or a braking burn"
    )
    notice_revolutions: float = Field(
        default=6, ge=0, le=200, description="Least time from announcing a burn to flying it"
    )
    thrust_scale: float = Field(
        default=1, ge=0.1, le=10, description="Delivered over commanded delta-v, as calibrated"
    )
    acceleration_m_s2: Annotated[float, FromSpacecraft("acceleration_m_s2")] = Field(
        default=0.008, ge=1e-7, le=100, description="Thrust over mass"
    )
    slew_180_s: Annotated[float, FromSpacecraft("slew_180_s")] = Field(
        default=300, ge=0, le=86400, description="Time to turn the thrusters round"
    )
    smallest_burn_m_s: float = Field(default=0.001, gt=0, le=1, description="A smaller burn is not planned")
    largest_in_plane_burn_m_s: Annotated[float, FromSpacecraft("largest_burn_m_s", only_lowers=True)] = Field(
        default=0.2, gt=0, le=10, description="Cap on a planned in-plane burn; it sets the pace of a recovery"
    )
    max_burn_m_s: Annotated[float, FromSpacecraft("largest_burn_m_s", only_lowers=True)] = Field(
        default=1, gt=0, le=100, description="No burn of any kind may be larger"
    )
    navigation_timeout_h: float = Field(
        default=36, ge=3, le=1000, description="Planning stops when the last measured revolution is older"
    )


class TubeControllerSettings(PlanningSettings):
    """Keeps the spacecraft in its tube: measures the errors, plans burns in slots, and obeys commands."""

    autonomy: Autonomy = Field(
        default="A", description="At the start. A: burns fly; B: they wait for GO; C: the ground plans them"
    )
    advisory: bool = Field(
        default=False, description="Announce burns, but neither release them nor assume that they were flown"
    )
    go_wait_h: float = Field(default=16, ge=0, le=240, description="Least time that a burn waits for GO")
    semi_major_axis_threshold_m: float = Field(default=100, gt=0, description="Error that raises an event")
    eccentricity_threshold_m: float = Field(default=150, gt=0, description="The same, for each component")
    inclination_threshold_m: float = Field(default=367, gt=0, description="The same, for inclination")


class TubeControllerGroundSettings(PlanningSettings):
    """Uplinks the reference table and the space weather. Its planning keys apply at autonomy level C."""

    table_every_h: float = Field(
        default=24, gt=0, le=1e5, description="The reference table is sent again this often"
    )
    bulletin_every_h: float = Field(default=24, gt=0, le=1e5, description="Space weather is sent this often")
    space_weather_file: InputFile | None = Field(
        default=None, description="CelesTrak's SW-All.csv; the shipped table if absent"
    )
