"""Designs one closed cycle of a frozen, repeating orbit in the Earth's gravity field.

The cycle starts at the anchor node, whose time and longitude are given. That leaves four osculating elements:
a, ex, ey and i. Newton's method sets them so that, one cycle later, the node comes back

    at its longitude         (the repeat condition),
    on time                  (after whole solar days: sun-synchronous),
    with its ex and ey       (the only vector that the turning perigee maps onto itself: frozen).

A stated mean inclination takes the place of the second condition, and the cycle lasts as long as it takes.
For a stated eccentricity vector, the frozen cycle is moved there as a whole.

What cannot be made to come back, the slow drift of a and i, is then spread evenly over the cycle.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2, J3, SUN_MEAN_MOTION_RAD_S
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import (
    NearCircular,
    mean_from_true_anomaly,
    mean_motion_rad_s,
    state_from_near_circular,
    wrap_angle,
)
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import (
    earth_fixed_velocity_m_s,
    elements_between,
    nodes,
    semi_major_axis_m,
)
from orbitwin.astro.propagation.propagator import OrbitState, advance, sample_times
from orbitwin.astro.repeat.closing import STEP_S, ClosedCycle, closed_by_thrust, cycle_times, osculating
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError

LARGEST_ECCENTRICITY = 0.02
_SLOPE_DEGREE = 4  # The zonal terms decide how the misses change with the elements.
_SLOPE_STEP = 1e-6
_TOLERANCE_M = 0.02
_ACCEPTABLE_M = 100.0
_MAX_ITERATIONS = 12


class RepeatCycle(NamedTuple):
    """What a design must meet. At `anchor_node_ns`, the named node falls at the anchor longitude.

    With no inclination the orbit is sun-synchronous, or `inclination_offset_deg` from that. Days are nodal.
    """

    revolutions: int
    days: int
    node: Literal["ascending", "descending"]
    anchor_node_ns: int
    anchor_longitude_deg: float
    degree: int
    inclination_deg: float | None = None
    inclination_offset_deg: float = 0.0
    eccentricity_vector: tuple[float, float] | None = None


class _Goal(NamedTuple):
    """One problem for Newton's method. With no inclination, the orbit is to be sun-synchronous."""

    orbit: RepeatCycle
    cycle_ns: int  # With a stated inclination, only near enough to tell which node ends the cycle.
    inclination_rad: float | None = None


class _Trial(NamedTuple):
    elements: Floats  # a / R, ex, ey and i at the anchor node.
    misses_m: Floats
    end_ns: int


def design_cycle(orbit: RepeatCycle) -> ClosedCycle:
    """Return the frozen cycle in ITRF, and the gap between its ends before it was closed."""
    if orbit.inclination_deg is None:
        goal = _Goal(orbit, orbit.days * DAY_NS)
        period_s = goal.cycle_ns / SECOND_NS / orbit.revolutions
        guess = _first_guess(orbit, period_s, sun_synchronous_inclination_rad(period_s))
    else:
        inclination_rad = math.radians(orbit.inclination_deg)
        period_s = repeat_period_s(orbit.revolutions / orbit.days, inclination_rad)
        goal = _Goal(orbit, round(period_s * orbit.revolutions * SECOND_NS), inclination_rad)
        guess = _first_guess(orbit, period_s, inclination_rad)
    best = _refine(goal, guess)
    closed = _closed(goal, best)
    if orbit.inclination_offset_deg:
        inclination_rad = closed.table().inclination_rad.mean() + math.radians(orbit.inclination_offset_deg)
        goal = goal._replace(inclination_rad=inclination_rad)
        closed = _closed(goal, _refine(goal, best.elements))
    return closed


def sun_synchronous_inclination_rad(period_s: float) -> float:
    """Return it for a nodal period, to first order in J2: good to 0.03 degrees in a low orbit."""
    inclination_rad = math.pi / 2
    for _ in range(5):
        axis_m = semi_major_axis_m(period_s, inclination_rad)
        oblateness = J2 * (EARTH_RADIUS_M / axis_m) ** 2
        inclination_rad = math.acos(-SUN_MEAN_MOTION_RAD_S / (1.5 * oblateness * mean_motion_rad_s(axis_m)))
    return inclination_rad


def repeat_period_s(revolutions_a_day: float, inclination_rad: float) -> float:
    """Return the nodal period that fits so many times into a nodal day, to first order in J2."""
    node_rate_rad_s = 0.0
    for _ in range(8):
        period_s = math.tau / (EARTH_RATE_RAD_S - node_rate_rad_s) / revolutions_a_day
        axis_m = float(semi_major_axis_m(period_s, inclination_rad))
        oblateness = J2 * (EARTH_RADIUS_M / axis_m) ** 2
        node_rate_rad_s = -1.5 * oblateness * float(mean_motion_rad_s(axis_m)) * math.cos(inclination_rad)
    return period_s


def _first_guess(orbit: RepeatCycle, period_s: float, inclination_rad: float) -> Floats:
    """Return a / R, ex, ey and i at the anchor node, to first order in J2 and J3."""
    axis_m = semi_major_axis_m(period_s, inclination_rad)
    oblateness = J2 * (EARTH_RADIUS_M / axis_m) ** 2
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


def _refine(goal: _Goal, elements: Floats) -> _Trial:
    rough_degree = min(goal.orbit.degree, _SLOPE_DEGREE)
    rough_m = _try(goal, elements, rough_degree).misses_m
    nudged_m = [_try(goal, elements + _SLOPE_STEP * axis, rough_degree).misses_m for axis in np.eye(4)]
    slopes = (np.array(nudged_m) - rough_m).T / _SLOPE_STEP
    best_m, best = math.inf, None
    for _ in range(_MAX_ITERATIONS):
        trial = _try(goal, elements, goal.orbit.degree)
        miss_m = float(np.linalg.norm(trial.misses_m))
        if miss_m < best_m:
            best_m, best = miss_m, trial
        if miss_m < _TOLERANCE_M or miss_m > 100.0 * best_m:
            break
        elements = elements - np.linalg.solve(slopes, trial.misses_m)
    if best is None or best_m > _ACCEPTABLE_M:
        raise _no_design(goal.orbit)
    return best


def _no_design(orbit: RepeatCycle) -> InputError:
    return InputError(
        f"orbit.repeat: no frozen orbit closes after {orbit.revolutions} revolutions in {orbit.days} days. "
        "The perigee turns about once in such a cycle, or hardly at all. Try a shorter cycle or a lower orbit"
    )


def _anchor_state(orbit: RepeatCycle, elements: Floats) -> OrbitState:
    axis_radii, eccentricity_x, eccentricity_y, inclination_rad = elements
    eccentricity = math.hypot(eccentricity_x, eccentricity_y)
    if eccentricity > LARGEST_ECCENTRICITY:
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
    return OrbitState.first_of(node)


def _try(goal: _Goal, elements: Floats, degree: int) -> _Trial:
    """Fly one cycle. The misses are in time or inclination, then east, ex and ey."""
    orbit = goal.orbit
    end_ns = orbit.anchor_node_ns + goal.cycle_ns
    period_ns = goal.cycle_ns // orbit.revolutions
    first_ns = end_ns - period_ns * 3 // 5 if goal.inclination_rad is None else orbit.anchor_node_ns
    time_ns = sample_times(first_ns, end_ns + period_ns * 3 // 5, STEP_S)
    flown = advance(_anchor_state(orbit, elements), time_ns, Forces.gravity_only(degree))
    flown_itrf = flown.ephemeris().to_frame("ITRF")
    found = nodes(flown_itrf, ascending=orbit.node == "ascending")
    last = int(np.abs(found.time_ns - end_ns).argmin())
    node = found.take(slice(last, last + 1))
    gaps = np.array(osculating(node))[:4, 0] - elements
    longitude_rad = math.atan2(node.position_m[0, 1], node.position_m[0, 0])
    misses = [
        math.tau * (node.start_ns - end_ns) / period_ns,
        wrap_angle(longitude_rad - math.radians(orbit.anchor_longitude_deg)),
        *gaps[1:3],
    ]
    if goal.inclination_rad is not None:
        # The anchor lies on the first row only to rounding, so it may or may not have been found.
        later = found.take(slice(last + 1 - orbit.revolutions, last + 1))
        table = elements_between(flown_itrf, flown_itrf.at(np.append(first_ns, later.time_ns)))
        misses[0] = table.inclination_rad.mean() - gaps[3] / 2 - goal.inclination_rad  # As once closed.
        end_ns = orbit.anchor_node_ns + round(node.start_ns - orbit.anchor_node_ns, -3)
    return _Trial(elements, np.array(misses, dtype=np.float64) * EARTH_RADIUS_M, end_ns)


def _closed(goal: _Goal, trial: _Trial) -> ClosedCycle:
    orbit = goal.orbit
    time_ns = cycle_times(orbit.anchor_node_ns, trial.end_ns)
    flown = advance(_anchor_state(orbit, trial.elements), time_ns, Forces.gravity_only(orbit.degree))
    return closed_by_thrust(flown.ephemeris().to_frame("ITRF"))
