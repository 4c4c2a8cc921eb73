"""Quaternions as tuples, for kernels. The conventions are those of `orbitwin.astro.attitude.quaternions`."""

import math

from orbitwin.astro.vectors import Vector
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel

Quaternion = tuple[float, float, float, float]


@kernel
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] + a[1] * b[3] + a[2] * b[0] - a[0] * b[2],
        a[3] * b[2] + a[2] * b[3] + a[0] * b[1] - a[1] * b[0],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


@kernel
def turn_between(a: Quaternion, b: Quaternion) -> Vector:
    """Return the small rotation from a to b, as twice the vector part."""
    x, y, z, w = compose((-a[0], -a[1], -a[2], a[3]), b)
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
    x, y, z, _ = compose(compose((-a[0], -a[1], -a[2], a[3]), (vector[0], vector[1], vector[2], 0.0)), a)
    return x, y, z


@kernel
def quaternion_row(array: Floats, index: int) -> Quaternion:
    return array[index, 0], array[index, 1], array[index, 2], array[index, 3]


@kernel
def set_quaternion_row(array: Floats, index: int, a: Quaternion) -> None:
    array[index, 0], array[index, 1], array[index, 2], array[index, 3] = a


@kernel
def from_paddle(axis: Vector, angle_rad: float) -> Vector:
    """Return the body components of a vector that is fixed in the paddle, which turns about y."""
    sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
    return cosine * axis[0] + sine * axis[2], axis[1], cosine * axis[2] - sine * axis[0]


@kernel
def sun_incidence(sun_body: Vector, angle_rad: float) -> float:
    """Return the cosine of the Sun's angle from the cells' normal, or 0 if it is behind them."""
    return max(-sun_body[0] * math.sin(angle_rad) - sun_body[2] * math.cos(angle_rad), 0.0)
