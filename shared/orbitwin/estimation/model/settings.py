"""What the filter assumes. The `[ekf_od]` table and `orbitwin od --set` share these keys."""

import math
from typing import Annotated, Literal

from pydantic import Field

from orbitwin.base.settings import FromSpacecraft, Settings, Sigmas

Noise = Annotated[float, Field(ge=1e-12, le=1e7)]
Offset = Annotated[float, Field(ge=-100, le=100)]


class AccelerometerModel(Settings):
    """The accelerometer as the filter models it."""

    sigma_m_s2: Noise = Field(default=3e-8, description="White noise of one reading, on each axis")
    axes: Literal["GCRF", "RTN"] = Field(default="GCRF", description="Body axes of readings with no attitude")
    bias_sigma_m_s2: float = Field(default=0, ge=0, le=1, description="Prior of the bias; 0 estimates none")
    drift_sigma_m_s3: float = Field(default=0, ge=0, le=1, description="Prior of its rate; 0 estimates none")
    drift_walk_m_s3: float = Field(default=0, ge=0, le=1, description="Random walk of that rate in a day")


class GnssModel(Settings):
    """Raw GNSS observations as the filter models them. It adapts the noise, down to a third of these."""

    step_s: float = Field(default=30, ge=1, le=600, description="Use one epoch in this time")
    frequencies: Literal[1, 2] = Field(default=2, description="1 leaves out the second frequency")
    systems: tuple[Literal["GPS", "Galileo"], ...] = Field(
        default=("GPS", "Galileo"), min_length=1, description="Those that are used"
    )
    antenna_offset_rtn_m: tuple[Offset, Offset, Offset] | None = Field(
        default=None,
        description="From the centre of mass, in the usual attitude; if absent, R and N are estimated",
    )
    code_sigma_m: Noise = Field(default=0.3, description="White noise of one frequency's code, at the zenith")
    phase_sigma_m: Noise = Field(default=0.005, description="The same, of its phase")
    code_bias_sigma_m: float = Field(
        default=0.3, ge=0, le=1e3, description="Slow errors of one frequency's code: multipath and delays"
    )
    ionosphere_sigma_m: float = Field(
        default=5, ge=0, le=1e3, description="Delay of a code on one frequency, at a low orbit's zenith"
    )
    gps_ephemeris_sigma_m: float = Field(
        default=1.0, ge=0, le=1e3, description="Error in range of a broadcast orbit and clock"
    )
    galileo_ephemeris_sigma_m: float = Field(default=0.4, ge=0, le=1e3, description="The same, for Galileo")
    channels: int | None = Field(
        default=None,
        ge=1,
        le=40,
        description="Most satellites used at once; if absent, 24 in a file, 14 in a run",
    )


class FilterSettings(Settings):
    """The orbit filter. Triples are radial, along-track and normal."""

    degree: int = Field(default=70, ge=0, le=360, description="Degree and order of gravity")
    tides: bool = Field(default=True, description="Whether to model the solid tides, besides Sun and Moon")
    step_scale: float = Field(
        default=1,
        ge=0.1,
        le=3,
        description="Lengthens the integrator's steps: 2 is faster",
    )
    drag_m2_kg: Annotated[float, FromSpacecraft("drag_m2_kg")] = Field(
        default=0.02, ge=0, le=100, description="Cd A / m at a drag scale of 1"
    )
    drag_scale_sigma: float = Field(default=1, ge=0, le=100, description="Prior of the drag scale")
    drag_scale_walk: float = Field(default=0.15, ge=0, le=10, description="Its relative random walk in a day")
    drag_memory_h: float = Field(
        default=18, ge=0.1, le=1e5, description="Time in which the drag scale returns to its mean"
    )
    mean_drag_walk: float = Field(default=0.12, ge=0, le=10, description="That mean's relative walk in a day")
    srp_m2_kg: Annotated[float, FromSpacecraft("srp_m2_kg")] = Field(
        default=0.02, ge=0, le=100, description="Cr A / m at a solar-pressure scale of 1"
    )
    srp_scale_sigma: float = Field(default=1, ge=0, le=100, description="Prior of the solar-pressure scale")
    srp_scale_walk: float = Field(default=0.01, ge=0, le=10, description="Its relative random walk in a day")
    empirical_sigma_rtn_m_s2: Sigmas = Field(
        default=(5e-8, 2e-9, 5e-8), description="Slowly changing accelerations that the force model lacks"
    )
    empirical_correlation_s: float = Field(default=1800, ge=60, le=1e9, description="Their correlation time")
    process_noise_rtn_m2_s3: Sigmas = Field(
        default=(1e-14, 1e-14, 1e-14),
        description="White acceleration noise. That of the gravity above `degree` is added to it",
    )
    tide_noise_m2_s3: float = Field(
        default=0,
        ge=0,
        le=1,
        description="More of it, at the Earth's surface, which fades with height as a tide",
    )
    steady_error_s: float | None = Field(
        default=None,
        ge=0,
        le=1e7,
        description="How long a force that repeats each revolution acts unseen. Commands measure it",
    )
    wind_share: float | None = Field(
        default=None,
        ge=0,
        le=10,
        description="Force of winds across the track, over that of drag. `orbitwin od` takes 0.1",
    )
    burn_acceleration_m_s2: Annotated[float, FromSpacecraft("acceleration_m_s2")] = Field(
        default=0.008, ge=1e-7, le=100, description="Thrust over mass, which sets the length of a known burn"
    )
    burn_sigma: float = Field(default=0.03, ge=0, le=10, description="Relative error of a known burn")

    position_sigma_rtn_m: tuple[Noise, Noise, Noise] = Field(
        default=(1.5, 1.5, 1.5), description="White noise of a fix. `orbitwin od` measures it unless given"
    )
    correlated_sigma_rtn_m: Sigmas = Field(
        default=(0, 0, 0),
        description="Wandering error of the fixes. `orbitwin od` measures it with the above",
    )
    correlation_s: float = Field(default=600, gt=0, le=1e9, description="Correlation time of that error")
    bias_sigma_rtn_m: Sigmas = Field(default=(0, 0, 0), description="Prior of a constant error of the fixes")
    bias_correlation_s: float | None = Field(
        default=None,
        gt=0,
        le=1e9,
        description="Makes that error wander too. `orbitwin od` finds one of hours",
    )
    velocity: bool = Field(default=True, description="Whether to use the velocity of fixes that have one")
    velocity_sigma_rtn_m_s: tuple[Noise, Noise, Noise] = Field(
        default=(0.03, 0.03, 0.03), description="White noise of that velocity"
    )
    accelerometer: AccelerometerModel = Field(
        default_factory=AccelerometerModel, description="Used if there are readings"
    )
    gnss: GnssModel = Field(default_factory=GnssModel, description="Used if there are raw observations")
    range_sigma_m: Noise = Field(default=5, description="White noise of a range")
    range_rate_sigma_m_s: Noise = Field(default=0.005, description="White noise of a range rate")
    range_bias_sigma_m: float = Field(
        default=0, ge=0, le=1e5, description="Prior of each station's range bias; 0 estimates none"
    )
    range_correlated_sigma_m: float = Field(
        default=0, ge=0, le=1e5, description="Wandering error of each station's range"
    )
    range_correlation_s: float = Field(default=21600, gt=0, le=1e9, description="Its correlation time")
    patience_s: float = Field(
        default=900,
        ge=1,
        le=1e6,
        description="How long measurements may disagree before the filter gives way",
    )

    @property
    def fix_sigma_m(self) -> float:
        """The RMS distance of a fix from the truth."""
        return math.hypot(*self.position_sigma_rtn_m, *self.correlated_sigma_rtn_m, *self.bias_sigma_rtn_m)
