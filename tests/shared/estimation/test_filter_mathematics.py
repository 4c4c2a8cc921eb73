"""The filter's parts against finite differences, batch least squares and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, advance, sample_times
from orbitwin.astro.time import SECOND_NS
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.kalman.forward import Equations, Steps, filter_arc
from orbitwin.estimation.kalman.smoother import smooth, smooth_with_covariance
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.model.dynamics import Model, chained, fill_long_steps, linear_steps
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, LEAST_SCALE, dynamic_blocks, physical
from orbitwin.estimation.tracking.acquisition import acquire
from support.determination import START_NS, noisy_fixes, true_orbit


def transition_errors(elements, span_s):
    """Return for each of the 11 columns its distance from central differences, relative to its size."""
    model = Model.in_hindsight(
        FilterSettings(
            degree=36, drag_m2_kg=0.13, srp_m2_kg=0.08, empirical_correlation_s=1e9, drag_memory_h=1e5
        )
    )
    orbit = np.concatenate(state_from_keplerian(elements))
    time_ns = sample_times(START_NS, START_NS + span_s * SECOND_NS, 10)

    def flown(change):
        state = OrbitState(START_NS, orbit[:3] + change[:3], orbit[3:] + change[3:6])
        push = ThrustArc(START_NS, int(time_ns[-1]), change[8:])
        return advance(state, time_ns, model.forces(1 + change[6:8]), [push])

    def end(change):
        final = flown(change).final
        return np.concatenate([final.position_m, 1000 * final.velocity_m_s])

    layout = Layout(dynamic_blocks(model.settings))
    ours = chained(linear_steps(model, layout, flown(np.zeros(11)), np.ones(2))[0])[-1, :6, :11]
    ours[3:] *= 1000
    nudges = np.diag([10.0] * 3 + [0.01] * 3 + [0.5] * 2 + [1e-6] * 3)
    differences = np.array([(end(nudge) - end(-nudge)) / (2 * nudge.sum()) for nudge in nudges]).T
    return np.linalg.norm(ours - differences, axis=0) / np.linalg.norm(differences, axis=0)


@pytest.mark.parametrize(
    ("elements", "span_s"),
    [
        (Keplerian(19378e3, 0.62, 0.54, 0, 0, 0), 13420),
        (Keplerian(7006e3, 0.001, 1.71, 1, 1.5, 0), 7300),
        (Keplerian(42164e3, 0.0002, 0.001, 1, 1.5, 0), 43200),
    ],
)
def test_transition_matrix_matches_finite_differences(elements, span_s):
    with np.errstate(invalid="ignore"):
        errors = transition_errors(elements, span_s)
    assert errors[[0, 1, 2, 3, 4, 5, 8, 9, 10]].max() < 1e-3
    assert errors[7] < 2e-3
    assert elements.semi_major_axis_m > 4e7 or errors[DRAG] < 2e-3


def linear_problem(seed, prior_sigma, nodes=12, size=11):
    random = np.random.default_rng(seed)
    transition = np.eye(size) + 0.1 * random.standard_normal((nodes, size, size))
    noise = np.tile(0.01 * np.eye(size), (nodes, 1, 1))
    steps = Steps(np.arange(nodes), transition, noise, np.zeros(nodes), np.full(nodes, np.inf))
    count = 2 * (nodes - 1)
    node = np.repeat(np.arange(1, nodes), 2)
    design = random.standard_normal((count, 3, size))
    groups = Equations(
        node,
        np.full(count, 3),
        design,
        0.3 * random.standard_normal((count, 3)),
        random.uniform(0.5, 2, (count, 3)),
        np.full(count, 25.9),
        np.zeros(count),
        np.ones((count, 3)),
        np.zeros(count, dtype=bool),
    )
    return steps, groups, filter_arc(steps, groups, np.zeros(size), prior_sigma**2 * np.eye(size))


def least_squares(steps, groups, prior_sigma):
    """Solve for every node's state at once."""
    nodes, size = steps.transition.shape[:2]
    at = np.eye(nodes * size).reshape(nodes, size, -1)
    rows = [at[0] / prior_sigma] + [(at[k] - steps.transition[k] @ at[k - 1]) / 0.1 for k in range(1, nodes)]
    weight = groups.variance**-0.5
    rows += list(weight[:, :, None] * groups.jacobian @ at[groups.node])
    inverse = np.linalg.pinv(np.vstack(rows))
    mean = inverse @ np.concatenate([np.zeros(nodes * size), (weight * groups.residual).ravel()])
    return mean.reshape(nodes, size), at @ (inverse @ inverse.T) @ at.transpose(0, 2, 1)


@pytest.mark.parametrize("size", [6, 11, 16, 17, 33])  # The kernels take rows 16 numbers at a time.
@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_filter_and_smoother_equal_batch_least_squares(size, seed):
    steps, groups, out = linear_problem(seed, 3.0, size=size)
    mean, covariance = least_squares(steps, groups, 3.0)
    smoothed = smooth_with_covariance(steps, out, out.deviation[-1], out.covariance[-1])
    assert out.accepted.all()
    np.testing.assert_allclose(smooth(steps, out), mean, atol=1e-9)
    np.testing.assert_allclose(smoothed[0], mean, atol=1e-9)
    np.testing.assert_allclose(smoothed[1], covariance, atol=1e-9)


def test_update_survives_a_prior_a_million_times_looser_than_the_noise():
    steps, groups, out = linear_problem(1, 1e6)
    mean, covariance = least_squares(steps, groups, 1e6)
    assert np.linalg.eigvalsh(out.covariance).min() > 0
    np.testing.assert_allclose(out.deviation[-1], mean[-1], atol=1e-4)
    np.testing.assert_allclose(out.covariance[-1], covariance[-1], atol=1e-4)


def test_process_noise_is_given_along_the_orbit_axes():
    quiet = FilterSettings(degree=120, drag_m2_kg=0, process_noise_rtn_m2_s3=(1e-6, 4e-6, 9e-6))
    orbit = true_orbit(hours=0.01, degree=2)
    state = OrbitState(START_NS, orbit.position_m[0], orbit.velocity_m_s[0])
    nominal = Model.in_hindsight(quiet).fly(state, np.ones(2), START_NS + np.array([0, SECOND_NS]))
    noise = linear_steps(Model.in_hindsight(quiet), Layout(dynamic_blocks(quiet)), nominal, np.ones(2))[1][1]
    axes = rtn_axes(state.position_m, state.velocity_m_s)
    np.testing.assert_allclose(axes @ noise[3:6, 3:6] @ axes.T, np.diag([1e-6, 4e-6, 9e-6]), atol=1e-8)
    np.testing.assert_allclose(noise[:3, :3], noise[3:6, 3:6] / 3, rtol=1e-3)


def test_a_negative_scale_is_moved_to_the_bound_along_its_correlations():
    mean, covariance = np.zeros((1, 12)), np.eye(12)[None].copy()
    mean[0, [6, 7, 11]] = LEAST_SCALE - 1, 1, 1
    covariance[0, 0, DRAG] = covariance[0, DRAG, 0] = 0.5
    np.testing.assert_allclose(physical(mean, covariance)[0, :8], [0.5, 0, 0, 0, 0, 0, LEAST_SCALE, 1])


@given(st.lists(st.integers(1, 20_000), min_size=1, max_size=8))
def test_long_steps_are_filled_and_no_instant_is_lost(steps_s):
    time_ns = START_NS + np.cumsum([0, *steps_s]) * SECOND_NS
    filled_ns = fill_long_steps(
        time_ns, OrbitState(START_NS, np.array([7e6, 0, 0]), np.array([0, 7546.0, 0]))
    )
    assert np.isin(time_ns, filled_ns).all()
    assert 0 < np.diff(filled_ns).min() <= np.diff(filled_ns).max() < 190 * SECOND_NS


@settings(max_examples=25)
@given(st.floats(0, 0.7), st.sampled_from([1, 30, 300]), st.sets(st.integers(0, 8), max_size=2))
def test_an_orbit_is_found_from_positions_alone_despite_wild_ones(eccentricity, step_s, wild):
    truth = true_orbit(7e6 / (1 - eccentricity), eccentricity, 20 * step_s / 3600, step_s, degree=8)
    fixes = noisy_fixes(truth)
    fixes.position_m[list(wild)] += 30e3
    given_fixes = InertialFixes.from_itrf(fixes.time_ns, fixes.position_m, None)
    found, row = acquire(Model.in_hindsight(FilterSettings(degree=8)), given_fixes, 0, 7, 2.6)
    error = found.orbit - np.concatenate([truth.position_m[row], truth.velocity_m_s[row]])
    assert row not in wild
    assert np.linalg.norm(error[:3]) < 10
    assert error @ np.linalg.solve(found.covariance, error) < 6
