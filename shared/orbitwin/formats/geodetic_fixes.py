"""Fixes given as latitude, longitude and height on the WGS 84 ellipsoid."""

import erfa
import numpy as np

from orbitwin.astro.constants import WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.base.arrays import Floats

# Nothing stays in orbit below this. A receiver without a fix reports a height of zero.
LOWEST_HEIGHT_M = 60e3


def earth_fixed_m(latitude_deg: Floats, longitude_deg: Floats, height_m: Floats) -> Floats:
    """Return ITRF positions. A row that is no place in space is NaN."""
    possible = (np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360) & (height_m > LOWEST_HEIGHT_M)
    position_m = np.full((len(height_m), 3), np.nan)
    angles_rad = np.radians([longitude_deg[possible], latitude_deg[possible]])
    position_m[possible] = erfa.gd2gce(WGS84_RADIUS_M, WGS84_FLATTENING, *angles_rad, height_m[possible])
    return position_m
