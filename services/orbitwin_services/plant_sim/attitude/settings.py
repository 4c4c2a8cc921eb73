"""The `[attitude]` table. Body axes: x forward (roll), y along the paddle's shaft (pitch), z down (yaw)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings

FeedbackLaw = Literal["initial", "updated"]
DriveLaw = Literal["stopped", "constant", "randomised", "updated", "shaped"]
Level = Annotated[float, Field(ge=0, le=100)]


class Mode(Settings):
    """One structural mode: an inertia that swings about one axis, on a spring to the body."""

    mount: Literal["paddle", "body"] = Field(description="A paddle mode's axis turns with the paddle")
    axis: Vector = Field(description="Axis of the swing in the mount's frame. The cells face the paddle's -z")
    inertia_kg_m2: float = Field(gt=0, le=1e9, description="Effective inertia: the participation, squared")
    frequency_hz: float = Field(ge=0.001, le=50, description="Natural frequency")
    boundary: Literal["free", "clamped"] = Field(
        default="free", description="Whether that frequency is with the body floating free, or held still"
    )
    damping_ratio: float = Field(default=0.005, ge=0, le=0.5, description="Of the clamped mode")
    snap_share: float = Field(default=0.0, ge=-10, le=10, description="Its part of the thermal deflection")

    @field_validator("axis")
    @classmethod
    def _has_direction(cls, axis: Vector) -> Vector:
        if not 1e-9 < max(map(abs, axis)) < 1e9:
            raise ValueError("give a direction, such as [1, 0, 0]")
        return axis


class Snap(Settings):
    """The paddle bends by expansion x length x temperature difference / (4 x thickness) in full sunlight."""

    length_m: float = Field(default=10.0, gt=0, le=200, description="Length of the paddle")
    thickness_m: float = Field(default=0.025, ge=0.001, description="Thickness of its panels")
    expansion_per_k: float = Field(default=1e-6, ge=-1e-4, le=1e-4, description="Thermal expansion")
    temperature_difference_k: float = Field(
        default=20.0, ge=0, le=300, description="Cell side minus back side, with the Sun square on"
    )
    time_constant_s: float = Field(default=40.0, ge=1, description="Of that difference")

    @property
    def deflection_rad(self) -> float:
        return -self.expansion_per_k * self.length_m * self.temperature_difference_k / (4 * self.thickness_m)


class Wheels(Settings):
    """The reaction wheels, as one on each body axis, and the magnetic torquers that unload them."""

    max_torque_n_m: float = Field(default=1.0, ge=0, description="On each axis")
    max_momentum_n_m_s: float = Field(default=40.0, gt=0, description="On each axis")
    unloading_time_s: float = Field(default=1500.0, ge=10, description="Time constant of the unloading")
    max_dipole_a_m2: float = Field(default=400.0, ge=0, description="Of the torquers; 0 stops the unloading")


class Sensors(Settings):
    """The star tracker, the gyro and the Earth sensor. The attitude filter is tuned to the same figures."""

    star_noise_arcsec: float = Field(default=1.0, ge=0.001, le=3600, description="1 sigma on each axis")
    star_step_s: float = Field(default=1.0, ge=0.1, le=600, description="Time between star fixes")
    angle_walk_deg_root_h: float = Field(default=1e-4, ge=0, le=10, description="Gyro angle random walk")
    bias_walk_deg_h_root_h: float = Field(default=1e-3, ge=0, le=10, description="Gyro rate random walk")
    earth_sensor_bias_deg: tuple[Annotated[float, Field(ge=-10, le=10)], ...] = Field(
        default=(0.03, -0.03, 0.05),
        min_length=3,
        max_length=3,
        description="Roll, pitch and yaw error of the hold that is flown while there is no reference",
    )


class Feedback(Settings):
    """A PID loop on each axis behind a second-order low-pass filter. The two laws differ in that filter."""

    law: FeedbackLaw = Field(default="updated", description="Which law flies")
    bandwidth_hz: float = Field(default=0.01, ge=1e-4, le=1, description="Of the rigid-body loop")
    damping_ratio: float = Field(default=0.7, gt=0, le=5, description="Of the rigid-body loop")
    integral_time_s: float = Field(default=200.0, ge=1, description="Proportional gain over integral gain")
    initial_filter_hz: float = Field(default=0.75, ge=0.01, le=4.5, description="Corner in the initial law")
    updated_filter_hz: float = Field(default=2.5, ge=0.01, le=4.5, description="Corner in the updated law")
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
    amplitude_scale: float = Field(default=1.0, ge=0, le=10, description="On-board deflection over true")
    time_constant_scale: float = Field(
        default=1.0, ge=0.1, le=10, description="On-board time constant over true"
    )
    frequency_scale: float = Field(default=1.0, ge=0.1, le=10, description="On-board frequency over true")


class Gearing(Settings):
    """The stepper motor, harmonic drive and gear of the full drive model. One pulse is one full step."""

    harmonic_ratio: float = Field(default=100.0, ge=1, description="Motor turns to one turn of the pinion")
    gear_ratio: float = Field(default=6.0, ge=1, description="Pinion turns to one turn of the paddle")
    motor_kg_m2: float = Field(default=2e-5, gt=0, le=1, description="Rotor and wave generator")
    flexspline_kg_m2: float = Field(default=2e-3, ge=0, le=1, description="Output of the harmonic drive")
    pinion_kg_m2: float = Field(default=2e-3, gt=0, le=1, description="Small gear")
    gear_kg_m2: float = Field(default=0.05, ge=0, le=10, description="Large gear")
    holding_torque_n_m: float = Field(default=0.3, gt=0, description="Of the motor")
    stiffness_n_m_rad: float = Field(default=1e4, gt=0, description="Of the harmonic drive")
    harmonic_damping_n_m_s: float = Field(default=2.0, ge=0, description="Across the harmonic drive")
    bearing_damping_n_m_s: float = Field(default=1.0, ge=0, description="Between the large gear and the body")
    motor_damping_n_m_s: float = Field(default=0.02, ge=0, description="Between the rotor and the body")


class Drive(Settings):
    """The paddle drive, which is given a whole number of evenly spaced pulses in each 0.1 s."""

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
    model: Literal["reduced", "full"] = Field(
        default="reduced", description="A pulse steps the paddle's root at once, or through the gearing"
    )
    gearing: Gearing = Field(default=Gearing(), description="For the full model")


class Excitation(Settings):
    """An empirical disturbance: a random torque between one mode and the body, held for 0.1 s."""

    active: bool = Field(default=False, description="Whether it acts")
    mode: str = Field(default="", description="Name of the mode that it shakes")
    torque_n_m: Level = Field(default=0.0, description="Root mean square")
    southern_day_factor: Level = Field(default=1.0, description="Its growth towards the sunlit south pole")


class AttitudeSettings(Settings):
    """A three-axis body with flexible appendages and reaction wheels, following the on-board reference."""

    inertia_kg_m2: tuple[Vector, Vector, Vector] = Field(
        default=((2000, 0, 0), (0, 2000, 0), (0, 0, 2000)),
        description="Inertia tensor of all that is rigid: the whole spacecraft less the modes' inertias",
    )
    modes: dict[str, Mode] = Field(default={}, max_length=40, description="A table for each, by name")
    gravity_gradient: bool = Field(default=True, description="Whether that torque acts")
    background_torque_n_m: tuple[Level, Level, Level] = Field(
        default=(0.0, 0.0, 0.0),
        description="Empirical random outside torque, held for 0.1 s; root mean square",
    )
    snap: Snap = Field(default=Snap(), description="Thermal bending of the paddle")
    drive: Drive = Field(default=Drive(), description="The paddle drive")
    wheels: Wheels = Field(default=Wheels(), description="Actuators")
    sensors: Sensors = Field(default=Sensors(), description="Attitude sensors")
    feedback: Feedback = Field(default=Feedback(), description="The control law")
    feed_forward: FeedForward = Field(default=FeedForward(), description="Cancels the snap")
    relay_drive: Excitation = Field(default=Excitation(), description="Empirical: the relay antenna's drive")
    roll_excitation: Excitation = Field(default=Excitation(), description="Empirical: cause unknown")

    @field_validator("inertia_kg_m2")
    @classmethod
    def _is_inertia(cls, tensor: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
        matrix = np.array(tensor)
        if not np.array_equal(matrix, matrix.T):
            raise ValueError("the tensor must be symmetric")
        moments = np.linalg.eigvalsh(matrix)
        if moments[0] < 1e-3 or moments[-1] > 1e10:
            raise ValueError(f"its principal moments are {moments.round(3)}; each must be 0.001 to 1e10")
        return tensor

    @field_validator("modes")
    @classmethod
    def _in_name_order(cls, modes: dict[str, Mode]) -> dict[str, Mode]:
        return dict(sorted(modes.items()))

    @model_validator(mode="after")
    def _modes_exist(self) -> Self:
        for key, excitation in (("relay_drive", self.relay_drive), ("roll_excitation", self.roll_excitation)):
            if excitation.active and excitation.mode not in self.modes:
                names = ", ".join(self.modes) or "none are given"
                raise ValueError(f"{key}.mode is '{excitation.mode}', which is not one of the modes: {names}")
        return self
