"""The linear tube model, against full propagation and against direct averages of the forces."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, propagate
from orbitwin.astro.repeat.forcing import forcing
from orbitwin.astro.repeat.linear import OrbitErrors, TubeModel
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.nominal import reference_design
from support.control import natural_steps

START_NS = parse_time("2014-08-01")


@pytest.fixture(scope="module")
def repeat():
    return load_scenario("alos2").mission.orbit.repeat


@pytest.fixture(scope="module")
def design(repeat):
    return reference_design(repeat)


@pytest.fixture(scope="module")
def model(design):
    return TubeModel.of(design.table, design.cycle_ns)


def flown(design, forces, days, burns=()):
    start = design.at(START_NS).to_frame("GCRF")
    state = OrbitState(START_NS, start.position_m[0], start.velocity_m_s[0])
    return mean_elements(propagate(state, START_NS + days * DAY_NS, forces, burns=burns))


@pytest.mark.parametrize("dv_m_s", [(0, 0.05, 0), (0, -0.05, 0), (0.1, 0, 0), (0, 0, 0.3)])
def test_a_burn_moves_the_errors_as_it_does_a_propagated_orbit(design, model, dv_m_s):
    time_ns = START_NS + 9000 * SECOND_NS
    forces = Forces.gravity_only(8)
    coasting = flown(design, forces, 3)
    thrust = ThrustArc(time_ns - SECOND_NS // 2, time_ns + SECOND_NS // 2, np.array(dv_m_s, float))
    burnt = flown(design, forces, 3, [thrust])

    step, _ = model.impulse(dv_m_s, float(model.latitude_argument_rad(time_ns, coasting.node_time_ns[0])))
    expected = model.drifted(step, (coasting.node_time_ns[-1] - time_ns) / DAY_NS)
    moved = [(after[-1] - before[-1]) * model.radius_m for after, before in zip(burnt, coasting, strict=True)]
    _, longitude_m, _, ex_m, ey_m, inclination_m = moved
    at_node_m = expected.longitude_m + 2 * model.ground_ratio * expected.eccentricity_m.imag
    # The model takes the orbit as circular, so it leaves out up to 2e of the burn in the semi-major axis.
    left_out_m = 2 * design.eccentricity * math.hypot(*dv_m_s) / model.motion_rad_s
    assert longitude_m == pytest.approx(at_node_m, abs=2 + 3 * model.west_per_axis_day * left_out_m)
    assert complex(ex_m, ey_m) == pytest.approx(expected.eccentricity_m, abs=2)
    assert inclination_m == pytest.approx(expected.inclination_m, abs=1.5)


def test_the_inclination_forecast_follows_a_propagated_orbit(design, model):
    revolutions = flown(design, Forces(degree=70), 20)
    true_m = element_offsets(revolutions, design.table, design.cycle_ns).inclination_m
    rate_m_day = forcing(model, revolutions.node_time_ns).inclination_m_day
    forecast_m = np.cumsum(rate_m_day) * model.period_ns / DAY_NS
    assert np.ptp(true_m) > 150
    assert np.ptp(true_m - forecast_m) < 10


def test_the_forcing_is_the_average_of_the_forces(repeat, model):
    _, node_ns, _, _, bodies, _ = natural_steps(repeat, START_NS, START_NS + 30 * DAY_NS)
    forced = forcing(model, node_ns - model.period_ns // 2)
    _, _, _, inclination, plane, ahead = bodies.T * (DAY_NS / model.period_ns)
    assert forced.inclination_m_day == pytest.approx(inclination, abs=2)
    assert forced.lateness_m_day == pytest.approx(-model.ground_ratio * ahead, abs=0.7)
    assert forced.longitude_m_day == pytest.approx(plane + model.ground_ratio * ahead, abs=2)


@given(st.floats(1, 300), st.floats(-math.pi, math.pi), st.sampled_from([-1, 1]))
def test_the_delta_v_of_a_step_gives_that_step(model, size_m, where_rad, sign):
    step, _ = model.impulse((0, model.along_track_m_s(sign * size_m), 0), where_rad)
    assert step.axis_m == pytest.approx(sign * size_m)
    assert step.eccentricity_m == pytest.approx(cmath.rect(sign * size_m, where_rad))


@given(st.floats(-200, 200), st.floats(-300, 300), st.floats(-30, 0))
def test_a_steady_decay_drifts_as_its_small_steps_do(model, axis_m, inclination_m, decay_m_day):
    start = stepped = OrbitErrors(0.0, axis_m, 50j, inclination_m)
    fall_m = decay_m_day / 100
    for _ in range(300):
        stepped = model.drifted(stepped, 0.005)
        stepped = stepped.plus(OrbitErrors(0, fall_m, 0, model.inclination_per_decay * fall_m))
        stepped = model.drifted(stepped, 0.005)
    assert model.drifted(start, 3, decay_m_day) == pytest.approx(stepped, abs=1e-6)
