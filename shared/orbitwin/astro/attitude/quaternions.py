"""Unit quaternions, scalar last, as arrays of shape (4,) or (n, 4), and for kernels as tuples.

The quaternion "from A to B" has the components of scipy's `Rotation` that turns A's axes into B's.
The formulas are written out because scipy's would add seconds to a run at 10 Hz.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from orbitwin.astro.vectors import Vector
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel

Quaternion = tuple[float, float, float, float]


def _hamilton_product(a: Sequence[Any], b: Sequence[Any]) -> tuple[Any, Any, Any, Any]:
    """Each of the four components may be a number or an array."""
    x, y, z, w = a
    i, j, k, s = b
    return (
        w * i + x * s + y * k - z * j,
        w * j + y * s + z * i - x * k,
        w * k + z * s + x * j - y * i,
        w * s - x * i - y * j - z * k,
    )


def product(a_to_b: Floats, b_to_c: Floats) -> Floats:
    """Return the quaternion from A to C."""
    return np.stack(_hamilton_product(tuple(a_to_b.T), tuple(b_to_c.T)), axis=-1)


def conjugate(quaternion: Floats) -> Floats:
    return np.asarray(quaternion * np.array([-1.0, -1.0, -1.0, 1.0]))


def relative(a_to_b: Floats, a_to_c: Floats) -> Floats:
    """Return the quaternion from B to C, the short way round."""
    b_to_c = product(conjugate(a_to_b), a_to_c)
    return np.where(b_to_c[..., 3:] < 0.0, -b_to_c, b_to_c)


def express(a_to_b: Floats, vector_a: Floats) -> Floats:
    """Return the components in B of a vector given in A."""
    twice = 2.0 * np.cross(vector_a, a_to_b[..., :3])
    return vector_a + a_to_b[..., 3:] * twice + np.cross(twice, a_to_b[..., :3])


def from_axes(axes: Floats) -> Floats:
    """Return the quaternions to the frames whose x, y and z axes are the rows of each of n matrices.

    Shepperd's method: each row below is 4 q_i q, and the one with the largest q_i is the most exact.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = axes.transpose(1, 2, 0)
    outer = np.array(
        [
            [1.0 + xx - yy - zz, xy + yx, xz + zx, yz - zy],
            [xy + yx, 1.0 - xx + yy - zz, yz + zy, zx - xz],
            [xz + zx, yz + zy, 1.0 - xx - yy + zz, xy - yx],
            [yz - zy, zx - xz, xy - yx, 1.0 + xx + yy + zz],
        ]
    )
    quaternion: Floats = outer[np.argmax(np.diagonal(outer), axis=1), :, np.arange(len(axes))]
    return np.asarray(quaternion / np.linalg.norm(quaternion, axis=1, keepdims=True))


def from_rotation_vector(vector_rad: Floats) -> Floats:
    half_rad = 0.5 * np.linalg.norm(vector_rad, axis=-1, keepdims=True)
    return np.concatenate([0.5 * vector_rad * np.sinc(half_rad / np.pi), np.cos(half_rad)], axis=-1)


def to_rotation_vector(quaternion: Floats) -> Floats:
    half_rad = np.arctan2(np.linalg.norm(quaternion[..., :3], axis=-1, keepdims=True), quaternion[..., 3:])
    return np.asarray(2.0 * quaternion[..., :3] / np.sinc(half_rad / np.pi))


def euler_213_rad(quaternion: Floats) -> Floats:
    """Return roll, pitch and yaw, where pitch is applied first, then roll, then yaw."""
    x, y, z, w = quaternion.T
    roll = np.arcsin(np.clip(2.0 * (x * w - y * z), -1.0, 1.0))
    pitch = np.arctan2(2.0 * (x * z + y * w), 1.0 - 2.0 * (x * x + y * y))
    yaw = np.arctan2(2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z))
    return np.stack([roll, pitch, yaw], axis=-1)


def continuous(history: Floats, previous: Floats | None = None) -> Floats:
    """Choose signs so that each row is near the one before it, and the first is near `previous`."""
    before = np.vstack([history[:1] if previous is None else previous, history[:-1]])
    flips = np.einsum("ij,ij->i", history, before) < 0.0
    return history * np.cumprod(np.where(flips, -1.0, 1.0))[:, None]


compose: Callable[[Quaternion, Quaternion], Quaternion] = kernel(_hamilton_product)
"""`product`, for kernels."""


@kernel
def _inverse(a: Quaternion) -> Quaternion:
    return -a[0], -a[1], -a[2], a[3]


@kernel
def turn_between(a: Quaternion, b: Quaternion) -> Vector:
    """Return the small rotation from a to b, as twice the vector part."""
    x, y, z, w = compose(_inverse(a), b)
    twice = math.copysign(2.0, w)
    return twice * x, twice * y, twice * z


@kernel
def turned(a: Quaternion, turn: Vector) -> Quaternion:
    """Undo `turn_between`, and restore unit length."""
    i, j, k = 0.5 * turn[0], 0.5 * turn[1], 0.5 * turn[2]
    x, y, z, w = compose(a, (i, j, k, math.sqrt(max(1.0 - i * i - j * j - k * k, 0.0))))
    scale = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    return x * scale, y * scale, z * scale, w * scale


@kernel
def in_body(a: Quaternion, vector: Vector) -> Vector:
    """`express` for one vector, as a* v a. The two round differently, and recordings replay to the bit."""
    x, y, z, _ = compose(compose(_inverse(a), (vector[0], vector[1], vector[2], 0.0)), a)
    return x, y, z


@kernel
def quaternion_row(array: Floats, index: int) -> Quaternion:
    return array[index, 0], array[index, 1], array[index, 2], array[index, 3]


@kernel
def set_quaternion_row(array: Floats, index: int, a: Quaternion) -> None:
    array[index, 0], array[index, 1], array[index, 2], array[index, 3] = a
