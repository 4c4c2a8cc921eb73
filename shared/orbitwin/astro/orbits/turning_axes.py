"""Axes that turn steadily about z: the Earth's, near enough to check a file by."""

import numpy as np

from orbitwin.base.arrays import Floats


def spin_velocity_m_s(position_m: Floats, spin_rad_s: float) -> Floats:
    """Return w x r, which an inertial velocity has more than one seen from the turning axes."""
    return np.asarray(position_m[:, [1, 0, 2]] * [-spin_rad_s, spin_rad_s, 0.0])


def turned_about_z(vectors: Floats, angle_rad: Floats) -> Floats:
    x, y, z = vectors.T
    cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y, z])
