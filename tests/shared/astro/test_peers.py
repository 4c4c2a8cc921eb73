from dataclasses import replace

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from support import astro as peers

POINT_MASS = Forces.gravity_only(0)


def miss_m(end_of, state, forces):
    case = peers.Case(state, forces)
    return np.linalg.norm(end_of(case) - peers.orbitwin_end(case))


@pytest.mark.parametrize("state", [peers.LEO, peers.HEO, peers.GEO], ids=["LEO", "HEO", "GEO"])
def test_a_day_of_gravity_sun_and_moon_agrees_with_satkit(state):
    assert miss_m(peers.satkit_end, state, Forces(70, tides=False)) < 0.1


def test_a_day_at_degree_120_agrees_with_brahe():
    assert miss_m(peers.brahe_end, peers.orbit(6.84e6, 0.002, 89, 0, 0, 0), Forces.gravity_only(120)) < 0.1


@pytest.mark.parametrize(
    ("state", "force", "share"),
    [
        (peers.LEO, {"drag_area_m2": 0.031, "weather": space_weather()}, 0.002),
        (peers.LEO, {"srp_area_m2": 0.02}, 0.005),
        (peers.GEO, {"srp_area_m2": 0.02}, 0.001),
        (peers.LEO, {"tides": True}, 0.02),
    ],
)
def test_a_small_force_agrees_with_satkit_to_a_share_of_its_effect(state, force, share):
    forces = replace(POINT_MASS, **force)
    effect_m = miss_m(lambda case: peers.orbitwin_end(replace(case, forces=POINT_MASS)), state, forces)
    assert miss_m(peers.satkit_end, state, forces) < share * effect_m


def test_sentinel_3a_is_fitted_and_predicted(flight_data):
    orbit = peers.sentinel_3a(flight_data)
    fit = peers.fit_and_predict(orbit, orbit.start_ns)
    assert fit.rms_m < 0.5
    assert np.linalg.norm(fit.prediction_rtn_m, axis=1).max() < 5.0
