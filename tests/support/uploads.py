"""Simulated orbits for the tests of both upload services."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.elements import NearCircular, state_from_near_circular
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, advance, propagate
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.scenario.nominal import initial_state
from orbitwin.scenario.orbit import GeostationaryOrbit, NominalOrbit
from orbitwin.uploads.file import decode
from orbitwin.uploads.quality import state_errors
from orbitwin.uploads.source import marked_source
from orbitwin_services.orbit_model.perturbations import model_constants

LEO_FORCES = Forces(degree=36, drag_area_m2=0.02, weather=space_weather())
GEO_FORCES = Forces(degree=8, srp_area_m2=0.02)
GEO_START_NS = parse_time("2008-10-01")
SENTINEL_3A = "leo/ssas3a20.b18358.e19003.DG_.sp3"
BEIDOU_DAYS = [f"geo/WUM0MGXFIN_20190{day}0000_01D_15M_ORB.SP3" for day in (97, 98, 99)]


def leo_state(date="2006-11-04", axis_m=7069.8e3, eccentricity=1.19e-3, inclination_deg=98.16, node_deg=20.0):
    """ALOS's frozen orbit unless told otherwise: mean elements of date, at the ascending node."""
    time_ns = parse_time(date)
    inclination_rad = math.radians(inclination_deg)
    k1, k2, k3, _, k5 = model_constants(axis_m, inclination_rad)[:5]
    elements = NearCircular(
        axis_m + k1, k2 + k3, eccentricity, inclination_rad + k5, math.radians(node_deg), 0.0
    )
    return OrbitState(time_ns, *transform(time_ns, *state_from_near_circular(elements), "TOD", "GCRF"))


def geo_state(time_ns=GEO_START_NS, **elements):
    """By default 0.045 deg from 128 deg E, which puts it 30 to 40 km from that station's circle."""
    usual = {"longitude_deg": 128.045, "eccentricity": 1.3e-4, "inclination_deg": 0.046}
    orbit = NominalOrbit(geostationary=GeostationaryOrbit(**(usual | elements)))
    return OrbitState(time_ns, *initial_state(orbit, time_ns))


def burn(state, after_s, duration_s, dv_rtn_m_s):
    start_ns = state.time_ns + round(after_s * SECOND_NS)
    return ThrustArc(start_ns, start_ns + round(duration_s * SECOND_NS), np.array(dv_rtn_m_s) / duration_s)


def flown(state, forces, days, step_s=60.0, burns=()):
    """The orbit with its burns marked."""
    return propagate(state, state.time_ns + round(days * DAY_NS), forces, step_s, burns)


def unmarked(state, forces, days, step_s=60.0, burns=()):
    """The orbit at an even step, with no sign of its burns but their effect."""
    time_ns = state.time_ns + np.arange(0, round(days * DAY_NS) + 1, round(step_s * SECOND_NS))
    orbit = advance(state, time_ns, forces, burns).ephemeris()
    return replace(orbit.take(np.isin(orbit.time_ns, time_ns)), breaks_ns=())


@cache
def leo_orbit(days=3.5, **elements):
    return flown(leo_state(**elements), LEO_FORCES, days)


@cache
def geo_orbit(days=2.0, **elements):
    return flown(geo_state(**elements), GEO_FORCES, days)


def whole(orbit):
    return marked_source(orbit, orbit.start_ns, orbit.end_ns)


def errors(content, truth):
    """Position and velocity errors, along, cross and radial, at the rows of `truth`."""
    return state_errors(decode(content).ephemeris(truth.time_ns), truth.to_frame("GCRF"))


def rms(rows):
    return float(np.sqrt(np.mean(np.sum(rows**2, axis=1))))


def largest(rows):
    return float(np.linalg.norm(rows, axis=1).max())
