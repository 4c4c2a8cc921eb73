"""The controller with the real plant, receiver and navigation."""

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS
from orbitwin.messages.subjects import ELEMENT_ERRORS, GROUND_BURNS, TRUE_BURNS, TUBE_ERRORS
from orbitwin.roles.harness import step_scenario
from support.control import LinearRun

LEVEL_C = 'tube_controller.autonomy="C"'


def fly(days, *overrides, scenario="alos2"):
    return step_scenario(scenario, f"run.days={days}", "ekf_od=false", *overrides)


def distance_m(run):
    errors = run.read(TUBE_ERRORS)
    return np.hypot(errors.normal_m, errors.radial_m)


def kinds(run):
    return [event.kind for event in run.events() if event.role.startswith("tube_controller")]


@pytest.fixture(scope="module")
def week():
    return fly(7)


def test_control_keeps_the_tube_that_is_left_without_it(week):
    assert distance_m(week).max() < 250
    assert set(kinds(week)) == {"burn_announced"}
    assert distance_m(fly(7, "tube_controller=false")).max() > 1500


def test_the_linear_stand_in_flies_like_the_plant():
    linear = LinearRun("alos2", "run.days=7", "tube_controller.advisory=true")
    real = fly(7, "tube_controller.advisory=true").read(ELEMENT_ERRORS)
    assert real.longitude_m[-1] == pytest.approx(linear.longitude_m[-1], rel=0.05)
    assert real.inclination_m[-1] == pytest.approx(linear.inclination_m[-1], abs=10)
    assert real.eccentricity_y_m[-1] == pytest.approx(linear.eccentricity_m[-1].imag, abs=10)


def test_at_level_c_the_ground_plans_much_the_same_burns(week):
    run = step_scenario("alos2", "run.days=7", LEVEL_C)
    flown, onboard = run.read(TRUE_BURNS).burns, week.read(TRUE_BURNS).burns
    assert [burn.time_ns for burn in run.read(GROUND_BURNS).burns] == pytest.approx(
        [burn.time_ns for burn in flown], abs=1e6
    )
    assert [burn.dv_rtn_m_s[1] for burn in flown] == pytest.approx(
        [b.dv_rtn_m_s[1] for b in onboard], rel=0.15
    )
    assert set(kinds(run)) == {"burn_announced"}


def test_level_c_without_orbit_determination_raises_an_alarm():
    assert kinds(fly(1, LEVEL_C)) == ["no_ground_orbit"]


def test_both_roles_can_be_rebuilt_between_any_windows():
    change = 'console.commands=[{at=2014-08-02T12:00:00, action="autonomy", level="C"}]'
    runs = [step_scenario("alos2-tight", "run.days=4", change, rebuild=rebuild) for rebuild in (False, True)]
    assert runs[0].digest == runs[1].digest
    assert runs[0].read(GROUND_BURNS).burns


def test_a_lost_first_uplink_only_delays_control():
    run = fly(6, 'faults=[{kind="lost_uplink", at=2014-08-01T00:00:00, hours=12}]')
    assert run.read(ELEMENT_ERRORS).time_ns[0] > run.clock.start_ns + DAY_NS
    assert distance_m(run).max() < 500


def test_receiver_faults_cause_no_wild_burn():
    tag = '{kind="gps_time_tag", at=2014-08-02T21:00:00, hours=20, offset_s=1}'
    outage = '{kind="gps_outage", at=2014-08-04T12:00:00, hours=48}'
    run = fly(9, f"faults=[{tag}, {outage}]")
    assert {"orbit_jumped", "navigation_stale"} <= set(kinds(run))
    assert max(abs(burn.dv_rtn_m_s[1]) for burn in run.read(TRUE_BURNS).burns) < 0.08
    assert distance_m(run)[-100:].max() < 500


def test_a_wrong_thrust_scale_leaves_the_tube_and_is_named():
    fault = 'kind="wrong_parameter", at=2014-08-03T00:00:00, key="tube_controller.thrust_scale", value=0.5'
    run = fly(10, f"faults=[{{{fault}}}]")
    assert distance_m(run).max() > 500
    assert kinds(run).index("burn_above_plan") < kinds(run).index("threshold_crossed")
