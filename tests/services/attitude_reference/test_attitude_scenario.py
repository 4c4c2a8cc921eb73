"""alos-paddle, from GPS fixes to the report."""

import json

import ccsds_ndm
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.messages.attitude import AttitudeTarget, TrueAttitude
from orbitwin.messages.subjects import ATTITUDE_ERROR, ATTITUDE_TARGET, MODEL_ORBIT, TRUE_ATTITUDE, TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin_services.attitude_reference.report import figures
from orbitwin_services.plant_sim.attitude.role import PlantAttitude
from support.attitude import OUR_LAWS, reflown, scored, wrong_models
from support.command import orbitwin, orbitwin_json


@pytest.fixture(scope="module")
def run():
    return step_scenario("alos-paddle")


@pytest.fixture(scope="module")
def found(run):
    return figures(scored(run))


def test_pointing_and_eclipse_stability(found):
    assert found["scored_s"] > 16000
    assert max(found["total"]["max_error_deg"]) < 0.095 and found["pointing_met"]
    roll, _, yaw = found["total"]["transition_stability_deg_5s"]
    assert 0.01 < roll < yaw < 0.025


def test_the_orbit_model_costs_far_less_than_the_paddle(found):
    assert 1e-4 < max(found["reference"]["max_error_deg"]) < 0.01
    assert max(found["reference"]["max_quiet_stability_deg_5s"]) < 1e-4


def test_the_spectrum_peaks_at_the_modes(found):
    modes = found["modes"]
    assert [mode["frequency_hz"] for mode in modes] == pytest.approx(
        [0.05, 0.2, 0.3, 0.5, 0.5, 0.5, 0.9, 0.9, 1.5, 1.5, 2.5, 3.5, 4], rel=1e-3
    )
    for mode in modes[:6]:
        assert mode["spectral_peak_hz"] == pytest.approx(mode["frequency_hz"], rel=0.02, abs=0.005)


@pytest.mark.long
def test_the_shaped_drive_meets_the_pitch_requirement_all_round(run):
    shaped = figures(reflown(run, "attitude.drive.law='shaped'"))
    assert shaped["total"]["max_quiet_stability_deg_5s"][1] < 3.9e-4
    assert shaped["max_sun_tracking_error_deg"] < 0.1


@pytest.mark.long
def test_feed_forward_from_the_orbit_models_eclipses_halves_the_transient(run, found):
    wrong = ("active=true", "amplitude_scale=0.8", "time_constant_scale=1.2")
    helped = figures(reflown(run, *(f"attitude.feed_forward.{key}" for key in wrong)))
    for name in ("transition_stability_deg_5s", "max_error_deg"):
        assert max(helped["total"][name]) < 0.5 * max(found["total"][name])


@pytest.mark.parametrize("scale", [0.9, pytest.param(1.1, marks=pytest.mark.long)])
def test_our_laws_meet_the_requirement_and_quarter_the_snap_with_every_model_a_tenth_wrong(run, found, scale):
    ours = figures(reflown(run, *OUR_LAWS, *wrong_models(scale, 2 - scale, scale, scale)))
    assert ours["stability_met"] and max(ours["total"]["max_quiet_stability_deg_5s"]) < 3.9e-4
    for name in ("transition_stability_deg_5s", "max_error_deg"):
        assert np.all(np.divide(ours["total"][name], found["total"][name])[::2] < 0.25)


def test_the_error_on_board_is_that_of_the_truth(run):
    truth, target, errors = run.read(TRUE_ATTITUDE), run.read(ATTITUDE_TARGET), run.read(ATTITUDE_ERROR)
    assert np.array_equal(errors.time_ns, target.time_ns)
    body = Rotation.from_quat(truth.quaternion_gcrf[-target.rows :: 20])
    true_rad = (Rotation.from_quat(target.quaternion_gcrf[::20]).inv() * body).as_euler("YXZ")[:, [1, 0, 2]]
    knowledge_deg = np.degrees(errors.angles_rad[::20] - true_rad)
    assert np.abs(knowledge_deg).max() < 1e-3 < 0.1 * np.degrees(true_rad).max()
    # Once the gyro's bias is learnt, what is left is the star tracker's misalignment.
    assert 3600 * knowledge_deg[-4000:].mean(axis=0) == pytest.approx([0.7, -0.5, 0.7], abs=0.1)


def test_a_lost_reference_hands_over_to_the_hold_and_back(run):
    role = PlantAttitude(run.scenario.sections["attitude"], Context("attitude", run.clock))
    targets = [AttitudeTarget(), *run.messages(ATTITUDE_TARGET)]
    targets[4] = AttitudeTarget()
    outputs = [
        role.step(run.clock.window(index), Inputs({TRUE_ORBIT: orbit, ATTITUDE_TARGET: targets[index]}))
        for index, orbit in enumerate(run.messages(TRUE_ORBIT)[:7])
    ]
    kinds = [kind for output in outputs for _, kind, _, _ in output.events]
    assert kinds == ["reference_acquired", "reference_lost", "reference_acquired"]
    truth = TrueAttitude.join([output[TRUE_ATTITUDE] for output in outputs])
    assert truth.on_reference[11999] and not truth.on_reference[12000:19000].any() and truth.on_reference[-1]
    before_eclipse = truth.wheel_momentum_n_m_s[: np.argmax(truth.sunlit_fraction < 1)]
    torque_n_m = np.abs(np.diff(before_eclipse, axis=0)) / 0.1
    assert len(before_eclipse) > 16000 and torque_n_m.max() < 0.15 * role.settings.wheels.max_torque_n_m


@pytest.mark.parametrize("window_s", [300, 147.03])
def test_roles_rebuilt_before_every_window_give_the_same_bytes(window_s):
    """The span has the hand-over, a second upload's blend, and the first eclipse under feed-forward."""
    changes = (
        "run.days=0.026",
        f"run.window_s={window_s}",
        "orbit_model_ground.every_h=0.4",
        "attitude.feed_forward.active=true",
        "attitude.drive.law='shaped'",
    )
    whole = step_scenario("alos-paddle", *changes)
    assert "reference_blend" in {event.kind for event in whole.events()}
    assert whole.read(TRUE_ATTITUDE).sunlit_fraction.min() == 0.0
    assert step_scenario("alos-paddle", *changes, rebuild=True).digest == whole.digest


def test_the_reference_stays_smooth_through_a_planned_burn():
    burn = "burns=[{at=2007-05-01T00:40:00, dv_rtn_m_s=[0, 0.05, 0]}]"
    burning = step_scenario("alos-paddle", "run.days=0.04", burn)
    assert (np.diff(burning.read(MODEL_ORBIT).time_ns) == 0).any()
    assert max(scored(burning).reference.stability.largest) < 1e-4


def test_yaw_steering_is_flown():
    steered = step_scenario("alos-paddle", "run.days=0.05", "attitude_reference.yaw_steering=true")
    total = figures(scored(steered))["total"]
    assert max(total["max_error_deg"]) < 0.095 and max(total["max_quiet_stability_deg_5s"]) < 1e-3


def test_a_run_reports_replays_and_exports(tmp_path):
    folder = tmp_path / "run"
    orbitwin("run", "alos-paddle", "--days", 0.03, "--out", folder)
    assert json.loads((folder / "summary.json").read_text())["attitude_reference"]["pointing_met"]
    report = (folder / "report.html").read_text()
    for words in ("Table 1", "Table 4", "First eclipse entry", "Spectrum of the body", "Stability margins"):
        assert words in report
    assert orbitwin_json("replay", folder, "--service", "plant-sim", "--out", tmp_path / "again")["identical"]

    orbitwin("export", folder, "attitude", "-o", tmp_path / "attitude.aem")
    (segment,) = ccsds_ndm.from_file(str(tmp_path / "attitude.aem")).segments
    exported = np.array([state.values for state in segment.data.attitude_states])
    assert np.abs(exported - Recording(folder).read(TRUE_ATTITUDE).quaternion_gcrf).max() < 1e-15


@pytest.mark.long
@pytest.mark.parametrize("changes", [("--days", 0.002), ("--days", 0.015, "--set", "attitude=false")])
def test_the_report_copes_without_a_reference_or_a_body(tmp_path, changes):
    orbitwin("run", "alos-paddle", *changes, "--out", tmp_path / "run")
    found = json.loads((tmp_path / "run/summary.json").read_text())["attitude_reference"]
    assert found["pointing_met"] is None
    assert (found["reference"]["max_error_deg"] is not None) == ("--set" in changes)
