"""The compiled interpolator behind `Ephemeris.at`."""

import math

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel

HERMITE_ROWS = 4
LAGRANGE_ROWS = 10
# A row nearer its neighbour than this part of the step adds no information and amplifies rounding.
_CLOSEST_ROW = 0.3
# More such rows than this are how operators' files mark a burn, so the other side is preferred.
_CROWD = 3


@kernel
def _choose_rows(time_ns: Ints, row: int, first: int, last: int, shun_crowds: bool, chosen: Ints) -> int:
    """Fill `chosen` with `row`, `row + 1` and their nearest well-spaced neighbours. Return how many."""
    chosen[0] = low = row
    chosen[1] = high = row + 1
    step_ns = time_ns[high] - time_ns[low]
    count = 2
    while count < chosen.shape[0]:
        before = low - 1
        while before >= first and time_ns[low] - time_ns[before] < _CLOSEST_ROW * step_ns:
            before -= 1
        after = high + 1
        while after <= last and time_ns[after] - time_ns[high] < _CLOSEST_ROW * step_ns:
            after += 1
        if before < first and after > last:
            break
        crowded_before = low - before > _CROWD
        crowded_after = after - high > _CROWD
        if before < first or after > last:
            backwards = after > last
        elif shun_crowds and crowded_before != crowded_after:
            backwards = crowded_after
        else:
            backwards = time_ns[row] - time_ns[before] <= time_ns[after] - time_ns[row + 1]
        if backwards:
            chosen[count] = low = before
        else:
            chosen[count] = high = after
        count += 1
    return count


@kernel
def _add_gravity_term(
    position_m: Floats, velocity_m_s: Floats, row: int, h: float, spin: float, c: Floats
) -> None:
    """Set c[4], the quartic term that two rows cannot give (0.3 m over 60 s in low orbit).

    It is r''''/24, from the second difference of a = -mu r/|r|^3 - 2 w x v - w x (w x r) along the cubic,
    in a frame that turns at `spin` about z. A steady thrust has no part in it.
    """
    c[4, 0] = c[4, 1] = c[4, 2] = 0.0
    for point in range(3):
        x, vx = _on_cubic(position_m, velocity_m_s, row, 0, h, 0.5 * point)
        y, vy = _on_cubic(position_m, velocity_m_s, row, 1, h, 0.5 * point)
        z, _ = _on_cubic(position_m, velocity_m_s, row, 2, h, 0.5 * point)
        radius = max(math.sqrt(x * x + y * y + z * z), EARTH_RADIUS_M)
        pull = -EARTH_MU_M3_S2 / (radius * radius * radius)
        weight = (-2.0 if point == 1 else 1.0) / (6.0 * h * h)
        c[4, 0] += weight * ((pull + spin * spin) * x + 2.0 * spin * vy)
        c[4, 1] += weight * ((pull + spin * spin) * y - 2.0 * spin * vx)
        c[4, 2] += weight * pull * z


@kernel
def _on_cubic(
    position_m: Floats, velocity_m_s: Floats, row: int, axis: int, h: float, u: float
) -> tuple[float, float]:
    r0, r1 = position_m[row, axis], position_m[row + 1, axis]
    v0, v1 = velocity_m_s[row, axis], velocity_m_s[row + 1, axis]
    return (
        r0 + u * (r1 - r0) + u * (1.0 - u) * 0.5 * h * (v0 - v1),
        v0 + u * (v1 - v0) + u * (1.0 - u) * 6.0 * ((r1 - r0) / h - 0.5 * (v0 + v1)),
    )


def interpolate(
    time_ns: Ints,
    position_m: Floats,
    velocity_m_s: Floats,
    first: Ints,
    last: Ints,
    spin_rad_s: float,
    rows: int,
    wanted_ns: Ints,
    out_position_m: Floats,
    out_velocity_m_s: Floats,
) -> int:
    """Evaluate Newton's form p(t) = c0 + (t - x0)(c1 + (t - x1)(...)) through `rows` around each instant.

    Each row counts twice (Hermite), or once if `velocity_m_s` is empty (Lagrange). Segment s has the rows
    first[s] to last[s]. Returns the index of the first instant that no segment holds, or -1.
    """
    known = time_ns, position_m, velocity_m_s, first, last
    work = np.empty(rows, np.int64), np.empty(2 * rows + 1), np.empty((2 * rows + 1, 3))
    return _interpolate(*known, spin_rad_s, wanted_ns, out_position_m, out_velocity_m_s, *work)


@kernel
def _interpolate(
    time_ns: Ints,
    position_m: Floats,
    velocity_m_s: Floats,
    first: Ints,
    last: Ints,
    spin_rad_s: float,
    wanted_ns: Ints,
    out_position_m: Floats,
    out_velocity_m_s: Floats,
    chosen: Ints,
    x: Floats,
    c: Floats,
) -> int:
    repeat = 2 if velocity_m_s.shape[0] else 1
    fitted = -1
    terms = 0
    for index in range(wanted_ns.shape[0]):
        t_ns = wanted_ns[index]
        if fitted < 0 or not time_ns[fitted] < t_ns < time_ns[fitted + 1]:
            row = _last_not_after(time_ns, t_ns)
            segment = _last_not_after(first, row)
            if segment < 0 or t_ns > time_ns[last[segment]]:
                return index
            if repeat == 2 and t_ns == time_ns[row]:
                for k in range(3):
                    out_position_m[index, k] = position_m[row, k]
                    out_velocity_m_s[index, k] = velocity_m_s[row, k]
                continue
            fitted = min(row, last[segment] - 1)
            terms = repeat * _choose_rows(time_ns, fitted, first[segment], last[segment], repeat == 2, chosen)
            for j in range(terms):
                x[j] = (time_ns[chosen[j // repeat]] - time_ns[fitted]) * 1e-9
                for k in range(3):
                    c[j, k] = position_m[chosen[j // repeat], k]
            for order in range(1, terms):
                for j in range(terms - 1, order - 1, -1):
                    if repeat == 2 and order == 1 and j % 2 == 1:
                        for k in range(3):
                            c[j, k] = velocity_m_s[chosen[j // 2], k]
                    else:
                        inverse = 1.0 / (x[j] - x[j - order])
                        for k in range(3):
                            c[j, k] = (c[j, k] - c[j - 1, k]) * inverse
            if repeat == 2 and terms == 4:
                _add_gravity_term(position_m, velocity_m_s, fitted, x[2], spin_rad_s, c)
                x[4] = 0.0
                terms = 5
        t = (t_ns - time_ns[fitted]) * 1e-9
        for k in range(3):
            value = 0.0
            slope = 0.0
            for j in range(terms - 1, -1, -1):
                slope = slope * (t - x[j]) + value
                value = value * (t - x[j]) + c[j, k]
            out_position_m[index, k] = value
            out_velocity_m_s[index, k] = slope
    return -1


@kernel
def _last_not_after(ordered: Ints, value: int) -> int:
    """Bisect by hand: numba takes seconds to compile searchsorted."""
    low = 0
    high = ordered.shape[0]
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low - 1
