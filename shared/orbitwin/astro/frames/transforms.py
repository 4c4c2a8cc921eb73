"""Reference frames, by the IERS Conventions (2010).

Velocities allow for the Earth's spin in ITRF. As is the custom, they leave out the far slower turning of the
pole and the equinox, which is under 0.1 mm/s in low orbit.
"""

import math
from typing import Literal, get_args

import erfa
import numpy as np

from orbitwin.astro.constants import (
    EARTH_EXTRA_TURNS_PER_DAY,
    EARTH_RATE_RAD_S,
    EARTH_TURNS_AT_J2000,
    WGS84_FLATTENING,
    WGS84_RADIUS_M,
)
from orbitwin.astro.frames.earth_orientation import warn_outside_table
from orbitwin.astro.frames.sky import EARTH, EQUINOX, POLE, look_up, sky_at
from orbitwin.astro.time import DAY_NS
from orbitwin.astro.vectors import (
    Matrix,
    Vector,
    add_scaled,
    as_instants,
    as_rows,
    cross,
    extent,
    norm,
    rotate,
    rotate_back,
    row,
    scaled,
    set_row,
)
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.jit import kernel

Frame = Literal["ITRF", "GCRF", "EME2000", "TOD", "TEME"]
FRAMES: tuple[Frame, ...] = get_args(Frame)

_ITRF, _GCRF, _EME2000, _TOD, _TEME = range(len(FRAMES))
_FRAME_BIAS = erfa.bp06(erfa.DJ00, 0.0)[0]
_OTHER_NAMES: dict[str, Frame] = {
    "J2000": "EME2000",
    "J2K": "EME2000",
    "ICRF": "GCRF",
    "GCRS": "GCRF",
    "ITRS": "ITRF",
    "ECEF": "ITRF",
}


def parse_frame(text: str) -> Frame:
    """Return the frame that `text` names, in any case. Every realisation of ITRF counts as ITRF."""
    name = text.strip().upper()
    if name.rstrip("0123456789-_ ") == "ITRF":
        return "ITRF"
    for frame in FRAMES:
        if frame in (name, _OTHER_NAMES.get(name)):
            return frame
    raise InputError(f"frame {text[:40]!r} is not supported. Use one of {', '.join(FRAMES)}")


def transform(
    time_ns: Ints | int, position_m: Floats, velocity_m_s: Floats | None, source: Frame, target: Frame
) -> tuple[Floats, Floats | None]:
    """Return states in another frame. One instant may serve for many states."""
    if source == target:
        return position_m, velocity_m_s
    positions = as_rows(position_m)
    instants = as_instants(time_ns, len(positions))
    velocities = positions[:0] if velocity_m_s is None else as_rows(velocity_m_s, len(positions))
    new_positions = np.empty_like(positions)
    new_velocities = np.empty_like(velocities)
    sky = _sky_for(instants, source, target)
    codes = FRAMES.index(source), FRAMES.index(target)
    _transform(sky, instants, codes, positions, velocities, new_positions, new_velocities)
    shape = np.shape(position_m)
    return new_positions.reshape(shape), None if velocity_m_s is None else new_velocities.reshape(shape)


def rotation(time_ns: Ints | int, source: Frame, target: Frame) -> Floats:
    """Return the matrices that turn a direction's components in `source` into those in `target`."""
    instants = as_instants(time_ns)
    matrices = np.empty((len(instants), 3, 3))
    sky = _sky_for(instants, source, target)
    _rotations(sky, instants, (FRAMES.index(source), FRAMES.index(target)), matrices)
    return matrices.reshape(*np.shape(time_ns), 3, 3)


def rtn_axes(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return matrices whose rows are the radial, transverse and normal unit vectors."""
    positions = as_rows(position_m)
    axes = np.empty((len(positions), 3, 3))
    _rtn_axes(positions, as_rows(velocity_m_s, len(positions)), axes)
    return axes.reshape(*np.shape(position_m), 3)


def geodetic(position_itrf_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Return longitude and latitude in radians, and height in metres, on the WGS 84 ellipsoid."""
    return erfa.ufunc.gc2gde(WGS84_RADIUS_M, WGS84_FLATTENING, position_itrf_m)[:3]  # type: ignore[no-any-return]


def _sky_for(instants: Ints, source: Frame, target: Frame) -> Floats:
    if {source, target} <= {"GCRF", "EME2000"}:
        return sky_at(instants[:0])
    sky = sky_at(instants)
    if instants.size and "ITRF" in (source, target):
        warn_outside_table(*extent(instants))
    return sky


@kernel
def _of_date(sky: Floats, time_ns: int, angle_rad: float) -> Matrix:
    """Tilt GCRF's z axis straight to the pole of date, then turn about it (IERS equation 5.10)."""
    x, y, z = look_up(sky, time_ns, POLE)
    a = 1.0 / (1.0 + z)
    first = (1.0 - a * x * x, -a * x * y, -x)
    second = (-a * x * y, 1.0 - a * y * y, -y)
    cosine = math.cos(angle_rad)
    sine = math.sin(angle_rad)
    turned_first = add_scaled(scaled(first, cosine), second, sine)
    turned_second = add_scaled(scaled(second, cosine), first, -sine)
    return turned_first, turned_second, (x, y, 1.0 - a * (x * x + y * y))


@kernel
def gcrf_to_itrf(sky: Floats, time_ns: int) -> Matrix:
    x, y, excess_rad = look_up(sky, time_ns, EARTH)
    day = time_ns // DAY_NS
    since_noon = (time_ns - day * DAY_NS) / DAY_NS - 0.5
    turns = since_noon + EARTH_TURNS_AT_J2000 + EARTH_EXTRA_TURNS_PER_DAY * (day + since_noon)
    spun = _of_date(sky, time_ns, math.tau * (turns - math.floor(turns)) + excess_rad)
    # Polar motion is under 1e-5 rad, so the second order is exact.
    return (
        rotate_back(spun, (1.0 - 0.5 * x * x, 0.0, x)),
        rotate_back(spun, (x * y, 1.0 - 0.5 * y * y, -y)),
        rotate_back(spun, (-x, y, 1.0 - 0.5 * (x * x + y * y))),
    )


@kernel
def _from_gcrf(sky: Floats, time_ns: int, frame: int) -> Matrix:
    if frame == _ITRF:
        return gcrf_to_itrf(sky, time_ns)
    if frame == _GCRF:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if frame == _EME2000:
        bias = _FRAME_BIAS
        return (
            (bias[0, 0], bias[0, 1], bias[0, 2]),
            (bias[1, 0], bias[1, 1], bias[1, 2]),
            (bias[2, 0], bias[2, 1], bias[2, 2]),
        )
    tod_rad, teme_rad, _ = look_up(sky, time_ns, EQUINOX)
    return _of_date(sky, time_ns, tod_rad if frame == _TOD else teme_rad)


@kernel
def _transform(
    sky: Floats,
    time_ns: Ints,
    frames: tuple[int, int],
    position_m: Floats,
    velocity_m_s: Floats,
    new_position_m: Floats,
    new_velocity_m_s: Floats,
) -> None:
    source_spin_rad_s = EARTH_RATE_RAD_S if frames[0] == _ITRF else 0.0
    target_spin_rad_s = EARTH_RATE_RAD_S if frames[1] == _ITRF else 0.0
    spin_rad_s = source_spin_rad_s - target_spin_rad_s
    for index in range(len(time_ns)):
        source = _from_gcrf(sky, time_ns[index], frames[0])
        target = _from_gcrf(sky, time_ns[index], frames[1])
        position = rotate_back(source, row(position_m, index))
        set_row(new_position_m, index, rotate(target, position))
        if len(velocity_m_s):
            velocity = rotate_back(source, row(velocity_m_s, index))
            if spin_rad_s != 0.0:
                pole = look_up(sky, time_ns[index], POLE)
                velocity = add_scaled(velocity, cross(pole, position), spin_rad_s)
            set_row(new_velocity_m_s, index, rotate(target, velocity))


@kernel
def _rotations(sky: Floats, time_ns: Ints, frames: tuple[int, int], matrices: Floats) -> None:
    for index in range(len(time_ns)):
        source = _from_gcrf(sky, time_ns[index], frames[0])
        target = _from_gcrf(sky, time_ns[index], frames[1])
        for axis in range(3):
            set_row(matrices[index], axis, rotate(source, target[axis]))


@kernel
def rtn_matrix(position: Vector, velocity: Vector) -> Matrix:
    radial = scaled(position, 1.0 / norm(position))
    momentum = cross(position, velocity)
    normal = scaled(momentum, 1.0 / norm(momentum))
    return radial, cross(normal, radial), normal


@kernel
def _rtn_axes(position_m: Floats, velocity_m_s: Floats, axes: Floats) -> None:
    for index in range(len(axes)):
        matrix = rtn_matrix(row(position_m, index), row(velocity_m_s, index))
        for axis in range(3):
            set_row(axes[index], axis, matrix[axis])
