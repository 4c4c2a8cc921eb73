"""The harness with which a plug-in's author tests a role."""

from typing import Annotated

import pytest

from orbitwin.messages.sensors import GpsFixes
from orbitwin.sdk import (
    FromSpacecraft,
    InputError,
    Message,
    Outputs,
    Role,
    RoleHarness,
    RunError,
    Settings,
    State,
    Topic,
    subjects,
)


class Count(Message):
    kept: int = 0
    forgotten: int = 0
    mass_kg: float = 0.0


class CounterSettings(Settings):
    mass_kg: Annotated[float, FromSpacecraft("mass_kg")] = 1.0


class CounterState(State):
    fixes: int = 0


COUNT = Topic("ground", "count", Count, "Fixes so far")


class Counter(Role[CounterSettings, CounterState]):
    side = "ground"
    reads = {subjects.GPS: 0}
    writes = (COUNT,)
    outside_state = 0

    def step(self, window, inputs):
        self.state.fixes += inputs[subjects.GPS].rows
        self.outside_state += inputs[subjects.GPS].rows
        outputs = Outputs()
        outputs[COUNT] = Count(
            kept=self.state.fixes, forgotten=self.outside_state, mass_kg=self.settings.mass_kg
        )
        outputs.event(window.start_ns, "counted", f"{self.context.spacecraft.thrust_n} N")
        return outputs


def test_only_the_state_survives_a_window():
    harness = RoleHarness(Counter, "[run]\nwindow_s = 60\n[spacecraft]\nmass_kg = 50\nthrust_n = 2")
    start_ns = harness.window.start_ns
    fixes = {subjects.GPS: GpsFixes(time_ns=[1, 2], position_itrf_m=[[7e6, 0, 0]] * 2)}
    harness.step(fixes)
    outputs = harness.step(fixes)
    assert outputs[COUNT] == Count(kept=4, forgotten=2, mass_kg=50)
    assert outputs.events == [(start_ns + 60 * 10**9, "counted", "info", "2.0 N")]
    assert harness.step()[COUNT].kept == harness.state.fixes == 4


def test_what_a_run_would_refuse_is_refused():
    with pytest.raises(InputError, match="did you mean 'mass_kg'"):
        RoleHarness(Counter, "[role]\nmas_kg = 3")
    with pytest.raises(InputError, match=r"the role's table is \[role\]"):
        RoleHarness(Counter, "[counter]\nmass_kg = 3")
    with pytest.raises(InputError, match=r"may not read truth\.orbit"):
        RoleHarness(type("Cheat", (Counter,), {"reads": {subjects.TRUE_ORBIT: 0}}))
    with pytest.raises(InputError, match="does not declare"):
        RoleHarness(Counter).step({subjects.THRUST: subjects.THRUST.model()})
    with pytest.raises(RunError, match=r"did not declare ground\.count"):
        RoleHarness(type("Mute", (Counter,), {"writes": ()})).step()
