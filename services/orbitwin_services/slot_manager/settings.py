"""The `[slot_manager]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from orbitwin.base.records import Vector
from orbitwin.base.settings import FromSpacecraft, Settings
from orbitwin.scenario.fields import InputFile, Instant

Sigma = Annotated[float, Field(gt=0, le=1e7)]
LONGEST_NOTICE_H = 720


class ConjunctionSettings(Settings):
    """A close approach: from a message (`cdm`), or described (`at`, `sigma_rtn_m`, `hard_body_radius_m`)."""

    cdm: InputFile | None = Field(
        default=None, description="Conjunction data messages, in KVN, XML, JSON or CSV"
    )
    at: Instant | None = Field(
        default=None, description="Closest approach (UTC). With `cdm`, its geometry is moved to this time"
    )
    notice_h: float = Field(
        default=72, gt=0, le=LONGEST_NOTICE_H, description="How long before that the ground learns of it"
    )
    name: str = Field(
        default="", max_length=200, description="A later entry of one name, within 10 minutes, is an update"
    )
    miss_rtn_m: Vector | None = Field(
        default=None,
        description="The object's offset from the orbit as predicted at the notice; zero if absent",
    )
    crossing_deg: float | None = Field(
        default=None,
        ge=-180,
        le=180,
        description="Angle between the two velocities: 180 is head-on; 90 if absent",
    )
    sigma_rtn_m: tuple[Sigma, Sigma, Sigma] | None = Field(
        default=None, description="The object's position error, on its own axes"
    )
    hard_body_radius_m: float | None = Field(default=None, gt=0, le=1e4, description="Sum of both radii")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.cdm:
            for key in ("miss_rtn_m", "crossing_deg", "sigma_rtn_m"):
                if getattr(self, key) is not None:
                    raise ValueError(f"the cdm gives the geometry and the covariance; remove {key}")
        elif self.at is None or self.sigma_rtn_m is None or self.hard_body_radius_m is None:
            raise ValueError("give either cdm, or all of at, sigma_rtn_m and hard_body_radius_m")
        if self.crossing_deg is not None and abs(self.crossing_deg) < 1:
            raise ValueError("crossing_deg under 1 is too slow an encounter for the 2-D method")
        return self


class AvoidanceSettings(Settings):
    """When the ground acts on a conjunction, and what it believes of the spacecraft."""

    act: bool = Field(default=True, description="False screens and reports, but sends no command")
    pc_limit: float = Field(
        default=1e-4, gt=0, lt=1, description="Above this, veto a burn or avoid the object"
    )
    pc_target: float = Field(default=1e-8, gt=0, lt=1, description="What an avoidance burn aims for")
    decide_h: float = Field(default=24, gt=0, le=168, description="No avoidance is planned earlier than this")
    screen_every_h: float = Field(default=4, gt=0, le=168, description="Also whenever the burns change")
    largest_burn_m_s: Annotated[float, FromSpacecraft("largest_burn_m_s", only_lowers=True)] = Field(
        default=0.5, gt=0, le=100, description="Limit of an avoidance burn"
    )
    return_band_m: float = Field(
        default=300, gt=0, description="Node longitude error at which control resumes"
    )
    sigma_rtn_m: tuple[Sigma, Sigma, Sigma] = Field(
        default=(5, 20, 5), description="The spacecraft's position error, before drag and burns add to it"
    )
    drag_sigma: float = Field(default=0.25, ge=0, le=10, description="Relative error of today's drag")
    thrust_sigma: float = Field(default=0.02, ge=0, le=1, description="Relative error of a burn")

    @model_validator(mode="after")
    def _target_under_limit(self) -> Self:
        if self.pc_target >= self.pc_limit:
            raise ValueError("pc_target must be under pc_limit")
        return self


class SlotManagerSettings(Settings):
    """Turns the observation plan into manoeuvre slots, and keeps burns clear of known conjunctions."""

    plan: InputFile | None = Field(
        default=None,
        description="CSV of observations (start_utc, end_utc); generated from the seed if absent",
    )
    duty: float = Field(default=0.3, ge=0, le=0.9, description="Share of time that a generated plan observes")
    slot_interval_days: float = Field(default=1, ge=0.05, le=30, description="One slot in each such period")
    slot_revolutions: float = Field(default=2, gt=0, le=1000, description="Slot length, if the plan has room")
    shortest_slot_s: float = Field(default=300, gt=0, le=86400, description="A shorter gap is not offered")
    margin_s: float = Field(default=60, ge=0, le=3600, description="Kept free around each observation")
    horizon_days: float = Field(default=28, ge=1, le=180, description="How far ahead slots are uplinked")
    slew_s: float = Field(
        default=360, ge=0, le=7200, description="Allowed for a slew to or from a manual burn"
    )
    acceleration_m_s2: Annotated[float, FromSpacecraft("acceleration_m_s2")] = Field(
        default=0.008, ge=1e-7, description="Thrust over mass, for manual burns"
    )
    conjunctions: tuple[ConjunctionSettings, ...] = Field(default=(), description="They need [ekf_od]")
    avoidance: AvoidanceSettings = Field(default=AvoidanceSettings(), description="The response to them")
    advisory: bool = Field(
        default=False, description="Pc counts only the burns that the operator plans or reports, not advice"
    )
