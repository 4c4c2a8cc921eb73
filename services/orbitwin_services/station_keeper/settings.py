"""The `[station_keeper_ground]` and `[station_keeper]` tables."""

from typing import Annotated

from pydantic import Field

from orbitwin.base.settings import FromSpacecraft, Settings


class StationKeeperGroundSettings(Settings):
    """Plans the burns that keep a geostationary satellite in its box, from `[ekf_od]`."""

    longitude_deg: float | None = Field(
        default=None,
        ge=-180,
        le=360,
        description="The box's centre, east; that of `[orbit.geostationary]` if absent",
    )
    east_west_deg: float = Field(default=0.05, ge=0.02, le=2, description="The box reaches this far each way")
    north_south_deg: float = Field(
        default=0.05, ge=0.02, le=20, description="Likewise. A wide one lets the inclination drift"
    )
    cycle_days: int = Field(
        default=7,
        ge=4,
        le=28,
        description="Between two burns of one kind. A narrow box shortens it east-west",
    )
    notice_h: float = Field(
        default=26, ge=1, le=48, description="From planning to the first burn, so that a table has it in time"
    )
    largest_burn_m_s: Annotated[float, FromSpacecraft("largest_burn_m_s", only_lowers=True)] = Field(
        default=5, gt=0, le=100, description="A larger correction is cut to this"
    )
    smallest_burn_m_s: float = Field(default=0.002, gt=0, le=1, description="A smaller one is not planned")
    acceleration_m_s2: Annotated[float, FromSpacecraft("acceleration_m_s2")] = Field(
        default=0.008, ge=1e-7, le=100, description="Thrust over mass"
    )
    advisory: bool = Field(
        default=False, description="Plan anew at every look, and assume no burn flown. Real telemetry sets it"
    )


class StationKeeperSettings(Settings):
    """Releases the ground's station-keeping burns to the thrusters."""

    advisory: bool = Field(default=False, description="Release none. Real telemetry sets it")
