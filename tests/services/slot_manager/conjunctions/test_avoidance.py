import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.errors import InputError
from orbitwin.messages.subjects import (
    BURN_PLAN,
    CONJUNCTIONS,
    ESTIMATES,
    SAFETY_COMMANDS,
    TRUE_BURNS,
    TRUE_ORBIT,
    TUBE_ERRORS,
)
from orbitwin.messages.tube import TubeErrors
from orbitwin.roles.harness import step_scenario
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.slot_manager.conjunctions.forecast import LatestOrbit, forecast
from orbitwin_services.slot_manager.conjunctions.outcomes import hours_until_back
from orbitwin_services.slot_manager.conjunctions.tube_return import ReturnPlanner, TubeState
from orbitwin_services.slot_manager.schedule import Schedule, UniformOrbit
from orbitwin_services.slot_manager.settings import SlotManagerSettings
from support.command import orbitwin_json
from support.operations import HOUR_NS, ORBIT, START_NS, cdm_text, context

TRACK = UniformOrbit.of(ORBIT.repeat)
SHORT = ("run.start=2015-03-12", "run.days=4.5")
CLOSEST_NS = parse_time("2015-03-14T09:30:00")


@pytest.fixture(scope="module")
def model():
    design = reference_design(ORBIT.repeat)
    return TubeModel.of(design.table, design.cycle_ns)


def described(time_ns, notice_h, name="A"):
    geometry = "sigma_rtn_m=[20, 100, 20], hard_body_radius_m=15"
    return f"{{name='{name}', at={format_time(time_ns)}, notice_h={notice_h}, {geometry}}}"


def conjunctions(*entries):
    return f"slot_manager.conjunctions=[{', '.join(entries)}]"


def true_miss_m(run, other):
    """Search the pass millisecond by millisecond, using none of the encounter's algebra."""
    offsets_s = np.arange(-4000, 4000) / 1000
    own = run.read(TRUE_ORBIT).ephemeris().at(other.time_ns + (offsets_s * SECOND_NS).astype(np.int64))
    apart_m = other.position_gcrf_m + offsets_s[:, None] * other.velocity_gcrf_m_s - own.position_m
    return np.linalg.norm(apart_m, axis=1).min()


def actions(run):
    return [command.action for command in {c.id: c for c in run.read(SAFETY_COMMANDS).commands}.values()]


@given(st.floats(-200, 200), st.floats(-1500, 1500), st.floats(0, 25))
def test_after_a_return_the_track_stays_in_the_tube_for_a_day(model, axis_m, longitude_m, decay_m_day):
    schedule = Schedule(SlotManagerSettings(), context("slot_manager"), TRACK)
    tube = TubeState(time_ns=START_NS, axis_m=axis_m, longitude_m=longitude_m, decay_m_s=-decay_m_day / 86400)
    opportunities = schedule.opportunities(START_NS, START_NS + 2 * DAY_NS, [])
    for burn in ReturnPlanner(model, opportunities, 300).plan(tube):
        assert burn.time_ns < START_NS + 36 * HOUR_NS
        assert not len(schedule.observations(*schedule.busy_ns(burn)))
        tube = tube.after(burn, model)
    assert max(abs(tube.at(tube.time_ns + hours * HOUR_NS, model).longitude_m) for hours in range(25)) < 500


def test_time_until_back_counts_to_the_last_excursion():
    def hours(*outside):
        normal_m = np.where(np.isin(np.arange(100), outside), 600.0, 0.0)
        errors = TubeErrors(time_ns=np.arange(100) * HOUR_NS, normal_m=normal_m, radial_m=0 * normal_m)
        return hours_until_back(errors, 500, 10 * HOUR_NS)

    assert [hours(), hours(5), hours(12, 40), hours(98)] == [0, 0, 31, None]


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in (2, 3, 4, 5))])
def test_alos2_debris(seed, tmp_path):
    summary = orbitwin_json("run", "alos2-debris", "--seed", seed, "--out", tmp_path / "run")
    figures = summary["slot_manager"]
    (outcome,) = figures["conjunctions"]
    assert min(outcome["pc_before"], outcome["true_pc_before"]) > 1e-3
    assert max(outcome["pc_after"], outcome["true_pc_after"]) < 1e-6
    assert outcome["hours_until_back_in_tube"] < 48
    assert figures["avoidance_burns"] >= 2
    assert figures["burns_overlapping_observations"] == figures["observations_cancelled"] == 0


def test_the_object_stays_put_and_only_the_burn_opens_the_miss():
    passive = step_scenario(
        "alos2-debris", *SHORT, "slot_manager.avoidance.act=false", "tube_controller=false"
    )
    active = step_scenario("alos2-debris", *SHORT)
    first, *_, last = active.read(CONJUNCTIONS).conjunctions
    assert first.position_gcrf_m == last.position_gcrf_m
    assert true_miss_m(passive, passive.read(CONJUNCTIONS).conjunctions[0]) < 150
    assert true_miss_m(active, last) == pytest.approx(last.miss_m, abs=10)
    assert last.miss_m > 400
    assert actions(passive) == []
    assert [action for action in actions(active) if action != "burn"] == ["suspend", "resume"]
    assert not active.messages(BURN_PLAN)[-1].suspended
    assert step_scenario("alos2-debris", *SHORT, rebuild=True).digest == active.digest


def test_a_burn_that_would_meet_the_object_of_a_message_is_vetoed(tmp_path):
    base = ("run.days=6",)
    unaware = step_scenario("alos2", *base)
    burn = unaware.read(TRUE_BURNS).burns[0]
    closest_ns = burn.time_ns + 12 * HOUR_NS
    own = unaware.read(TRUE_ORBIT).ephemeris().at(closest_ns)
    position_m, velocity_m_s = own.position_m[0], own.velocities_m_s[0]
    across_m_s = np.cross(position_m, velocity_m_s) / np.linalg.norm(position_m)
    path = tmp_path / "object.cdm"
    path.write_text(
        cdm_text(closest_ns, (position_m, velocity_m_s, [5] * 3), (position_m, across_m_s, [20, 100, 20]))
    )
    run = step_scenario("alos2", *base, conjunctions(f"{{cdm='{path}'}}"))
    assert actions(run) == ["nogo"]
    assert burn.id not in [flown.id for flown in run.read(TRUE_BURNS).burns]
    assert true_miss_m(run, run.read(CONJUNCTIONS).conjunctions[-1]) > 1000


@pytest.mark.long
def test_two_objects_and_a_lost_uplink_are_all_survived():
    run = step_scenario(
        "alos2-debris",
        *SHORT,
        conjunctions(described(CLOSEST_NS, 24), described(CLOSEST_NS + 10 * HOUR_NS, 20, "B")),
        "faults=[{kind='lost_uplink', at=2015-03-13T09:00:00, hours=2}]",
    )
    last = {item.name: item for item in run.read(CONJUNCTIONS).conjunctions}
    assert [item.pc < 1e-6 for item in last.values()] == [True, True]
    assert actions(run)[-1] == "resume"


def test_late_notice_raises_one_alarm_and_commands_nothing():
    run = step_scenario(
        "alos2-debris", "run.start=2015-03-13", "run.days=2", conjunctions(described(CLOSEST_NS, 6))
    )
    assert [event.level for event in run.events() if event.kind == "avoidance_impossible"] == ["alarm"]
    assert actions(run) == []


def test_a_message_about_another_orbit_is_flagged_or_re_enacted(tmp_path):
    path = tmp_path / "other.cdm"
    bodies = (([7e6, 0, 0], [0, 7546, 0], [5] * 3), ([7e6 + 900, 0, 0], [0, 0, 7546], [40] * 3))
    path.write_text(cdm_text(CLOSEST_NS, *bodies))
    entries = conjunctions(f"{{cdm='{path}'}}", f"{{cdm='{path}', at=2015-03-14T12:00:00}}")
    run = step_scenario("alos2-debris", "run.start=2015-03-14", "run.days=0.4", entries)
    assert [event.kind for event in run.events()].count("conjunction_elsewhere") == 1
    assert run.read(CONJUNCTIONS).conjunctions[1].miss_m == pytest.approx(900, abs=1)


def test_conjunctions_need_orbit_determination():
    with pytest.raises(InputError, match=r"add \[ekf_od\]"):
        step_scenario("alos2-debris", "ekf_od=false")


def test_a_lost_return_command_is_planned_again_and_the_tube_regained_in_two_days():
    fault = "faults=[{kind='lost_uplink', at=2015-03-13T21:00:00, hours=6}]"
    run = step_scenario("alos2-debris", *SHORT, fault)
    assert "safety_refused" in [event.kind for event in run.events()]
    assert 0 < hours_until_back(run.read(TUBE_ERRORS), 500, CLOSEST_NS) < 48


@pytest.mark.long
def test_a_missed_avoidance_burn_is_noticed_and_made_good():
    run = step_scenario("alos2-debris", *SHORT, "faults=[{kind='missed_burn', at=2015-03-13T15:00:00}]")
    assert [event.kind for event in run.events()].count("avoidance_planned") == 2
    assert run.read(CONJUNCTIONS).conjunctions[-1].pc < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["alos2", "alos2-debris"])
def test_the_covariance_of_a_one_day_forecast_is_honest(scenario):
    run = step_scenario(scenario, "run.days=40", "tube_controller=false", "slot_manager=false")
    truth = run.read(TRUE_ORBIT).ephemeris()
    errors_m, sigmas_m = [], []
    for estimates in run.messages(ESTIMATES)[12:-7:3]:
        estimate = LatestOrbit.newest(estimates)
        (own,) = forecast(estimate, [], [estimate.time_ns + DAY_NS], SlotManagerSettings())
        errors_m.append(own.axes @ (truth.at(estimate.time_ns + DAY_NS).position_m[0] - own.position_m))
        sigmas_m.append(np.sqrt(np.diag(own.covariance_rtn_m2)))
    ratio = np.sqrt(np.mean(np.square(np.divide(errors_m, sigmas_m)), axis=0))
    print("RMS error (m)", np.sqrt(np.mean(np.square(errors_m), axis=0)), "over sigma", ratio)
    assert ratio.max() < 1.5
    assert ratio[1] > 0.5
