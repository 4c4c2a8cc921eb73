"""What the body is to do in each tick: the reference, with the slews of burns laid over it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import Blend
from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RATE_RAD_S
from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import Vector
from orbitwin.messages.attitude import TICK_NS, TICK_S


class Reference(NamedTuple):
    """What the on-board orbit and almanac give. The sunlit fraction is NaN where none is predicted."""

    time_ns: Ints
    quaternion_gcrf: Floats
    rate_rad_s: Floats
    predicted_sunlit_fraction: Floats
    sun_gcrf: Floats


class Manoeuvre(NamedTuple):
    """A burn as it is commanded. The thrusters push along the body's x."""

    ignition_ns: int
    cut_off_ns: int
    slew_ns: int
    dv_rtn_m_s: Vector

    @property
    def turn_rad(self) -> Floats:
        """The shortest turn from the reference to the burn's attitude, and a yaw if it is half a circle."""
        radial, along_track, normal = self.dv_rtn_m_s
        across = math.hypot(radial, normal)
        if self.slew_ns < TICK_NS:
            return np.zeros(3)
        axis = np.array([0.0, radial, -normal]) / across if across else np.array([0.0, 0.0, 1.0])
        return np.asarray(axis * math.atan2(across, along_track))

    def covers(self, time_ns: Ints) -> Bools:
        """Tell which ticks touch the burn or its slews."""
        return (time_ns + TICK_NS > self.ignition_ns - self.slew_ns) & (
            time_ns < self.cut_off_ns + self.slew_ns
        )


class Guidance(NamedTuple):
    """A row for each tick. In a slew the paddle is driven by the Sun as it would be seen without one."""

    quaternion_gcrf: Floats
    rate_rad_s: Floats
    acceleration_rad_s2: Floats
    manoeuvring: Bools
    predicted_sunlit_fraction: Floats
    sun_gcrf: Floats
    unslewed_gcrf: Floats
    unslewed_rad_s: Floats
    cooperative_n_m: Floats


def guide(reference: Reference, manoeuvres: Sequence[Manoeuvre], cooperative_n_m: Floats) -> Guidance:
    time_ns, quaternion, rate_rad_s = reference.time_ns, reference.quaternion_gcrf, reference.rate_rad_s
    manoeuvring = np.zeros(len(time_ns), dtype=bool)
    for manoeuvre in manoeuvres:
        covered = manoeuvre.covers(time_ns)
        manoeuvring |= covered
        if covered.any() and manoeuvre.turn_rad.any():
            x, y, z = manoeuvre.turn_rad.tolist()
            # Two blends about one axis, which cancel until the first starts to fade.
            out = Blend(manoeuvre.ignition_ns - manoeuvre.slew_ns, manoeuvre.ignition_ns, (-x, -y, -z))
            back = Blend(manoeuvre.cut_off_ns, manoeuvre.cut_off_ns + manoeuvre.slew_ns, (x, y, z))
            quaternion, rate_rad_s = back.apply(time_ns, *out.apply(time_ns, quaternion, rate_rad_s))
    acceleration = np.gradient(rate_rad_s, TICK_S, axis=0) if len(time_ns) > 1 else np.zeros((1, 3))
    return Guidance(
        quaternion_gcrf=np.ascontiguousarray(quaternion),
        rate_rad_s=np.ascontiguousarray(rate_rad_s),
        acceleration_rad_s2=acceleration,
        manoeuvring=manoeuvring,
        predicted_sunlit_fraction=np.ascontiguousarray(reference.predicted_sunlit_fraction),
        sun_gcrf=np.ascontiguousarray(reference.sun_gcrf),
        unslewed_gcrf=np.ascontiguousarray(reference.quaternion_gcrf),
        unslewed_rad_s=np.ascontiguousarray(reference.rate_rad_s),
        cooperative_n_m=cooperative_n_m,
    )


def almanac_sun(time_ns: Ints) -> Floats:
    """Return the Sun's direction from the Earth's centre, which takes only the clock."""
    ends_m = sun_position_gcrf_m(time_ns[[0, -1]])
    part = (time_ns - time_ns[0]) / max(time_ns[-1] - time_ns[0], 1)
    sun_m = ends_m[0] + np.outer(part, ends_m[1] - ends_m[0])
    return np.asarray(sun_m / np.linalg.norm(sun_m, axis=1, keepdims=True))


def position_gcrf_m(reference: Reference) -> Floats:
    """Return the position that the reference implies: above its -z, on the circle that has its rate."""
    zenith = quaternions.express(quaternions.conjugate(reference.quaternion_gcrf), np.array([0.0, 0.0, -1.0]))
    rate_rad_s = np.maximum(np.linalg.norm(reference.rate_rad_s, axis=1, keepdims=True), EARTH_RATE_RAD_S)
    return np.asarray(zenith * np.cbrt(EARTH_MU_M3_S2 / rate_rad_s**2))
