import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.orbits.elements import argument_of_latitude_rad, wrap_angle
from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.messages.burns import BurnPlan, PlannedBurn
from orbitwin.messages.slots import Observations
from orbitwin.messages.subjects import BURN_PLAN, OBSERVATIONS, SLOTS, TRUE_BURNS
from orbitwin.messages.truth import ExecutedBurn
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.role import Inputs
from orbitwin.scenario.fields import InputFile
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.slot_manager.ground import SlotManager
from orbitwin_services.slot_manager.plan import Spans
from orbitwin_services.slot_manager.report import overlapping_burns
from orbitwin_services.slot_manager.settings import SlotManagerSettings
from support.operations import HOUR_NS, ORBIT, START_NS, context

PERIOD_NS = 14 * DAY_NS / 207


def manager(seed=1, **settings):
    return SlotManager(SlotManagerSettings(**settings), context("slot_manager", seed=seed))


def first_outputs(role):
    return role.step(role.context.clock.window(0), Inputs())


def write_plan(path, spans_ns):
    rows = [f"{format_time(start_ns)},{format_time(end_ns)}" for start_ns, end_ns in spans_ns]
    path.write_text("\n".join(["start_utc,end_utc", *rows]))
    return path


@given(st.lists(st.tuples(st.integers(-20, 120), st.integers(1, 40)), max_size=12), st.integers(0, 5))
def test_gaps_are_exactly_the_free_instants(spans, margin):
    starts, lengths = np.array(sorted(spans), np.int64).reshape(-1, 2).T
    gaps = Spans(starts, starts + lengths).gaps(0, 100, margin)
    free = [t for t in range(100) if not any(a - margin <= t < a + n + margin for a, n in spans)]
    assert [t for a, b in zip(gaps.start_ns, gaps.end_ns, strict=True) for t in range(a, b)] == free


@pytest.mark.parametrize("interval_days", [0.5, 1, 3])
def test_a_generated_plan_leaves_two_revolutions_in_each_period(interval_days):
    role = manager(slot_interval_days=interval_days, horizon_days=6)
    outputs = [role.step(role.context.clock.window(index), Inputs()) for index in range(60)]
    plan = Observations.join([output[OBSERVATIONS] for output in outputs])
    assert np.all(plan.start_ns[1:] >= plan.end_ns[:-1])
    assert 0.18 < np.sum(plan.end_ns - plan.start_ns) / (15 * DAY_NS) < 0.32
    assert [index for index, output in enumerate(outputs) if output[SLOTS].rows] == list(range(0, 60, 6))
    first = outputs[0][SLOTS]
    assert ((first.start_ns - START_NS) // round(interval_days * DAY_NS)).tolist() == list(
        range(int(6 / interval_days))
    )
    assert first.end_ns - first.start_ns == pytest.approx(2 * PERIOD_NS)
    assert np.all(first.latitude_span_rad == math.tau)
    assert set(first.start_ns[first.end_ns > START_NS + DAY_NS]) <= set(outputs[6][SLOTS].start_ns)
    for start_ns, end_ns in zip(first.start_ns, first.end_ns, strict=True):
        assert not np.any(
            (plan.start_ns < end_ns + 60 * SECOND_NS) & (plan.end_ns > start_ns - 60 * SECOND_NS)
        )


def test_the_seed_sets_the_plan():
    plans = [first_outputs(manager(seed))[OBSERVATIONS].start_ns.tolist() for seed in (1, 1, 2)]
    assert plans[0] == plans[1] != plans[2]


def test_a_crowded_plan_gives_short_slots_with_their_true_arcs(tmp_path):
    hours = [(36, 72), (0, 5), (5.5, 30), (6, 7), (30.25, 35.9)]
    path = write_plan(
        tmp_path / "plan.csv",
        [(START_NS + round(a * HOUR_NS), START_NS + round(b * HOUR_NS)) for a, b in hours],
    )
    outputs = first_outputs(manager(plan=InputFile.read(path), horizon_days=3))
    slots = outputs[SLOTS]
    assert ((slots.start_ns - START_NS) / SECOND_NS).tolist() == [5 * 3600 + 60, 30 * 3600 + 60]
    assert ((slots.end_ns - slots.start_ns) / SECOND_NS).tolist() == [1680, 780]
    assert [(kind, "2014-08-03" in text) for _, kind, _, text in outputs.events] == [("no_slot", True)]
    edges = (
        (slots.start_ns, slots.first_latitude_rad),
        (slots.end_ns, slots.first_latitude_rad + slots.latitude_span_rad),
    )
    for time_ns, claimed_rad in edges:
        flown = reference_design(ORBIT.repeat).at(time_ns).to_frame("TOD")
        error_rad = wrap_angle(argument_of_latitude_rad(flown.position_m, flown.velocity_m_s) - claimed_rad)
        assert np.degrees(np.abs(error_rad)).max() < 0.5


def test_a_plan_for_other_dates_raises_an_alarm(tmp_path):
    path = write_plan(tmp_path / "plan.csv", [(START_NS - DAY_NS, START_NS - HOUR_NS)])
    assert [event[1:3] for event in first_outputs(manager(plan=InputFile.read(path))).events] == [
        ("plan_empty", "alarm")
    ]


def test_a_backward_observation_is_refused_by_file_and_line(tmp_path):
    path = write_plan(tmp_path / "plan.csv", [(START_NS, START_NS + HOUR_NS), (START_NS + HOUR_NS, START_NS)])
    with pytest.raises(InputError, match=r"plan.csv:3: the observation does not end after"):
        manager(plan=InputFile.read(path))


def test_a_slew_counts_as_a_conflict_unless_the_observation_was_given_up(tmp_path):
    start_ns = START_NS + 10 * HOUR_NS
    role = manager(plan=InputFile.read(write_plan(tmp_path / "plan.csv", [(start_ns, start_ns + HOUR_NS)])))
    plan = first_outputs(role)[OBSERVATIONS]
    burn = {"id": 1, "kind": "manual", "time_ns": start_ns - 100 * SECOND_NS, "dv_rtn_m_s": (0, -0.02, 0)}
    flown = {"duration_s": 3, "planned_dv_rtn_m_s": burn["dv_rtn_m_s"], "fuel_kg": 0.02, **burn}
    assert overlapping_burns(plan, [ExecutedBurn(slew_s=0, **flown)]) == 0
    assert overlapping_burns(plan, [ExecutedBurn(slew_s=300, **flown)]) == 1

    released = BurnPlan(burns=[PlannedBurn(status="released", announced_ns=0, decide_by_ns=0, **burn)])
    changes = role.step(role.context.clock.window(1), Inputs({BURN_PLAN: released}))[OBSERVATIONS]
    assert changes.cancelled_start_ns.tolist() == [start_ns]
    assert overlapping_burns(Observations.join([plan, changes]), [ExecutedBurn(slew_s=300, **flown)]) == 0


def test_no_burn_or_slew_of_a_run_touches_a_crowded_plan(tmp_path):
    starts_ns = START_NS + np.arange(16 * 12) * 2 * HOUR_NS
    path = write_plan(tmp_path / "plan.csv", zip(starts_ns, starts_ns + 95 * 60 * SECOND_NS, strict=True))
    run = step_scenario(
        "alos2",
        "run.days=12",
        "ekf_od=false",
        f"slot_manager.plan='{path}'",
        "plant.offset.semi_major_axis_m=70",
    )
    burns = run.read(TRUE_BURNS).burns
    assert len(burns) >= 2
    assert any(burn.slew_s > 0 for burn in burns)
    for burn in burns:
        into_cycle_s = (burn.time_ns - START_NS) % (2 * HOUR_NS) / SECOND_NS
        reach_s = burn.duration_s / 2 + burn.slew_s
        assert 95 * 60 < into_cycle_s - reach_s < into_cycle_s + reach_s < 120 * 60
