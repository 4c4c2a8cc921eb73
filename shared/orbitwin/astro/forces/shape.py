"""A box with a solar wing, as air and light meet it.

Each flat surface of area A and normal n, met by a stream from the direction u with c = n . u, is pushed by

    -A |c| ((1 - specular) u + (2 specular |c| + diffuse) sign(c) n).

No surface shades another. The areas are scaled so that, over a revolution in the usual attitude, the mean
force along the stream is that on a sphere. So Cd A / m and Cr A / m keep their meaning.
"""

import functools
import math
from typing import NamedTuple

from orbitwin.astro.frames.transforms import rtn_matrix
from orbitwin.astro.vectors import Matrix, Vector, add_scaled, cross, dot, norm, rotate_back, scaled
from orbitwin.base.jit import kernel

_ANGLES = 72
_NEARLY_IN_LINE = 0.1


class Finish(NamedTuple):
    """How a surface gives back what strikes it."""

    specular: float
    diffuse: float
    grazing: float
    """The |c| that is left edge-on, since the air's own heat carries it onto the surface."""


TO_AIR = Finish(specular=0.0, diffuse=0.08, grazing=0.065)
TO_LIGHT = Finish(specular=0.25, diffuse=0.15, grazing=0.0)


class Shape(NamedTuple):
    """Areas in any one unit. With none, it is a sphere.

    The body's axes are along-track, normal and radial or, if `inertial`, x, z and y of GCRF. The wing turns
    about the second to face the Sun, and leans toward it by `wing_cant_rad`.
    """

    faces: Vector = (0.0, 0.0, 0.0)
    wing: float = 0.0
    wing_cant_rad: float = 0.0
    inertial: bool = False
    drag_scale: float = 0.0
    light_scale: float = 0.0


SPHERE = Shape()


class Pose(NamedTuple):
    """The body's axes as rows, and the normal of the wing, in GCRF."""

    axes: Matrix
    wing: Vector


@functools.cache
def box_and_wing(faces: Vector, wing: float, wing_cant_rad: float = 0.0, inertial: bool = False) -> Shape:
    shape = Shape(faces, wing, wing_cant_rad, inertial)
    axes = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    to_air = to_light = 0.0
    for step in range(_ANGLES):
        angle_rad, level = math.tau * (step + 0.5) / _ANGLES, math.cos(wing_cant_rad)
        sun = level * math.cos(angle_rad), math.sin(wing_cant_rad), level * math.sin(angle_rad)
        pose = Pose(axes, sun)
        to_air += dot(exposure(shape, pose, axes[0], TO_AIR), axes[0])
        to_light += dot(exposure(shape, pose, sun, TO_LIGHT), sun)
    return shape._replace(drag_scale=_ANGLES / to_air, light_scale=_ANGLES / to_light)


@kernel
def pose_at(
    shape: Shape, position: Vector, velocity: Vector, sun: Vector, thrust_rtn: Vector, turned: float
) -> Pose:
    """`turned` is the share that is done of the slew which puts the first axis along `thrust_rtn`."""
    local = rtn_matrix(position, velocity)
    first, second, third = local[1], local[2], local[0]
    if shape.inertial:
        first, second, third = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, 1.0, 0.0)
    if turned > 0.0 and norm(thrust_rtn) > 0.0:
        aim = scaled(rotate_back(local, thrust_rtn), 1.0 / norm(thrust_rtn))
        pivot = cross(first, aim)
        angle_rad = turned * math.atan2(norm(pivot), dot(first, aim))
        pivot = scaled(pivot, 1.0 / norm(pivot)) if norm(pivot) > _NEARLY_IN_LINE else third
        first, second = _turned(first, pivot, angle_rad), _turned(second, pivot, angle_rad)
        third = _turned(third, pivot, angle_rad)
    across = add_scaled(sun, second, -dot(sun, second))
    lean = math.copysign(math.sin(shape.wing_cant_rad), dot(sun, second))
    wing = add_scaled(scaled(across, math.cos(shape.wing_cant_rad) / max(norm(across), 1.0)), second, lean)
    return Pose((first, second, third), wing)


@kernel
def _turned(vector: Vector, pivot: Vector, angle_rad: float) -> Vector:
    cosine = math.cos(angle_rad)
    swung = add_scaled(scaled(vector, cosine), cross(pivot, vector), math.sin(angle_rad))
    return add_scaled(swung, pivot, dot(pivot, vector) * (1.0 - cosine))


@kernel
def exposure(shape: Shape, pose: Pose, stream: Vector, finish: Finish) -> Vector:
    """Return the force on the shape per unit of pressure, for a stream along the unit vector `stream`."""
    total = _on_surface((0.0, 0.0, 0.0), shape.wing, pose.wing, stream, finish)
    for axis in range(3):
        total = _on_surface(total, shape.faces[axis], pose.axes[axis], stream, finish)
    return total


@kernel
def _on_surface(total: Vector, area: float, normal: Vector, stream: Vector, finish: Finish) -> Vector:
    cosine = dot(normal, stream)
    total = add_scaled(
        total, stream, area * math.sqrt(cosine**2 + finish.grazing**2) * (1.0 - finish.specular)
    )
    return add_scaled(total, normal, area * cosine * (2.0 * finish.specular * abs(cosine) + finish.diffuse))


@kernel
def on_shape(shape: Shape, pose: Pose, on_sphere: Vector, finish: Finish, scale: float) -> Vector:
    """Return what becomes of a force on a sphere."""
    size = norm(on_sphere)
    if size == 0.0:
        return on_sphere
    return scaled(exposure(shape, pose, scaled(on_sphere, 1.0 / size), finish), size * scale)
