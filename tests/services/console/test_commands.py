import pytest

from orbitwin.base.errors import InputError
from orbitwin.messages.commands import Command, Commands
from orbitwin.messages.subjects import (
    BURN_PLAN,
    COMMANDS,
    GROUND_VERDICTS,
    ONBOARD_VERDICTS,
    REQUESTS,
    TRUE_BURNS,
)
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Inputs
from orbitwin_services.console.ground import Console, ConsoleSettings
from support.operations import HOUR_NS, START_NS, context

SUSPEND = Command(id="a", action="suspend")


def console(wired=(ONBOARD_VERDICTS.name,)):
    return Console(ConsoleSettings(), context("console", wired=frozenset(wired)))


def step(role, index, *commands):
    return role.step(role.context.clock.window(index), Inputs({REQUESTS: Commands(commands=commands)}))


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"action": "autonomy"}, "needs a level"),
        ({"action": "suspend", "burn_id": 3}, "takes no burn_id"),
        (
            {"action": "burn", "time_ns": START_NS + 99 * HOUR_NS, "dv_rtn_m_s": (0, float("nan"), 0)},
            "finite",
        ),
        ({"action": "burn", "time_ns": START_NS, "dv_rtn_m_s": (0, 0.01, 0)}, "has passed"),
        ({"action": "suspend", "id": "safety-1"}, "reserved"),
    ],
)
def test_what_cannot_be_sent_is_refused_on_the_ground(fields, reason):
    outputs = step(console(), 0, Command(**{"id": "a", **fields}))
    (verdict,) = outputs[GROUND_VERDICTS].verdicts
    assert not verdict.accepted
    assert reason in verdict.reason
    assert outputs[COMMANDS].commands == ()


def test_a_command_needs_a_controller():
    assert "no [tube_controller]" in step(console(wired=()), 0, SUSPEND)[GROUND_VERDICTS].verdicts[0].reason


def test_a_repeat_is_dropped_and_silence_ends_in_one_refusal():
    role = console()
    outputs = [step(role, index, SUSPEND, SUSPEND) for index in range(9)]
    assert [len(output[COMMANDS].commands) for output in outputs] == [1] * 6 + [0] * 3
    (verdict,) = (verdict for output in outputs for verdict in output[GROUND_VERDICTS].verdicts)
    assert "no answer" in verdict.reason


def test_a_malformed_script_is_refused_before_the_run():
    with pytest.raises(InputError, match="needs burn_at and dv_rtn_m_s"):
        load_scenario("alos2", ["console.commands=[{at=2014-08-02, action='burn'}]"])


def test_a_script_approves_one_burn_through_a_lost_uplink_and_the_next_lapses():
    overrides = (
        "run.days=14",
        "ekf_od=false",
        "console.commands=[{at=2014-08-01, action='autonomy', level='B'}, {at=2014-08-01, action='go'}]",
        "faults=[{kind='lost_uplink', at=2014-08-01, hours=7}]",
    )
    run = step_scenario("alos2", *overrides)
    level, go = run.read(ONBOARD_VERDICTS).verdicts
    assert level.accepted and go.accepted
    assert level.time_ns > START_NS + 12 * HOUR_NS
    first, *later = {burn.id: burn for burn in run.read(BURN_PLAN).burns}.values()
    assert [burn.id for burn in run.read(TRUE_BURNS).burns] == [first.id]
    assert later[0].status == "lapsed"
    assert step_scenario("alos2", *overrides, rebuild=True).digest == run.digest
