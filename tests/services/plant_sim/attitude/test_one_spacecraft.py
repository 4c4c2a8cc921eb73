"""Burns, the body and the orbit act on each other, and the loop can be flown in spans."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.messages.subjects import ESTIMATES, TRUE_ATTITUDE, TRUE_BURNS, TRUE_ORBIT, VIBRATION
from orbitwin.roles.harness import step_scenario
from orbitwin_services.attitude_reference.report import figures
from orbitwin_services.attitude_reference.statistics import Stability
from orbitwin_services.ekf_od.report import nees, state_errors
from support.attitude import OUR_LAWS, scored
from support.command import orbitwin_json

BURN_NS = parse_time("2007-05-01T00:10:00")
# The plant alone, with perfect thrusters. With no reference the body holds on its Earth sensor.
BARE = (
    *(
        f"{role}=false"
        for role in ("gps", "ekf_od", "orbit_model_ground", "orbit_model", "attitude_reference")
    ),
    "run.days=0.015",
    "plant={degree=2, forces=[], thrust_sigma=0, gravity_sigma=0, step_s=10}",
)


def burn(dv_rtn_m_s, at="00:10:00"):
    return f"burns=[{{at=2007-05-01T{at}, dv_rtn_m_s={list(dv_rtn_m_s)}}}]"


def body_x_rtn(run, time_ns):
    truth, state = run.read(TRUE_ATTITUDE), run.read(TRUE_ORBIT).ephemeris().at(np.array([time_ns]))
    body = Rotation.from_quat(truth.quaternion_gcrf[truth.time_ns.searchsorted(time_ns)])
    return rtn_axes(state.position_m, state.velocities_m_s)[0] @ body.apply([1, 0, 0])


@pytest.mark.parametrize("dv_m_s", [(0, 0, 0.2), (0, -0.2, 0), (0.1, 0.1, -0.1)])
def test_a_burn_slews_the_body_there_and_back(dv_m_s):
    run = step_scenario("alos-paddle", *BARE, burn(dv_m_s))
    assert body_x_rtn(run, BURN_NS) == pytest.approx(dv_m_s / np.linalg.norm(dv_m_s), abs=0.01)
    for time_ns in (BURN_NS - 400 * SECOND_NS, BURN_NS + 600 * SECOND_NS):
        assert body_x_rtn(run, time_ns) == pytest.approx([0, 1, 0], abs=0.003)


def test_a_run_may_start_in_the_middle_of_a_slew():
    (flown,) = step_scenario("alos-paddle", *BARE, burn((0, 0, 0.2), at="00:01:00")).read(TRUE_BURNS).burns
    assert list(flown.dv_rtn_m_s) == pytest.approx([0, 0, 0.2], abs=0.002)


def test_thrust_rings_the_paddle():
    felt = step_scenario("alos-paddle", *BARE, burn((0, 0.2, 0))).read(VIBRATION)
    since_s = (felt.time_ns - BURN_NS) / SECOND_NS
    assert felt.on_body_m_s2[np.abs(since_s) < 20, 0].mean() == pytest.approx(16 / 4000, rel=0.03)
    before, after = (felt.on_paddle_m_s2[np.abs(since_s - middle_s) < 20].std() for middle_s in (-60, 50))
    assert after > 3 * before


def test_the_pointing_error_steers_the_thrust_and_moves_the_orbit():
    """A yaw of 2 deg sends thrust out of the plane. The burn spans two windows."""
    bias = "attitude.sensors.earth_sensor_bias_deg=[0, 0, 2]"
    steered, ideal = (
        step_scenario("alos-paddle", *BARE, burn((0, 0.2, 0)), bias, f"attitude.thrusters.active={active}")
        for active in ("true", "false")
    )
    (flown,) = steered.read(TRUE_BURNS).burns
    aimed = np.mean(
        [body_x_rtn(steered, BURN_NS + second * SECOND_NS) for second in range(-24, 25, 2)], axis=0
    )
    assert list(flown.dv_rtn_m_s) == pytest.approx(0.2 * aimed, abs=2e-5)
    assert flown.dv_rtn_m_s[2] == pytest.approx(-0.2 * np.sin(np.radians(2)), rel=0.02)
    assert ideal.read(TRUE_BURNS).burns[0].dv_rtn_m_s == pytest.approx((0, 0.2, 0))

    ends = [run.read(TRUE_ORBIT) for run in (steered, ideal)]
    axes = rtn_axes(ends[1].position_gcrf_m[-1:], ends[1].velocity_gcrf_m_s[-1:])[0]
    rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / np.linalg.norm(ends[1].position_gcrf_m[-1]) ** 3)
    hills_m = (
        flown.dv_rtn_m_s[2] / rate_rad_s * np.sin(rate_rad_s * (ends[1].time_ns[-1] - BURN_NS) / SECOND_NS)
    )
    assert axes[2] @ (ends[0].position_gcrf_m[-1] - ends[1].position_gcrf_m[-1]) == pytest.approx(
        hills_m, rel=0.01
    )


def test_a_burn_an_experiment_and_faults_in_spans_survive_a_restart_in_every_window():
    changes = (
        *BARE,
        "run.days=0.03",
        "run.window_s=121.05",
        burn((0, 0.05, 0.1)),
        "attitude.thrusters.recovery_s=100",
        "attitude.relay_drive.active=true",
        "attitude.spans={lead_s=60, after_edge_s=100}",
        "attitude.experiments=[{name='stop', at=2007-05-01T00:35:00, minutes=2, drive_law='stopped'}]",
        "faults=[{kind='star_outage', at=2007-05-01T00:35:00, hours=0.02},"
        " {kind='mode_shift', at=2007-05-01T00:11:00, mode='paddle_torsion', scale=0.9}]",
    )
    whole = step_scenario("alos-paddle", *changes)
    truth = whole.read(TRUE_ATTITUDE)
    assert np.count_nonzero(np.diff(truth.time_ns) > SECOND_NS) == 2
    assert truth.sunlit_fraction.max() == 1 and truth.sunlit_fraction.min() == 0
    assert {"stars_lost", "stars_found"} <= {event.kind for event in whole.events()}
    assert step_scenario("alos-paddle", *changes, rebuild=True).digest == whole.digest


def test_thrusters_too_weak_for_the_slew_are_announced_and_spoil_the_burn():
    run = step_scenario("alos-paddle", *BARE, burn((0, 0, 0.2)), "attitude.thrusters.max_torque_n_m=5")
    assert "thruster_limit" in {event.kind for event in run.events()}
    assert abs(run.read(TRUE_BURNS).burns[0].dv_rtn_m_s[1]) > 0.2 * np.radians(1)


def test_a_shift_of_a_mode_that_is_not_there_is_refused():
    fault = "faults=[{kind='mode_shift', at=2007-05-01T00:11:00, mode='boom', scale=0.9}]"
    with pytest.raises(InputError, match="paddle_torsion"):
        step_scenario("alos-paddle", *BARE, fault)


def test_imaging_resumes_when_the_true_attitude_first_holds_still():
    plane_change = "alos-paddle", "run.days=0.055", burn((0, 0, 0.2), at="00:40:00"), *OUR_LAWS[:2]
    run = step_scenario(*plane_change)
    found = figures(scored(run))
    (scored_burn,), (flown,) = found["burns"], run.read(TRUE_BURNS).burns
    truth = run.read(TRUE_ATTITUDE)
    states = run.read(TRUE_ORBIT).ephemeris().at(truth.time_ns)
    radial, along, normal = rtn_axes(states.position_m, states.velocities_m_s).transpose(1, 0, 2)
    ideal = Rotation.from_matrix(np.stack([along, -normal, -radial], axis=2))
    swing_deg = Stability().of(
        (ideal.inv() * Rotation.from_quat(truth.quaternion_gcrf)).as_rotvec(degrees=True)
    )
    since_s = (truth.time_ns - flown.time_ns) / SECOND_NS - flown.duration_s / 2
    resumed = int(np.argmin(np.abs(since_s - scored_burn["imaging_resumes_after_s"])))
    assert since_s[resumed] > flown.slew_s == 150
    assert swing_deg[resumed - 1].max() > 3.9e-4 >= swing_deg[resumed : resumed + 600].max()
    assert max(found["total"]["max_error_deg"]) < 0.095

    spanned = figures(scored(step_scenario(*plane_change, "attitude.spans={eclipse_every=1}")))
    assert spanned["flown_s"] < 0.7 * found["flown_s"]
    assert spanned["total"]["transition_stability_deg_5s"] == pytest.approx(
        found["total"]["transition_stability_deg_5s"], rel=0.05, abs=1e-4
    )


@pytest.mark.long
def test_the_papers_three_experiments(tmp_path):
    found = orbitwin_json("run", "alos-experiments", "--out", tmp_path / "run")["attitude_reference"]
    usual, stopped, constant, *biases = (
        np.array(one["quiet_stability_deg_5s"]) for one in found["experiments"]
    )
    assert 0.25 < stopped[1] / usual[1] < 0.55 and 0.25 < constant[1] / usual[1] < 0.55
    assert len(biases) == 4 and np.abs(np.array(biases)[:, :2] / usual[:2] - 1).max() < 0.25


@pytest.mark.long
def test_a_week_of_alos2_with_everything_on():
    run = step_scenario("alos2-full")
    burns = figures(scored(run))["burns"]
    assert [one["id"] for one in burns] == [one.id for one in run.read(TRUE_BURNS).burns]
    assert {one["slew_s"] for one in burns} == {0, 150}
    assert all(one["slew_s"] < one["imaging_resumes_after_s"] < 600 for one in burns)
    estimates = run.read(ESTIMATES)
    assert 3 < nees(state_errors(estimates, run.read(TRUE_ORBIT)), estimates.covariance_gcrf).mean() < 9
