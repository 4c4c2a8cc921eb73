"""The geometry of the solar paddle, for kernels."""

import math

from orbitwin.astro.vectors import Vector
from orbitwin.base.jit import kernel


@kernel
def from_paddle(axis: Vector, angle_rad: float) -> Vector:
    """Return the body components of a vector that is fixed in the paddle, which turns about y."""
    sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
    return cosine * axis[0] + sine * axis[2], axis[1], cosine * axis[2] - sine * axis[0]


@kernel
def sun_incidence(sun_body: Vector, angle_rad: float) -> float:
    """Return the cosine of the Sun's angle from the cells' normal, or 0 if it is behind them."""
    return max(-sun_body[0] * math.sin(angle_rad) - sun_body[2] * math.cos(angle_rad), 0.0)
