"""Laws that another package supplies: their choice, their settings, their memory and their mistakes."""

import math
import sys
import tomllib

import numpy as np
import pytest

from orbitwin.base import plugins
from orbitwin.base.errors import InputError, RunError
from orbitwin.roles.describing import commented_toml
from orbitwin.roles.loading import check_scenario, load_scenario
from support.command import ROOT
from support.control import LinearRun

FEEDBACK = "tube_controller.law=feedback"
ODD_LAWS = """
from typing import Annotated
from orbitwin.sdk import ControlLaw, FromSpacecraft, InPlaneBurn, Settings

class Half(ControlLaw):
    def out_of_plane(self, outlook, slot_days):
        return 0.0

class Greedy(Half):
    def in_plane(self, outlook, slot_days):
        return [InPlaneBurn(0.0, 1e6)]

class Heavy(Greedy):
    class settings_model(Settings):
        mass_kg: Annotated[float, FromSpacecraft("mass_kg")] = 1.0

class Lost(Half):
    def in_plane(self, outlook, slot_days):
        return [InPlaneBurn(float("nan"), 10.0)]
"""
ENTRY_POINTS = """
[orbitwin.laws]
feedback = feedback_law:FeedbackLaw
half = odd_laws:Half
greedy = odd_laws:Greedy
heavy = odd_laws:Heavy
lost = odd_laws:Lost
advisory = odd_laws:Greedy
absent = odd_laws:Absent
burn = odd_laws:InPlaneBurn
"""


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (site / "odd_laws.py").write_text(ODD_LAWS)
    info = site / "odd_laws-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: odd-laws\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [str(site), str(ROOT / "examples" / "feedback_law"), *sys.path])
        forget_plugins()
        yield
    forget_plugins()


def forget_plugins():
    plugins._installed.cache_clear()
    plugins.find.cache_clear()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("law=predictiv", "no installed package has the law 'predictiv'; did you mean 'predictive'"),
        ("feedback.gian=1", "unknown key 'feedback.gian'; did you mean 'gain'"),
        ("feedback.gain=7", "feedback.gain = 7: .* less than or equal to 1"),
        ("thrust_scal=1", "unknown key 'tube_controller.thrust_scal'; did you mean 'thrust_scale'"),
        ("law=half", "incomplete: give odd_laws:Half in_plane"),
        ("law=absent", "cannot be loaded from odd_laws:Absent"),
        ("law=burn", "not a subclass of ControlLaw"),
        ("law=heavy", "marks a setting FromSpacecraft"),
        ("law=advisory", "register that law by another name"),
    ],
)
def test_a_mistake_is_refused_before_the_run(change, message):
    with pytest.raises(InputError, match=message):
        load_scenario("alos2", [f"tube_controller.{change}"])


def test_a_scenario_keeps_the_chosen_laws_table_and_needs_no_other_package():
    assert "feedback" not in load_scenario("alos2").data()["tube_controller"]
    scenario = load_scenario("alos2", [FEEDBACK, "tube_controller.feedback.gain=0.8"])
    table = scenario.data()["tube_controller"]["feedback"]
    assert table == {"gain": 0.8, "integral_gain": 0.1, "inclination_limit_m": 250}
    assert check_scenario(tomllib.loads(commented_toml(scenario))).data() == scenario.data()


def test_a_laws_memory_counts_and_survives_every_restart():
    def fly(*changes, rebuild=False):
        return LinearRun("alos2", "run.days=10", FEEDBACK, *changes, rebuild=rebuild)

    run = fly()
    assert np.abs(run.longitude_m[run.day > 5]).max() < 100
    assert run.burns() == fly(rebuild=True).burns()
    assert run.burns() != fly("tube_controller.feedback.integral_gain=0").burns()


def test_a_step_is_cut_to_the_largest_burn():
    run = LinearRun("alos2", "run.days=3", "tube_controller.law=greedy")
    assert math.hypot(*run.burns()[0].dv_rtn_m_s) == pytest.approx(0.2)


def test_a_burn_that_is_not_a_number_stops_the_run():
    with pytest.raises(RunError, match="the law 'lost' asked for a burn that is not a finite number"):
        LinearRun("alos2", "run.days=3", "tube_controller.law=lost")
