"""A measurement and a state that the library has never heard of, and the prediction of a covariance."""

import numpy as np
import pytest

from orbitwin.astro.propagation.propagator import OrbitState
from orbitwin.astro.time import SECOND_NS
from orbitwin.estimation.kalman.blocks import Drifting, Layout, StateBlock
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Linearised
from orbitwin.estimation.model.dynamics import LASTING_ALONG_TRACK_SHARE, Model
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import OrbitFix, dynamic_blocks, start_track
from orbitwin.estimation.tracking.arc import Tracking
from orbitwin.estimation.tracking.prediction import predict_states
from orbitwin.estimation.tracking.tracker import Tracker
from support.determination import START_NS

NO_SURFACE_FORCES = {"drag_m2_kg": 0, "srp_m2_kg": 0, "empirical_sigma_rtn_m_s2": (0, 0, 0)}
HIGH_ORBIT = np.array([2e7, 0, 0, 0, 3000.0, 3300.0])
CLOCK = Drifting("receiver_clock", (1e4, 10.0), walk_in_a_day=0.0)


class Pseudorange:
    kind = "pseudorange"
    axes = 1
    blocks = (CLOCK,)

    def __init__(self, time_ns, transmitter_m, measured_m):
        self.time_ns, self.transmitter_m, self.measured_m = time_ns, transmitter_m, measured_m

    def linearise(self, rows, nominal):
        offset_m = nominal.position_m - self.transmitter_m[rows]
        range_m = np.linalg.norm(offset_m, axis=1, keepdims=True)
        jacobian = {"position": (offset_m / range_m)[:, None], CLOCK.name: np.array([1.0, 0.0])}
        return Linearised(self.measured_m[rows, None] - range_m, jacobian, variance=1.0)


def flown(model, orbit, time_ns):
    path = model.fly(OrbitState(START_NS, orbit[:3], orbit[3:6]), np.ones(2), time_ns)
    return np.hstack([path.position_m, path.velocity_m_s])


def derivatives(function, at, nudges):
    return np.stack([(function(at + n) - function(at - n)) / (2 * n.sum()) for n in np.diag(nudges)], axis=-1)


def test_a_pseudorange_with_its_own_clock_gives_what_batch_least_squares_gives():
    settings = FilterSettings(degree=20, process_noise_rtn_m2_s3=(0, 0, 0), **NO_SURFACE_FORCES)
    model, random = Model(settings), np.random.default_rng(1)
    elapsed_s = np.repeat(np.arange(1, 61) * 60, 3)
    time_ns = START_NS + elapsed_s * SECOND_NS
    transmitter_m = random.standard_normal((len(time_ns), 3))
    transmitter_m *= 6e7 / np.linalg.norm(transmitter_m, axis=1, keepdims=True)

    def computed_m(start):
        range_m = np.linalg.norm(flown(model, start, time_ns)[:, :3] - transmitter_m, axis=1)
        return range_m + start[6] + start[7] * elapsed_s

    def at_end(start):
        return np.append(flown(model, start, time_ns)[-1], [start[6] + start[7] * elapsed_s[-1], start[7]])

    prior = np.append(HIGH_ORBIT, [0, 0])
    prior_sigma = np.array([30, 30, 30, 0.03, 0.03, 0.03, *CLOCK.prior_sigma])
    truth = prior + prior_sigma * random.standard_normal(8)
    measured_m = computed_m(truth) + random.standard_normal(len(time_ns))

    design = derivatives(computed_m, prior, prior_sigma)
    covariance = np.linalg.inv(design.T @ design + np.diag(prior_sigma**-2))
    batch = prior + covariance @ design.T @ (measured_m - computed_m(prior))
    onward = derivatives(at_end, batch, prior_sigma)
    batch_sigma = np.sqrt(np.diag(onward @ covariance @ onward.T))

    no_fixes = InertialFixes(time_ns[:0], np.empty((0, 6)))
    tracking = Tracking(settings, no_fixes, [Pseudorange(time_ns, transmitter_m, measured_m)])
    first = OrbitFix(time_ns=START_NS, orbit=HIGH_ORBIT, covariance=np.diag(prior_sigma[:6] ** 2))
    tracker = Tracker(model, tracking, time_ns[-1:], 7, start_track(tracking.layout, first))
    tracker.run(int(time_ns[-1]))

    states = np.r_[:6, tracking.layout.states[CLOCK.name]]
    mean, sigma = tracker.track.mean[states], np.sqrt(np.diag(tracker.track.covariance))[states]
    assert {kind for part in tracker.innovations for kind in part.kind} == {"pseudorange"}
    np.testing.assert_allclose((mean - at_end(batch)) / batch_sigma, 0, atol=0.02)
    np.testing.assert_allclose(sigma, batch_sigma, rtol=0.01)
    assert (np.abs(mean - at_end(truth)) < 4 * sigma).all()
    assert sigma[6] < 0.3 < 1000 < abs(mean[6])


def test_a_block_is_shared_by_declaring_it_twice_and_a_clash_of_names_is_refused():
    assert Layout([CLOCK, CLOCK]).size == 2
    with pytest.raises(ValueError, match="receiver_clock"):
        Layout([CLOCK, StateBlock(CLOCK.name, (1.0,))])


def test_a_predicted_covariance_matches_finite_differences_and_white_noise():
    def predict(prior_sigma, noise_m2_s3, time_ns):
        settings = FilterSettings(degree=20, process_noise_rtn_m2_s3=(noise_m2_s3,) * 3, **NO_SURFACE_FORCES)
        first = OrbitFix(time_ns=START_NS, orbit=HIGH_ORBIT, covariance=np.diag(prior_sigma**2))
        estimate = start_track(Layout(dynamic_blocks(settings)), first)
        return Model(settings), predict_states(Model(settings), estimate, time_ns)[1][:, :6, :6]

    time_ns, sigma = START_NS + np.array([0, 3600, 86400]) * SECOND_NS, np.repeat([10.0, 0.01], 3)
    model, covariance = predict(sigma, 0, time_ns)
    spread = derivatives(lambda start: flown(model, start, time_ns), HIGH_ORBIT, sigma) * sigma
    np.testing.assert_allclose(np.einsum("nii->ni", covariance), np.square(spread).sum(axis=2), rtol=0.005)

    _, covariance = predict(np.zeros(6), 1e-6, np.array([START_NS + 60 * SECOND_NS]))
    total = 1e-6 * (2 + LASTING_ALONG_TRACK_SHARE) * np.array([60**3 / 3, 60])
    np.testing.assert_allclose(np.diag(covariance[0]).reshape(2, 3).sum(axis=1), total, rtol=1e-3)
