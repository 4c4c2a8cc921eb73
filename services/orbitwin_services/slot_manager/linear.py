"""What a small burn does to a near-circular orbit: to the position, and to the errors from the reference."""

import math

import numpy as np

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.records import Record, Vector
from orbitwin.messages.burns import Burn
from orbitwin.messages.control import ElementErrors
from orbitwin_services.slot_manager.track import UniformOrbit

WESTWARD_DRIFT_PER_S = 1.5 * EARTH_RATE_RAD_S
"""The node's drift in m/s for each metre by which the orbit is high."""


class Impulse(Record):
    time_ns: int
    dv_rtn_m_s: Vector

    @classmethod
    def of(cls, burn: Burn) -> "Impulse":
        return cls(time_ns=burn.time_ns, dv_rtn_m_s=burn.dv_rtn_m_s)

    @classmethod
    def along(cls, time_ns: int, along_m_s: float) -> "Impulse":
        return cls(time_ns=time_ns, dv_rtn_m_s=(0.0, along_m_s, 0.0))

    def firing_ns(self, acceleration_m_s2: float) -> int:
        return max(2, round(math.hypot(*self.dv_rtn_m_s) / acceleration_m_s2 * SECOND_NS))


class TubeState(Record):
    """In-plane errors from the reference orbit, scaled to metres. Longitude is positive east."""

    time_ns: int
    axis_m: float = 0.0
    longitude_m: float = 0.0
    eccentricity_x_m: float = 0.0
    eccentricity_y_m: float = 0.0
    decay_m_s: float = 0.0

    @classmethod
    def newest(cls, errors: ElementErrors) -> "TubeState":
        return cls(
            time_ns=int(errors.time_ns[-1]),
            axis_m=errors.semi_major_axis_m[-1],
            longitude_m=errors.longitude_m[-1],
            eccentricity_x_m=errors.eccentricity_x_m[-1],
            eccentricity_y_m=errors.eccentricity_y_m[-1],
            decay_m_s=np.nan_to_num(errors.decay_m_day[-1]) * SECOND_NS / DAY_NS,
        )

    def coast(self, time_ns: int) -> "TubeState":
        elapsed_s = (time_ns - self.time_ns) / SECOND_NS
        axis_m = self.axis_m + self.decay_m_s * elapsed_s
        longitude_m = self.longitude_m - WESTWARD_DRIFT_PER_S * elapsed_s * (self.axis_m + axis_m) / 2
        return self.model_copy(update={"time_ns": time_ns, "axis_m": axis_m, "longitude_m": longitude_m})

    def after(self, burn: Impulse, track: UniformOrbit) -> "TubeState":
        """Apply Gauss's equations for the burn's along-track part."""
        before = self.coast(burn.time_ns)
        rise_m = 2 * burn.dv_rtn_m_s[1] / track.mean_motion_rad_s
        latitude_rad = float(track.latitude_argument_rad(np.array(burn.time_ns)))
        changed = {
            "axis_m": before.axis_m + rise_m,
            "eccentricity_x_m": before.eccentricity_x_m + rise_m * math.cos(latitude_rad),
            "eccentricity_y_m": before.eccentricity_y_m + rise_m * math.sin(latitude_rad),
        }
        return before.model_copy(update=changed)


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
