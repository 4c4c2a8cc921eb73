"""Attitude: its reference, estimate, error and truth. Quaternions are scalar-last."""

from pydantic import Field

from orbitwin.base.records import (
    BoolColumn,
    FloatColumn,
    IntColumn,
    QuaternionColumn,
    Record,
    Vector,
    VectorColumn,
    array,
)
from orbitwin.messages.base import Message

AXES = ("roll", "pitch", "yaw")
TICK_NS = 100_000_000
TICK_S = TICK_NS / 1e9
"""The step of the reference, the estimate and the control loop."""


class Attitude(Message):
    """An attitude history."""

    time_ns: IntColumn = array("Instant of each row")
    quaternion_gcrf: QuaternionColumn = array("From GCRF to the body")
    rate_body_rad_s: VectorColumn = array("Inertial rate")


class LoopMargins(Record):
    """One axis of one feedback law, with the other two axes closed, at the worst paddle angle."""

    law: str = Field(description="The feedback law")
    axis: str = Field(description="roll, pitch or yaw")
    stable: bool = Field(description="Whether every pole of the three-axis closed loop is stable")
    gain_margin_db: float | None = Field(description="Rise in gain that would make the loop unstable")
    phase_margin_deg: float | None = Field(description="The least over all gain crossovers")
    mode_phase_margin_deg: float = Field(description="Further lag that would stop it damping the mode")


class StructuralMode(Record):
    """A mode of the assembled spacecraft, floating free."""

    name: str = Field(description="Its name in the scenario")
    frequency_hz: float = Field(description="Free-free frequency, averaged over the paddle's turn")
    phase_margin_deg: float | None = Field(
        default=None,
        description="Further lag that would stop the law damping it; below 0 it relies on low gain",
    )
    axes: tuple[int, ...] = Field(default=(0, 1, 2), description="The body's axes about which it swings")


class ExperimentSpan(Record):
    """A span that is flown with other commands."""

    name: str = Field(description="Its name in the scenario")
    start_ns: int = Field(description="Its first instant")
    end_ns: int = Field(description="When the usual commands return")


class ControlDesign(Record):
    """Linear analysis of the structure and its control loop."""

    configuration: str = Field(description="The laws and disturbances in force, in words")
    modes: tuple[StructuralMode, ...] = Field(description="By rising frequency")
    margin_frequency_hz: float = Field(description="Where mode_phase_margin_deg is taken")
    margins: tuple[LoopMargins, ...] = Field(description="Of both flown laws, and of the one in force")
    experiments: tuple[ExperimentSpan, ...] = Field(default=(), description="All of the run's")


class TrueAttitude(Attitude):
    """The true attitude of the body, and the state of what it carries. No rows where it is not flown."""

    wheel_momentum_n_m_s: VectorColumn = array("Along the body's axes")
    paddle_angle_rad: FloatColumn = array("About the pitch axis; 0 with the cells facing the zenith")
    sun_tracking_error_rad: FloatColumn = array("Paddle angle minus the angle that would face the Sun")
    sunlit_fraction: FloatColumn = array("Part of the Sun's disc in view")
    on_reference: BoolColumn = array("False in the Earth-sensor hold, in a burn, and until all has settled")
    design: ControlDesign | None = Field(default=None, description="Modes and stability margins")


class AttitudeTarget(Attitude):
    """The attitude to follow in the next window. Empty while the spacecraft has no orbit."""

    sunlit_fraction: FloatColumn = array("Part of the Sun's disc in view, as predicted on board")
    yaw_steering: bool = Field(default=False, description="Whether x follows the track over the ground")


class Vibration(Message):
    """Accelerometers on the structure. Each row is the mean over the tick that ends at its instant."""

    time_ns: IntColumn = array("Instant of each row")
    on_body_m_s2: VectorColumn = array("Along the body's axes")
    on_paddle_m_s2: VectorColumn = array("In the paddle's plane, along its shaft, and out of its plane")


class PointedBurn(Record):
    """What the body's pointing error did to one burn's thrust in one window."""

    id: int = Field(description="The burn's")
    dv_error_rtn_m_s: Vector = Field(description="Delivered, minus what perfect pointing would deliver")
    scored_until_ns: int = Field(
        description="The end of the time that counts as this burn's, and not as quiet"
    )


class ThrustPointing(Message):
    """How pointing errors changed this window's burns, and so the orbit at its end."""

    burns: tuple[PointedBurn, ...] = ()
    position_offset_gcrf_m: Vector = Field(default=(0.0, 0.0, 0.0), description="To add to the true orbit")
    velocity_offset_gcrf_m_s: Vector = Field(default=(0.0, 0.0, 0.0), description="Likewise")


class AttitudeErrors(Message):
    """The estimated attitude relative to the reference."""

    time_ns: IntColumn = array("Instant of each row")
    quaternion: QuaternionColumn = array("From the reference to the body")
    angles_rad: VectorColumn = array("Roll, pitch and yaw, applied in the order 2-1-3")
