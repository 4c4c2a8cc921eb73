"""Both laws in closed loop with the linear stand-in for the plant."""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitwin.astro.orbits.maneuver import slew_time_s
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.messages.subjects import ELEMENT_ERRORS, OBSERVATIONS, SLOTS
from support.control import LinearRun, rms

LAWS = ["alos2", "alos2-predictive"]
SPARSE_BULLETINS = "tube_controller_ground.bulletin_every_h=24"


@functools.cache
def half_year(scenario):
    return LinearRun(scenario, "run.days=200", SPARSE_BULLETINS)


def busy_ns(burn):
    reach_s = slew_time_s(burn.dv_rtn_m_s, 300) + math.hypot(*burn.dv_rtn_m_s) / 0.008 / 2
    return burn.time_ns - reach_s * SECOND_NS, burn.time_ns + reach_s * SECOND_NS


def check_operating_rules(run):
    slots = {pair for _, sent in run.sent[SLOTS] for pair in zip(sent.start_ns, sent.end_ns, strict=True)}
    taken = [message for _, message in run.sent[OBSERVATIONS]]
    starts_ns = np.concatenate([message.start_ns for message in taken])
    ends_ns = np.concatenate([message.end_ns for message in taken])
    released = [(window, burn) for window, burn in run.plans() if burn.status == "released"]
    assert released
    for window, burn in released:
        start_ns, end_ns = busy_ns(burn)
        assert any(first <= start_ns and end_ns <= last for first, last in slots)
        assert not ((starts_ns < end_ns) & (ends_ns > start_ns)).any()
        assert start_ns - burn.announced_ns >= 6 * run.plant.period_s * SECOND_NS
        assert burn.announced_ns <= window.start_ns  # A veto has a window in which to arrive.
        assert start_ns >= window.start_ns + run.lag_windows * run.clock.window_ns
    spans = sorted(busy_ns(burn) for _, burn in released)
    assert all(one[1] <= other[0] for one, other in itertools.pairwise(spans))


def test_the_flown_law_holds_the_thresholds():
    run = half_year("alos2")
    assert run.distance_m.max() < 500
    assert np.abs(run.axis_m).max() < 100
    assert np.abs(run.inclination_m).max() < 367
    assert np.abs(run.eccentricity_m).max() < 150
    assert 35 <= len(run.burns("in-plane")) <= 85
    assert 1 <= len(run.burns("out-of-plane")) <= 2


def test_the_predictive_law_beats_the_flown_one():
    flown, predictive = half_year("alos2"), half_year("alos2-predictive")
    assert rms(predictive.normal_m) < min(90, 0.7 * rms(flown.normal_m))
    assert rms(predictive.radial_m) < min(35, rms(flown.radial_m))


@pytest.mark.parametrize("scenario", LAWS)
def test_burns_keep_to_slots_and_notice(scenario):
    run = half_year(scenario)
    check_operating_rules(run)
    assert run.burns("out-of-plane")
    assert all(abs(run.latitude_argument_rad(burn)) < 0.05 for burn in run.burns("out-of-plane"))
    assert not run.texts("orbit_jumped") + run.texts("burn_below_plan") + run.texts("burn_above_plan")


def test_the_estimated_decay_is_the_true_one():
    run = half_year("alos2")
    errors = type(run.sent[ELEMENT_ERRORS][0][1]).join([sent for _, sent in run.sent[ELEMENT_ERRORS]])
    true_m_day = run.plant.steps[:, 0] * (86400 / run.plant.period_s)
    miss_m_day = errors.decay_m_day - np.interp(errors.time_ns, run.plant.node_ns, true_m_day)
    assert rms(miss_m_day[10:]) < 0.15 * rms(true_m_day)


@pytest.mark.parametrize("scenario", LAWS)
@settings(max_examples=6)
@given(
    axis_m=st.floats(-150, 150),
    ex_m=st.floats(-300, 300),
    tilt_m=st.floats(-700, 700),
    east_m=st.floats(-5000, 5000),
)
def test_recovery_from_far_outside_takes_days(scenario, axis_m, ex_m, tilt_m, east_m):
    run = LinearRun(scenario, "run.days=10", SPARSE_BULLETINS, offset=(axis_m, ex_m, 0, tilt_m, east_m, 0))
    assert run.distance_m[:, run.day > 6].max() < 500
    assert run.dv_m_s("in-plane") < 1
    check_operating_rules(run)


@pytest.mark.parametrize("scenario", LAWS)
@pytest.mark.parametrize(
    "change",
    [
        ["slot_manager.slot_revolutions=0.2"],
        ["slot_manager.slot_interval_days=2"],
        ["slot_manager.slot_interval_days=0.3"],
        ["slot_manager.slot_interval_days=5", "slot_manager.slot_revolutions=70"],
        ["run.window_s=1800", "run.command_lag_windows=1"],
        ["run.window_s=21600", "run.command_lag_windows=3"],
    ],
)
def test_other_slots_and_windows(scenario, change):
    run = LinearRun(scenario, "run.days=14", SPARSE_BULLETINS, *change)
    assert run.distance_m.max() < 500
    check_operating_rules(run)


def test_weak_drag_is_met_by_a_pair_of_burns_for_the_eccentricity():
    run = LinearRun(
        "alos2-predictive", "run.days=5", "plant.drag_m2_kg=0.001", offset=(0, 200, -100, 0, 0, 0)
    )
    first, second = run.burns("in-plane")[:2]
    assert first.dv_rtn_m_s[1] * second.dv_rtn_m_s[1] < 0
    assert abs(second.time_ns - first.time_ns) == pytest.approx(run.plant.period_s * SECOND_NS / 2, rel=0.02)
    assert abs(run.eccentricity_m[-1]) < 0.4 * abs(run.eccentricity_m[0])
    assert np.abs(run.longitude_m).max() < 120


def test_the_predictive_law_learns_the_thrust():
    weak = dict.fromkeys(range(100), 0.85)
    run = LinearRun("alos2-tight", "run.days=30", SPARSE_BULLETINS, delivered=weak)
    assert run.controller.state.planning.learnt_thrust == pytest.approx(0.85, abs=0.03)


@pytest.mark.parametrize("scenario", LAWS)
def test_a_weak_burn_is_reported_and_made_good(scenario):
    run = LinearRun(scenario, "run.days=14", SPARSE_BULLETINS, delivered={2: 0.4})
    (text,) = run.texts("burn_below_plan")
    assert text.startswith("Burn 2 gave ")
    assert int(text.split()[3].rstrip("%")) == pytest.approx(40, abs=4)
    assert run.distance_m.max() < 500


def test_a_missing_slot_is_foreseen_before_the_threshold_is_crossed():
    run = LinearRun("alos2", "run.days=8", "slot_manager.slot_interval_days=14")
    times_ns = {kind: time_ns for time_ns, kind, _, _ in reversed(run.events)}
    assert len(run.texts("no_slot_in_time")) == 1
    assert times_ns["no_slot_in_time"] < times_ns["threshold_crossed"] - DAY_NS / 2
    crossed_day = run.day[np.argmax(run.longitude_m > 367)]
    assert (times_ns["threshold_crossed"] - run.clock.start_ns) / DAY_NS == pytest.approx(
        crossed_day, abs=0.1
    )
