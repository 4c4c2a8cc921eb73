"""The forces that only the truth has, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.shape import SPHERE, Finish, Pose, Shape, box_and_wing, exposure
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, advance
from orbitwin.astro.time import SECOND_NS, parse_time

START_NS = parse_time("2014-09-23")  # An equinox: the Sun lies along -x.
AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
PERIOD_S = 5837
LONG_BOX = box_and_wing((1.0, 4.0, 9.0), 0.0)


def felt_rtn(forces, burns=(), seconds=PERIOD_S):
    """Return what an accelerometer feels every 10 s, on a polar orbit through noon and midnight."""
    state = OrbitState(START_NS, *state_from_keplerian(Keplerian(7006e3, 0.0, math.pi / 2, 0.0, 0.0, 0.0)))
    flown = advance(
        state, START_NS + SECOND_NS * np.arange(0, seconds, 10), forces, burns, nongravitational=True
    )
    return np.einsum(
        "nij,nj->ni", rtn_axes(flown.position_m, flown.velocity_m_s), flown.nongravitational_m_s2
    )


def in_air(shape):
    return Forces(0, drag_area_m2=0.03, weather=space_weather(), shape=shape)


@given(st.floats(0, math.pi))
def test_a_mirror_is_pushed_along_its_normal_and_a_black_plate_along_the_light(angle_rad):
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    plate, pose, stream = Shape(wing=3.0), Pose(AXES, AXES[0]), (cosine, sine, 0.0)
    mirror, black = Finish(1.0, 0.0, 0.0), Finish(0.0, 0.0, 0.0)
    assert exposure(plate, pose, stream, mirror) == pytest.approx((6 * cosine * abs(cosine), 0, 0))
    assert exposure(plate, pose, stream, black) == pytest.approx(3 * abs(cosine) * np.array(stream))


def test_a_wing_modulates_the_drag_twice_a_revolution_and_keeps_its_mean():
    winged = box_and_wing((9.0, 14.0, 36.0), 36.0)
    ratio = felt_rtn(in_air(winged))[:, 1] / felt_rtn(in_air(SPHERE))[:, 1]
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert ratio.max() > 2.5 * ratio.min()
    assert np.abs(np.fft.rfft(ratio))[1:].argmax() + 1 == 2


def test_the_body_shows_its_side_to_the_air_through_a_slew():
    sideways = ThrustArc(
        START_NS + 600 * SECOND_NS, START_NS + 601 * SECOND_NS, (0, 0, 1e-12), 0, 200 * SECOND_NS
    )
    ratio = felt_rtn(in_air(LONG_BOX), [sideways], 1000)[:, 1] / felt_rtn(in_air(LONG_BOX), (), 1000)[:, 1]
    assert ratio[[39, 81]] == pytest.approx(1, abs=1e-3)
    assert 1 < ratio[45] < ratio[50] < ratio[55]
    assert 2 < ratio[60] < 4  # The faces are as 4 to 1, and the air also rubs on those that it passes.


def test_the_earths_light_pushes_up_with_its_heat_by_night_and_its_albedo_too_by_day():
    plain, lit = (felt_rtn(Forces(0, srp_area_m2=0.02, earth_light=on)) for on in (False, True))
    share = (lit - plain) / (0.02 * 1361 / 299_792_458 * (6378 / 7006) ** 2)
    assert share[0] == pytest.approx((0.7 / 4, 0, 0), abs=2e-3)
    assert share[PERIOD_S // 20] == pytest.approx((0.7 / 4 + 0.3, 0, 0), abs=5e-3)


def test_the_oceans_move_an_orbit_by_about_a_tenth_of_what_the_solid_tide_does():
    state = OrbitState(START_NS, *state_from_keplerian(Keplerian(7006e3, 0.001, 1.0, 0.5, 0.0, 0.0)))
    time_ns = START_NS + 3600 * SECOND_NS * np.arange(25)
    none, solid, ocean = (
        advance(state, time_ns, Forces(0, tides=tides, ocean_tides=oceans)).position_m
        for tides, oceans in ((False, False), (True, False), (False, True))
    )
    assert 0.05 < np.linalg.norm(ocean - none) / np.linalg.norm(solid - none) < 0.3
