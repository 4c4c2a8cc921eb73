"""The frames that follow an orbit, under the names that CCSDS messages give them."""

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.base.arrays import Floats

LOCAL_FRAMES = ("RTN", "TNW", "NTW", "VNC", "LVLH")
_OTHER_NAMES = {"RSW": "RTN", "QSW": "RTN", "RIC": "RTN", "UVW": "RTN", "VNB": "VNC", "VVLH": "LVLH"}


def local_frame(label: str) -> str | None:
    """Return which of LOCAL_FRAMES a label names, if any."""
    name = label.strip().upper().removesuffix("_ROTATING").removesuffix("_INERTIAL")
    return name if name in LOCAL_FRAMES else _OTHER_NAMES.get(name)


def local_axes(frame: str, position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return matrices whose rows are the frame's axes, from n inertial states.

    LVLH is that of CCSDS: z to the Earth's centre, and y against the orbit normal.
    """
    radial, transverse, normal = rtn_axes(position_m, velocity_m_s).transpose(1, 0, 2)
    tangent = velocity_m_s / np.linalg.norm(velocity_m_s, axis=1, keepdims=True)
    outward = np.cross(tangent, normal)
    axes = {
        "RTN": (radial, transverse, normal),
        "TNW": (tangent, -outward, normal),
        "NTW": (outward, tangent, normal),
        "VNC": (tangent, normal, outward),
        "LVLH": (transverse, -normal, -radial),
    }
    return np.stack(axes[frame], axis=1)
