"""The controller's linear model, against full propagation and against direct averages of the forces."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, propagate
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.messages.tube import ReferenceTable
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.tube_controller.bulletin import autoregression, bulletin
from orbitwin_services.tube_controller.dynamics import Dynamics, Push
from orbitwin_services.tube_controller.estimator import latitude_rad
from orbitwin_services.tube_controller.forcing import forcing
from support.control import natural_steps

START_NS = parse_time("2014-08-01")


@pytest.fixture(scope="module")
def repeat():
    return load_scenario("alos2").mission.orbit.repeat


@pytest.fixture(scope="module")
def design(repeat):
    return reference_design(repeat)


@pytest.fixture(scope="module")
def dynamics(design):
    return Dynamics.of(ReferenceTable.from_design(design))


def flown(design, forces, days, burns=()):
    start = design.at(START_NS).to_frame("GCRF")
    state = OrbitState(START_NS, start.position_m[0], start.velocity_m_s[0])
    return mean_elements(propagate(state, START_NS + days * DAY_NS, forces, burns=burns))


@pytest.mark.parametrize("dv_m_s", [(0, 0.05, 0), (0, -0.05, 0), (0.1, 0, 0), (0, 0, 0.3)])
def test_a_burn_moves_the_errors_as_it_does_a_propagated_orbit(design, dynamics, dv_m_s):
    time_ns = START_NS + 9000 * SECOND_NS
    forces = Forces.gravity_only(8)
    coasting = flown(design, forces, 3)
    thrust = ThrustArc(time_ns - SECOND_NS // 2, time_ns + SECOND_NS // 2, np.array(dv_m_s, float))
    burnt = flown(design, forces, 3, [thrust])

    step, _ = dynamics.impulse(dv_m_s, float(latitude_rad(dynamics, coasting.node_time_ns[0], time_ns)))
    expected = dynamics.drifted(step, (coasting.node_time_ns[-1] - time_ns) / DAY_NS)
    moved = [
        (after[-1] - before[-1]) * dynamics.radius_m for after, before in zip(burnt, coasting, strict=True)
    ]
    _, longitude_m, _, ex_m, ey_m, inclination_m = moved
    at_node_m = expected.longitude_m + 2 * dynamics.ground_ratio * expected.eccentricity_m.imag
    # The model takes the orbit as circular, so it leaves out up to 2e of the burn in the semi-major axis.
    left_out_m = 2 * design.eccentricity * math.hypot(*dv_m_s) / dynamics.motion_rad_s
    assert longitude_m == pytest.approx(at_node_m, abs=2 + 3 * dynamics.west_per_axis_day * left_out_m)
    assert complex(ex_m, ey_m) == pytest.approx(expected.eccentricity_m, abs=2)
    assert inclination_m == pytest.approx(expected.inclination_m, abs=1.5)


def test_the_inclination_forecast_follows_a_propagated_orbit(design, dynamics):
    revolutions = flown(design, Forces(degree=70), 20)
    true_m = element_offsets(revolutions, design.table, design.cycle_ns).inclination_m
    rate_m_day = forcing(dynamics, revolutions.node_time_ns).inclination_m_day
    forecast_m = np.cumsum(rate_m_day) * dynamics.period_ns / DAY_NS
    assert np.ptp(true_m) > 150
    assert np.ptp(true_m - forecast_m) < 10


def test_the_forcing_is_the_average_of_the_forces(repeat, dynamics):
    _, node_ns, _, _, bodies = natural_steps(repeat, START_NS, START_NS + 30 * DAY_NS)
    forced = forcing(dynamics, node_ns - dynamics.period_ns // 2)
    _, _, _, inclination, plane, ahead = bodies.T * (DAY_NS / dynamics.period_ns)
    assert forced.inclination_m_day == pytest.approx(inclination, abs=2)
    assert forced.lateness_m_day == pytest.approx(-dynamics.ground_ratio * ahead, abs=0.7)
    assert forced.longitude_m_day == pytest.approx(plane + dynamics.ground_ratio * ahead, abs=2)


@given(st.floats(1, 300), st.floats(-math.pi, math.pi), st.sampled_from([-1, 1]))
def test_the_delta_v_of_a_push_gives_that_push(dynamics, size_m, where_rad, sign):
    step, _ = dynamics.impulse(dynamics.delta_v_m_s(Push(where_rad, sign * size_m)), where_rad)
    assert step.axis_m == pytest.approx(sign * size_m)
    assert step.eccentricity_m == pytest.approx(cmath.rect(sign * size_m, where_rad))
    for node_rad in (0, math.pi):
        step, _ = dynamics.impulse(dynamics.delta_v_m_s(Push(node_rad, 0, sign * size_m)), node_rad)
        assert step.inclination_m == pytest.approx(sign * size_m)


def test_a_bulletin_does_not_depend_on_the_future(design):
    recorded = space_weather()
    now_ns = parse_time("2024-05-10T07:00:00")  # Hours before the great storm.
    today = (np.datetime64("2024-05-10") - np.datetime64("2000-01-01")).astype(int) - recorded.first_day
    spoilt = {}
    for name, first in [
        ("f107_sfu", today),
        ("f107_trailing_mean_sfu", today),
        ("f107_mean_sfu", 0),
        ("ap", 8 * today + 2),
    ]:
        spoilt[name] = getattr(recorded, name).copy()
        spoilt[name][first:] = 300
    sent = bulletin(recorded.known_at(now_ns), design, now_ns)
    other = bulletin(replace(recorded, **spoilt).known_at(now_ns), design, now_ns)
    assert np.array_equal(sent.density_kg_m3, other.density_kg_m3)
    assert sent.geomagnetic_ap.max() < 30 < recorded.daily(sent.time_ns)[2].max()


def test_the_flux_forecast_continues_a_solar_rotation():
    wave = np.sin(math.tau * np.arange(414) / 27)
    assert autoregression(wave[:400], 30, 14) == pytest.approx(wave[400:], abs=0.01)
