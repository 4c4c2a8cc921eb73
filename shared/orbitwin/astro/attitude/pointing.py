"""The Earth-pointing frame, and the smooth hand-over from one attitude history to another."""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints

# The fifth-order smooth step moves this much faster at its middle than a straight line would.
_PEAK_SLOPE = 15.0 / 8.0


def orbit_frame(
    time_ns: Ints, position_m: Floats, velocity_m_s: Floats, yaw_steering: bool = False
) -> Floats:
    """Return quaternions from GCRF to the frame with z to the Earth's centre and y against the orbit normal.

    Yaw steering turns the frame about z until y is square to the velocity over the rotating Earth.
    """
    if yaw_steering:
        pole = rotation(int(time_ns[0]), "TOD", "GCRF")[:, 2]
        velocity_m_s = velocity_m_s - np.cross(EARTH_RATE_RAD_S * pole, position_m)
    z_axis = -position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    y_axis = np.cross(velocity_m_s, position_m)
    y_axis /= np.linalg.norm(y_axis, axis=1, keepdims=True)
    axes = np.stack([np.cross(y_axis, z_axis), y_axis, z_axis], axis=1)
    return quaternions.continuous(quaternions.from_axes(axes))


def interpolated(
    row_ns: Ints, quaternion: Floats, rate_rad_s: Floats, time_ns: Ints
) -> tuple[Floats, Floats]:
    """Return a smooth history's quaternions and body rates at instants inside it, by Hermite's cubic."""
    if np.array_equal(row_ns, time_ns):
        return quaternion, rate_rad_s
    before = np.searchsorted(row_ns, time_ns, side="right") - 1
    after = np.minimum(before + 1, len(row_ns) - 1)
    step_ns = np.maximum(row_ns[after] - row_ns[before], 1)[:, None]
    part = (time_ns - row_ns[before])[:, None] / step_ns
    slope = 0.5 * quaternions.product(quaternion, np.pad(rate_rad_s, ((0, 0), (0, 1))))
    bow = part * (1.0 - part) * (step_ns / SECOND_NS) * ((1.0 - part) * slope[before] - part * slope[after])
    between = (
        quaternion[before] + part**2 * (3.0 - 2.0 * part) * (quaternion[after] - quaternion[before]) + bow
    )
    between /= np.linalg.norm(between, axis=1, keepdims=True)
    return between, rate_rad_s[before] + part * (rate_rad_s[after] - rate_rad_s[before])


class Blend(NamedTuple):
    """A rotation that is added to an attitude history, and fades with no step in rate or acceleration."""

    start_ns: int
    end_ns: int
    offset_rad: tuple[float, float, float]

    @classmethod
    def between(
        cls, old: Floats, new: Floats, time_ns: int, shortest_s: float, max_rate_rad_s: float
    ) -> "Blend":
        """Return the blend under which a history that is at `new` at this instant starts from `old`."""
        x, y, z = quaternions.to_rotation_vector(quaternions.relative(new, old)).tolist()
        duration_s = max(shortest_s, _PEAK_SLOPE * float(np.linalg.norm([x, y, z])) / max_rate_rad_s)
        return cls(time_ns, time_ns + round(duration_s * SECOND_NS), (x, y, z))

    def apply(self, time_ns: Ints, quaternion: Floats, rate_rad_s: Floats) -> tuple[Floats, Floats]:
        """Return the blended quaternions and body rates, which have the whole offset until the start."""
        duration_ns = self.end_ns - self.start_ns
        left = np.clip((self.end_ns - time_ns) / duration_ns, 0.0, 1.0)[:, None]
        weight = left**3 * (10.0 - 15.0 * left + 6.0 * left**2)
        weight_rate = -30.0 * (left * (1.0 - left)) ** 2 * SECOND_NS / duration_ns
        offset_rad = np.array(self.offset_rad)
        turn = quaternions.from_rotation_vector(weight * offset_rad)
        blended_rate_rad_s = quaternions.express(turn, rate_rad_s) + weight_rate * offset_rad
        return quaternions.product(quaternion, turn), blended_rate_rad_s
