"""The `[gnss]` table."""

from typing import Literal

from pydantic import Field

from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings, Sigma
from orbitwin_services.plant_sim.gps_sky import AntennaSettings


class BeamSettings(AntennaSettings):
    """The satellites' beams, and the antennas that listen to them."""

    transmit_half_angle_deg: float = Field(default=21.3, gt=0, le=180, description="Of the main lobe")
    side_lobes_deg: tuple[tuple[float, float], ...] = Field(
        default=(), description="Further spans of the angle from a satellite's nadir in which it is heard"
    )
    side_lobe_noise: float = Field(default=3, ge=1, le=1000, description="Multiplies the noise there")
    grazing_height_m: float = Field(
        default=100e3, ge=0, le=2e6, description="A ray that passes lower is lost"
    )
    antennas: tuple[Vector, ...] = Field(
        default=((1, 0, 0),), min_length=1, max_length=20, description="Boresights, in body axes"
    )
    antenna_beam_deg: float = Field(default=170, gt=0, le=360, description="Full width of each one's beam")
    axes: Literal["GCRF", "RTN"] = Field(
        default="RTN", description="The axes that the body keeps to. With `[attitude]`, RTN turns with it"
    )


class GnssSettings(Settings):
    """A receiver that gives raw code and phase, and broadcast ephemerides. Every default is assumed."""

    step_s: float = Field(default=30, ge=1, le=3600, description="Time between epochs")
    systems: tuple[Literal["GPS", "Galileo"], ...] = Field(
        default=("GPS",), min_length=1, description="30 satellites of GPS, and 24 of Galileo"
    )
    frequencies: Literal[1, 2] = Field(default=2, description="L1 and E1, or also L2 and E5a")
    phase: bool = Field(default=True, description="Whether it measures the carrier too")
    antenna_offset_rtn_m: Vector = Field(
        default=(0, 0, 0), description="From the centre of mass, in body axes"
    )
    code_sigma_m: Sigma = Field(
        default=0.2, description="White noise at the zenith; thrice that at the horizon"
    )
    phase_sigma_m: Sigma = Field(default=0.002, description="The same, of the phase")
    code_bias_sigma_m: Sigma = Field(default=0.15, description="An error of each code that lasts for a pass")
    outlier_fraction: float = Field(default=0.001, ge=0, le=1, description="Share of codes that are wild")
    outlier_m: float = Field(default=50, gt=0, le=1e6, description="Their median size")
    slips_per_hour: float = Field(
        default=0.5, ge=0, le=100, description="Of each satellite; half are flagged"
    )
    ionosphere_m: float = Field(
        default=2, ge=0, le=100, description="Mean delay on L1 from 400 km to the zenith"
    )
    ephemeris_sigma_m: float = Field(
        default=0.7, ge=0, le=1000, description="Error in range of GPS's broadcast; Galileo has 0.4 of it"
    )
    clock_offset_s: float = Field(default=2e-4, ge=-0.1, le=0.1, description="Of the receiver, at the start")
    clock_drift: float = Field(default=1e-7, ge=-1e-5, le=1e-5, description="Its rate")
    clock_stability: float = Field(default=1e-9, ge=0, le=1e-6, description="Its Allan deviation at 1 s")
    clock_jump_ms: int = Field(
        default=1,
        ge=1,
        le=200,
        description="Tags and code, not phase, jump by this to stay within half of it",
    )
    galileo_bias_m: float = Field(
        default=5, ge=-200, le=200, description="The receiver's delay of Galileo over GPS"
    )
    visibility: BeamSettings = Field(default_factory=BeamSettings, description="Which satellites are heard")
