"""The `[plant]` table: the true spacecraft and its environment."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orbitwin.base.settings import FromSpacecraft, Settings
from orbitwin.scenario.fields import InputFile

Force = Literal["sun", "moon", "tides", "drag", "srp", "ocean_tides", "earth_light"]
Area = Annotated[float, Field(gt=0, le=1e6)]


class ShapeSettings(Settings):
    """A box and a wing. Only the proportions count: `drag_m2_kg` and `srp_m2_kg` set the mean force."""

    faces_m2: tuple[Area, Area, Area] = Field(description="Those that look along-track, normal and radial")
    wing_m2: float = Field(default=0, ge=0, le=1e6, description="It turns to the Sun about the normal axis")
    wing_cant_deg: float = Field(default=0, ge=0, le=90, description="Its lean toward a Sun off the plane")
    attitude: Literal["earth", "inertial"] = Field(
        default="earth", description="Between slews. `inertial` puts the three axes on x, z and y of GCRF"
    )


class AirSettings(Settings):
    """More ways in which the air departs from NRLMSISE-00. Sigmas are of the logarithm, at 460 km.

    The defaults are fitted to measured densities.
    """

    months_sigma: float = Field(default=0.125, ge=0, le=2, description="An error that lasts 40 days")
    hours_sigma: float = Field(
        default=0.05, ge=0, le=2, description="One that lasts six hours, when calm, at an F10.7 of 150"
    )
    lopsided_sigma: float = Field(
        default=0.07,
        ge=0,
        le=2,
        description="One that is opposite across the Earth, and lasts a day; likewise",
    )
    storm_sigma: float = Field(default=0.2, ge=0, le=2, description="What an ap of 120 adds to both of those")
    lags: bool = Field(default=True, description="The air follows the flux and ap later than the model does")


class InitialOffset(Settings):
    """How far from the nominal orbit the run starts. Angles and eccentricities are multiplied by a."""

    semi_major_axis_m: float = Field(default=0, description="Higher")
    eccentricity_x_m: float = Field(default=0, description="e cos(argument of perigee)")
    eccentricity_y_m: float = Field(default=0, description="e sin(argument of perigee)")
    inclination_m: float = Field(default=0, description="Inclination")
    longitude_m: float = Field(default=0, description="The node, eastward")
    along_track_m: float = Field(default=0, description="Ahead")


class PlantSettings(Settings):
    """How the true spacecraft differs from `[spacecraft]`, and the forces on it. No other role sees this."""

    step_s: float = Field(default=60, ge=0.01, le=3600, description="Time between rows of the true orbit")
    degree: int = Field(default=70, ge=0, description="Degree and order of the gravity field")
    forces: tuple[Force, ...] = Field(
        default=("sun", "moon", "tides", "drag", "srp"),
        description="The forces besides the Earth's gravity. No estimator has ocean_tides or earth_light",
    )
    gravity_sigma: float = Field(
        default=0, ge=0, le=1e-6, description="Error of each normalised coefficient, drawn for the run"
    )
    shape: ShapeSettings | None = Field(default=None, description="A sphere if absent")
    space_weather_file: InputFile | None = Field(
        default=None, description="A CelesTrak space-weather file, in place of the shipped table"
    )
    mass_kg: Annotated[float, FromSpacecraft("mass_kg")] = Field(
        default=2000, gt=0, le=1e7, description="Mass at the start"
    )
    propellant_kg: Annotated[float | None, FromSpacecraft("propellant_kg")] = Field(
        default=None, ge=0, description="At the start; half the mass if absent"
    )
    drag_m2_kg: Annotated[float, FromSpacecraft("drag_m2_kg")] = Field(
        default=0.031, ge=0, le=100, description="Cd A / m at the starting mass"
    )
    srp_m2_kg: Annotated[float, FromSpacecraft("srp_m2_kg")] = Field(
        default=0.02, ge=0, le=100, description="Cr A / m at the starting mass"
    )
    density_sigma: float = Field(
        default=0.15,
        ge=0,
        le=2,
        description="Sigma of the logarithm of the density error; 0 switches `air` off too",
    )
    density_correlation_h: float = Field(default=24, ge=1, description="Correlation time of that error")
    density_start_scale: float | None = Field(
        default=None,
        ge=0.01,
        le=100,
        description="True over modelled density at the start; drawn if absent, and 1 with no `density_sigma`",
    )
    air: AirSettings | None = Field(default=None, description="If absent, that error is the only one")
    thrust_n: Annotated[float, FromSpacecraft("thrust_n")] = Field(
        default=16, ge=1e-6, le=1e6, description="Nominal thrust of all thrusters together"
    )
    thrust_sigma: float = Field(
        default=0.02, ge=0, le=0.3, description="Thrust error: half its variance is by run, and half by burn"
    )
    thrust_direction_sigma_deg: float = Field(
        default=0, ge=0, le=10, description="Error of its direction about each axis, halved in the same way"
    )
    thrust_halved_at: float | None = Field(
        default=None,
        gt=0,
        le=1e3,
        description="Share of the mass whose burning halves the tank's pressure, and so the thrust",
    )
    specific_impulse_s: Annotated[float, FromSpacecraft("specific_impulse_s")] = Field(
        default=220, ge=10, le=1e5, description="Of the thrusters"
    )
    slew_180_s: Annotated[float, FromSpacecraft("slew_180_s")] = Field(
        default=300, ge=0, le=86400, description="Time to turn the thrusters round; 0 if every face has some"
    )
    non_gravitational: bool = Field(
        default=False, description="Publish the non-gravitational acceleration, which an accelerometer needs"
    )
    offset: InitialOffset = Field(default=InitialOffset(), description="From the nominal orbit, at the start")

    @property
    def dry_mass_kg(self) -> float:
        return self.mass_kg / 2 if self.propellant_kg is None else self.mass_kg - self.propellant_kg

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.dry_mass_kg <= 0:
            raise ValueError("propellant_kg is part of mass_kg, so it must be the smaller")
        return self
