"""The `[attitude]` table. Body axes: x forward (roll), y along the paddle's shaft (pitch), z down (yaw)."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.scenario.fields import Instant
from orbitwin_services.plant_sim.flight_software.settings import (
    DriveCommands,
    DriveLaw,
    Feedback,
    FeedForward,
    MirrorScan,
    RelayTracking,
)


def _has_direction(axis: Vector) -> Vector:
    if not 1e-9 < max(map(abs, axis)) < 1e9:
        raise ValueError("give a direction, such as [1, 0, 0]")
    return axis


def _is_inertia(tensor: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
    matrix = np.array(tensor)
    if not np.array_equal(matrix, matrix.T):
        raise ValueError("the tensor must be symmetric")
    moments = np.linalg.eigvalsh(matrix)
    if moments[0] < 1e-3 or moments[-1] > 1e10:
        raise ValueError(f"its principal moments are {moments.round(3)}; each must be 0.001 to 1e10")
    return tensor


def _in_name_order(modes: dict[str, "Mode"]) -> dict[str, "Mode"]:
    return dict(sorted(modes.items()))


Level = Annotated[float, Field(ge=0, le=100)]
Direction = Annotated[Vector, AfterValidator(_has_direction)]
Inertia = Annotated[tuple[Vector, Vector, Vector], AfterValidator(_is_inertia)]
_Length = Annotated[float, Field(ge=-200, le=200)]
Position = tuple[_Length, _Length, _Length]
_Error = Annotated[float, Field(ge=-1e4, le=1e4)]
Errors = tuple[_Error, _Error, _Error]


class Mode(Settings):
    """One structural mode: an inertia that swings about one axis, on a spring to the body."""

    mount: Literal["paddle", "body"] = Field(description="A paddle mode's axis turns with the paddle")
    axis: Direction = Field(description="Of the swing, in the mount's frame. The cells face the paddle's -z")
    inertia_kg_m2: float = Field(gt=0, le=1e9, description="Effective inertia: the participation, squared")
    frequency_hz: float = Field(ge=0.001, le=50, description="Natural frequency")
    boundary: Literal["free", "clamped"] = Field(
        default="free", description="Whether that frequency is with the body floating free, or held still"
    )
    damping_ratio: float = Field(default=0.005, ge=0, le=0.5, description="Of the clamped mode")
    snap_share: float = Field(default=0.0, ge=-10, le=10, description="Its part of the thermal deflection")
    arm_m: Position | None = Field(
        default=None,
        description="Where its mass acts, in the mount's frame, which is how thrust rings it. "
        "If absent, half way along the paddle for a paddle mode, and thrust leaves a body mode alone",
    )
    tip_share: float = Field(
        default=1.0,
        ge=-10,
        le=10,
        description="Motion at the paddle's accelerometer, over a stiff hinged one's",
    )


Modes = Annotated[dict[str, Mode], AfterValidator(_in_name_order)]


class Snap(Settings):
    """The paddle bends by expansion x length x temperature difference / (4 x thickness) in full sunlight."""

    length_m: float = Field(default=10.0, gt=0, le=200, description="Length of the paddle")
    thickness_m: float = Field(default=0.025, ge=0.001, description="Thickness of its panels")
    expansion_per_k: float = Field(default=1e-6, ge=-1e-4, le=1e-4, description="Thermal expansion")
    temperature_difference_k: float = Field(
        default=20.0, ge=0, le=300, description="Cell side minus back side, with the Sun square on"
    )
    time_constant_s: float = Field(default=40.0, ge=1, description="Of that difference")
    tilts_modes: bool = Field(
        default=False,
        description="Whether the bend tilts the paddle's modes, so that the drive shakes them all",
    )

    @property
    def deflection_rad(self) -> float:
        return -self.expansion_per_k * self.length_m * self.temperature_difference_k / (4 * self.thickness_m)


class Wheels(Settings):
    """The reaction wheels, an opposed pair on each body axis, and the magnetic torquers that unload them."""

    max_torque_n_m: float = Field(default=1.0, ge=0, description="On each axis")
    max_momentum_n_m_s: float = Field(default=40.0, gt=0, description="On each axis")
    unloading_time_s: float = Field(default=1500.0, ge=10, description="Time constant of the unloading")
    max_dipole_a_m2: float = Field(default=400.0, ge=0, description="Of the torquers; 0 stops the unloading")
    bias_n_m_s: float = Field(
        default=0.0, ge=0, le=1e4, description="Momentum of each wheel of a pair when their sum is zero"
    )
    rotor_kg_m2: float = Field(default=0.1, ge=1e-7, le=100, description="Inertia of one wheel")
    dry_friction_n_m: float = Field(default=0.0, ge=0, le=1, description="Coulomb friction of one wheel")
    viscous_friction_per_s: float = Field(default=0.0, ge=0, le=0.1, description="Drag torque over momentum")
    imbalance_kg_m2: float = Field(
        default=0.0, ge=0, le=0.01, description="Dynamic imbalance, plus static imbalance times its lever"
    )


class Thrusters(Settings):
    """What a burn does to the attitude, and the thrusters that turn and hold the body meanwhile."""

    active: bool = Field(
        default=True,
        description="Whether burns slew and shake the body, and its pointing steers their thrust",
    )
    max_torque_n_m: float | None = Field(default=None, gt=0, description="On each axis; no limit if absent")
    impulse_bit_n_m_s: float = Field(default=0.0, ge=0, le=100, description="Their shortest pulse")
    offset_m: Position = Field(
        default=(0.0, 0.0, 0.0), description="A point on the line of thrust, from the centre of mass"
    )
    recovery_s: float = Field(
        default=900.0,
        ge=0,
        le=86400,
        description="Scored as part of the burn after the slew back, not as quiet",
    )


class Surface(Settings):
    """A flat plate, on both sides of which the air and the sunlight press. None shades another."""

    mount: Literal["paddle", "body"] = Field(description="A paddle's plate turns with it")
    area_m2: float = Field(gt=0, le=1e5, description="Of one side")
    normal: Direction = Field(description="In the mount's frame")
    centre_m: Position = Field(description="Centre of pressure from the centre of mass, in the mount's frame")
    reflectivity: float = Field(default=0.2, ge=0, le=1, description="Light that is mirrored, not absorbed")
    drag_coefficient: float = Field(default=2.2, ge=0, le=10, description="On the area that meets the air")


class Accelerometers(Settings):
    """One of three axes on the body and one on the paddle, each giving its mean over 0.1 s."""

    body_position_m: Position = Field(default=(1.0, 0.0, 0.0), description="From the centre of mass")
    paddle_position_m: float = Field(default=10.0, ge=-200, le=200, description="Along the paddle's shaft")
    noise_m_s2: float = Field(default=1e-5, ge=0, le=1, description="1 sigma of a sample")
    range_m_s2: float = Field(default=0.078, gt=0, description="Readings are clipped to this")


class Sensors(Settings):
    """The star tracker, the gyro, the magnetometer and the Earth sensor, as they truly are."""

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
    gyro_bias_deg_h: Errors = Field(default=(0.0, 0.0, 0.0), description="At the start")
    gyro_scale_ppm: Errors = Field(default=(0.0, 0.0, 0.0), description="Error of each axis's scale")
    gyro_misalignment_arcsec: Errors = Field(default=(0.0, 0.0, 0.0), description="About the body's axes")
    star_misalignment_arcsec: Errors = Field(default=(0.0, 0.0, 0.0), description="About the body's axes")
    magnetometer_bias_nt: Errors = Field(default=(0.0, 0.0, 0.0), description="Along the body's axes")
    star_heads: tuple[Direction, ...] = Field(
        default=(),
        description="Boresights. A fix needs one that is clear; with none, Sun and Earth never blind",
    )
    sun_exclusion_deg: float = Field(default=35.0, ge=0, le=180, description="A head is blind this near it")
    earth_exclusion_deg: float = Field(default=25.0, ge=0, le=90, description="Likewise, from the limb")
    star_max_rate_deg_s: float | None = Field(default=None, gt=0, description="No fix in a faster turn")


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


class Drive(DriveCommands):
    """The paddle drive, which is given a whole number of evenly spaced pulses in each 0.1 s."""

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


class RelayDrive(RelayTracking, Excitation):
    """The relay antenna's gimbals, whose steps ring its `modes`. `torque_n_m` adds noise on `mode`."""

    modes: tuple[str, ...] = Field(default=(), description="The antenna's modes, which the gimbals carry")


class Mirror(MirrorScan):
    """The imager's pointing mirror, which swings from side to side."""

    inertia_kg_m2: float = Field(default=0.5, gt=0, le=1e4, description="About its axis")
    axis: Direction = Field(default=(1.0, 0.0, 0.0), description="In the body")


class Onboard(Settings):
    """The nominal values in the flight software. One that is absent is calibrated exactly, to the truth."""

    inertia_kg_m2: Inertia | None = Field(default=None, description="All but the `modes` of this table")
    modes: Modes | None = Field(default=None, max_length=40, description="Those that it knows of")
    snap: Snap | None = Field(default=None, description="Thermal bending, for the feed-forward")
    relay_kg_m2: tuple[Vector, Vector, Vector] | None = Field(
        default=None, description="Inertia that the gimbals turn, for the cooperative control"
    )
    mirror_kg_m2: Vector | None = Field(default=None, description="The mirror's inertia times its axis")
    inertia_scale: float = Field(default=1.0, ge=0.1, le=10, description="Multiplies every inertia on board")
    star_noise_arcsec: float | None = Field(default=None, ge=0.001, le=3600, description="Tunes the filter")
    angle_walk_deg_root_h: float | None = Field(default=None, ge=0, le=10, description="Likewise")
    bias_walk_deg_h_root_h: float | None = Field(default=None, ge=0, le=10, description="Likewise")

    @model_validator(mode="after")
    def _whole_structure(self) -> Self:
        if (self.inertia_kg_m2 is None) != (self.modes is None):
            raise ValueError("give inertia_kg_m2 and modes together, since they add up; modes may be {}")
        return self


class Span(Settings):
    """A stretch of the run."""

    at: Instant = Field(description="When it starts (UTC)")
    minutes: float = Field(gt=0, le=1e7, description="How long it lasts")

    @property
    def end_ns(self) -> int:
        return self.at + round(self.minutes * 60 * SECOND_NS)


class Experiment(Span):
    """A span that is flown with other commands, and scored by itself."""

    name: str = Field(min_length=1, description="For the report")
    drive_law: DriveLaw | None = Field(default=None, description="In place of `drive.law`")
    wheel_bias_n_m_s: float | None = Field(default=None, ge=0, le=1e4, description="In place of the wheels'")


class Spans(Settings):
    """Flies the loop only round burns, eclipse edges, experiments and picked spans, and not all the time."""

    eclipse_every: int = Field(default=1, ge=0, description="One eclipse in so many is flown; 0 for none")
    after_edge_s: float = Field(default=480.0, gt=0, le=86400, description="Flown after each of its edges")
    lead_s: float = Field(default=200.0, ge=20, le=900, description="Flown ahead of a span, and not scored")
    picked: tuple[Span, ...] = Field(default=(), description="Further spans to fly")


class AttitudeSettings(Settings):
    """A three-axis body with flexible appendages and reaction wheels, following the on-board reference."""

    inertia_kg_m2: Inertia = Field(
        default=((2000, 0, 0), (0, 2000, 0), (0, 0, 2000)),
        description="Inertia tensor of all that is rigid: the whole spacecraft less the modes' inertias",
    )
    modes: Modes = Field(default={}, max_length=40, description="A table for each, by name")
    gravity_gradient: bool = Field(default=True, description="Whether that torque acts")
    surfaces: dict[str, Surface] = Field(
        default={}, max_length=40, description="Plates for the drag and solar-pressure torques, by name"
    )
    background_torque_n_m: tuple[Level, Level, Level] = Field(
        default=(0.0, 0.0, 0.0),
        description="Empirical random outside torque, held for 0.1 s; root mean square",
    )
    snap: Snap = Field(default=Snap(), description="Thermal bending of the paddle")
    drive: Drive = Field(default=Drive(), description="The paddle drive")
    wheels: Wheels = Field(default=Wheels(), description="Actuators")
    thrusters: Thrusters = Field(default=Thrusters(), description="Burns and their slews")
    sensors: Sensors = Field(default=Sensors(), description="Attitude sensors")
    accelerometers: Accelerometers | None = Field(default=None, description="On the body and the paddle")
    onboard: Onboard = Field(default=Onboard(), description="What the flight software believes")
    feedback: Feedback = Field(default=Feedback(), description="The control law")
    feed_forward: FeedForward = Field(default=FeedForward(), description="Cancels the snap")
    relay_drive: RelayDrive = Field(default=RelayDrive(), description="The relay antenna's drive")
    mirror: Mirror = Field(default=Mirror(), description="The imager's mirror")
    roll_excitation: Excitation = Field(default=Excitation(), description="Empirical: cause unknown")
    experiments: tuple[Experiment, ...] = Field(default=(), description="Spans with other commands")
    spans: Spans | None = Field(default=None, description="Where the loop is flown; everywhere if absent")

    @model_validator(mode="after")
    def _modes_exist(self) -> Self:
        relay = self.relay_drive
        named = [("relay_drive.modes has", name) for name in relay.modes if relay.active]
        if relay.active and (relay.torque_n_m or not relay.modes):
            named.append(("relay_drive.mode is", relay.mode))
        if self.roll_excitation.active:
            named.append(("roll_excitation.mode is", self.roll_excitation.mode))
        for key, name in named:
            if name not in self.modes:
                names = ", ".join(self.modes) or "none are given"
                raise ValueError(f"{key} '{name}', which is not one of the modes: {names}")
        if relay.active and any(self.modes[name].mount != "body" for name in relay.modes):
            raise ValueError('relay_drive.modes must have mount = "body"')
        return self

    @model_validator(mode="after")
    def _one_experiment_at_a_time(self) -> Self:
        for first, second in pairwise(sorted(self.experiments, key=lambda experiment: experiment.at)):
            if second.at < first.end_ns:
                raise ValueError(f"the experiments '{first.name}' and '{second.name}' overlap")
        return self
