"""The parts of the `[attitude]` table that are the flight software's own tuning."""

from typing import Literal

from pydantic import Field

from orbitwin.base.settings import Settings

FeedbackLaw = Literal["initial", "updated", "wideband"]
DriveLaw = Literal["stopped", "constant", "randomised", "updated", "shaped"]


class Lead(Settings):
    """A network (1 + s/zero) / (1 + s/pole), which adds phase between the two, and gain above them."""

    zero_hz: float = Field(ge=0.001, le=4.5, description="Where the gain starts to rise")
    pole_hz: float = Field(ge=0.001, le=4.5, description="Where it levels off")


class Wideband(Settings):
    """A law with enough rate gain for the wheels to damp the modes up to about 1 Hz."""

    bandwidth_hz: float = Field(default=0.02, ge=1e-4, le=1, description="Of the rigid-body loop")
    damping_ratio: float = Field(default=3.0, gt=0, le=10, description="Of the rigid-body loop")
    integral_time_s: float = Field(default=100.0, ge=1, description="Proportional gain over integral gain")
    filter_hz: float = Field(default=1.5, ge=0.01, le=4.5, description="Corner of the low-pass filter")
    lead: Lead = Field(default=Lead(zero_hz=1.0, pole_hz=4.0), description="Its phase compensation")


class Feedback(Settings):
    """A PID loop on each axis behind a lead network and a second-order low-pass filter."""

    law: FeedbackLaw = Field(default="updated", description="Which law flies")
    bandwidth_hz: float = Field(default=0.01, ge=1e-4, le=1, description="Of the rigid-body loop")
    damping_ratio: float = Field(default=0.7, gt=0, le=5, description="Of the rigid-body loop")
    integral_time_s: float = Field(default=200.0, ge=1, description="Proportional gain over integral gain")
    initial_filter_hz: float = Field(default=0.75, ge=0.01, le=4.5, description="Corner in the initial law")
    updated_filter_hz: float = Field(default=2.5, ge=0.01, le=4.5, description="Corner in the updated law")
    initial_lead: Lead | None = Field(default=None, description="Phase compensation of the initial law")
    updated_lead: Lead | None = Field(default=None, description="Phase compensation of the updated law")
    wideband: Wideband = Field(default=Wideband(), description="The third law, which has gains of its own")
    margin_frequency_hz: float = Field(default=0.5, gt=0, lt=5, description="Mode to report a margin at")
    handover_s: float = Field(default=200.0, ge=1, le=86400, description="Shortest blend to or from the hold")
    handover_rate_deg_s: float = Field(default=0.01, ge=1e-4, description="Fastest turn in that blend")
    settling_s: float = Field(default=200.0, ge=0, le=86400, description="Left out of statistics after it")


class FeedForward(Settings):
    """A wheel torque against the snap, from an on-board model of the paddle and the predicted eclipses."""

    active: bool = Field(default=False, description="Whether it is applied")
    gain: float = Field(default=0.95, ge=0, le=2, description="Under 1, to even out errors of either sign")
    fade_damping_ratio: float = Field(
        default=0.05, ge=0, le=1, description="Damping of the model, which hands the ringing to the feedback"
    )
    amplitude_scale: float = Field(default=1.0, ge=0, le=10, description="Its deflection over nominal")
    time_constant_scale: float = Field(
        default=1.0, ge=0.1, le=10, description="Its time constant over nominal"
    )
    frequency_scale: float = Field(default=1.0, ge=0.1, le=10, description="Its frequency over nominal")


class DriveCommands(Settings):
    """How the paddle drive is pulsed."""

    law: DriveLaw = Field(
        default="updated",
        description="stopped; constant; randomised (extra pulses at random gaps); updated (constant by day, "
        "randomised in eclipse); shaped (extra pulses in pairs that cancel at shaped_frequency_hz)",
    )
    step_deg: float = Field(default=0.003, ge=1e-5, le=1, description="Paddle angle of one pulse")
    pulses_per_tick: int = Field(default=2, ge=0, le=50, description="The constant rate")
    gap_spread: float = Field(default=0.22, ge=0, lt=1, description="Random part of a gap between extras")
    catch_up_deg_s: float = Field(default=0.0017, gt=0, description="Fastest recovery of a tracking error")
    shaped_frequency_hz: float = Field(default=0.5, ge=0.02, le=2.5, description="Mode to leave unexcited")


class RelayTracking(Settings):
    """Azimuth and elevation gimbals follow a geostationary relay while it is above the Earth's limb."""

    active: bool = Field(default=False, description="Whether it acts")
    longitude_deg: float = Field(default=90.0, ge=-360, le=360, description="Of the relay satellite")
    step_deg: float = Field(default=0.003, ge=1e-6, le=1, description="Gimbal angle of one pulse")
    max_rate_deg_s: float = Field(default=0.3, gt=0, le=30, description="Of each gimbal")
    max_acceleration_deg_s2: float = Field(default=0.01, gt=0, le=30, description="Of each gimbal")
    cooperative: bool = Field(default=True, description="Whether the wheels are told of its motion")


class MirrorScan(Settings):
    """How the imager's mirror is pointed."""

    active: bool = Field(default=False, description="Whether it moves")
    swing_deg: float = Field(default=22.0, ge=0, le=80, description="To each side")
    dwell_s: float = Field(default=600.0, ge=1, le=1e9, description="From the start of one swing to the next")
    max_rate_deg_s: float = Field(default=2.0, gt=0, le=100, description="In a swing")
    max_acceleration_deg_s2: float = Field(default=1.0, gt=0, le=100, description="In a swing")
    cooperative: bool = Field(default=True, description="Whether the wheels are told of its motion")
