from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.base.errors import InputError
from support.formats import MU, assert_same_orbit, instants, kepler, orbit_at

MINUTES = np.arange(0, 3601, 60.0)


def worst_m(orbit, seconds, **shape):
    return np.linalg.norm(orbit.at(instants(seconds)).position_m - kepler(seconds, **shape)[0], axis=1).max()


def test_sixty_second_rows_give_a_tenth_of_a_millimetre_to_the_ends():
    seconds = np.arange(3601.0)[::-1]
    assert_same_orbit(orbit_at(MINUTES).at(instants(seconds)), orbit_at(seconds), 0.01)
    assert worst_m(orbit_at(MINUTES), seconds) < 1e-4


@given(st.lists(st.sampled_from([1e-6, 1e-3, 0.5, 7.0, 59.0, 59.999]), max_size=4), st.booleans())
def test_rows_at_odd_times_do_no_harm(offsets_s, as_breaks):
    extra_s = [60 * (index + 9) + offset for index, offset in enumerate(offsets_s)]
    orbit = orbit_at(np.union1d(MINUTES, extra_s), breaks_s=extra_s if as_breaks else ())
    assert worst_m(orbit, np.arange(300.0, 1200.0, 0.25)) < 1e-3


@pytest.mark.parametrize(("frame", "spin_rad_s"), [("GCRF", 0.0), ("ITRF", EARTH_RATE_RAD_S)])
def test_two_rows_are_enough(frame, spin_rad_s):
    orbit = orbit_at([600, 660], frame, spin_rad_s=spin_rad_s)
    assert worst_m(orbit, np.arange(600, 661), spin_rad_s=spin_rad_s) < 1e-3


def test_positions_alone_at_900_s():
    shape = {"radius_m": 26.56e6, "eccentricity": 0.01, "spin_rad_s": EARTH_RATE_RAD_S}
    whole = orbit_at(np.arange(96) * 900, "ITRF", **shape)
    orbit = replace(whole, velocity_m_s=None)
    assert worst_m(orbit, np.arange(3600, 80_000, 100), **shape) < 1e-3
    assert worst_m(orbit, np.arange(0, 85_500, 100), **shape) < 0.02
    assert np.abs(orbit.velocities_m_s - whole.velocity_m_s).max() < 2e-4


def flown_burn(seconds, start_s, end_s):
    """Return the states of an orbit with a steady 8 mm/s2 burn, integrated by scipy."""
    state, states = np.hstack(kepler([0.0]))[0], {}
    for begin, end, thrust in ((0, start_s, 0), (start_s, end_s, 8e-3), (end_s, seconds[-1], 0)):

        def rate(_, y, thrust=thrust):
            return [
                *y[3:],
                *(-MU * y[:3] / np.linalg.norm(y[:3]) ** 3 + thrust * y[3:] / np.linalg.norm(y[3:])),
            ]

        arc = solve_ivp(
            rate, (begin, end), state, "DOP853", rtol=1e-13, atol=1e-9, dense_output=True, max_step=30
        )
        states |= {second: arc.sol(second) for second in seconds if begin <= second <= end}
        state = arc.y[:, -1]
    table = np.array([states[second] for second in seconds])
    return Ephemeris(instants(seconds), table[:, :3], table[:, 3:], "GCRF")


def test_a_burn_is_followed_between_its_breaks():
    truth = flown_burn(np.arange(1201.0), 605, 655)
    rows = truth.take(np.union1d(np.arange(0, 1201, 60), [605, 655]))
    marked = replace(rows, breaks_ns=tuple(instants([605, 655])))
    assert np.abs(marked.at(truth.time_ns).position_m - truth.position_m).max() < 1e-3
    assert np.abs(rows.at(truth.time_ns).position_m - truth.position_m).max() > 0.01
    assert [len(part) for part in marked.segments()] == [12, 2, 11]
    resampled = marked.resample(45, keep_edges=True)
    assert np.abs(resampled.at(truth.time_ns).position_m - truth.position_m).max() < 1e-3


def test_a_burn_marked_only_by_crowded_rows_is_not_smeared():
    truth = flown_burn(np.arange(2401.0), 1200, 1440)
    rows = truth.take(np.union1d(np.arange(0, 2401, 240), np.arange(1200, 1441, 2)))
    assert np.abs(rows.at(truth.time_ns).position_m - truth.position_m).max() < 0.1


def test_an_impulse_keeps_both_sides():
    before, after = orbit_at(MINUTES[:11]), orbit_at(MINUTES[10:], eccentricity=1e-5)
    joined = concatenate([before, after])
    assert len(joined) == len(MINUTES) + 1
    assert worst_m(joined, [570, 599.999]) < 1e-3
    assert worst_m(joined, [600, 600.001, 630], eccentricity=1e-5) < 1e-3
    assert len(joined.resample(60)) == len(MINUTES)
    assert len(joined.resample(60, keep_edges=True)) == len(MINUTES) + 1


def test_windows_that_share_their_end_rows_join_into_one_segment():
    joined = concatenate([orbit_at(MINUTES[:11]), orbit_at([]), orbit_at(MINUTES[10:])])
    assert_same_orbit(joined, orbit_at(MINUTES))
    assert len(joined.segments()) == 1


def test_gaps_and_ends_are_named_and_never_crossed():
    orbit = orbit_at(np.delete(MINUTES, range(11, 20)), name="Demo")
    with pytest.raises(InputError, match=r"Demo .*gap from 2020-03-01T00:10:00.000 UTC to 2020-03-01T00:20"):
        orbit.at(instants([30, 900]))
    with pytest.raises(InputError, match="it runs from"):
        orbit.at(orbit.end_ns + 1)
    seconds = np.array([-1, 0, 600, 601, 1199, 1200, 3600, 3601])
    assert orbit.covers(instants(seconds)).tolist() == [False, True, True, False, False, True, True, False]
    assert worst_m(orbit, [570, 600, 1200, 1230]) < 1e-3
    assert not orbit.resample(400).covers(instants([900])).any()


def test_a_break_between_rows_is_a_gap():
    assert orbit_at(MINUTES, breaks_s=[90]).gaps() == [tuple(instants([60, 120]))]


def test_an_even_step_is_no_gap_but_may_be_too_coarse():
    assert not orbit_at(np.arange(0, 30_000, 300), radius_m=2e7, eccentricity=0.6).gaps()
    coarse = orbit_at(np.arange(6) * 1800)
    assert not coarse.gaps()
    with pytest.raises(InputError, match="1800 s apart"):
        coarse.resample(60)


@pytest.mark.parametrize("step_s", [0, -1, float("nan"), 1e-6])
def test_a_bad_step_is_refused(step_s):
    with pytest.raises(InputError, match="step"):
        orbit_at(MINUTES).resample(step_s)
