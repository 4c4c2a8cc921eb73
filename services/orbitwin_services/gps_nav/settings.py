"""The `[gps_nav]` table."""

from pydantic import Field

from orbitwin.base.settings import Settings


class GpsNavSettings(Settings):
    """On-board navigation: screens and smooths the fixes, and gives the elements of each revolution."""

    position_sigma_m: float = Field(
        default=2.0, ge=1e-3, le=1e4, description="Error of each axis; raised if the fixes scatter more"
    )
    velocity_sigma_m_s: float = Field(
        default=0.008, ge=1e-5, le=1e3, description="Likewise, for receivers that give a velocity"
    )
    correlation_s: float = Field(
        default=60, ge=0, le=3600, description="Fixes within this time together weigh as much as one"
    )
    degree: int = Field(default=40, ge=2, description="Degree and order of the on-board gravity field")
    acceleration_noise_m2_s3: float = Field(
        default=2e-10, ge=1e-14, le=1, description="Power density of drag and other forces left out"
    )
    rate_span_h: float = Field(default=24, ge=10, le=720, description="Span behind the rate of the period")
