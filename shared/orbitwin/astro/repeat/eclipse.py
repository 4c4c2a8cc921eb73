"""The arc of a near-circular reference orbit that lies in the Earth's shadow."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.astro.repeat.forcing import orbit_axes_gcrf
from orbitwin.astro.repeat.linear import TubeModel

_SHADOW_RADIUS_M = EARTH_RADIUS_M + 60e3  # Takes in the penumbra, the eccentricity and some hours' motion.


class Eclipse(NamedTuple):
    """In arguments of latitude. An orbit that is sunlit all round has a half width of zero."""

    middle_rad: float
    half_width_rad: float


def eclipse(model: TubeModel, time_ns: int) -> Eclipse:
    """The shadow is a cylinder: cos(half width) cos(beta) = sqrt(1 - (R / a)^2)."""
    instant = np.array([time_ns])
    sun_m = sun_position_gcrf_m(instant)[0]
    node, past_node, _ = (float(axis[0] @ sun_m) for axis in orbit_axes_gcrf(model, instant))
    cos_beta = math.hypot(node, past_node) / float(np.linalg.norm(sun_m))
    horizon = math.sqrt(1 - (_SHADOW_RADIUS_M / model.radius_m) ** 2)
    return Eclipse(math.atan2(-past_node, -node), math.acos(horizon / max(cos_beta, horizon)))
