"""Turns a scenario's `[orbit]` table into a state, or a reference orbit."""

import math

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import nodes
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.time import DAY_NS, format_time, parse_time
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.scenario.orbit import GeostationaryOrbit, KeplerianOrbit, NominalOrbit, RepeatOrbit


def initial_state(orbit: NominalOrbit, time_ns: int) -> tuple[Floats, Floats]:
    """Return the nominal position and velocity in GCRF, for a flight that starts at `time_ns`."""
    instant = np.array([time_ns])
    if given := orbit.state:
        if given.epoch not in (None, time_ns):
            raise other_epoch(orbit, time_ns)
        state = Ephemeris(instant, np.array(given.position_m), np.array(given.velocity_m_s), given.frame)
    elif orbit.repeat:
        state = reference_design(orbit.repeat).at(time_ns)
    elif orbit.keplerian:
        state = Ephemeris(instant, *state_from_keplerian(_elements(orbit.keplerian)), orbit.keplerian.frame)
    else:
        assert orbit.geostationary is not None
        state = Ephemeris(instant, *state_from_keplerian(_on_station(orbit.geostationary, time_ns)), "TOD")
    state = state.to_frame("GCRF")
    return state.position_m[0], state.velocities_m_s[0]


def other_epoch(orbit: NominalOrbit, time_ns: int) -> InputError:
    """Return the refusal to start from `[orbit.state]` at an instant that is not its own."""
    assert orbit.state is not None
    assert orbit.state.epoch is not None
    otherwise = (
        "--set orbit.state=false to start on the reference" if orbit.repeat else "give a state for then"
    )
    return InputError(
        f"orbit.state holds at {format_time(orbit.state.epoch)}, but the flight would start from it at "
        f"{format_time(time_ns)}. Set run.start to its epoch, or {otherwise}"
    )


def reference_design(orbit: RepeatOrbit) -> ReferenceDesign:
    return orbit.design()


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


def through_first_node(flown: Ephemeris, orbit: RepeatOrbit) -> RepeatOrbit:
    """Return the same cycle, anchored at the time and longitude of an orbit's first descending node."""
    node = nodes(flown)
    if not len(node):
        raise InputError(
            f"{flown.name or 'the orbit'} has no descending node to anchor on. Give a whole revolution"
        )
    if orbit.reference:
        raise InputError("a reference from a file cannot be moved to another node")
    longitude_deg = math.degrees(math.atan2(node.position_m[0, 1], node.position_m[0, 0]))
    return anchored(orbit, node.start_ns, longitude_deg)


def anchored(orbit: RepeatOrbit, node_ns: int, longitude_deg: float) -> RepeatOrbit:
    """Return the same cycle, with a descending node at this time and longitude."""
    anchor = {"node": "descending", "anchor_date": node_ns, "anchor_longitude_deg": longitude_deg}
    if orbit.local_time_h is not None:
        midnight_ns = parse_time(format_time(node_ns)[:10])
        local_time_h = 24 * (((node_ns - midnight_ns) / DAY_NS + longitude_deg / 360) % 1)
        anchor |= {"anchor_date": midnight_ns, "local_time_h": local_time_h}
    return orbit.model_copy(update=anchor)
