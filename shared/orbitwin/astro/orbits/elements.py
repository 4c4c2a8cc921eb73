"""Osculating elements of closed orbits, to and from position and velocity in any inertial frame.

Every function takes one state or an array of them. Angles come back in [0, 2 pi). An equatorial orbit
has its node on the x axis.
"""

from typing import Any, NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.base.arrays import Floats

Numbers = Any  # A float, or an array of floats: results have the shape of the arguments.
_KEPLER_TOLERANCE_RAD = 1e-14
_KEPLER_ITERATIONS = 50


class Keplerian(NamedTuple):
    semi_major_axis_m: Numbers
    eccentricity: Numbers
    inclination_rad: Numbers
    raan_rad: Numbers
    argument_of_perigee_rad: Numbers
    mean_anomaly_rad: Numbers


class NearCircular(NamedTuple):
    """Elements that stay defined at zero eccentricity. The eccentricity vector's x is toward the node."""

    semi_major_axis_m: Numbers
    eccentricity_x: Numbers
    eccentricity_y: Numbers
    inclination_rad: Numbers
    raan_rad: Numbers
    mean_argument_of_latitude_rad: Numbers


def wrap_angle(angle_rad: Numbers) -> Numbers:
    """Return the same direction in [-pi, pi)."""
    return _one_turn(angle_rad + np.pi) - np.pi


def mean_motion_rad_s(semi_major_axis_m: Numbers) -> Numbers:
    return np.sqrt(EARTH_MU_M3_S2 / semi_major_axis_m) / semi_major_axis_m


def mean_from_true_anomaly(true_anomaly_rad: Numbers, eccentricity: Numbers) -> Numbers:
    sine = np.sqrt(1.0 - eccentricity**2) * np.sin(true_anomaly_rad)
    eccentric_rad = np.arctan2(sine, eccentricity + np.cos(true_anomaly_rad))
    return _one_turn(eccentric_rad - eccentricity * np.sin(eccentric_rad))


def true_from_mean_anomaly(mean_anomaly_rad: Numbers, eccentricity: Numbers) -> Numbers:
    """Solve Kepler's equation by Newton's method, from Danby's starting value."""
    mean_rad = wrap_angle(mean_anomaly_rad)
    eccentric_rad = mean_rad + 0.85 * eccentricity * np.sign(mean_rad)
    for _ in range(_KEPLER_ITERATIONS):
        residual_rad = eccentric_rad - eccentricity * np.sin(eccentric_rad) - mean_rad
        unsettled = np.abs(residual_rad) > _KEPLER_TOLERANCE_RAD
        if not np.any(unsettled):
            break
        slope = 1.0 - eccentricity * np.cos(eccentric_rad)
        eccentric_rad = eccentric_rad - unsettled * residual_rad / slope
    sine = np.sqrt(1.0 - eccentricity**2) * np.sin(eccentric_rad)
    return _one_turn(np.arctan2(sine, np.cos(eccentric_rad) - eccentricity))


def argument_of_latitude_rad(position_m: Floats, velocity_m_s: Floats) -> Numbers:
    """Return the true angle from the ascending node."""
    return _angle_from_node(position_m, *_plane(position_m, velocity_m_s))


def keplerian_from_state(position_m: Floats, velocity_m_s: Floats) -> Keplerian:
    inclination_rad, raan_rad = _plane(position_m, velocity_m_s)
    radius_m = np.sqrt(_dot(position_m, position_m))
    speed_squared = _dot(velocity_m_s, velocity_m_s)
    radial_m_s = _dot(position_m, velocity_m_s) / radius_m
    momentum = radius_m * np.sqrt(speed_squared - radial_m_s**2)
    e_cos_anomaly = momentum**2 / (EARTH_MU_M3_S2 * radius_m) - 1.0
    e_sin_anomaly = momentum * radial_m_s / EARTH_MU_M3_S2
    eccentricity = np.hypot(e_cos_anomaly, e_sin_anomaly)
    true_anomaly_rad = np.arctan2(e_sin_anomaly, e_cos_anomaly)
    return Keplerian(
        1.0 / (2.0 / radius_m - speed_squared / EARTH_MU_M3_S2),
        eccentricity,
        inclination_rad,
        raan_rad,
        _one_turn(_angle_from_node(position_m, inclination_rad, raan_rad) - true_anomaly_rad),
        mean_from_true_anomaly(true_anomaly_rad, eccentricity),
    )


def state_from_keplerian(elements: Keplerian) -> tuple[Floats, Floats]:
    axis_m, eccentricity, inclination_rad, raan_rad, perigee_rad, mean_rad = np.broadcast_arrays(*elements)
    true_anomaly_rad = true_from_mean_anomaly(mean_rad, eccentricity)
    semi_latus_rectum_m = axis_m * (1.0 - eccentricity**2)
    radius_m = semi_latus_rectum_m / (1.0 + eccentricity * np.cos(true_anomaly_rad))
    speed_m_s = np.sqrt(EARTH_MU_M3_S2 / semi_latus_rectum_m)
    cosine = np.cos(perigee_rad + true_anomaly_rad)
    sine = np.sin(perigee_rad + true_anomaly_rad)
    toward_node_m_s = -speed_m_s * (sine + eccentricity * np.sin(perigee_rad))
    past_node_m_s = speed_m_s * (cosine + eccentricity * np.cos(perigee_rad))
    return (
        _from_plane(radius_m * cosine, radius_m * sine, inclination_rad, raan_rad),
        _from_plane(toward_node_m_s, past_node_m_s, inclination_rad, raan_rad),
    )


def near_circular_from_state(position_m: Floats, velocity_m_s: Floats) -> NearCircular:
    elements = keplerian_from_state(position_m, velocity_m_s)
    return NearCircular(
        elements.semi_major_axis_m,
        elements.eccentricity * np.cos(elements.argument_of_perigee_rad),
        elements.eccentricity * np.sin(elements.argument_of_perigee_rad),
        elements.inclination_rad,
        elements.raan_rad,
        _one_turn(elements.argument_of_perigee_rad + elements.mean_anomaly_rad),
    )


def state_from_near_circular(elements: NearCircular) -> tuple[Floats, Floats]:
    perigee_rad = np.arctan2(elements.eccentricity_y, elements.eccentricity_x)
    return state_from_keplerian(
        Keplerian(
            elements.semi_major_axis_m,
            np.hypot(elements.eccentricity_x, elements.eccentricity_y),
            elements.inclination_rad,
            elements.raan_rad,
            perigee_rad,
            elements.mean_argument_of_latitude_rad - perigee_rad,
        )
    )


def _one_turn(angle_rad: Numbers) -> Numbers:
    # Twice, because a tiny negative angle rounds up to a whole turn.
    return angle_rad % (2.0 * np.pi) % (2.0 * np.pi)


def _dot(a: Floats, b: Floats) -> Numbers:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def _plane(position_m: Floats, velocity_m_s: Floats) -> tuple[Numbers, Numbers]:
    """Return the inclination and the right ascension of the ascending node."""
    x, y, z = np.moveaxis(np.cross(position_m, velocity_m_s), -1, 0)
    return np.arctan2(np.hypot(x, y), z), _one_turn(np.arctan2(x, 0.0 - y))


def _angle_from_node(position_m: Floats, inclination_rad: Numbers, raan_rad: Numbers) -> Numbers:
    x, y, z = np.moveaxis(position_m, -1, 0)
    toward_node_m = x * np.cos(raan_rad) + y * np.sin(raan_rad)
    across_m = y * np.cos(raan_rad) - x * np.sin(raan_rad)
    past_node_m = across_m * np.cos(inclination_rad) + z * np.sin(inclination_rad)
    return _one_turn(np.arctan2(past_node_m, toward_node_m))


def _from_plane(toward_node: Floats, past_node: Floats, inclination_rad: Floats, raan_rad: Floats) -> Floats:
    across = past_node * np.cos(inclination_rad)
    x = toward_node * np.cos(raan_rad) - across * np.sin(raan_rad)
    y = toward_node * np.sin(raan_rad) + across * np.cos(raan_rad)
    return np.stack([x, y, past_node * np.sin(inclination_rad)], axis=-1)
