"""Checks that an operator's own reference orbit covers a cycle and closes, and cuts that cycle out of it."""

import math
from fractions import Fraction

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.orbits.revolutions import MeanElements, mean_elements, westward_steps_rad
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.repeat.closing import STEP_S, ClosedCycle, closed_in_place, cycle_times, gap_between_ends
from orbitwin.astro.repeat.design import LARGEST_ECCENTRICITY
from orbitwin.astro.repeat.tube import Planes, pierce
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_second
from orbitwin.base.errors import InputError

LARGEST_GAP_M = 100.0
LARGEST_GAP_M_S = 0.2
_MISSING_END_NS = 300 * SECOND_NS  # A file may leave out its last row, which would repeat the first.
_END_FORCES = Forces.gravity_only(70)


def cycle_of(reference: Ephemeris) -> tuple[int, int]:
    """Return the revolutions and days that come nearest, of the cycles that the reference could hold."""
    table = _revolutions(reference.to_frame("ITRF"))
    days_a_revolution = float(westward_steps_rad(table).mean()) / math.tau
    revolutions_held = (reference.end_ns - reference.start_ns) / SECOND_NS / table.nodal_period_s.mean()
    nearest = Fraction(days_a_revolution).limit_denominator(round(revolutions_held))
    return nearest.denominator, nearest.numerator


def supplied_cycle(reference: Ephemeris, revolutions: int, days: int) -> ClosedCycle:
    """Return the cycle that starts at the reference's first state, in ITRF and closed exactly."""
    reference = reference.to_frame("ITRF")
    table = _revolutions(reference)
    days_a_revolution = float(westward_steps_rad(table).mean()) / math.tau
    if round(revolutions * days_a_revolution) != days:
        raise InputError(
            f"it makes {1 / days_a_revolution:.4f} revolutions a nodal day, not {revolutions} in "
            f"{days} days. Correct revolutions and days"
        )
    period_ns = round(table.nodal_period_s.mean() * SECOND_NS)
    end_ns = reference.start_ns + revolutions * period_ns
    if end_ns > reference.end_ns + _MISSING_END_NS:
        raise InputError(
            f"it covers {(reference.end_ns - reference.start_ns) / DAY_NS:.2f} days, and {revolutions} "
            f"revolutions take {(end_ns - reference.start_ns) / DAY_NS:.2f}. Give a whole cycle"
        )
    whole = _extended(reference)
    first = Planes.through(whole.at(whole.start_ns))
    back = pierce(whole, first, np.array([end_ns]), end_ns - period_ns // 4, whole.end_ns)
    cycle_ns = round(int(back.time_ns[0]) - whole.start_ns, -3)
    cycle = whole.at(cycle_times(whole.start_ns, whole.start_ns + cycle_ns))
    gap_m, gap_m_s = gap_between_ends(cycle)
    if gap_m > LARGEST_GAP_M or gap_m_s > LARGEST_GAP_M_S:
        raise InputError(
            f"it does not close: after {revolutions} revolutions it is {gap_m:,.0f} m and {gap_m_s:.2f} m/s "
            f"from its start, and the limits are {LARGEST_GAP_M:g} m and {LARGEST_GAP_M_S:g} m/s. Check the "
            "cycle and the frame. For a flown orbit, let orbitwin init fit a reference"
        )
    return closed_in_place(cycle)


def _revolutions(reference_itrf: Ephemeris) -> MeanElements:
    time_ns = reference_itrf.time_ns
    covered = reference_itrf.covers((time_ns[1:] + time_ns[:-1]) // 2)
    if not covered.all():
        row = int(covered.argmin())
        raise InputError(
            f"it cannot be interpolated from {format_second(time_ns[row])} to "
            f"{format_second(time_ns[row + 1])} UTC. Give a cycle with no gap, in steps of a few minutes"
        )
    table = mean_elements(reference_itrf) if len(time_ns) > 1 else None
    if table is None or len(table.node_time_ns) < 2:
        raise InputError("it holds under two whole revolutions. Give a whole cycle")
    if np.hypot(table.eccentricity_x, table.eccentricity_y).max() > LARGEST_ECCENTRICITY:
        raise InputError(
            f"its eccentricity is over {LARGEST_ECCENTRICITY}; a tube is for near-circular orbits"
        )
    return table


def _extended(reference_itrf: Ephemeris) -> Ephemeris:
    """Fly on for some minutes from the last state, which gravity alone does to centimetres."""
    known = (
        reference_itrf
        if reference_itrf.velocity_m_s is not None
        else reference_itrf.at(reference_itrf.time_ns)
    )
    last = known.take(slice(-1, None)).to_frame("GCRF")
    state = OrbitState.first_of(last)
    return concatenate([known, propagate(state, last.start_ns + 2 * _MISSING_END_NS, _END_FORCES, STEP_S)])
