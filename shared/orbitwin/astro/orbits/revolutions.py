"""Elements of whole revolutions, defined once for the reference orbit and for measured ones.

A revolution runs from one descending crossing of the ITRF equator to the next. Its mean elements are time
averages of the osculating ones, in the inertial frame that coincides with ITRF at each instant. They keep
the daily terms of the gravity field, which cancel between two orbits over the same ground track.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2
from orbitwin.astro.orbits.elements import Numbers, wrap_angle
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints

# The midpoint rule on a periodic function is exact for every harmonic below the number of samples.
_SAMPLE_PHASES = (np.arange(48) + 0.5) / 48


class MeanElements(NamedTuple):
    """One row for each revolution. The node is the one that ends it."""

    node_time_ns: Ints
    node_longitude_rad: Floats
    nodal_period_s: Floats
    eccentricity_x: Floats
    eccentricity_y: Floats
    inclination_rad: Floats

    def take(self, rows: slice | Ints | Bools) -> "MeanElements":
        return MeanElements._make(column[rows] for column in self)


class ElementOffsets(NamedTuple):
    """Measured minus reference. Angles and eccentricities are multiplied by the semi-major axis."""

    row: Ints
    delay_s: Floats
    semi_major_axis_m: Floats
    eccentricity_x_m: Floats
    eccentricity_y_m: Floats
    inclination_m: Floats
    longitude_m: Floats


def inertial_velocity_m_s(position_itrf_m: Floats, velocity_itrf_m_s: Floats) -> Floats:
    """Add the Earth's spin, and keep ITRF's axes."""
    velocity_m_s = velocity_itrf_m_s.copy()
    velocity_m_s[..., 0] -= EARTH_RATE_RAD_S * position_itrf_m[..., 1]
    velocity_m_s[..., 1] += EARTH_RATE_RAD_S * position_itrf_m[..., 0]
    return velocity_m_s


def earth_fixed_velocity_m_s(position_itrf_m: Floats, velocity_m_s: Floats) -> Floats:
    """Invert `inertial_velocity_m_s`."""
    return inertial_velocity_m_s(-position_itrf_m, velocity_m_s)


def nodal_period_s(semi_major_axis_m: Numbers, inclination_rad: Numbers) -> Numbers:
    """Return the period of a near-circular orbit of this mean semi-major axis, to first order in J2."""
    oblateness = 1.5 * J2 * (EARTH_RADIUS_M / semi_major_axis_m) ** 2
    keplerian_s = math.tau * np.sqrt(semi_major_axis_m**3 / EARTH_MU_M3_S2)
    return keplerian_s * (1.0 - oblateness * (3.0 - 4.0 * np.sin(inclination_rad) ** 2))


def semi_major_axis_m(period_s: Numbers, inclination_rad: Numbers) -> Numbers:
    """Invert `nodal_period_s`."""
    axis_m = np.cbrt(EARTH_MU_M3_S2 * (period_s / math.tau) ** 2)
    for _ in range(4):
        axis_m = axis_m * (period_s / nodal_period_s(axis_m, inclination_rad)) ** (2.0 / 3.0)
    return axis_m


def nodes(orbit: Ephemeris, ascending: bool = False) -> Ephemeris:
    """Return the ITRF states at the descending, or ascending, nodes. Those in a gap are left out."""
    orbit = orbit.to_frame("ITRF")
    height_m = -orbit.position_m[:, 2] if ascending else orbit.position_m[:, 2]
    row = np.flatnonzero((height_m[:-1] > 0.0) & (height_m[1:] <= 0.0))
    row = row[orbit.covers((orbit.time_ns[row] + orbit.time_ns[row + 1]) // 2)]
    before_ns = orbit.time_ns[row]
    step_ns = orbit.time_ns[row + 1] - before_ns
    into_ns = step_ns * height_m[row] / (height_m[row] - height_m[row + 1])
    for _ in range(2):
        near = orbit.at(before_ns + into_ns.astype(np.int64))
        into_ns -= SECOND_NS * near.position_m[:, 2] / near.velocities_m_s[:, 2]
        into_ns = np.minimum(np.maximum(into_ns, 0.0), step_ns)
    return orbit.at(before_ns + into_ns.astype(np.int64))


def mean_elements(orbit: Ephemeris) -> MeanElements:
    """Return the elements of every revolution that the orbit covers without a gap."""
    orbit = orbit.to_frame("ITRF")
    return elements_between(orbit, nodes(orbit))


def elements_between(orbit_itrf: Ephemeris, node: Ephemeris) -> MeanElements:
    """Like `mean_elements`, for a caller who has the descending nodes already."""
    period_ns = node.time_ns[1:] - node.time_ns[:-1]
    sample_ns = node.time_ns[:-1, None] + (period_ns[:, None] * _SAMPLE_PHASES).astype(np.int64)
    whole = orbit_itrf.covers(sample_ns).all(axis=1)
    samples = orbit_itrf.at(sample_ns[whole].ravel())
    osculating = _shape_and_tilt(samples).reshape(3, -1, len(_SAMPLE_PHASES))
    longitude_rad = np.arctan2(node.position_m[1:, 1], node.position_m[1:, 0])
    return MeanElements(
        node.time_ns[1:][whole], longitude_rad[whole], period_ns[whole] / SECOND_NS, *osculating.mean(axis=2)
    )


def _shape_and_tilt(states_itrf: Ephemeris) -> Floats:
    """Return the osculating e cos w, e sin w and i, from e = ((v.v - mu/r) r - (r.v) v) / mu."""
    x, y, z = states_itrf.position_m.T
    vx, vy, vz = inertial_velocity_m_s(states_itrf.position_m, states_itrf.velocities_m_s).T
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    tilted = np.hypot(hx, hy)
    of_position = (vx * vx + vy * vy + vz * vz) / EARTH_MU_M3_S2 - 1.0 / np.sqrt(x * x + y * y + z * z)
    of_velocity = (x * vx + y * vy + z * vz) / EARTH_MU_M3_S2
    toward_node = (of_position * (y * hx - x * hy) - of_velocity * (vy * hx - vx * hy)) / tilted
    past_node = (of_position * z - of_velocity * vz) * np.hypot(tilted, hz) / tilted
    return np.array([toward_node, past_node, np.arctan2(tilted, hz)])


def westward_steps_rad(table: MeanElements) -> Floats:
    """Return how far west each node falls of the one before, for a table that lacks no revolution."""
    return np.asarray(-np.diff(table.node_longitude_rad) % math.tau)


def element_offsets(measured: MeanElements, reference: MeanElements, cycle_ns: int) -> ElementOffsets:
    """Compare each revolution with the reference's that is nearest in time, whole cycles apart."""
    revolutions = len(reference.node_time_ns)
    into_cycle_ns = (measured.node_time_ns - reference.node_time_ns[0]) % cycle_ns
    row = np.rint(into_cycle_ns * (revolutions / cycle_ns)).astype(np.int64) % revolutions
    wanted = reference.take(row)
    delay_ns = (measured.node_time_ns - wanted.node_time_ns + cycle_ns // 2) % cycle_ns - cycle_ns // 2
    inclination_rad = float(reference.inclination_rad[0])
    axis_m = semi_major_axis_m(cycle_ns / SECOND_NS / revolutions, inclination_rad)
    tilt_rad = measured.inclination_rad - wanted.inclination_rad
    period_s = nodal_period_s(axis_m, inclination_rad)
    period_s_m = nodal_period_s(axis_m + 1.0, inclination_rad) - period_s
    from_tilt_s = nodal_period_s(axis_m, inclination_rad + tilt_rad) - period_s
    return ElementOffsets(
        row,
        delay_ns / SECOND_NS,
        (measured.nodal_period_s - wanted.nodal_period_s - from_tilt_s) / period_s_m,
        axis_m * (measured.eccentricity_x - wanted.eccentricity_x),
        axis_m * (measured.eccentricity_y - wanted.eccentricity_y),
        axis_m * tilt_rad,
        axis_m * wrap_angle(measured.node_longitude_rad - wanted.node_longitude_rad),
    )
