"""The flight software: filter, feedback, unloading, feed-forward and drive laws."""

import functools

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.spatial.transform import Rotation

from orbitwin.astro.vectors import as_matrix
from orbitwin.messages.attitude import AXES, TICK_S
from orbitwin_services.plant_sim.attitude.design import control_design
from orbitwin_services.plant_sim.attitude.environment import draw_noise, sensor_noise
from orbitwin_services.plant_sim.attitude.loop import Spacecraft
from orbitwin_services.plant_sim.attitude.settings import AttitudeSettings
from orbitwin_services.plant_sim.attitude.structure import Structure
from orbitwin_services.plant_sim.flight_software.estimator import steady_gains
from support.attitude import (
    ORBIT_RAD_S,
    QUIET,
    error_deg,
    fly,
    in_empty_space,
    in_orbit,
    in_transition,
    paddle_settings,
    stability_deg,
)


@functools.cache
def two_orbits():
    return in_orbit(paddle_settings(), 12000)


def flown(**changes):
    """Return the history, and the stability in and outside the transitions, of two orbits."""
    return _flown(paddle_settings(changes).model_dump_json())


@functools.lru_cache(maxsize=6)
def _flown(settings_json):
    command, environment = two_orbits()
    history = fly(AttitudeSettings.model_validate_json(settings_json), command, environment)
    stability = stability_deg(command, history)[3000:]
    transition = in_transition(environment)[3000:]
    return history, stability[transition], stability[~transition]


def margins_of(config):
    return {(m.law, m.axis): m for m in control_design(Spacecraft(config)).margins}


@pytest.mark.parametrize(("angle_walk", "bias_walk", "step_s"), [(0.01, 1e-4, 1.0), (0.5, 0.02, 10.0)])
def test_the_filter_gains_solve_the_riccati_equation(angle_walk, bias_walk, step_s):
    transition = np.array([[1.0, -step_s], [0.0, 1.0]])
    noise = bias_walk**2 * np.array([[step_s**3 / 3, -(step_s**2) / 2], [-(step_s**2) / 2, step_s]])
    noise[0, 0] += angle_walk**2 * step_s
    covariance = solve_discrete_are(transition.T, np.array([[1.0], [0.0]]), noise, np.eye(1))
    gains = steady_gains(1.0, angle_walk, bias_walk, step_s)
    assert [gains.attitude, -gains.bias_per_s] == pytest.approx(covariance[:, 0] / (covariance[0, 0] + 1))


def test_the_estimate_is_as_good_as_the_filter_expects():
    perfect = {key: value for key, value in QUIET["sensors"].items() if isinstance(value, list)}
    history, _, _ = flown(sensors=perfect)
    error = Rotation.from_quat(history.quaternion_gcrf[::10]).inv() * Rotation.from_quat(
        history.estimate_gcrf[::10]
    )
    noise = sensor_noise(paddle_settings().sensors)
    expected_rad = noise.star_rad * np.sqrt(steady_gains(*noise).attitude)
    assert error.as_rotvec().std() == pytest.approx(expected_rad, rel=0.15)


@pytest.mark.parametrize("law", ["initial", "updated", "wideband"])
@pytest.mark.parametrize(("beyond_db", "grows"), [(-1.0, False), (1.0, True)])
def test_the_simulated_loop_goes_unstable_at_its_gain_margin(law, beyond_db, grows):
    modes = {name: mode.model_dump() | {"mount": "body"} for name, mode in paddle_settings().modes.items()}
    unlimited = {"max_torque_n_m": 1000, "max_momentum_n_m_s": 1e6, "max_dipole_a_m2": 0}
    config = paddle_settings(
        QUIET, modes=modes, wheels=unlimited, feedback={"law": law}, drive={"law": "stopped"}
    )
    spacecraft = Spacecraft(config)
    inertia = np.array(spacecraft.software.law.inertia_kg_m2)
    inertia[0, 0] *= 10 ** ((margins_of(config)[law, "roll"].gain_margin_db + beyond_db) / 20)
    raised = spacecraft.software.law._replace(inertia_kg_m2=as_matrix(inertia))
    spacecraft.software = spacecraft.software._replace(law=raised)
    command, environment = in_empty_space(600)
    noise = draw_noise(config, environment, 0, np.random.default_rng(1))
    noise.background_n_m[0, 0] = 0.1
    history = spacecraft.fly(spacecraft.start(command, environment), command, environment, noise)
    rate = np.abs(history.rate_rad_s[:, 0])
    assert (rate[-500:].max() > rate[:100].max()) == grows


def test_a_rigid_body_has_the_textbook_phase_margin():
    config = AttitudeSettings(feedback={"bandwidth_hz": 0.001, "integral_time_s": 1e9})
    textbook_deg = np.degrees(np.arctan(2 * 0.7 / np.sqrt(np.sqrt(1 + 4 * 0.7**4) - 2 * 0.7**2)))
    assert margins_of(config)["updated", "pitch"].phase_margin_deg == pytest.approx(textbook_deg, abs=0.3)


def test_too_wide_a_bandwidth_is_found_unstable():
    margins = margins_of(paddle_settings(feedback={"bandwidth_hz": 0.2}))
    assert not margins["updated", "roll"].stable and margins["updated", "roll"].gain_margin_db is None


def test_the_update_gains_phase_at_half_a_hertz_and_pays_in_gain_margin():
    margins = margins_of(paddle_settings())
    assert all(margin.stable for margin in margins.values())
    for axis in AXES:
        initial, updated = margins["initial", axis], margins["updated", axis]
        assert updated.mode_phase_margin_deg > initial.mode_phase_margin_deg + 20
        assert 6 < updated.gain_margin_db < initial.gain_margin_db - 1
    roll_deg = {
        law: np.percentile(flown(feedback={"law": law})[2][:, 0], 99.73) for law in ("initial", "updated")
    }
    assert roll_deg["updated"] < 0.9 * roll_deg["initial"]


def test_the_wheels_keep_to_their_limits():
    wheels = QUIET["wheels"] | {"max_torque_n_m": 0.05, "max_momentum_n_m_s": 2.0}
    history, _, _ = flown(wheels=wheels)
    assert np.abs(history.wheels_n_m_s).max() == pytest.approx(2.0, abs=1e-9)
    assert np.abs(np.diff(history.wheels_n_m_s, axis=0)).max() == pytest.approx(0.05 * TICK_S)
    assert history.wheel_limited.any()


def test_unloading_stops_the_pitch_wheel_running_up():
    """Without it, the wheel takes up the gravity gradient on the xz product of inertia."""
    orbit_ticks = round(2 * np.pi / ORBIT_RAD_S / TICK_S)
    with_torquers = flown()[0].wheels_n_m_s[:, 1]
    without = flown(wheels={"max_dipole_a_m2": 0})[0].wheels_n_m_s[:, 1]
    product_kg_m2 = Structure.of(paddle_settings()).mean_total_kg_m2()[0, 2]
    each_orbit_n_m_s = 3 * ORBIT_RAD_S**2 * product_kg_m2 * orbit_ticks * TICK_S
    assert without[-1] - without[-orbit_ticks] == pytest.approx(each_orbit_n_m_s, rel=0.05)
    assert abs(with_torquers[-1] - with_torquers[-orbit_ticks]) < 0.1 * each_orbit_n_m_s


@pytest.mark.parametrize("amplitude", [0.8, 1.2])
@pytest.mark.parametrize("time_constant", [0.8, 1.2])
def test_feed_forward_halves_the_transient_with_its_model_a_fifth_wrong(amplitude, time_constant):
    """The snap is in roll and yaw. What it leaks into pitch is soon down to that axis's own noise."""
    command, _ = two_orbits()
    plain, plain_transition, plain_quiet = flown(drive={"law": "shaped"})
    model = {"active": True, "amplitude_scale": amplitude, "time_constant_scale": time_constant}
    history, transition, quiet = flown(drive={"law": "shaped"}, feed_forward=model)
    assert np.all(transition.max(axis=0)[::2] < 0.5 * plain_transition.max(axis=0)[::2])
    assert np.abs(error_deg(command, history)).max() < 0.5 * np.abs(error_deg(command, plain)).max()
    assert np.all(quiet.max(axis=0) < 1.05 * plain_quiet.max(axis=0))


def test_feed_forward_acts_on_the_prediction_and_not_on_the_true_eclipse():
    config = paddle_settings(QUIET, feed_forward={"active": True}, drive={"law": "stopped"})
    false_alarm, _ = in_empty_space(60, sunrise_s=10)
    _, dark = in_empty_space(60)
    assert np.abs(error_deg(false_alarm, fly(config, false_alarm, dark))).max() > 0.02


def test_the_randomised_drive_is_about_twice_as_bad_in_pitch_as_constant_rate():
    pitch_deg = {
        law: np.percentile(flown(drive={"law": law})[2][:, 1], 99.73) for law in ("constant", "randomised")
    }
    assert 1.7 < pitch_deg["randomised"] / pitch_deg["constant"] < 2.7


@pytest.mark.parametrize("assumed_hz", [0.5, 0.455, 0.555])
def test_the_shaped_drive_tracks_the_sun_within_the_pitch_requirement(assumed_hz):
    history, _, quiet = flown(drive={"law": "shaped", "shaped_frequency_hz": assumed_hz})
    assert quiet[:, 1].max() < 3.9e-4
    assert np.degrees(np.abs(history.sun_tracking_error_rad)).max() < 0.05


def test_each_law_sends_the_pulses_that_it_should():
    sunlit = two_orbits()[1].sunlit_fraction[:-1] > 0.5
    histories = {
        law: flown(drive={"law": law})[0] for law in ("stopped", "constant", "randomised", "updated")
    }
    pulses = {law: np.round(np.degrees(np.diff(h.paddle_angle_rad)) / 0.003) for law, h in histories.items()}
    assert set(pulses["stopped"]) == {0} and set(pulses["constant"]) == {2}
    assert set(pulses["updated"][sunlit]) == {2} and set(pulses["updated"][~sunlit]) == {2, 3}
    gaps_s = np.diff(np.flatnonzero(pulses["randomised"] == 3)) * TICK_S
    assert gaps_s.mean() == pytest.approx(0.003 / (360 / 5915.9 - 0.06), rel=0.03) and gaps_s.std() > 0.3

    lag_deg = -np.degrees(histories["updated"].sun_tracking_error_rad)
    sunrises = np.flatnonzero(np.diff(sunlit.astype(int)) == 1)
    assert 2.5 < lag_deg.max() < 3.6 and np.abs(lag_deg[sunrises]).max() < 0.1
