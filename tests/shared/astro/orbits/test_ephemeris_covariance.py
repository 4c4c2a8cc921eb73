from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import DataWarning
from orbitwin.base.files.tables import read_table
from orbitwin.formats.merge import merge
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.formats.track import Track

SIGMAS = np.array([3.0, 40.0, 5.0, 0.01, 0.002, 0.004])


def circle(rows=6, known=(0, 4)):
    """At row 0, x is radial, y transverse and z normal."""
    seconds = 60 * np.arange(rows)
    rate = np.sqrt(3.986004418e14 / 7e6**3)
    cosine, sine = np.cos(rate * seconds), np.sin(rate * seconds)
    covariance = np.full((rows, 6, 6), np.nan)
    covariance[list(known)] = np.diag(SIGMAS**2)
    return Ephemeris(
        parse_time("2024-03-01T00:00:00") + seconds * SECOND_NS,
        7e6 * np.column_stack([cosine, sine, 0 * sine]),
        7e6 * rate * np.column_stack([-sine, cosine, 0 * sine]),
        "GCRF",
        covariance=covariance,
    )


def test_a_covariance_turns_as_a_cloud_of_states_does():
    orbit = circle()
    offsets = np.vstack([np.diag(SIGMAS), -np.diag(SIGMAS)]) * np.sqrt(6)
    times = np.full(12, orbit.start_ns)
    cloud = Ephemeris(
        times, orbit.position_m[0] + offsets[:, :3], orbit.velocity_m_s[0] + offsets[:, 3:], "GCRF"
    )
    cloud = cloud.to_frame("ITRF")
    expected = np.cov(np.hstack([cloud.position_m, cloud.velocity_m_s]).T, bias=True)
    fixed = orbit.to_frame("ITRF")
    np.testing.assert_allclose(fixed.covariance[0], expected, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(fixed.sigmas_rtn_m()[0], SIGMAS[:3], rtol=1e-6)
    np.testing.assert_allclose(fixed.to_frame("GCRF").covariance, orbit.covariance, atol=1e-9)


def test_a_covariance_stays_with_its_row():
    orbit = circle()
    assert orbit.take(slice(3, 6)).has_covariance.tolist() == [False, True, False]
    assert orbit.take(slice(1, 4)).covariance is None
    assert np.flatnonzero(orbit.resample(20).has_covariance).tolist() == [0, 12]
    joined = concatenate([orbit.take(slice(5)), replace(orbit.take(slice(4, 6)), covariance=None)])
    assert np.flatnonzero(joined.has_covariance).tolist() == [0, 4]


def test_merging_tells_of_the_covariances_that_it_replaces():
    orbit = circle()
    later = replace(orbit.take(slice(2, 6)), covariance=None)
    with pytest.warns(DataWarning, match="a: 1 covariances are dropped"):
        merged = merge([Track("a", "OEM", orbit, np.arange(6)), Track("b", "OEM", later, np.arange(4))])
    assert np.flatnonzero(merged.has_covariance).tolist() == [0]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_table_has_the_sigmas(tmp_path, name):
    write_orbit(tmp_path / name, circle().to_frame("ITRF"))
    sigmas = read_table(tmp_path / name).numbers("sigma_t_m", allow_missing=True)
    assert sigmas[0] == pytest.approx(40.0)
    assert np.isnan(sigmas[1])
