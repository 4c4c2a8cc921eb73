"""Makes the two ends of a cycle meet, so that it repeats exactly in ITRF."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.elements import (
    NearCircular,
    mean_motion_rad_s,
    near_circular_from_state,
    state_from_near_circular,
    wrap_angle,
)
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import (
    MeanElements,
    earth_fixed_velocity_m_s,
    inertial_velocity_m_s,
    mean_elements,
)
from orbitwin.astro.propagation.propagator import sample_times
from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints

STEP_S = 60.0
_MILLISECOND_NS = SECOND_NS // 1000
_LONGEST_PERIOD_NS = 4 * HOUR_NS
_SEAM_NS = 120 * SECOND_NS  # An anchor node lies on the cycle's ends only to rounding, so look past them.


class ClosedCycle(NamedTuple):
    """One cycle in ITRF, and the gap between its ends that closing absorbed."""

    cycle: Ephemeris
    gap_m: float
    gap_m_s: float

    def table(self) -> MeanElements:
        """Return a row for each revolution that ends after the cycle's start, up to and at its end."""
        start_ns, end_ns = self.cycle.start_ns, self.cycle.end_ns
        time_ns = sample_times(start_ns - _LONGEST_PERIOD_NS, end_ns + _SEAM_NS, STEP_S)
        elements = mean_elements(repeated(self.cycle, time_ns))
        return elements.take(elements.node_time_ns > start_ns + _SEAM_NS)

    def with_eccentricity(self, eccentricity_x: float, eccentricity_y: float) -> "ClosedCycle":
        """Move the mean eccentricity vector here. The cycle must start at a node, which keeps its time."""
        moved, change = self, 0j
        for _ in range(2):  # The velocities' correction moves the mean by some thousandths of the change.
            table = moved.table()
            change += complex(eccentricity_x, eccentricity_y)
            change -= complex(table.eccentricity_x.mean(), table.eccentricity_y.mean())
            moved = self._replace(cycle=_more_eccentric(self.cycle, change))
        return moved


def repeated(cycle: Ephemeris, time_ns: Ints) -> Ephemeris:
    """Return the states of a closed cycle at instants before, in or after it."""
    states = cycle.at(cycle.start_ns + (time_ns - cycle.start_ns) % (cycle.end_ns - cycle.start_ns))
    return Ephemeris(time_ns, states.position_m, states.velocity_m_s, cycle.frame, name=cycle.name)


def cycle_times(start_ns: int, end_ns: int) -> Ints:
    """Return instants up to a minute apart, and evenly so to a millisecond, that reach both ends."""
    steps = math.ceil((end_ns - start_ns) / (STEP_S * SECOND_NS))
    into_ms = np.arange(steps) * ((end_ns - start_ns) // _MILLISECOND_NS) // steps
    return np.append(start_ns + into_ms * _MILLISECOND_NS, end_ns)


def osculating(orbit_itrf: Ephemeris) -> NearCircular:
    velocity_m_s = inertial_velocity_m_s(orbit_itrf.position_m, orbit_itrf.velocities_m_s)
    return near_circular_from_state(orbit_itrf.position_m, velocity_m_s)


def closed_by_thrust(cycle: Ephemeris) -> ClosedCycle:
    """Take the gap out of the elements at a steady rate, which is what a tiny steady thrust would do.

    The change in a is centred on zero, and the drift along track that it causes comes back to nothing.
    """
    elements, gap, elapsed = _elements_and_gap(cycle)
    axis_m = elements[0].mean()
    travelled_rad = mean_motion_rad_s(axis_m) * (cycle.end_ns - cycle.start_ns) / SECOND_NS
    elements -= np.outer(gap, elapsed)
    elements[0] += gap[0] / 2.0
    elements[5] += 0.75 * travelled_rad * gap[0] / axis_m * (elapsed**2 - elapsed)
    return ClosedCycle(_cycle_of(cycle.time_ns, elements), *gap_between_ends(cycle))


def closed_in_place(cycle: Ephemeris) -> ClosedCycle:
    """Move each end half way to the other, and the states between by less, so that the track stays."""
    elements, gap, elapsed = _elements_and_gap(cycle)
    elements -= np.outer(gap, elapsed - 0.5)
    return ClosedCycle(_cycle_of(cycle.time_ns, elements), *gap_between_ends(cycle))


def gap_between_ends(cycle: Ephemeris) -> tuple[float, float]:
    """Return it in position and in velocity."""
    velocity_m_s = cycle.velocities_m_s
    return math.dist(cycle.position_m[0], cycle.position_m[-1]), math.dist(velocity_m_s[0], velocity_m_s[-1])


def _more_eccentric(cycle: Ephemeris, change: complex) -> Ephemeris:
    """No free orbit has a steady offset in its elements, so their velocity is not the slope of the positions.

    Interpolation would turn that into false swings of the mean elements, so the slope is taken.
    """
    # The true argument of latitude is the mean one plus 2 (ex sin u - ey cos u).
    ahead_rad = 2.0 * change.imag * math.copysign(1.0, cycle.velocities_m_s[0, 2])
    shift = np.array([0.0, change.real, change.imag, 0.0, 0.0, ahead_rad])[:, None]

    def offset_m(later_ns: int) -> Floats:
        states = repeated(cycle, cycle.time_ns + later_ns)
        position_m = state_from_near_circular(NearCircular(*(np.array(osculating(states)) + shift)))[0]
        return position_m - states.position_m

    velocity_m_s = cycle.velocities_m_s + (offset_m(SECOND_NS) - offset_m(-SECOND_NS)) / 2
    return Ephemeris(cycle.time_ns, cycle.position_m + offset_m(0), velocity_m_s, "ITRF", name=cycle.name)


def _elements_and_gap(cycle: Ephemeris) -> tuple[Floats, Floats, Floats]:
    """Also return the share of the cycle that has passed at each row."""
    elements = np.array(osculating(cycle))
    gap = elements[:, -1] - elements[:, 0]
    gap[3:] = wrap_angle(gap[3:])
    return elements, gap, np.linspace(0.0, 1.0, len(cycle))


def _cycle_of(time_ns: Ints, elements: Floats) -> Ephemeris:
    position_m, velocity_m_s = state_from_near_circular(NearCircular(*elements))
    velocity_m_s = earth_fixed_velocity_m_s(position_m, velocity_m_s)
    position_m[-1] = position_m[0]
    velocity_m_s[-1] = velocity_m_s[0]
    return Ephemeris(time_ns, position_m, velocity_m_s, "ITRF", name="reference")
