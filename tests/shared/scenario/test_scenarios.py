"""Loading, overriding and printing scenarios."""

import pytest

from orbitwin.base.errors import InputError
from orbitwin.roles.describing import commented_toml
from orbitwin.roles.loading import check_scenario, load_scenario
from orbitwin.scenario.reading import built_in_scenarios
from support.command import orbitwin, orbitwin_json


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_printed_scenario_loads_as_the_same_scenario(name, tmp_path):
    scenario = load_scenario(name)
    (tmp_path / "copy.toml").write_text(commented_toml(scenario), encoding="utf-16")
    assert load_scenario(tmp_path / "copy.toml").data() == scenario.data()


def test_the_command_lists_them():
    assert [item["name"] for item in orbitwin_json("scenarios")["scenarios"]] == list(built_in_scenarios())
    assert "did you mean 'alos2'" in orbitwin("scenarios", "ALOS-2", exit_code=2).stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("plant.mas_kg=3", "unknown key 'plant.mas_kg'; did you mean 'mass_kg'"),
        ('faults=[{kind="missed_burn",at=2014-08-02T00:00:00,factor=2}]', "factor'; choose from: at, "),
        ("plnt.mass_kg=3", "unknown key 'plnt'; did you mean 'plant'"),
        ("orbit.repeat.revolution=3", "did you mean 'revolutions'"),
        ("orbit.repeat.revolutions=300", "orbit.repeat"),
        ("run.days=nan", "run.days"),
        ("run.start=2014", "give a UTC time"),
        ("run.seed", "table.key=value"),
        ("run.days.x=1", "a value, not a table"),
        ("faults.0.hours=1", "not a place in a list of 0"),
        ("version=3", "version"),
        ('faults=[{kind="gps_outage", at=2014-08-02, hour=1}]', "did you mean 'hours'"),
        (
            'faults=[{kind="wrong_parameter", at=2014-08-02, key="plant.mas_kg", value=1}]',
            "did you mean 'mass_kg'",
        ),
        ("plant.space_weather_file=absent.csv", "no file 'absent.csv'"),
    ],
)
def test_a_wrong_override_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        load_scenario("alos2", [change])


def test_extends_merges_tables_and_false_removes_one(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'version = 2\nextends = "alos2"\ntube_controller = false\n[run]\nseed = 7\n'
    )
    scenario = load_scenario(tmp_path / "mine.toml", ["gps_nav.enabled=false"])
    assert (scenario.mission.name, scenario.mission.run.seed, scenario.mission.run.days) == ("mine", 7, 365)
    assert load_scenario("alos2").sections.keys() - scenario.sections.keys() == {"tube_controller", "gps_nav"}


def test_a_loop_of_extends_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match="leads back"):
        load_scenario(tmp_path / "a.toml")


def test_a_recorded_scenario_cannot_name_a_local_file():
    data = load_scenario("alos2").data()
    data["plant"]["space_weather_file"] = __file__
    with pytest.raises(InputError, match="no file"):
        check_scenario(data)


def test_setting_a_key_ends_the_fault_on_it():
    fault = 'faults=[{kind="wrong_parameter", at=2014-08-02, key="plant.mass_kg", value=1000}]'
    assert len(load_scenario("alos2", [fault]).mission.faults) == 1
    assert load_scenario("alos2", [fault, "plant.mass_kg=2000"]).mission.faults == ()


def test_true_switches_a_role_on_and_keeps_its_settings(tmp_path):
    assert load_scenario("alos2", ["tube_score=true"]).data() == load_scenario("alos2").data()
    (tmp_path / "mine.toml").write_text('version = 2\nextends = "alos2"\ntube_score = true\n')
    assert load_scenario(tmp_path / "mine.toml").sections == load_scenario("alos2").sections


def test_a_role_switched_on_with_true_takes_settings():
    scenario = load_scenario("alos2", ["tube_score=false", "tube_score=true", "tube_score.radius_m=250"])
    assert scenario.sections["tube_score"].radius_m == 250
