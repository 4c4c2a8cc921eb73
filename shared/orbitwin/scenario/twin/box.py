"""Finds the box of a flown geostationary orbit."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.time import DAY_NS

_RING_M = (41_800e3, 42_500e3)
_FASTEST_DRIFT_DEG_DAY = 0.05  # A satellite that is kept on station stays under half of this.
_SIDEREAL_DAY_NS = 86_164_090_530_000
_RECENT_NS = 28 * DAY_NS
_USUAL_REACHES_DEG = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0)
_WIDEST_EAST_WEST_DEG = 2.0


class Box(NamedTuple):
    """Its centre, and how far it reaches each way."""

    longitude_deg: float
    east_west_deg: float
    north_south_deg: float


def flown_box(flown: Ephemeris) -> Box | None:
    """Return a usual box that holds the last weeks and the next day of an orbit in GCRF, if on station."""
    if not _RING_M[0] < math.hypot(*flown.position_m[-1]) < _RING_M[1]:
        return None
    last = OrbitState(flown.end_ns, flown.position_m[-1], flown.velocities_m_s[-1])
    coast = propagate(last, last.time_ns + _SIDEREAL_DAY_NS, Forces(8), step_s=900)
    recent = flown.between(flown.end_ns - _RECENT_NS, flown.end_ns)
    x_m, y_m, z_m = np.vstack([orbit.to_frame("ITRF").position_m for orbit in (recent, coast)]).T
    longitude_rad = np.arctan2(y_m, x_m)
    east_deg = np.degrees(wrap_angle(longitude_rad - longitude_rad[-1]))
    middle_deg = (east_deg.max() + east_deg.min()) / 2
    east_west_deg = _reach_deg(np.ptp(east_deg) / 2 + 0.005)  # The centre is rounded.
    north_south_deg = _reach_deg(np.degrees(np.abs(np.arctan2(z_m, np.hypot(x_m, y_m)))).max())
    drift_deg = abs(east_deg[len(recent)])
    if (
        drift_deg > _FASTEST_DRIFT_DEG_DAY
        or east_west_deg > _WIDEST_EAST_WEST_DEG
        or math.isinf(north_south_deg)
    ):
        return None
    centre_deg = (math.degrees(longitude_rad[-1]) + middle_deg + 180) % 360 - 180
    return Box(round(float(centre_deg), 2), east_west_deg, north_south_deg)


def _reach_deg(least_deg: float) -> float:
    return next((reach_deg for reach_deg in _USUAL_REACHES_DEG if reach_deg >= least_deg), math.inf)
