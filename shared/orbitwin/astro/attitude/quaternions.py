"""Unit quaternions, scalar last, as arrays of shape (4,) or (n, 4).

The quaternion "from A to B" has the components of scipy's `Rotation` that turns A's axes into B's.
The formulas are written out because scipy's would add seconds to a run at 10 Hz.
"""

import numpy as np

from orbitwin.base.arrays import Floats


def product(a_to_b: Floats, b_to_c: Floats) -> Floats:
    """Return the quaternion from A to C."""
    x, y, z, w = a_to_b.T
    i, j, k, s = b_to_c.T
    parts = (
        w * i + x * s + y * k - z * j,
        w * j + y * s + z * i - x * k,
        w * k + z * s + x * j - y * i,
        w * s - x * i - y * j - z * k,
    )
    return np.stack(parts, axis=-1)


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
