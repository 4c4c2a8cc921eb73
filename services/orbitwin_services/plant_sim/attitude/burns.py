"""What a firing does to the body, and what the body's pointing does to the orbit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation import propagator
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.attitude import TICK_NS, TICK_S
from orbitwin.messages.truth import TrueFiring
from orbitwin_services.plant_sim.flight_software.guidance import Manoeuvre

_IMPULSE_TICKS = 300  # The error of so much of a burn is carried on as one impulse.
_OFFSET_FORCES = Forces.gravity_only(2)


class Deviation(NamedTuple):
    """From what perfect pointing would give. The offsets are of the orbit at the window's end."""

    dv_rtn_m_s: Floats
    position_gcrf_m: Floats
    velocity_gcrf_m_s: Floats


def manoeuvre(firing: TrueFiring) -> Manoeuvre:
    """Return the part of a firing that the flight software knows."""
    slew_ns = round(firing.outcome.slew_s * SECOND_NS)
    return Manoeuvre(firing.start_ns, firing.end_ns, slew_ns, firing.outcome.planned_dv_rtn_m_s)


def _share(firing: TrueFiring, time_ns: Ints) -> Floats:
    """Return the part of each tick in which it fires."""
    lit_ns = np.minimum(time_ns + TICK_NS, firing.end_ns) - np.maximum(time_ns, firing.start_ns)
    return np.asarray(np.maximum(lit_ns, 0) / TICK_NS)


def _burn_attitude(firing: TrueFiring) -> Floats:
    return quaternions.from_rotation_vector(manoeuvre(firing).turn_rad)


def _acceleration_m_s2(firing: TrueFiring) -> Floats:
    """Return it in the axes of the orbit frame: along the track, against the normal, and down."""
    radial, along_track, normal = firing.outcome.dv_rtn_m_s
    duration_s = (firing.end_ns - firing.start_ns) / SECOND_NS
    return np.asarray(np.array([along_track, -normal, -radial]) / duration_s)


def thrust_loads(
    firings: Sequence[TrueFiring], time_ns: Ints, offset_m: Sequence[float]
) -> tuple[Floats, Floats]:
    """Return the acceleration and the torque in each tick, in body axes."""
    thrust_m_s2, thrust_n_m = np.zeros((2, len(time_ns), 3))
    for firing in firings:
        in_body_m_s2 = quaternions.express(_burn_attitude(firing), _acceleration_m_s2(firing))
        if size_m_s2 := np.linalg.norm(in_body_m_s2):
            share = _share(firing, time_ns)
            thrust_m_s2 += np.outer(share, in_body_m_s2)
            thrust_n_m += np.outer(share, np.cross(offset_m, firing.thrust_n * in_body_m_s2 / size_m_s2))
    return thrust_m_s2, thrust_n_m


def deviation(
    firing: TrueFiring, orbit: Ephemeris, body_gcrf: Floats, yaw_steering: bool, end_ns: int
) -> Deviation | None:
    """Turn the thrust by the body's error from the burn's ideal attitude. None if it is not lit."""
    share = _share(firing, orbit.time_ns)
    lit = np.flatnonzero(share)
    if not len(lit):
        return None
    orbit = orbit.take(lit)
    states = orbit.time_ns, orbit.position_m, orbit.velocities_m_s
    ideal = quaternions.product(orbit_frame(*states, yaw_steering), _burn_attitude(firing))
    wanted_m_s2 = quaternions.express(quaternions.conjugate(orbit_frame(*states)), _acceleration_m_s2(firing))
    given_m_s2 = quaternions.express(
        quaternions.conjugate(body_gcrf[lit]), quaternions.express(ideal, wanted_m_s2)
    )
    error_m_s = (given_m_s2 - wanted_m_s2) * (TICK_S * share[lit, None])

    offsets = np.zeros((2, 3))
    for rows in np.array_split(np.arange(len(lit)), -(-len(lit) // _IMPULSE_TICKS)):
        middle = rows[len(rows) // 2]
        time_ns, position_m, velocity_m_s = (column[middle] for column in states)
        for sign, dv_m_s in ((1.0, error_m_s[rows].sum(axis=0)), (-1.0, np.zeros(3))):
            start = propagator.OrbitState(int(time_ns), position_m, velocity_m_s + dv_m_s)
            end = propagator.advance(start, np.array([time_ns, end_ns]), _OFFSET_FORCES).final
            offsets += sign * np.array([end.position_m, end.velocity_m_s])
    dv_rtn_m_s = np.einsum("nij,nj->i", rtn_axes(*states[1:]), error_m_s)
    return Deviation(dv_rtn_m_s, offsets[0], offsets[1])
