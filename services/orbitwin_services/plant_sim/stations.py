"""Ground stations, and how they see the spacecraft."""

from collections.abc import Sequence

import erfa
import numpy as np
from pydantic import Field

from orbitwin.astro.constants import WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.base.arrays import Floats
from orbitwin.base.settings import Settings


class Station(Settings):
    """A ground station, on the WGS 84 ellipsoid."""

    latitude_deg: float = Field(ge=-90, le=90, description="Geodetic latitude")
    longitude_deg: float = Field(ge=-180, le=360, description="East longitude")
    height_m: float = Field(default=0, ge=-500, le=9000, description="Height")


class Network:
    def __init__(self, stations: Sequence[Station]) -> None:
        longitude_rad = np.radians([station.longitude_deg for station in stations])
        latitude_rad = np.radians([station.latitude_deg for station in stations])
        height_m = [station.height_m for station in stations]
        self.site_m: Floats = erfa.gd2gce(
            WGS84_RADIUS_M, WGS84_FLATTENING, longitude_rad, latitude_rad, height_m
        )
        self._zenith = erfa.s2c(longitude_rad, latitude_rad)

    def look(self, position_itrf_m: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the offset, the range and the sine of the elevation, by instant and station."""
        offset_m = position_itrf_m[:, None] - self.site_m
        range_m = np.sqrt(np.einsum("tsi,tsi->ts", offset_m, offset_m))
        return offset_m, range_m, np.einsum("tsi,si->ts", offset_m, self._zenith) / range_m
