"""Estimates how far an ephemeris's interpolation is from the orbit, in the middle of each step.

Two trials are made, and the larger error counts. One interpolates the same rows to a higher order, which
shows the gravity field and noise. The other interpolates a two-body orbit with the same rows' times, which
needs no rows to spare, and holds at a perigee where higher orders do no better.
"""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.orbits.interpolation import HERMITE_ROWS, LAGRANGE_ROWS, interpolate
from orbitwin.astro.orbits.turning_axes import spin_velocity_m_s, turned_about_z
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints

# A step over which the orbit turns less than this leaves under a metre: with velocities or ten positions, and
# with only four positions.
FINE_STEP_RAD = 0.1
FINEST_STEP_RAD = 0.025
# The two-body trial finds up to twenty times the other's error, so below this it cannot matter.
_NEGLIGIBLE_M = 0.03
_BATCH_STEPS = 2000


class Rows(NamedTuple):
    """The interpolator's arguments. `velocity_m_s` may be empty."""

    time_ns: Ints
    position_m: Floats
    velocity_m_s: Floats
    first: Ints
    last: Ints
    spin_rad_s: float

    @property
    def order(self) -> int:
        return HERMITE_ROWS if len(self.velocity_m_s) else LAGRANGE_ROWS

    def middles(self, steps: Ints, more_rows: int = 0) -> tuple[Ints, Floats, Floats]:
        middle_ns = self.time_ns[steps] + (self.time_ns[steps + 1] - self.time_ns[steps]) // 2
        position_m, velocity_m_s = np.empty((2, len(steps), 3))
        interpolate(*self, self.order + more_rows, middle_ns, position_m, velocity_m_s)
        return middle_ns, position_m, velocity_m_s


def step_errors_m(rows: Rows) -> Floats:
    """Return the error in the step after each row: zero for a fine one, and for a gap."""
    errors_m = np.zeros(len(rows.time_ns))
    radius_m = np.maximum(np.linalg.norm(rows.position_m, axis=1), EARTH_RADIUS_M)
    rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / np.minimum(radius_m[1:], radius_m[:-1]) ** 3)
    turn_rad = np.diff(rows.time_ns) / SECOND_NS * rate_rad_s
    steps = np.flatnonzero(turn_rad > FINEST_STEP_RAD)
    segments = np.searchsorted(rows.first, steps, side="right") - 1
    inside = (segments >= 0) & (steps < np.append(rows.last, 0)[segments])
    steps, segments = steps[inside], segments[inside]
    short = (rows.last - rows.first)[segments] < rows.order + 1
    coarse = (turn_rad[steps] > FINE_STEP_RAD) | (short & (len(rows.velocity_m_s) == 0))
    steps, segments, short = steps[coarse], segments[coarse], short[coarse]
    higher_m = rows.middles(steps, 1 if len(rows.velocity_m_s) else 2)[1]
    errors_m[steps] = np.linalg.norm(higher_m - rows.middles(steps)[1], axis=1)
    doubtful = np.flatnonzero(short | (errors_m[steps] > _NEGLIGIBLE_M))
    for start in range(0, len(doubtful), _BATCH_STEPS):
        batch = doubtful[start : start + _BATCH_STEPS]
        trial_m = _two_body_errors_m(rows, steps[batch], segments[batch])
        errors_m[steps[batch]] = np.fmax(errors_m[steps[batch]], trial_m)
    return errors_m


def _two_body_errors_m(rows: Rows, steps: Ints, segments: Ints) -> Floats:
    """Give each step a segment of its own, on the ellipse through its middle, and interpolate that."""
    middle_ns, middle_m, middle_m_s = rows.middles(steps)
    low = np.maximum(steps - rows.order, rows.first[segments])
    counts = np.minimum(steps + rows.order, rows.last[segments]) - low + 1
    first = np.cumsum(counts) - counts
    owner = np.repeat(np.arange(len(steps)), counts)
    source = np.arange(counts.sum()) - first[owner] + low[owner]
    elapsed_s = (rows.time_ns[source] - middle_ns[owner]) / SECOND_NS
    inertial_m_s = middle_m_s + spin_velocity_m_s(middle_m, rows.spin_rad_s)
    with np.errstate(all="ignore"):  # What is no ellipse gives NaN.
        position_m, velocity_m_s = _on_ellipse(middle_m[owner], inertial_m_s[owner], elapsed_s)
    velocity_m_s -= spin_velocity_m_s(position_m, rows.spin_rad_s)
    velocity_m_s = turned_about_z(velocity_m_s, -rows.spin_rad_s * elapsed_s)
    trial = Rows(
        np.cumsum(np.where(source == low[owner], 1, np.diff(rows.time_ns[source], prepend=0))),
        turned_about_z(position_m, -rows.spin_rad_s * elapsed_s),
        velocity_m_s if len(rows.velocity_m_s) else rows.velocity_m_s,
        first,
        first + counts - 1,
        rows.spin_rad_s,
    )
    return np.asarray(np.linalg.norm(trial.middles(first + steps - low)[1] - middle_m, axis=1))


def _on_ellipse(position_m: Floats, velocity_m_s: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """Lagrange's f and g, from Kepler's equation in the change of eccentric anomaly."""
    radius_m = np.linalg.norm(position_m, axis=1)
    axis_m = 1 / (2 / radius_m - (velocity_m_s**2).sum(axis=1) / EARTH_MU_M3_S2)
    rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / axis_m**3)
    e_cos = 1 - radius_m / axis_m
    e_sin = (position_m * velocity_m_s).sum(axis=1) / (rate_rad_s * axis_m**2)
    turn_rad = rate_rad_s * elapsed_s
    for _ in range(30):
        sine, cosine = np.sin(turn_rad), np.cos(turn_rad)
        slope = 1 - e_cos * cosine + e_sin * sine
        excess_rad = turn_rad - e_cos * sine + e_sin * (1 - cosine) - rate_rad_s * elapsed_s
        if not (np.abs(excess_rad) > 1e-12).any():
            break
        turn_rad = turn_rad - np.clip(excess_rad / slope, -0.5, 0.5)
    f = 1 - axis_m / radius_m * (1 - cosine)
    g = elapsed_s - (turn_rad - sine) / rate_rad_s
    f_rate = -rate_rad_s * axis_m * sine / (radius_m * slope)
    g_rate = 1 - (1 - cosine) / slope
    return (
        f[:, None] * position_m + g[:, None] * velocity_m_s,
        f_rate[:, None] * position_m + g_rate[:, None] * velocity_m_s,
    )
