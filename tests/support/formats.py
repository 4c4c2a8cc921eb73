"""Closed-form orbits and small files for the tests of times and formats."""

import warnings

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import DataWarning

MU = 3.986004415e14
START_NS = parse_time("2020-03-01T00:00:00")


def kepler(seconds, radius_m=7e6, eccentricity=0.0, spin_rad_s=0.0):
    """Return two-body positions and velocities, seen from a frame that turns at `spin_rad_s`."""
    seconds = np.asarray(seconds, dtype=float)
    rate = np.sqrt(MU / radius_m**3)
    anomaly = rate * seconds
    for _ in range(30):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - rate * seconds) / (
            1 - eccentricity * np.cos(anomaly)
        )
    major = radius_m * np.array([1.0, 0.0, 0.0])
    minor = radius_m * np.sqrt(1 - eccentricity**2) * np.array([0.0, np.cos(1.0), np.sin(1.0)])
    position = np.outer(np.cos(anomaly) - eccentricity, major) + np.outer(np.sin(anomaly), minor)
    velocity = np.outer(-np.sin(anomaly), major) + np.outer(np.cos(anomaly), minor)
    velocity *= (rate / (1 - eccentricity * np.cos(anomaly)))[:, None]
    velocity -= np.cross([0, 0, spin_rad_s], position)
    for vectors in (position, velocity):
        turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(-1j * spin_rad_s * seconds)
        vectors[:, 0], vectors[:, 1] = turned.real, turned.imag
    return position, velocity


def geodetic(position_m):
    """Return degrees of latitude and longitude, and the height over WGS 84, by the textbook iteration."""
    x, y, z = position_m
    squared, latitude = 6.69437999014e-3, 0.0
    for _ in range(20):
        normal_m = 6378137.0 / np.sqrt(1 - squared * np.sin(latitude) ** 2)
        latitude = np.arctan2(z + squared * normal_m * np.sin(latitude), np.hypot(x, y))
    height_m = np.hypot(x, y) / np.cos(latitude) - normal_m
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), height_m


def instants(seconds):
    return START_NS + np.round(np.asarray(seconds, dtype=float) * SECOND_NS).astype(np.int64)


def orbit_at(seconds, frame="GCRF", name="", breaks_s=(), **shape):
    return Ephemeris(
        instants(seconds), *kepler(seconds, **shape), frame, "utc", name, tuple(instants(breaks_s))
    )


def random_covariance(count, seed=0):
    roots = np.random.default_rng(seed).normal(size=(count, 6, 6)) * np.repeat([30.0, 0.03], 3)[:, None]
    return roots @ roots.transpose(0, 2, 1)


def saved(folder, content, name="input.dat"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def with_warnings(function, *arguments, **options):
    """Return the result and the text of its data warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        result = function(*arguments, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def assert_same_orbit(actual, expected, tolerance_m=1e-6):
    assert actual.frame == expected.frame
    assert actual.time_ns.tolist() == expected.time_ns.tolist()
    np.testing.assert_allclose(actual.position_m, expected.position_m, rtol=0, atol=tolerance_m)
    np.testing.assert_allclose(actual.velocity_m_s, expected.velocity_m_s, rtol=0, atol=tolerance_m / 1000)
