"""Turns a scenario's `[orbit]` table into a state."""

import math

import numpy as np

from orbitwin.arrays import Floats
from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2
from orbitwin.astro.elements import Keplerian, state_from_keplerian
from orbitwin.astro.ephemeris import Ephemeris
from orbitwin.astro.frames import rotation
from orbitwin.astro.repeat_orbit import reference_design
from orbitwin.scenario.orbit import GeostationaryOrbit, KeplerianOrbit, NominalOrbit


def initial_state(orbit: NominalOrbit, time_ns: int) -> tuple[Floats, Floats]:
    """Return the nominal position and velocity in GCRF, for a run that starts at `time_ns`."""
    instant = np.array([time_ns])
    if orbit.repeat:
        state = reference_design(orbit.repeat).at(time_ns)
    elif orbit.keplerian:
        state = Ephemeris(instant, *state_from_keplerian(_elements(orbit.keplerian)), orbit.keplerian.frame)
    elif orbit.geostationary:
        state = Ephemeris(instant, *state_from_keplerian(_on_station(orbit.geostationary, time_ns)), "TOD")
    else:
        assert orbit.state is not None
        given = orbit.state
        state = Ephemeris(instant, np.array(given.position_m), np.array(given.velocity_m_s), given.frame)
    state = state.to_frame("GCRF")
    return state.position_m[0], state.velocities_m_s[0]


def _elements(orbit: KeplerianOrbit) -> Keplerian:
    angles_deg = (
        orbit.inclination_deg,
        orbit.ascending_node_deg,
        orbit.perigee_argument_deg,
        orbit.mean_anomaly_deg,
    )
    return Keplerian(orbit.semi_major_axis_m, orbit.eccentricity, *map(math.radians, angles_deg))


def _on_station(orbit: GeostationaryOrbit, time_ns: int) -> Keplerian:
    """The semi-major axis is the one that does not drift under J2: 2.1 km above Kepler's."""
    keplerian_m = math.cbrt(EARTH_MU_M3_S2 / EARTH_RATE_RAD_S**2)
    greenwich = rotation(time_ns, "ITRF", "TOD")[:, 0]
    right_ascension_rad = math.atan2(greenwich[1], greenwich[0]) + math.radians(orbit.longitude_deg)
    node_rad = math.radians(orbit.ascending_node_deg)
    perigee_rad = math.radians(orbit.perigee_argument_deg)
    return Keplerian(
        keplerian_m * (1.0 + 2.0 * J2 * (EARTH_RADIUS_M / keplerian_m) ** 2),
        orbit.eccentricity,
        math.radians(orbit.inclination_deg),
        node_rad,
        perigee_rad,
        right_ascension_rad - node_rad - perigee_rad,
    )
