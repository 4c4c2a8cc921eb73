"""Quaternions, the reference, its blending, and the statistics that score it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import Blend, orbit_frame
from orbitwin.astro.frames import transforms
from orbitwin.astro.time import SECOND_NS
from orbitwin.messages.attitude import TICK_S, Attitude, AttitudeTarget
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import ATTITUDE_TARGET, MODEL_ORBIT
from orbitwin.messages.uploads import OnboardOrbit
from orbitwin.roles.role import Context, Inputs
from orbitwin_services.attitude_reference.onboard import AttitudeReference, attitude_errors
from orbitwin_services.attitude_reference.settings import AttitudeReferenceSettings
from orbitwin_services.attitude_reference.statistics import Spectrum, Stability, Tally
from support.attitude import ORBIT_RAD_S, START_NS, circular_orbit, ticks

seeds = st.integers(0, 2**32 - 1)


def rates_by_differences(quaternion):
    attitudes = Rotation.from_quat(quaternion)
    return (attitudes[:-2].inv() * attitudes[2:]).as_rotvec() / (2 * TICK_S)


def published(windows=8, switches=(), step_s=60, lead=1, velocity_error=0.0, **keys):
    """Run the role on a circular orbit that each upload, at a given second, moves ahead by an angle."""
    clock = Clock(START_NS, START_NS + windows * 900 * SECOND_NS, 900 * SECOND_NS)
    role = AttitudeReference(AttitudeReferenceSettings(**keys), Context("attitude_reference", clock))
    outputs = []
    for index in range(windows):
        first_s = (index + lead) * 900
        rows = [(s, sum(s > at for at, _ in switches)) for s in range(first_s, first_s + 901, step_s)]
        rows += [(at, number + 1) for number, (at, _) in enumerate(switches) if first_s <= at < first_s + 900]
        seconds, upload = np.array(sorted(rows)).T
        time_ns = START_NS + seconds * SECOND_NS
        ahead_rad = np.cumsum([0.0, *(angle for _, angle in switches)])[upload]
        position_m, velocity_m_s = circular_orbit(time_ns, np.pi + ahead_rad)
        orbit = OnboardOrbit(
            time_ns=time_ns,
            position_gcrf_m=position_m,
            velocity_gcrf_m_s=velocity_m_s + velocity_error,
            upload=upload + 1,
        )
        outputs.append(role.step(clock.window(index), Inputs({MODEL_ORBIT: orbit})))
    target = AttitudeTarget.join([output[ATTITUDE_TARGET] for output in outputs])
    return target, [event for output in outputs for event in output.events]


def from_true_frame_rad(target):
    ideal = orbit_frame(target.time_ns, *circular_orbit(target.time_ns))
    return quaternions.euler_213_rad(quaternions.relative(ideal, target.quaternion_gcrf))


@settings(max_examples=20, deadline=None)
@given(seeds)
def test_quaternion_algebra_agrees_with_scipy(seed):
    a, b = (Rotation.random(20, rng=seed + offset) for offset in (0, 1))
    vectors = np.random.default_rng(seed).normal(size=(20, 3))
    assert Rotation.from_quat(quaternions.from_axes(a.inv().as_matrix())).approx_equal(a, atol=1e-14).all()
    error = quaternions.relative(a.as_quat(), b.as_quat())
    assert error == pytest.approx((a.inv() * b).as_quat(canonical=True), abs=1e-14)
    assert quaternions.euler_213_rad(error) == pytest.approx(
        (a.inv() * b).as_euler("YXZ")[:, [1, 0, 2]], abs=1e-10
    )
    assert quaternions.express(a.as_quat(), vectors) == pytest.approx(a.inv().apply(vectors), abs=1e-13)
    assert quaternions.to_rotation_vector(error) == pytest.approx((a.inv() * b).as_rotvec(), abs=1e-13)
    assert quaternions.from_rotation_vector(vectors) == pytest.approx(Rotation.from_rotvec(vectors).as_quat())


def test_the_orbit_frame_looks_down_and_flies_forward():
    time_ns = ticks(12000)[::100]
    position_m, velocity_m_s = circular_orbit(time_ns)
    quaternion = orbit_frame(time_ns, position_m, velocity_m_s)
    to_body = Rotation.from_quat(quaternion).inv()
    assert to_body.apply(position_m) == pytest.approx(np.tile([0, 0, -7069800.0], (1200, 1)), abs=1e-6)
    assert to_body.apply(velocity_m_s)[:, 0] == pytest.approx(7069800.0 * ORBIT_RAD_S)
    assert np.abs(np.diff(quaternion, axis=0)).max() < 0.01


def test_yaw_steering_cancels_the_sideways_motion_over_the_ground():
    time_ns = ticks(6000)[::100]
    position_m, velocity_m_s = circular_orbit(time_ns)
    steered = orbit_frame(time_ns, position_m, velocity_m_s, yaw_steering=True)
    _, over_ground_m_s = transforms.transform(time_ns, position_m, velocity_m_s, "GCRF", "ITRF")
    sideways = np.einsum(
        "nij,nj->ni",
        transforms.rotation(time_ns, "GCRF", "ITRF"),
        Rotation.from_quat(steered).apply([0, 1, 0]),
    )
    assert np.abs(np.sum(sideways * over_ground_m_s, axis=1)).max() < 0.005
    angles = quaternions.euler_213_rad(
        quaternions.relative(orbit_frame(time_ns, position_m, velocity_m_s), steered)
    )
    assert np.degrees(np.abs(angles).max(axis=0)) == pytest.approx([0, 0, 3.86], abs=0.02)


@pytest.mark.parametrize("step_s", [1, 60])
def test_the_reference_is_the_orbit_frame_at_10_hz_with_a_continuous_sign(step_s):
    target, events = published(windows=16, step_s=step_s)
    assert np.array_equal(target.time_ns, ticks(16 * 900)[9000:]) and not events
    assert np.abs(from_true_frame_rad(target)).max() < 1e-7
    assert np.abs(target.rate_body_rad_s - [0, -ORBIT_RAD_S, 0]).max() < 1e-8
    assert np.abs(np.diff(target.quaternion_gcrf, axis=0)).max() < 1e-4


def test_a_velocity_that_is_not_the_slope_of_the_position_adds_no_ripple():
    target, _ = published(velocity_error=0.1)
    assert np.nanmax(Stability().of(np.degrees(from_true_frame_rad(target)))) < 1e-5


@pytest.mark.parametrize("yaw_steering", [False, True])
def test_new_uploads_are_blended_in(yaw_steering):
    """The first comes at the edge of a window, and the second while the first is still being blended."""
    target, events = published(switches=[(1800, 1e-4), (2100, 2e-4)], blend_s=600, yaw_steering=yaw_steering)
    assert [kind for _, kind, _, _ in events] == ["reference_blend"] * 2
    assert np.abs(rates_by_differences(target.quaternion_gcrf) - target.rate_body_rad_s[1:-1]).max() < 5e-8
    pitch_rad = from_true_frame_rad(target)[:, 1]
    assert pitch_rad[: (1800 - 900) * 10] == pytest.approx(0, abs=1e-7)
    assert pitch_rad[(2700 - 900) * 10 :] == pytest.approx(-3e-4, abs=1e-7)


def test_a_large_blend_keeps_to_its_rate_limit():
    old, new = Rotation.from_rotvec([[0.3, -0.2, 0.1], [-0.5, 0.4, 1.0]]).as_quat()
    blend = Blend.between(old, new, START_NS, shortest_s=10, max_rate_rad_s=0.01)
    time_ns = ticks(400)
    quaternion, rate_rad_s = blend.apply(time_ns, np.tile(new, (4000, 1)), np.zeros((4000, 3)))
    assert quaternion[0] == pytest.approx(old) and quaternion[-1] == pytest.approx(new)
    assert np.linalg.norm(rate_rad_s, axis=1).max() == pytest.approx(0.01, rel=1e-5)
    assert rates_by_differences(quaternion) == pytest.approx(rate_rad_s[1:-1], abs=1e-7)


def test_the_predicted_eclipse_can_be_delayed():
    entries = [np.argmax(published(eclipse_delay_s=delay)[0].sunlit_fraction < 0.5) for delay in (0, 3)]
    assert entries[1] - entries[0] == pytest.approx(30, abs=1)


def test_an_orbit_that_is_not_published_ahead_raises_one_alarm():
    target, events = published(lead=0)
    assert not target.rows
    assert len(events) == 1 and "lead_windows = 1" in events[0][3]


def test_the_error_is_the_estimate_seen_from_the_reference():
    reference = Rotation.random(5, rng=1)
    estimate = reference * Rotation.from_euler("YXZ", [0.2, 0.1, 0.3])
    errors = attitude_errors(
        Attitude(time_ns=np.arange(5), quaternion_gcrf=reference.as_quat()),
        Attitude(time_ns=np.arange(2, 5), quaternion_gcrf=-estimate[2:].as_quat()),
    )
    assert errors.time_ns.tolist() == [2, 3, 4]
    assert errors.angles_rad == pytest.approx(np.tile([0.1, 0.2, 0.3], (3, 1)))


@settings(max_examples=10, deadline=None)
@given(seeds, st.integers(1, 40))
def test_streamed_statistics_equal_those_of_the_whole(seed, pieces):
    values = np.random.default_rng(seed).normal(size=(9000, 3)) * [1e-5, 1.0, 30.0]
    stability, tally, spectrum = Stability(), Tally(), Spectrum()
    streamed = []
    for piece in np.array_split(values, pieces):
        streamed.append(stability.of(piece))
        tally.add(piece)
        spectrum.add(piece)
    whole = np.ptp(np.lib.stride_tricks.sliding_window_view(values, 51, axis=0), axis=2)
    assert np.array_equal(np.concatenate(streamed)[50:], whole) and np.isnan(streamed[0][:50]).all()
    assert tally.largest == np.abs(values).max(axis=0).tolist()
    expected = np.percentile(np.abs(values), 99.73, axis=0, method="inverted_cdf")
    assert tally.three_sigma == pytest.approx(expected, rel=0.002)
    _, density = signal.welch(values, 1 / TICK_S, nperseg=4096, axis=0)
    assert np.allclose(spectrum.density[1:-1], density[1:-1], rtol=1e-9, atol=0)
