"""The role in scenarios: what it publishes and when, and how it comes through faults."""

from itertools import pairwise

import numpy as np
import pytest

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.messages.subjects import ESTIMATES, PREDICTION, RESIDUALS, TRUE_BURNS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin_services.ekf_od.report import nees, state_errors
from support.determination import HOUR_NS, LEO, START_NS, rms

BURN = "burns=[{at=2014-08-01T05:10:00, dv_rtn_m_s=[0, 0.3, 0]}]"
GEO = """
[run]
start = 2008-10-01T00:00:00
days = 3
[orbit.geostationary]
longitude_deg = 128
[plant]
step_s = 300
degree = 8
slew_180_s = 0
offset = { along_track_m = 20e3, semi_major_axis_m = 3e3, inclination_m = 15e3 }
[ranging]
stations = [{ latitude_deg = 36.4, longitude_deg = 127.4 }, { latitude_deg = -31.8, longitude_deg = 115.9 }]
[ekf_od]
degree = 8
drag_m2_kg = 0
empirical_sigma_rtn_m_s2 = [2e-9, 2e-9, 2e-9]
estimate_step_s = 600
"""


@pytest.fixture
def fly(tmp_path):
    def run(*overrides, scenario=LEO, rebuild=False):
        (tmp_path / "mission.toml").write_text(scenario)
        return step_scenario(tmp_path / "mission.toml", *overrides, rebuild=rebuild)

    return run


def fault(kind, more=""):
    return f'faults=[{{kind="{kind}", at=2014-08-01T05:05:00{more}}}]'


def accuracy(run, after_h):
    """Return the position errors and the mean NEES."""
    estimates = run.read(ESTIMATES)
    estimates = estimates.select(estimates.time_ns > run.clock.start_ns + after_h * HOUR_NS)
    error = state_errors(estimates, run.read(TRUE_ORBIT))
    return np.linalg.norm(error[:, :3], axis=1), nees(error, estimates.covariance_gcrf).mean()


def kinds(run):
    return [event.kind for event in run.events() if event.role == "ekf_od"]


@pytest.mark.parametrize("window_s", [250, 14400])
def test_estimates_span_each_window_and_join_up_across_a_burn(fly, window_s):
    run = fly(BURN, f"run.window_s={window_s}", "ekf_od.estimate_step_s=360", "run.days=0.3")
    messages = [message for message in run.messages(ESTIMATES) if message.rows]
    for earlier, later in pairwise(messages):
        assert earlier.time_ns[-1] == later.time_ns[0]
        np.testing.assert_array_equal(earlier.position_gcrf_m[-1], later.position_gcrf_m[0])
    assert messages[-1].time_ns[-1] == run.clock.end_ns
    truth = run.read(TRUE_ORBIT).ephemeris().between(START_NS + HOUR_NS, run.clock.end_ns)
    assert np.abs(run.read(ESTIMATES).ephemeris().at(truth.time_ns).position_m - truth.position_m).max() < 8
    assert len(set(run.read(ESTIMATES).breaks_ns)) == 2
    assert np.all(np.diff(run.read(RESIDUALS).time_ns) > 0)
    assert kinds(run) == []


@pytest.mark.parametrize("faults", [fault("missed_burn"), fault("gps_time_tag", ", hours=1, offset_s=40")])
def test_a_rebuilt_role_gives_the_same_bytes_through_a_fault(fly, faults):
    overrides = BURN, faults, "run.window_s=600", "run.days=0.3", "gps.correlated_sigma_rtn_m=[0.3, 0.3, 0.3]"
    assert fly(*overrides).digest == fly(*overrides, rebuild=True).digest


def test_alos2_is_tracked_to_a_metre_through_the_controllers_burns():
    run = step_scenario("alos2", "run.days=12", "ekf_od.drag_m2_kg=0.031", "tube_score=false")
    errors_m, mean_nees = accuracy(run, 6)
    assert run.read(TRUE_BURNS).burns
    assert rms(errors_m) < 1.2
    assert 2 < mean_nees < 7
    assert kinds(run) == []


def test_the_sigma_of_solar_pressure_covers_its_error_in_thick_air():
    """The filter's own sigma is four times too small here."""
    off = "gps_nav", "tube_controller", "tube_controller_ground", "tube_score", "slot_manager", "plant.shape"
    changes = "run.days=6", "ekf_od={}", *(f"{key}=false" for key in off)
    runs = [
        step_scenario("sar-electric", f"run.seed={seed}", *changes).read(ESTIMATES) for seed in (1, 2, 3, 4)
    ]
    assert 0.5 < rms([(one.srp_scale[-1] - 1) / one.srp_scale_sigma[-1] for one in runs]) < 1.6


@pytest.mark.parametrize("window_s", [120, 14400])
def test_a_missed_burn_is_reported_and_a_fresh_prediction_follows(fly, window_s):
    run = fly(
        BURN, fault("missed_burn"), f"run.window_s={window_s}", "run.days=0.34", "ekf_od.prediction.span_h=2"
    )
    assert sorted(kinds(run)) == ["burn_off_plan", "filter_diverged"]
    assert accuracy(run, 6)[0].max() < 4
    assert sum(message.rows > 0 for message in run.messages(PREDICTION)) == 2


@pytest.mark.parametrize("window_s", [120, 14400])
def test_a_time_tag_error_that_ends_is_blamed_on_the_receiver_and_left_behind(fly, window_s):
    run = fly(fault("gps_time_tag", ", hours=2, offset_s=1"), f"run.window_s={window_s}", "run.days=0.4")
    assert "fixes_inconsistent" in kinds(run)
    assert "unannounced_burn" not in kinds(run)
    assert accuracy(run, 8)[0].max() < 5


@pytest.mark.parametrize("window_s", [120, 14400])
def test_a_time_tag_error_that_lasts_is_named_as_a_jump(fly, window_s):
    run = fly(fault("gps_time_tag", ", hours=20, offset_s=1"), f"run.window_s={window_s}", "run.days=0.5")
    assert sorted(kinds(run)) == ["filter_diverged", "orbit_jumped"]


def test_biased_fixes_are_not_followed(fly):
    run = fly(fault("gps_bias", ", hours=1, bias_rtn_m=[300, 0, 0]"))
    assert kinds(run)[0] == "fixes_inconsistent"
    assert accuracy(run, 3)[0].max() < 10


def test_a_receiver_noisier_than_the_settings_say_is_still_tracked(fly):
    run = fly("gps.position_sigma_rtn_m=[10, 10, 10]")
    errors_m, mean_nees = accuracy(run, 3)
    assert "fixes_noisy" in kinds(run)
    assert rms(errors_m) < 6
    assert mean_nees < 10


def test_predictions_keep_their_schedule_and_fly_the_planned_burn(fly):
    run = fly(BURN, "run.days=2", 'ekf_od.prediction={every_h=12, span_h=4, after_h=3, weekdays=["Sat"]}')
    issued = [message for message in run.messages(PREDICTION) if message.rows]
    assert [(message.time_ns[0] - START_NS) // HOUR_NS for message in issued] == [3, 25, 37]
    first = issued[0]
    assert first.time_ns[-1] - first.time_ns[0] == 4 * HOUR_NS
    assert np.diff(first.breaks_ns) / SECOND_NS == pytest.approx(0.3 / 0.008)
    # Leaving the burn out would cost 6 km.
    assert np.linalg.norm(state_errors(first, run.read(TRUE_ORBIT))[:, :3], axis=1).max() < 300


def test_ranging_pulls_in_a_geostationary_orbit_from_a_loose_prior(fly):
    run = fly(scenario=GEO)
    errors_m, mean_nees = accuracy(run, 24)
    assert rms(errors_m) < 40
    assert mean_nees < 10
    assert kinds(run) == []


def test_ranging_in_low_orbit_is_still_honest_in_its_second_week():
    """With no `steady_error_s`, the mean NEES is 11 to 15."""
    run = step_scenario("alos-ranging", "orbit_model=false", "orbit_model_ground=false")
    errors_m, mean_nees = accuracy(run, 7 * 24)
    assert rms(errors_m) < 2
    assert 2 < mean_nees < 7


def test_a_missed_north_south_burn_is_caught_though_one_station_sees_little_of_it(fly):
    burn = "burns=[{at=2008-10-02T20:20:00, dv_rtn_m_s=[0, 0, -1]}]"
    run = fly(burn, 'faults=[{kind="missed_burn", at=2008-10-01}]', scenario=GEO)
    assert "burn_off_plan" in kinds(run)
    assert accuracy(run, 60)[0].max() < 200


def test_station_biases_are_allowed_for(fly):
    biased = "ranging.bias_sigma_m=20"
    assert accuracy(fly(biased, scenario=GEO), 24)[1] > 100
    assert accuracy(fly(biased, "ekf_od.range_bias_sigma_m=20", scenario=GEO), 24)[1] < 15


def test_a_scenario_with_nothing_to_track_is_refused(fly):
    with pytest.raises(InputError, match=r"Add a \[gps\], a \[gnss\] or a \[ranging\]"):
        fly("gps=false")
