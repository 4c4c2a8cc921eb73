"""A navigation satellite's antenna, how it is turned, and what relativity does to its signal."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, SPEED_OF_LIGHT_M_S
from orbitwin.base.arrays import Floats

PATTERN_NADIR_DEG = np.arange(21.0)


@dataclass(frozen=True)
class Antenna:
    """By band: the offset from the centre of mass in body axes, then the pattern at `PATTERN_NADIR_DEG`."""

    satellite: int
    from_ns: int
    until_ns: int
    calibration_m: Mapping[int, Floats]


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ni,ni->n", a, b))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def yaw_steered_axes(position_m: Floats, sun_m: Floats) -> Floats:
    """Return rows x, y, z of the IGS's nominal attitude: z to the Earth, and x on the side of the Sun."""
    z = -unit(position_m)
    y = unit(np.cross(z, sun_m - position_m))
    return np.stack([np.cross(y, z), y, z], axis=1)


def relativistic_clock_m(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """The periodic part of a clock's offset, which products leave out. r.v is the same in ITRF and GCRF."""
    return -2 * dot(position_m, velocity_m_s) / SPEED_OF_LIGHT_M_S


def shapiro_delay_m(sender_m: Floats, receiver_m: Floats, range_m: Floats) -> Floats:
    radii_m = np.linalg.norm(sender_m, axis=1) + np.linalg.norm(receiver_m, axis=1)
    ratio = (radii_m + range_m) / np.maximum(radii_m - range_m, 1.0)
    return np.asarray(2 * EARTH_MU_M3_S2 / SPEED_OF_LIGHT_M_S**2 * np.log(ratio))


def wind_up_cycles(ray: Floats, sender_axes: Floats, receiver_axes: Floats) -> Floats:
    """The phase that circular polarisation gains from the antennas' turn about the ray, within half a cycle.

    `ray` points from the sender to the receiver. Each antenna looks along its own z.
    """
    dipoles = []
    for axes, way in ((sender_axes, -1.0), (receiver_axes, 1.0)):
        x, y = axes[:, 0], axes[:, 1]
        dipoles.append(x - ray * dot(ray, x)[:, None] + way * np.cross(ray, y))
    sent, received = dipoles
    return np.asarray(np.arctan2(dot(ray, np.cross(sent, received)), dot(sent, received)) / (2 * np.pi))
