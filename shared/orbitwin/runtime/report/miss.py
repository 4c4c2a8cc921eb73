"""How far an orbit of the twin lies from the real one."""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.arrays import Floats, Ints


class Miss(NamedTuple):
    """The twin's orbit minus the real one, on the twin's axes."""

    time_ns: Ints
    offset_rtn_m: Floats


def miss_of(twin: Ephemeris, real: Ephemeris) -> Miss:
    """Along the track is measured round the orbit, so that a long lead does not read as a drop."""
    axes = rtn_axes(twin.position_m, twin.velocities_m_s)
    up_m, ahead_m, normal_m = np.einsum("nij,nj->in", axes, real.position_m)
    radius_m = np.linalg.norm(twin.position_m, axis=1)
    offsets_m = radius_m - np.hypot(up_m, ahead_m), -radius_m * np.arctan2(ahead_m, up_m), -normal_m
    return Miss(twin.time_ns, np.column_stack(offsets_m))
