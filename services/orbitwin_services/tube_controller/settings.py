"""The `[tube_controller]` and `[tube_controller_ground]` tables."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails

from orbitwin.base import plugins
from orbitwin.base.settings import FromSpacecraft, Settings
from orbitwin.messages.burns import Autonomy
from orbitwin.roles.law import LAWS_GROUP, law_class
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.fields import InputFile
from orbitwin.scenario.spacecraft import inheriting_keys
from orbitwin_services.tube_controller.flown_law import FlownSettings
from orbitwin_services.tube_controller.prices import PredictiveSettings


class PlanningSettings(Settings):
    """What planning needs, on board or on the ground."""

    model_config = ConfigDict(extra="allow")  # For the tables of other packages' laws, and nothing else.

    law: str = Field(
        default="flown", description='The control law: `"flown"`, `"predictive"` or an installed one'
    )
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
    split_burns: bool = Field(
        default=False, description="Make a correction that is too long for one burn in up to two a revolution"
    )
    replan_revolutions: int | None = Field(
        default=None, ge=1, le=200, description="A long slot is decided in pieces of this; daily if absent"
    )
    sunlit_only: bool = Field(default=False, description="Plan no thrust in the Earth's shadow")
    tank_m_s: Annotated[float | None, FromSpacecraft("tank_m_s")] = Field(
        default=None, ge=0, description="Delta-v of the propellant at the start; no more is planned"
    )
    navigation_timeout_h: float = Field(
        default=36, ge=3, le=1000, description="Planning stops when the last measured revolution is older"
    )

    @model_validator(mode="before")
    @classmethod
    def _read_law_tables(cls, table: Any, info: ValidationInfo) -> Any:
        """Check each law's table against that law. The chosen law gets its defaults if it has no table."""
        if not isinstance(table, dict):
            return table
        laws = plugins.find(LAWS_GROUP)
        chosen = str(table.get("law", cls.model_fields["law"].default))
        if any(inheriting_keys(law_class(chosen).settings_model)) and chosen not in cls.model_fields:
            raise ValueError(f"the law '{chosen}' marks a setting FromSpacecraft, which only a role's can be")
        for key in sorted(table.keys() - {*cls.model_fields, *laws}):
            unknown = InitErrorDetails(type="extra_forbidden", loc=(key,), input=table[key])
            raise ValidationError.from_exception_data(cls.__name__, [unknown])
        folders = (info.context or {}).get("folders", ())
        return table | {
            name: check_table(law_class(name).settings_model, table.get(name, {}), name, folders)
            for name in laws
            if name not in cls.model_fields and (name == chosen or name in table)
        }

    @model_validator(mode="after")
    def _law_has_its_table(self) -> Self:
        if not isinstance(dict(self)[self.law], law_class(self.law).settings_model):
            raise ValueError(
                f"'{self.law}' is a key of this table already; register that law by another name"
            )
        return self


class TubeControllerSettings(PlanningSettings):
    """Keeps the spacecraft in its tube: measures the errors, plans burns in slots, and obeys commands."""

    autonomy: Autonomy = Field(
        default="A", description="At the start. A: burns fly; B: they wait for GO; C: the ground plans them"
    )
    advisory: bool = Field(
        default=False, description="Announce burns, but neither release them nor assume that they were flown"
    )
    forecast_every_h: float = Field(
        default=24, ge=0.1, le=1e4, description="If advisory: how often the next burn due is published"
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
