"""Each force on a spacecraft, as a kernel that other kernels can call. Vectors are tuples in GCRF.

The gravitational ones also take `Lanes`.
"""

import math
from typing import NamedTuple

from orbitwin.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_RADIUS_M,
    EARTH_RATE_RAD_S,
    LOVE_NUMBER_K2,
    MOON_MU_M3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MU_M3_S2,
)
from orbitwin.astro.forces.bodies import visible_fraction
from orbitwin.astro.forces.gravity import field_acceleration
from orbitwin.astro.forces.shape import Shape
from orbitwin.astro.frames.sky import SUN, look_up
from orbitwin.astro.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    rotate,
    rotate_back,
    scaled,
)
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.base.lanes import least

# A degree is left out where (R / r) ** degree is below 1e-8: under 1e-14 of the central attraction.
_NEGLIGIBLE_LOG = math.log(1e8)
# The oceans' semidiurnal tide of degree 2, as one more bulge that stands east of the body which raises it.
# These assumed values take 0.028 from the Love number, and add a lag of 0.024 to it.
_OCEAN_LOVE_NUMBER = 0.037
_OCEAN_COSINE, _OCEAN_SINE = math.cos(math.radians(70)), math.sin(math.radians(70))
_ALBEDO = 0.3  # The Earth gives back the rest as heat, evenly.


class PreparedForces(NamedTuple):
    """What the kernels need over one span, from `Forces.prepare`."""

    sky: Floats
    gravity_terms: Floats
    degree: int
    mu_m3_s2: float
    radius_m: float
    j2: float
    sun: bool
    moon: bool
    tides: bool
    drag_area_m2: float
    srp_area_m2: float
    ocean_tides: bool
    earth_light: bool
    shape: Shape


@kernel
def gravity_acceleration(
    environment: PreparedForces, degree: int, to_itrf: Matrix, position: Vector
) -> Vector:
    """Return the Earth's attraction: the point mass and the field."""
    radius_m = norm(position)
    point_mass = scaled(position, -environment.mu_m3_s2 / (radius_m * radius_m * radius_m))
    if degree < 2:
        return point_mass
    fading = math.log(least(radius_m) / environment.radius_m)
    felt = int(_NEGLIGIBLE_LOG / fading) + 2 if fading * (degree - 1) > _NEGLIGIBLE_LOG else degree
    field = field_acceleration(
        environment.gravity_terms, felt, environment.radius_m, rotate(to_itrf, position)
    )
    return add(point_mass, rotate_back(to_itrf, field))


@kernel
def third_body_acceleration(
    environment: PreparedForces, sun: Vector, moon: Vector, position: Vector
) -> Vector:
    """Return the pull of the Sun and the Moon, and of the tides that they raise, as switched on."""
    total = scaled(position, 0.0)
    for body, mu_m3_s2, pulls in (
        (sun, SUN_MU_M3_S2, environment.sun),
        (moon, MOON_MU_M3_S2, environment.moon),
    ):
        on_earth = _over_cube(mu_m3_s2, body)
        if pulls:
            to_body = add_scaled(body, position, -1.0)
            total = add(total, add_scaled(scaled(to_body, _over_cube(mu_m3_s2, to_body)), body, -on_earth))
        if environment.tides:
            total = _with_bulge(total, position, body, LOVE_NUMBER_K2 * on_earth)
        if environment.ocean_tides:
            x, y, z = body
            ahead = _OCEAN_COSINE * x - _OCEAN_SINE * y, _OCEAN_SINE * x + _OCEAN_COSINE * y, z
            total = _with_bulge(total, position, ahead, _OCEAN_LOVE_NUMBER * on_earth)
    return total


@kernel
def _over_cube(mu_m3_s2: float, offset: Vector) -> float:
    return mu_m3_s2 / (dot(offset, offset) * norm(offset))


@kernel
def _with_bulge(total: Vector, position: Vector, body: Vector, raising: float) -> Vector:
    """Add the gradient of k2 mu R^5 P2(cos angle) / (d^3 r^3). `raising` is k2 mu / d^3."""
    per_radius, per_distance = 1.0 / norm(position), 1.0 / norm(body)
    cosine = dot(position, body) * per_radius * per_distance
    strength = 1.5 * EARTH_RADIUS_M**5 * raising * (per_radius * per_radius) * (per_radius * per_radius)
    total = add_scaled(total, position, strength * (1.0 - 5.0 * cosine * cosine) * per_radius)
    return add_scaled(total, body, strength * 2.0 * cosine * per_distance)


@kernel
def drag_acceleration(
    pole: Vector, position: Vector, velocity: Vector, density_kg_m3: float, drag_m2_kg: float
) -> Vector:
    """Return the drag of air that turns with the Earth about `pole`. `drag_m2_kg` is Cd A / m."""
    through_air = add_scaled(velocity, cross(pole, position), -EARTH_RATE_RAD_S)
    return scaled(through_air, -0.5 * density_kg_m3 * drag_m2_kg * norm(through_air))


@kernel
def srp_acceleration(environment: PreparedForces, time_ns: int, position: Vector, srp_m2_kg: float) -> Vector:
    """Return the push of sunlight on a sphere, with the Earth's conical shadow. `srp_m2_kg` is Cr A / m."""
    sun = look_up(environment.sky, time_ns, SUN)
    return light_pressure(position, sun, srp_m2_kg * visible_fraction(position, sun))


@kernel
def light_pressure(position: Vector, sun: Vector, lit_m2_kg: float) -> Vector:
    from_sun = add_scaled(position, sun, -1.0)
    return scaled(from_sun, lit_m2_kg * SOLAR_PRESSURE_N_M2 * ASTRONOMICAL_UNIT_M**2 / norm(from_sun) ** 3)


@kernel
def earth_light_pressure(position: Vector, sun: Vector, srp_m2_kg: float) -> Vector:
    """Return the upward push of the sunlight that the ground below reflects, and of the Earth's heat."""
    radius_m = norm(position)
    daylight = max(dot(position, sun) / (radius_m * norm(sun)), 0.0)
    share = (_ALBEDO * daylight + (1.0 - _ALBEDO) / 4.0) * (EARTH_RADIUS_M / radius_m) ** 2
    return scaled(position, share * srp_m2_kg * SOLAR_PRESSURE_N_M2 / radius_m)
