"""The `[slot_manager]` table."""

from pydantic import Field

from orbitwin.scenario.settings import InputFile, Settings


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
