"""Designs one closed cycle of a sun-synchronous, frozen, repeating orbit in the Earth's gravity field.

The cycle starts at the anchor node, whose time and longitude are given. That leaves four osculating elements:
a, ex, ey and i. Newton's method sets them so that, one cycle later, the node comes back

    on time                  (the repeat condition),
    at its longitude         (after whole solar days: sun-synchronous),
    with its ex and ey       (the only vector that the turning perigee maps onto itself: frozen).

What cannot be made to come back, the slow drift of a and i, is then spread evenly over the cycle.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, J2, J3, SUN_MEAN_MOTION_RAD_S
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import (
    NearCircular,
    mean_from_true_anomaly,
    mean_motion_rad_s,
    near_circular_from_state,
    state_from_near_circular,
    wrap_angle,
)
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import (
    earth_fixed_velocity_m_s,
    inertial_velocity_m_s,
    nodes,
    semi_major_axis_m,
)
from orbitwin.astro.propagation.propagator import OrbitState, advance, sample_times
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError

STEP_S = 60.0
_SLOPE_DEGREE = 4  # The zonal terms decide how the misses change with the elements.
_SLOPE_STEP = 1e-6
_TOLERANCE_M = 0.02
_ACCEPTABLE_M = 100.0
_MAX_ITERATIONS = 12


class RepeatCycle(NamedTuple):
    """What a design must meet. At `anchor_node_ns`, the named node falls at the anchor longitude."""

    revolutions: int
    days: int
    node: Literal["ascending", "descending"]
    anchor_node_ns: int
    anchor_longitude_deg: float
    degree: int

    @property
    def cycle_ns(self) -> int:
        return self.days * DAY_NS


class ClosedCycle(NamedTuple):
    cycle: Ephemeris
    gap_m: float
    gap_m_s: float


def design_cycle(orbit: RepeatCycle) -> ClosedCycle:
    """Return the cycle in ITRF, and the gap between its ends before it was closed."""
    elements = _refine(orbit, _first_guess(orbit))
    time_ns = sample_times(orbit.anchor_node_ns, orbit.anchor_node_ns + orbit.cycle_ns, STEP_S)
    flown = advance(_anchor_state(orbit, elements), time_ns, Forces.gravity_only(orbit.degree))
    return _close(flown.ephemeris().to_frame("ITRF"))


def _first_guess(orbit: RepeatCycle) -> Floats:
    """Return a / R, ex, ey and i at the anchor node, to first order in J2 and J3."""
    period_s = orbit.cycle_ns / SECOND_NS / orbit.revolutions
    inclination_rad = math.pi / 2
    for _ in range(5):
        axis_m = semi_major_axis_m(period_s, inclination_rad)
        oblateness = J2 * (EARTH_RADIUS_M / axis_m) ** 2
        inclination_rad = math.acos(-SUN_MEAN_MOTION_RAD_S / (1.5 * oblateness * mean_motion_rad_s(axis_m)))
    sine, cosine = math.sin(inclination_rad), math.cos(inclination_rad)
    side = 1.0 if orbit.node == "ascending" else -1.0
    return np.array(
        [
            axis_m / EARTH_RADIUS_M * (1.0 + 1.5 * oblateness * sine**2),
            side * oblateness * (1.5 - sine**2),
            -J3 / (2.0 * J2) * EARTH_RADIUS_M / axis_m * sine,
            inclination_rad + 0.75 * oblateness * sine * cosine,
        ]
    )


def _refine(orbit: RepeatCycle, elements: Floats) -> Floats:
    rough_degree = min(orbit.degree, _SLOPE_DEGREE)
    rough_m = _misses_m(orbit, elements, rough_degree)
    nudged_m = [_misses_m(orbit, elements + _SLOPE_STEP * axis, rough_degree) for axis in np.eye(4)]
    slopes = (np.array(nudged_m) - rough_m).T / _SLOPE_STEP
    best_m, best = math.inf, elements
    for _ in range(_MAX_ITERATIONS):
        misses_m = _misses_m(orbit, elements, orbit.degree)
        miss_m = float(np.linalg.norm(misses_m))
        if miss_m < best_m:
            best_m, best = miss_m, elements
        if miss_m < _TOLERANCE_M or miss_m > 100.0 * best_m:
            break
        elements = elements - np.linalg.solve(slopes, misses_m)
    if best_m > _ACCEPTABLE_M:
        raise _no_design(orbit)
    return best


def _no_design(orbit: RepeatCycle) -> InputError:
    return InputError(
        f"orbit.repeat: no frozen orbit closes after {orbit.revolutions} revolutions in {orbit.days} days. "
        "The perigee turns about once in such a cycle, or hardly at all. Try a shorter cycle or a lower orbit"
    )


def _anchor_state(orbit: RepeatCycle, elements: Floats) -> OrbitState:
    axis_radii, eccentricity_x, eccentricity_y, inclination_rad = elements
    eccentricity = math.hypot(eccentricity_x, eccentricity_y)
    if eccentricity > 0.02:
        raise _no_design(orbit)
    latitude_argument_rad = 0.0 if orbit.node == "ascending" else math.pi
    perigee_rad = math.atan2(eccentricity_y, eccentricity_x)
    position_m, velocity_m_s = state_from_near_circular(
        NearCircular(
            axis_radii * EARTH_RADIUS_M,
            eccentricity_x,
            eccentricity_y,
            inclination_rad,
            math.radians(orbit.anchor_longitude_deg) - latitude_argument_rad,
            perigee_rad + mean_from_true_anomaly(latitude_argument_rad - perigee_rad, eccentricity),
        )
    )
    velocity_m_s = earth_fixed_velocity_m_s(position_m, velocity_m_s)
    node = Ephemeris(np.array([orbit.anchor_node_ns]), position_m, velocity_m_s, "ITRF").to_frame("GCRF")
    return OrbitState(node.start_ns, node.position_m[0], node.velocities_m_s[0])


def _misses_m(orbit: RepeatCycle, elements: Floats, degree: int) -> Floats:
    """Return by how much the node that ends the cycle misses the anchor: along track, east, ex and ey."""
    end_ns = orbit.anchor_node_ns + orbit.cycle_ns
    period_ns = orbit.cycle_ns // orbit.revolutions
    time_ns = sample_times(end_ns - period_ns * 3 // 5, end_ns + period_ns * 3 // 5, STEP_S)
    last_revolution = advance(_anchor_state(orbit, elements), time_ns, Forces.gravity_only(degree))
    found = nodes(last_revolution.ephemeris(), ascending=orbit.node == "ascending")
    node = found.take(np.argsort(np.abs(found.time_ns - end_ns))[:1])
    reached = _osculating(node)
    longitude_rad = math.atan2(node.position_m[0, 1], node.position_m[0, 0])
    misses = [
        math.tau * (node.start_ns - end_ns) / period_ns,
        wrap_angle(longitude_rad - math.radians(orbit.anchor_longitude_deg)),
        reached.eccentricity_x[0] - elements[1],
        reached.eccentricity_y[0] - elements[2],
    ]
    return np.array(misses, dtype=np.float64) * EARTH_RADIUS_M


def _osculating(orbit_itrf: Ephemeris) -> NearCircular:
    velocity_m_s = inertial_velocity_m_s(orbit_itrf.position_m, orbit_itrf.velocities_m_s)
    return near_circular_from_state(orbit_itrf.position_m, velocity_m_s)


def _close(cycle: Ephemeris) -> ClosedCycle:
    """Take the gap out of the elements at a steady rate, which is what a tiny steady thrust would do.

    The change in a is centred on zero, and the drift along track that it causes comes back to nothing.
    """
    elements = np.array(_osculating(cycle))
    gap = elements[:, -1] - elements[:, 0]
    gap[3:] = wrap_angle(gap[3:])
    elapsed = np.linspace(0.0, 1.0, len(cycle))
    axis_m = elements[0].mean()
    travelled_rad = mean_motion_rad_s(axis_m) * (cycle.end_ns - cycle.start_ns) / SECOND_NS
    elements -= np.outer(gap, elapsed)
    elements[0] += gap[0] / 2.0
    elements[5] += 0.75 * travelled_rad * gap[0] / axis_m * (elapsed**2 - elapsed)
    position_m, velocity_m_s = state_from_near_circular(NearCircular(*elements))
    velocity_m_s = earth_fixed_velocity_m_s(position_m, velocity_m_s)
    position_m[-1] = position_m[0]
    velocity_m_s[-1] = velocity_m_s[0]
    return ClosedCycle(
        Ephemeris(cycle.time_ns, position_m, velocity_m_s, "ITRF", name="reference"),
        math.dist(cycle.position_m[0], cycle.position_m[-1]),
        math.dist(cycle.velocities_m_s[0], cycle.velocities_m_s[-1]),
    )
