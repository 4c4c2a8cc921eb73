"""Figures of keeping station that more than one section gives."""

import math

import numpy as np

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats
from orbitwin.messages.orbit import Orbit

_YEAR_NS = 365.25 * DAY_NS
_SHORTEST_RATED_NS = 28 * DAY_NS


def life_figures(fuel_kg: float, span_ns: int, propellant_kg: float | None) -> dict[str, float | None]:
    """A run too short to hold many burns gives no rate, and a tank that was not stated no life."""
    rate_kg_year = fuel_kg * _YEAR_NS / span_ns if span_ns >= _SHORTEST_RATED_NS else None
    life_years = max(propellant_kg - fuel_kg, 0) / rate_kg_year if propellant_kg and rate_kg_year else None
    return {"fuel_kg_year": rate_kg_year, "life_left_years": life_years}


def off_station_deg(orbit: Orbit, longitude_deg: float) -> Floats:
    """Return for each state how far east and north it is of a point on the equator."""
    x_m, y_m, z_m = transform(orbit.time_ns, orbit.position_gcrf_m, None, "GCRF", "ITRF")[0].T
    east_rad = wrap_angle(np.arctan2(y_m, x_m) - math.radians(longitude_deg))
    return np.asarray(np.degrees(np.column_stack([east_rad, np.arctan2(z_m, np.hypot(x_m, y_m))])))
