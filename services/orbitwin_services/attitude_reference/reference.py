"""The reference attitude between the orbit model's states."""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.messages.orbit import Orbit


class ReferenceAttitude(NamedTuple):
    quaternion_gcrf: Floats
    rate_rad_s: Floats
    position_gcrf_m: Floats


def reference_at(orbit: Orbit, time_ns: Ints, yaw_steering: bool, delay_s: float = 0.0) -> ReferenceAttitude:
    """Return the frame and its rate at these instants, and the position `delay_s` before them.

    The frames are interpolated, and not the states: an analytic model's velocity is not quite the
    derivative of its position, and a curve through both would ripple by more than a stability budget.
    """
    from scipy.interpolate import CubicSpline

    row_s = (orbit.time_ns - orbit.time_ns[0]) / SECOND_NS
    wanted_s = (time_ns - orbit.time_ns[0]) / SECOND_NS
    frames = CubicSpline(
        row_s, orbit_frame(orbit.time_ns, orbit.position_gcrf_m, orbit.velocity_gcrf_m_s, yaw_steering)
    )
    quaternion = frames(wanted_s)
    length = np.linalg.norm(quaternion, axis=1, keepdims=True)
    quaternion /= length
    rate_rad_s = (
        2.0 * quaternions.product(quaternions.conjugate(quaternion), frames(wanted_s, 1))[:, :3] / length
    )
    position_m = CubicSpline(row_s, orbit.position_gcrf_m)(wanted_s)
    if delay_s:
        position_m -= delay_s * CubicSpline(row_s, orbit.velocity_gcrf_m_s)(wanted_s)
    return ReferenceAttitude(quaternion, rate_rad_s, position_m)
