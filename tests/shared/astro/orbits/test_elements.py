import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.orbits import elements
from orbitwin.astro.orbits.elements import Keplerian
from support.astro import HEO, LEO, offline_brahe

ANGLES = st.floats(-7.0, 7.0)


@pytest.mark.parametrize("state", [LEO, HEO])
def test_matches_brahe(state):
    brahe = offline_brahe()
    vector = np.concatenate([state.position_m, state.velocity_m_s])
    expected = brahe.state_eci_to_koe(vector, brahe.AngleFormat.RADIANS)
    found = elements.keplerian_from_state(state.position_m, state.velocity_m_s)
    assert found == pytest.approx(expected, rel=1e-9)


@given(st.floats(6.6e6, 5e7), st.floats(0, 0.95), st.floats(0, np.pi), ANGLES, ANGLES, ANGLES)
def test_both_sets_round_trip_even_when_circular_or_equatorial(axis_m, eccentricity, i, raan, perigee, mean):
    state = elements.state_from_keplerian(Keplerian(axis_m, eccentricity, i, raan, perigee, mean))
    for back in (
        elements.state_from_keplerian(elements.keplerian_from_state(*state)),
        elements.state_from_near_circular(elements.near_circular_from_state(*state)),
    ):
        assert np.abs(back[0] - state[0]).max() < 1e-4
        assert np.abs(back[1] - state[1]).max() < 1e-6


def test_arrays_and_the_sense_of_the_near_circular_set():
    mean_rad = np.linspace(0.1, 6.0, 7)
    state = elements.state_from_keplerian(Keplerian(7e6, 0.001, 1.7, 2.0, np.pi / 2, mean_rad))
    found = elements.near_circular_from_state(*state)
    assert np.allclose(found.eccentricity_x, 0.0, atol=1e-12)
    assert np.allclose(found.eccentricity_y, 0.001)
    assert np.allclose(elements.wrap_angle(found.mean_argument_of_latitude_rad - mean_rad), np.pi / 2)
    centre_rad = elements.wrap_angle(elements.argument_of_latitude_rad(*state) - mean_rad - np.pi / 2)
    assert np.allclose(centre_rad, 0.002 * np.sin(mean_rad), atol=2e-6)
