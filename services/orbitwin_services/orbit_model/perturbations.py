"""What the gravity field fixes in the analytic model: the constants K1..K15, and first values of the P."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2
from orbitwin.astro.forces.gravity import gravity_field
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.base.arrays import Floats


class Tesseral(NamedTuple):
    """sqrt(C^2 + S^2) and atan2(S, C) of one unnormalised harmonic."""

    size: float
    phase_rad: float


def tesseral(degree: int, order: int) -> Tesseral:
    field = gravity_field()
    cosine, sine = field.cosine[degree, order], field.sine[degree, order]
    scale = math.sqrt(2 * (2 * degree + 1) * math.factorial(degree - order) / math.factorial(degree + order))
    return Tesseral(scale * math.hypot(cosine, sine), math.atan2(sine, cosine))


def secular_rates_rad_s(semi_major_axis_m: float, inclination_rad: float) -> tuple[float, float]:
    """Return P7 and P8 to first order in J2: the rates of the node and of the mean argument of latitude."""
    motion_rad_s = float(mean_motion_rad_s(semi_major_axis_m))
    oblateness = 1.5 * J2 * (EARTH_RADIUS_M / semi_major_axis_m) ** 2
    return (
        -motion_rad_s * oblateness * math.cos(inclination_rad),
        motion_rad_s * (1.0 + oblateness * (3.0 - 4.0 * math.sin(inclination_rad) ** 2)),
    )


def tesseral_phases_rad(greenwich_from_node_rad: float) -> tuple[float, float, float]:
    """Return P10, P11 and P12, given the sidereal angle minus the node's right ascension at the epoch."""
    return (
        2.0 * greenwich_from_node_rad + tesseral(2, 2).phase_rad,
        greenwich_from_node_rad + tesseral(4, 1).phase_rad,
        greenwich_from_node_rad + tesseral(3, 1).phase_rad,
    )


def model_constants(semi_major_axis_m: float, inclination_rad: float) -> Floats:
    """Return K1..K15 for a mean orbit.

    s = sin i, c = cos i, q = Re / a, g = J2 q^2, and f = n / (wE - P7) counts revolutions in a nodal day.
    """
    s, c = math.sin(inclination_rad), math.cos(inclination_rad)
    q = EARTH_RADIUS_M / semi_major_axis_m
    g = J2 * q**2
    node_rate_rad_s, _ = secular_rates_rad_s(semi_major_axis_m, inclination_rad)
    f = mean_motion_rad_s(semi_major_axis_m) / (EARTH_RATE_RAD_S - node_rate_rad_s)
    t22 = 3 / 2 * f * q**2 * tesseral(2, 2).size
    t41 = 15 / 4 * f * q**4 * tesseral(4, 1).size
    t31 = 3 / 2 * f * q**3 * tesseral(3, 1).size
    return np.array(
        [
            3 / 2 * g * semi_major_axis_m * s**2,
            7 / 8 * g * s**2,
            3 / 8 * g * (4 - 5 * s**2),
            3 / 8 * g * (4 - 7 * s**2),
            3 / 4 * g * s * c,
            3 / 4 * g * c,
            3 / 8 * g * (3 - 5 * c**2),
            t22 * s,
            t22 * (3 - 4 * c**2),
            t22 * c,
            -t41 * c * (1 - 7 / 4 * s**2),
            -t41 * c / s * (1 + 29 / 4 * s**2 - 49 / 2 * s**2 * c**2),
            t41 / s * (1 - s**2 / 4 - 7 * s**2 * c**2),
            -t31 * c * (1 - 15 / 4 * s**2),
            t31 * (-1 + 5 / 4 * s**2),
        ]
    )
