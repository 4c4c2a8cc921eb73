"""Autonomy levels and commands, on the spacecraft's side."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.messages import codec
from orbitwin.messages.commands import Command
from orbitwin.messages.subjects import BURN_PLAN, THRUST
from support.control import LinearRun

START_NS = parse_time("2014-08-01")
HOUR_NS = 3600 * SECOND_NS
FOUR_HOUR_WINDOWS = ("run.window_s=14400", "run.command_lag_windows=2")
LEVEL_B = 'tube_controller.autonomy="B"'


def fly(*overrides, **options):
    return LinearRun("alos2", "run.days=6", *FOUR_HOUR_WINDOWS, *overrides, **options)


def script(**by_window):
    """`w3=[...]` sends commands in window 3."""

    def send(window, _):
        orders = by_window.get(f"w{window.index}", ())
        return [Command(**{"id": f"{window.index}.{n}", **order}) for n, order in enumerate(orders)]

    return send


def answer(action, late_windows):
    """Answer burn 1, `late_windows` after the last window that counts."""
    due_ns = []

    def send(window, plan):
        due_ns.extend(burn.decide_by_ns for burn in plan.burns if burn.id == 1)
        if due_ns and window.end_ns == due_ns[0] + late_windows * 4 * HOUR_NS:
            return [Command(id="answer", action=action, burn_id=1)]
        return []

    return send


def manual(hours, dv_m_s=(0, 0.01, 0)):
    return {"action": "burn", "time_ns": START_NS + round(hours * HOUR_NS), "dv_rtn_m_s": dv_m_s}


def statuses(run, burn_id):
    return list(dict.fromkeys(burn.status for _, burn in run.plans() if burn.id == burn_id))


def test_at_level_b_a_burn_lapses_without_go():
    run = fly(LEVEL_B)
    assert statuses(run, 1) == ["awaiting-go", "lapsed"]
    assert not run.burns()
    assert run.texts("burn_lapsed")
    assert all(burn.decide_by_ns - burn.announced_ns >= 16 * HOUR_NS for _, burn in run.plans())


def test_go_counts_up_to_the_stated_deadline():
    in_time, late = (fly(LEVEL_B, commands=answer("go", windows)) for windows in (0, 1))
    assert [burn.id for burn in in_time.burns()] == [1]
    assert in_time.verdicts()[0].accepted
    assert not late.burns()
    assert not late.verdicts()[0].accepted


def test_a_veto_counts_up_to_the_stated_deadline():
    in_time, late = (fly(safety=answer("nogo", windows)) for windows in (0, 1))
    assert statuses(in_time, 1) == ["announced", "cancelled"]
    vetoed = in_time.plans()[0][1]
    assert in_time.burns()[0].time_ns > vetoed.time_ns + DAY_NS / 2
    assert in_time.distance_m.max() < 500
    assert statuses(late, 1) == ["announced", "released"]
    assert "already released" in late.verdicts()[0].reason


def test_an_operator_who_always_says_go_keeps_the_tube():
    def operator(_, plan):
        waiting = [burn for burn in plan.burns if burn.status == "awaiting-go"]
        return [Command(id=f"go{burn.id}", action="go", burn_id=burn.id) for burn in waiting]

    run = LinearRun("alos2", "run.days=30", LEVEL_B, commands=operator)
    assert run.distance_m.max() < 500
    assert statuses(run, 1) == ["awaiting-go", "approved", "released"]


def test_going_to_level_a_approves_the_waiting_burn():
    def operator(_, plan):
        return [Command(id="a", action="autonomy", level="A")] if plan.burns else []

    run = fly(LEVEL_B, commands=operator)
    assert statuses(run, 1) == ["awaiting-go", "approved", "released"]
    assert len(run.verdicts()) == 1  # The repeats were ignored.
    assert run.sent[BURN_PLAN][-1][1].autonomy == "A"


@pytest.mark.parametrize(("action", "level", "flown"), [("go", "B", [1, 2]), ("nogo", "A", [])])
def test_a_pair_of_burns_shares_its_fate(action, level, flown):
    changes = "run.days=2.9", f'tube_controller.autonomy="{level}"', "plant.drag_m2_kg=0.001"
    run = LinearRun("alos2-predictive", *changes, offset=(0, 200, -100, 0, 0, 0), commands=answer(action, 0))
    assert [burn.id for burn in run.burns() if burn.id <= 2] == flown
    assert "its partner, burn 2" in run.verdicts()[0].reason


def test_suspend_cancels_planned_burns_and_resume_plans_again():
    run = fly(commands=script(w5=[{"action": "suspend"}], w20=[{"action": "resume"}]))
    assert statuses(run, 1) == ["announced", "cancelled"]
    assert [plan.suspended for _, plan in run.sent[BURN_PLAN]] == [6 <= k <= 20 for k in range(36)]
    assert (run.burns()[0].time_ns - START_NS) // DAY_NS == 4


@pytest.mark.parametrize(
    ("order", "why"),
    [
        (manual(11), "too soon: the earliest time for it is 2014-08-01T16:00:06"),
        (manual(28), "does not lie inside a slot; the next is from 2014-08-02T"),
        (manual(36, (0, 2, 0)), "2 m/s is over the limit of 1 m/s"),
        (manual(36, (0, float("nan"), 0)), "finite"),
        (manual(1000), "the run ends"),
        ({"action": "go"}, "no burn is waiting"),
        ({"action": "nogo"}, "no burn is pending"),
        ({"action": "nogo", "burn_id": 7}, "there is no burn 7"),
        ({"action": "autonomy"}, "needs a level"),
    ],
)
def test_a_refusal_says_why(order, why):
    run = fly(commands=script(w1=[order]))
    (verdict,) = run.verdicts()
    assert not verdict.accepted
    assert why in verdict.reason
    assert not run.burns("manual")


def test_a_manual_burn_is_flown_and_allowed_for():
    run = fly(commands=script(w1=[manual(36, (0, 0.02, 0)), manual(36.001)]))
    assert [verdict.accepted for verdict in run.verdicts()] == [True, False]
    assert "overlaps burn 1" in run.verdicts()[1].reason
    assert run.burns()[0].kind == "manual"
    assert not [burn for burn in run.burns("in-plane") if burn.time_ns < START_NS + 3 * DAY_NS]
    assert not run.texts("orbit_jumped")


def test_a_safety_burn_needs_no_slot_and_displaces_the_planned_one():
    run = fly(safety=script(w5=[manual(32.2, (0, -0.02, 0))]))
    assert statuses(run, 1) == ["announced", "cancelled"]
    assert [burn.time_ns for burn in run.burns("manual")] == [START_NS + round(32.2 * HOUR_NS)]


def test_advice_is_neither_released_nor_assumed():
    run = fly("tube_controller.advisory=true")
    advised = [burn.dv_rtn_m_s[1] for _, burn in run.plans() if burn.status == "lapsed"]
    assert len(advised) >= 4
    assert advised == sorted(advised)  # Nothing was flown, so more is needed each day.
    assert not run.burns()
    assert not run.texts("burn_below_plan")


ORDERS = st.one_of(
    st.fixed_dictionaries(
        {"action": st.sampled_from(["go", "nogo"]), "burn_id": st.none() | st.integers(0, 4)}
    ),
    st.fixed_dictionaries({"action": st.sampled_from(["suspend", "resume"])}),
    st.fixed_dictionaries({"action": st.just("autonomy"), "level": st.sampled_from("ABC")}),
    st.builds(manual, st.floats(0, 140), st.tuples(*[st.floats(-0.05, 0.05)] * 3)),
)
SCRIPTS = st.dictionaries(st.integers(0, 30).map("w{}".format), st.lists(ORDERS, max_size=3), max_size=8)


@settings(max_examples=15)
@given(SCRIPTS)
def test_any_commands_get_one_verdict_each_and_survive_a_restart(orders):
    run, rebuilt = (fly(safety=script(**orders), rebuild=rebuild) for rebuild in (False, True))
    answered = sorted(verdict.command_id for verdict in run.verdicts())
    assert answered == sorted(f"{key[1:]}.{n}" for key, sent in orders.items() for n in range(len(sent)))
    thrust = [burn.id for _, sent in run.sent[THRUST] for burn in sent.burns]
    assert thrust == [burn.id for _, burn in run.plans() if burn.status == "released"]
    assert len(set(thrust)) == len(thrust)
    assert not run.texts("orbit_jumped")
    assert codec.pack(run.controller.state) == codec.pack(rebuilt.controller.state)
