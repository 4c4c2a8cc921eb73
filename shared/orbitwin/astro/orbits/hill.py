"""How far a small burn moves a satellite from where it would have been, in a near-circular orbit."""

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.base.arrays import Floats
from orbitwin.base.records import Vector


def shift_rtn_m(dv_rtn_m_s: Vector, elapsed_s: Floats | float, mean_motion_rad_s: float) -> Floats:
    """Return how far an impulse has moved the satellite (Hill's equations). It is zero before the impulse."""
    angle_rad = mean_motion_rad_s * np.maximum(elapsed_s, 0)
    sine = np.sin(angle_rad)
    versine = 1 - np.cos(angle_rad)
    radial_m, along_m, normal_m = np.array(dv_rtn_m_s) / mean_motion_rad_s
    shifts_m = (
        radial_m * sine + 2 * along_m * versine,
        -2 * radial_m * versine + along_m * (4 * sine - 3 * angle_rad),
        normal_m * sine,
    )
    return np.stack(shifts_m, axis=-1)


def shift_gcrf_m(position_m: Floats, velocity_m_s: Floats, shift_m: Floats) -> Floats:
    """Turn rows of `shift_rtn_m` into GCRF. The along-track part follows the flight path and its curve."""
    axes = rtn_axes(position_m, velocity_m_s)
    climb = float(axes[0] @ velocity_m_s / np.linalg.norm(velocity_m_s))
    bent_m = shift_m.copy()
    bent_m[:, 0] += climb * shift_m[:, 1] - shift_m[:, 1] ** 2 / (2 * np.linalg.norm(position_m))
    return bent_m @ axes
