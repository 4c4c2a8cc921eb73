import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.transform import Rotation

from orbitwin.astro.orbits.collision import ConjunctionObject, Encounter, disc_probability


@given(st.floats(-2, 4), st.floats(0, 6), st.floats(0, math.tau))
def test_a_round_error_gives_the_noncentral_chi_squared_law(log_sigma, sigmas_from_rim, angle_rad):
    sigma_m = 10**log_sigma
    miss_m = 10 + sigmas_from_rim * sigma_m
    mean_m = miss_m * np.array([[math.cos(angle_rad), math.sin(angle_rad)]])
    expected = stats.ncx2.cdf((10 / sigma_m) ** 2, 2, (miss_m / sigma_m) ** 2)
    assert disc_probability(mean_m, np.full(2, sigma_m), 10)[0] == pytest.approx(expected, rel=1e-4, abs=0)


def test_a_skewed_encounter_matches_sampled_straight_line_passes():
    random = np.random.default_rng(1)
    bodies = [
        ConjunctionObject(np.array([7e6, 0, 0]), np.array([0, 7500.0, 0]), np.diag([10.0, 200, 20]) ** 2),
        ConjunctionObject(
            np.array([7e6 + 25, 90, -30]), np.array([50, -3000.0, 6800]), np.diag([15.0, 400, 30]) ** 2
        ),
    ]
    samples = [
        random.multivariate_normal(body.position_m, body.covariance_gcrf_m2, 1_000_000) for body in bodies
    ]
    direction = bodies[1].velocity_m_s - bodies[0].velocity_m_s
    miss_m = np.linalg.norm(np.cross(samples[1] - samples[0], direction), axis=1) / np.linalg.norm(direction)
    pc = Encounter.of(*bodies, 20).pc
    assert pc == pytest.approx(np.mean(miss_m < 20), rel=0.03)

    turn = Rotation.random(rng=random).as_matrix()
    turned = [
        ConjunctionObject(turn @ body.position_m, turn @ body.velocity_m_s, body.covariance_rtn_m2)
        for body in bodies
    ]
    assert Encounter.of(*reversed(turned), 20).pc == pytest.approx(pc, rel=1e-8)
