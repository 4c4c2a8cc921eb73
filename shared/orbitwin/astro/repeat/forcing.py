"""What the Sun, the Moon, their tides and the moving pole do to the reference orbit, averaged over a turn.

For a body at distance d in direction b, with k = (3/2) mu / (n d^3), and with N, M and h the directions of
the ascending node, of 90 degrees past it, and of the orbit normal:

    di/dt = k (b.h) (b.N)
    dRAAN/dt = k (b.h) (b.M) / sin i
    du/dt = 2 k ((b.h)^2 - 1/3) - cos i dRAAN/dt

The solid tide adds k2 (R/a)^5 of the first two, and -3/2 of that share of the first term of the third.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, LOVE_NUMBER_K2, MOON_MU_M3_S2, SUN_MU_M3_S2
from orbitwin.astro.forces.bodies import moon_position_gcrf_m, sun_position_gcrf_m
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.tables.sources import cached_by_tables
from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS
from orbitwin.astro.vectors import extent
from orbitwin.base.arrays import Floats, Ints

# Rates are tabulated on a fixed grid, so that a value depends on its instant alone.
_STEP_NS = DAY_NS // 4
_BLOCK_STEPS = 64


class Forcing(NamedTuple):
    inclination_m_day: Floats
    longitude_m_day: Floats
    lateness_m_day: Floats


def forcing(model: TubeModel, time_ns: Ints) -> Forcing:
    steps, into_ns = np.divmod(time_ns, _STEP_NS)
    earliest, latest = extent(steps)
    first, last = earliest // _BLOCK_STEPS, (latest + 1) // _BLOCK_STEPS
    blocks = [_block(model, block) for block in range(first, last + 1)]
    table = blocks[0] if first == last else np.concatenate(blocks, axis=1)
    column = steps - first * _BLOCK_STEPS
    before = table.take(column, axis=1)
    return Forcing(*(before + (table.take(column + 1, axis=1) - before) * (into_ns / _STEP_NS)))


@cached_by_tables(64)
def _block(model: TubeModel, block: int) -> Floats:
    time_ns = (block * _BLOCK_STEPS + np.arange(_BLOCK_STEPS)) * _STEP_NS
    node, past_node, normal = orbit_axes_gcrf(model, time_ns)
    sine, cosine = math.sin(model.inclination_rad), math.cos(model.inclination_rad)
    tide = LOVE_NUMBER_K2 * (EARTH_RADIUS_M / model.radius_m) ** 5
    tilt_rad_s, plane_rad_s, ahead_rad_s = np.zeros((3, _BLOCK_STEPS))
    for mu_m3_s2, position_m in (
        (SUN_MU_M3_S2, sun_position_gcrf_m(time_ns)),
        (MOON_MU_M3_S2, moon_position_gcrf_m(time_ns)),
    ):
        distance_m = np.linalg.norm(position_m, axis=1)
        direction = position_m / distance_m[:, None]
        strength_rad_s = 1.5 * mu_m3_s2 / (model.motion_rad_s * distance_m**3)
        above_plane = np.vecdot(direction, normal)
        tilt_rad_s += (1 + tide) * strength_rad_s * above_plane * np.vecdot(direction, node)
        plane_rad_s += (1 + tide) * strength_rad_s * above_plane * np.vecdot(direction, past_node) / sine
        ahead_rad_s += (1 - 1.5 * tide) * 2 * strength_rad_s * (above_plane**2 - 1 / 3)
    pole_step = rotation(time_ns + _STEP_NS, "TOD", "GCRF") - rotation(time_ns - _STEP_NS, "TOD", "GCRF")
    tilt_rad_s -= np.vecdot(pole_step[:, :, 2], normal) / (sine * 2 * _STEP_NS / SECOND_NS)
    lateness_rad_s = -model.ground_ratio * (ahead_rad_s - cosine * plane_rad_s)
    return np.array([tilt_rad_s, plane_rad_s - lateness_rad_s, lateness_rad_s]) * (model.radius_m * DAY_S)


def orbit_axes_gcrf(model: TubeModel, time_ns: Ints) -> tuple[Floats, Floats, Floats]:
    """Return N, M and h."""
    elapsed_s = (time_ns - model.node_ns) / SECOND_NS
    longitude_rad = model.node_longitude_rad + math.pi - model.earth_rate_rad_s * elapsed_s
    x_axis, y_axis, pole = np.moveaxis(rotation(time_ns, "ITRF", "GCRF"), 2, 0)
    node = np.cos(longitude_rad)[:, None] * x_axis + np.sin(longitude_rad)[:, None] * y_axis
    east = np.cross(pole, node)
    sine, cosine = math.sin(model.inclination_rad), math.cos(model.inclination_rad)
    return node, cosine * east + sine * pole, cosine * pole - sine * east
