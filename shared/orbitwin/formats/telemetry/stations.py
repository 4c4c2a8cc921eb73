"""Where tracking stations are. A TDM names them, and gives no coordinates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from orbitwin.astro.constants import WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.errors import InputError
from orbitwin.base.records import Vector

STATION_FORM = "NAME=LAT,LON,HEIGHT"
_LOWEST_M, _HIGHEST_M = -500.0, 9000.0


@dataclass(frozen=True)
class Site:
    """A station of a scenario has no name. Its number is its place in the sequence of sites."""

    name: str
    itrf_m: Vector

    @classmethod
    def at(cls, name: str, latitude_deg: float, longitude_deg: float, height_m: float) -> "Site":
        """Latitude is geodetic, longitude east, and height above the WGS 84 ellipsoid."""
        angles_rad = math.radians(longitude_deg), math.radians(latitude_deg)
        return cls(name, tuple(erfa.gd2gce(WGS84_RADIUS_M, WGS84_FLATTENING, *angles_rad, height_m).tolist()))


def parse_stations(values: Sequence[str]) -> list[Site]:
    """Return the sites of `--station NAME=LAT,LON,HEIGHT`, in degrees and metres."""
    sites: list[Site] = []
    for value in values:
        name, _, place = (part.strip() for part in value.rpartition("="))
        problem = f"--station {value[:80]!r}"
        try:
            latitude_deg, longitude_deg, height_m = map(float, place.split(","))
        except ValueError:
            name = ""
        if not name:
            raise InputError(
                f"{problem}: write {STATION_FORM} in degrees and metres, as KIRUNA=67.86,20.96,402"
            )
        if not (
            abs(latitude_deg) <= 90 and -180 <= longitude_deg <= 360 and _LOWEST_M <= height_m <= _HIGHEST_M
        ):
            raise InputError(
                f"{problem}: this is no place on the ground. Write {STATION_FORM} in degrees and metres"
            )
        if find_site(name, sites) is not None:
            raise InputError(f"{problem}: {name} is given twice")
        sites.append(Site.at(name, latitude_deg, longitude_deg, height_m))
    return sites


def find_site(name: str, sites: Sequence[Site]) -> int | None:
    return next(
        (number for number, site in enumerate(sites) if site.name.upper() == name.upper() != ""), None
    )


def named_site(source: str, name: str, sites: Sequence[Site]) -> int:
    """Return the number of the site that has this name or, if it has no name, this number."""
    number = find_site(name, sites)
    if number is None:
        number = next((n for n, site in enumerate(sites) if not site.name and str(n) == name), None)
    if number is None:
        raise unknown_station(source, name)
    return number


def unknown_station(where: str, name: str) -> InputError:
    return InputError(
        f"{where}: station {name[:40]!r} has no place. Give --station '{name[:40]}=LAT,LON,HEIGHT'"
    )


def is_on_the_ground(itrf_m: Floats) -> Bools:
    radius_m = np.linalg.norm(itrf_m.clip(-1e8, 1e8), axis=1)
    polar_m = WGS84_RADIUS_M * (1 - WGS84_FLATTENING)
    return np.asarray((radius_m > polar_m + _LOWEST_M) & (radius_m < WGS84_RADIUS_M + _HIGHEST_M))
