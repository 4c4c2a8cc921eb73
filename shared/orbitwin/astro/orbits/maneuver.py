"""A manoeuvre as operators plan it: a delta-v in some frame, over some time."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import parse_frame, rotation, rtn_axes
from orbitwin.base.arrays import Floats
from orbitwin.base.records import Vector


@dataclass(frozen=True)
class Maneuver:
    """`frame` is RTN, TNW or a reference frame. A duration of zero is an impulse. Mass lost is negative."""

    ignition_ns: int
    duration_s: float
    delta_mass_kg: float
    frame: str
    delta_v_m_s: tuple[float, float, float]
    comment: str = ""

    def delta_v_rtn_m_s(self, position_gcrf_m: Floats, velocity_gcrf_m_s: Floats) -> Floats:
        """Return the radial, along-track and normal parts, given the state at ignition."""
        delta_v_m_s = np.array(self.delta_v_m_s)
        if self.frame == "RTN":
            return delta_v_m_s
        to_rtn = rtn_axes(position_gcrf_m, velocity_gcrf_m_s).reshape(3, 3)
        if self.frame == "TNW":
            tangent = velocity_gcrf_m_s / np.linalg.norm(velocity_gcrf_m_s)
            to_gcrf = np.column_stack([tangent, np.cross(to_rtn[2], tangent), to_rtn[2]])
        else:
            to_gcrf = rotation(self.ignition_ns, parse_frame(self.frame), "GCRF").reshape(3, 3)
        return np.asarray(to_rtn @ to_gcrf @ delta_v_m_s)


def slew_time_s(dv_rtn_m_s: Vector, slew_180_s: float) -> float:
    """The thrusters push along-track in the normal attitude. Any other direction takes a turn."""
    radial, along_track, normal = dv_rtn_m_s
    return slew_180_s * math.atan2(math.hypot(radial, normal), along_track) / math.pi
