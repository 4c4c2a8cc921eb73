from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.forces import accelerations
from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.bodies import moon_position_gcrf_m, sun_position_gcrf_m
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import SpaceWeather, space_weather
from orbitwin.astro.frames.transforms import rotation, rtn_axes
from orbitwin.astro.orbits.elements import keplerian_from_state, mean_motion_rad_s, state_from_keplerian
from orbitwin.astro.propagation.propagator import (
    OrbitState,
    ReentryError,
    ThrustArc,
    advance,
    propagate,
    sample_times,
)
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.astro.vectors import as_matrix
from orbitwin.base.errors import InputError
from support.astro import EPOCH_NS, GEO, HEO, LEO, Case, orbit, orbitwin_end

ALL = Forces(drag_area_m2=0.031, srp_area_m2=0.02, weather=space_weather())
KEPLER = Forces.gravity_only(0)
HOUR_NS = DAY_NS // 24


def distance_m(a, b):
    return np.linalg.norm(a - b, axis=-1).max()


@given(
    st.floats(6.7e6, 4.3e7),
    st.floats(0, 0.85),
    st.floats(0, 180),
    st.floats(0, 360),
    st.sampled_from([1, -1]),
)
def test_a_point_mass_gives_keplers_orbit_at_every_sample(perigee_m, eccentricity, i_deg, mean_deg, days):
    state = orbit(perigee_m / (1 - eccentricity), eccentricity, i_deg, 10.0, 20.0, mean_deg)
    path = propagate(state, EPOCH_NS + days * DAY_NS, KEPLER, 97.0)
    start = keplerian_from_state(state.position_m, state.velocity_m_s)
    turned_rad = mean_motion_rad_s(start.semi_major_axis_m) * (path.time_ns - EPOCH_NS) / SECOND_NS
    position_m, velocity_m_s = state_from_keplerian(start._replace(mean_anomaly_rad=start[5] + turned_rad))
    assert distance_m(path.position_m, position_m) < 1e-3
    assert distance_m(path.velocity_m_s, velocity_m_s) < 1e-6


@pytest.mark.parametrize("state", [LEO, HEO, GEO], ids=["LEO", "HEO", "GEO"])
def test_a_day_with_every_force_has_converged(state):
    case = Case(state, ALL)
    assert distance_m(orbitwin_end(case), orbitwin_end(case, step_scale=0.25)) < 0.1


@pytest.mark.parametrize(
    ("state", "allowed_m"),
    [(LEO, 0.02), (orbit(6.65e6, 0.001, 51.6, 0, 0, 0), 2.0)],
    ids=["628 km", "270 km"],
)
def test_matches_scipy_with_density_taken_at_every_step(state, allowed_m):
    """At 270 km, drag moves the satellite 8 km in these three hours."""
    weather = SpaceWeather.constant(150, 15)
    forces = replace(ALL, degree=20, weather=weather)
    end_ns = EPOCH_NS + 3 * HOUR_NS
    environment = forces.prepare(EPOCH_NS, end_ns)

    def rates(elapsed_s, vector):
        time_ns = EPOCH_NS + round(elapsed_s * SECOND_NS)
        position, to_itrf = tuple(vector[:3]), as_matrix(rotation(time_ns, "GCRF", "ITRF"))
        sun, moon = tuple(sun_position_gcrf_m(time_ns)), tuple(moon_position_gcrf_m(time_ns))
        density = float(density_kg_m3(time_ns, vector[:3], weather))
        parts = [
            accelerations.gravity_acceleration(environment, forces.degree, to_itrf, position),
            accelerations.third_body_acceleration(environment, sun, moon, position),
            accelerations.drag_acceleration(to_itrf[2], position, tuple(vector[3:]), density, 0.031),
            accelerations.srp_acceleration(environment, time_ns, position, 0.02),
        ]
        return [*vector[3:], *np.sum(parts, axis=0)]

    solved = solve_ivp(
        rates, (0, 10800), Case(state, forces).vector, "DOP853", rtol=1e-11, atol=1e-6, max_step=50
    )
    assert distance_m(advance(state, [end_ns], forces).position_m, solved.y[:3, -1]) < allowed_m


def test_a_burn_matches_scipy_and_the_rocket_equation():
    thrust_n = np.array([30.0, 400.0, -120.0])
    burn = ThrustArc(EPOCH_NS, EPOCH_NS + 1500 * SECOND_NS, thrust_n, 0.15)

    def rates(elapsed_s, vector):
        push = thrust_n @ rtn_axes(vector[:3], vector[3:]) / (2000.0 - 0.15 * elapsed_s)
        return [*vector[3:], *(push - EARTH_MU_M3_S2 * vector[:3] / np.linalg.norm(vector[:3]) ** 3)]

    solved = solve_ivp(rates, (0, 1500), Case(LEO, KEPLER).vector, "DOP853", rtol=1e-13, atol=1e-9)
    path = advance(
        replace(LEO, mass_kg=2000.0),
        sample_times(EPOCH_NS, burn.end_ns, 1.0),
        KEPLER,
        [burn],
        nongravitational=True,
    )
    assert distance_m(path.position_m[-1], solved.y[:3, -1]) < 1e-4
    assert path.final.mass_kg == pytest.approx(1775.0)
    sensed_m_s2 = np.linalg.norm(path.nongravitational_m_s2, axis=1)
    assert sensed_m_s2[-1] == 0
    assert sensed_m_s2[:-1].sum() == pytest.approx(
        np.linalg.norm(thrust_n) / 0.15 * np.log(2000 / 1775), rel=1e-4
    )


def fly(state, edges_ns, burns):
    for end_ns in edges_ns:
        final = advance(state, sample_times(state.time_ns, end_ns, 30.0), ALL, burns).final
        state = OrbitState(
            final.time_ns, final.position_m.tolist(), final.velocity_m_s.tolist(), final.mass_kg
        )
    return state


def test_windows_resume_bit_for_bit_and_their_length_hardly_matters():
    start_ns = EPOCH_NS + HOUR_NS - 10 * SECOND_NS
    burns = [ThrustArc(start_ns, start_ns + 25 * SECOND_NS, (0, 0.008, 0), 4e-6)]
    hours_ns = EPOCH_NS + np.arange(1, 7) * HOUR_NS
    straight = fly(LEO, hours_ns, burns)
    halfway = fly(LEO, hours_ns[:3], burns)
    fly(HEO, hours_ns, [])
    assert fly(halfway, hours_ns[3:], burns).position_m == straight.position_m
    for edges_ns in (hours_ns[-1:], [*(start_ns + np.arange(-5, 40) * SECOND_NS), hours_ns[-1]]):
        assert distance_m(np.array(fly(LEO, edges_ns, burns).position_m), straight.position_m) < 0.02


def test_sampling_does_not_change_the_path():
    fine = advance(LEO, sample_times(EPOCH_NS, EPOCH_NS + DAY_NS, 10.0), ALL)
    coarse = advance(LEO, fine.time_ns[::720], ALL)
    assert np.array_equal(coarse.position_m, fine.position_m[::720])
    assert np.array_equal(fine.position_m[0], LEO.position_m)


def test_the_samples_carry_scaled_density_and_the_sensed_acceleration():
    time_ns = sample_times(EPOCH_NS + HOUR_NS, EPOCH_NS + 2 * HOUR_NS, 20.0)
    scale = time_ns[[30, 90, 150]], np.array([1.0, 2.0, 0.5])
    path = advance(LEO, time_ns, replace(ALL, srp_area_m2=0.0), density_scale=scale, nongravitational=True)
    density = density_kg_m3(time_ns, path.position_m, space_weather()) * np.interp(time_ns, *scale)
    assert np.abs(path.density_kg_m3 / density - 1).max() < 0.005
    along_m_s2 = (path.nongravitational_m_s2 * rtn_axes(path.position_m, path.velocity_m_s)[:, 1]).sum(axis=1)
    assert np.allclose(along_m_s2 / (-0.5 * 0.031 * density * 7610.0**2), 1.0, atol=0.02)


def test_going_back_returns_to_the_start():
    there = advance(LEO, [EPOCH_NS + DAY_NS], ALL).final
    assert distance_m(propagate(there, EPOCH_NS, ALL).position_m[0], LEO.position_m) < 0.1


def test_no_time_passing_and_a_nanosecond():
    for span_ns in (0, 1):
        assert distance_m(advance(LEO, [EPOCH_NS + span_ns], ALL).position_m, LEO.position_m) < 1e-5


def test_burn_edges_are_rows_and_breaks():
    burn = ThrustArc(EPOCH_NS + 615 * SECOND_NS, EPOCH_NS + 625 * SECOND_NS, (0, 0.01, 0))
    path = propagate(LEO, EPOCH_NS + HOUR_NS, KEPLER, 60.0, [burn])
    assert [part.end_ns for part in path.segments()] == [burn.start_ns, burn.end_ns, EPOCH_NS + HOUR_NS]


@pytest.mark.parametrize(
    "state",
    [
        orbit(6.56e6, 0.0, 51.6, 0, 0, 0),
        orbit(7e6, 0.2, 30, 0, 0, 180),
        OrbitState(EPOCH_NS, np.zeros(3), np.zeros(3)),
    ],
    ids=["decay", "low perigee", "centre"],
)
def test_reentry_is_refused_with_its_time(state):
    with pytest.raises(ReentryError, match="below 120 km at about 2015-03-10"):
        propagate(state, EPOCH_NS + 3 * DAY_NS, ALL)


def test_what_cannot_be_flown_is_refused():
    end_ns = EPOCH_NS + HOUR_NS
    with pytest.raises(InputError, match="0 to 120"):
        propagate(LEO, end_ns, Forces(121))
    with pytest.raises(InputError, match="whole mass"):
        propagate(LEO, end_ns, KEPLER, burns=[ThrustArc(EPOCH_NS, end_ns, (0, 1, 0), 0.001)])
    with pytest.raises(InputError, match="finite"):
        propagate(replace(LEO, velocity_m_s=np.full(3, np.nan)), end_ns, KEPLER)
    with pytest.raises(InputError, match="longer step"):
        propagate(LEO, end_ns, KEPLER, 1e-6)
    with pytest.raises(ValueError, match="in order"):
        advance(LEO, [end_ns, EPOCH_NS + 1], KEPLER)
