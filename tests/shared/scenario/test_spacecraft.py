"""The spacecraft is said once, and every role follows it."""

import pytest

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.roles.describing import commented_toml
from orbitwin.roles.loading import changed_scenario, load_scenario
from orbitwin.scenario.reading import built_in_scenarios
from support.command import ROOT, orbitwin

pytestmark = pytest.mark.filterwarnings("error::orbitwin.base.errors.DataWarning")
ELECTRIC = ["spacecraft={mass_kg=100, thrust_n=0.01, drag_m2_kg=0.05, srp_m2_kg=0.01}"]


def accelerations(scenario):
    tables = scenario.sections
    planners = [tables[name] for name in ("tube_controller", "tube_controller_ground", "slot_manager")]
    plant_m_s2 = tables["plant"].thrust_n / tables["plant"].mass_kg
    return {
        plant_m_s2,
        tables["ekf_od"].burn_acceleration_m_s2,
        *(table.acceleration_m_s2 for table in planners),
    }


def test_every_role_takes_the_spacecraft():
    scenario = load_scenario("alos2", ELECTRIC)
    assert accelerations(scenario) == {1e-4}
    for name in ("plant", "ekf_od"):
        assert (scenario.sections[name].drag_m2_kg, scenario.sections[name].srp_m2_kg) == (0.05, 0.01)


def test_the_plant_differs_alone_and_a_roles_own_key_overrides():
    tables = load_scenario(
        "alos2", ["plant.drag_m2_kg=0.04", "tube_controller.acceleration_m_s2=0.0082"]
    ).sections
    assert (tables["plant"].drag_m2_kg, tables["ekf_od"].drag_m2_kg) == (0.04, 0.031)
    assert tables["tube_controller"].acceleration_m_s2 == 0.0082
    assert tables["tube_controller_ground"].acceleration_m_s2 == 0.008


def test_the_longest_burn_only_lowers_the_limits():
    tables = load_scenario("alos2", ["spacecraft.longest_burn_s=50"]).sections
    controller = tables["tube_controller"]
    assert (controller.largest_in_plane_burn_m_s, controller.max_burn_m_s) == (0.2, 0.4)
    assert tables["slot_manager"].avoidance.largest_burn_m_s == 0.4


@pytest.mark.parametrize("had_one", [True, False])
def test_a_stored_scenario_follows_a_change_to_the_spacecraft(had_one):
    stored = load_scenario(
        "alos2", ["ekf_od.drag_m2_kg=0.07", *([] if had_one else ["spacecraft=false"])]
    ).data()
    scenario = changed_scenario(stored, ELECTRIC)
    assert accelerations(scenario) == {1e-4}
    assert (scenario.sections["plant"].drag_m2_kg, scenario.sections["ekf_od"].drag_m2_kg) == (0.05, 0.07)


def test_a_printed_scenario_follows_an_edit_of_its_spacecraft(tmp_path):
    text = commented_toml(load_scenario("alos2")).replace("\nthrust_n = 16.0", "\nthrust_n = 4")
    (tmp_path / "copy.toml").write_text(text)
    assert accelerations(load_scenario(tmp_path / "copy.toml")) == {0.002}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("spacecraft.thrust=3", "did you mean 'thrust_n'"),
        ("spacecraft.propellant_kg=2000", "must be the smaller"),
        ("spacecraft.thrust_n=1e-5", r"acceleration_m_s2.*from \[spacecraft\]"),
    ],
)
def test_an_impossible_spacecraft_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        load_scenario("alos2", [change])


def test_thrust_needs_a_mass():
    with pytest.raises(InputError, match="thrust_n needs mass_kg"):
        load_scenario("alos2", ["spacecraft=false", "spacecraft.thrust_n=1"])


@pytest.mark.parametrize("source", [*built_in_scenarios(), ROOT / "examples/sentinel3.toml"])
def test_our_own_scenarios_have_a_spacecraft_and_no_contradiction(source):
    assert load_scenario(source).mission.spacecraft.mass_kg


@pytest.mark.parametrize(
    ("source", "changes", "named"),
    [
        ("alos2", ["spacecraft=false", "plant.mass_kg=600"], r"0\.0267 in \[plant\]"),
        ("alos2", ["slot_manager.acceleration_m_s2=0.001"], r"0\.001 in slot_manager\.acceleration_m_s2"),
        ("alos", ["plant.thrust_n=4"], r"0\.008 in ekf_od\.burn_acceleration_m_s2"),
        ("alos", ["burns=[{at=2006-10-25, dv_rtn_m_s=[0, 0.1, 0]}]"], r"0\.004 in \[plant\]"),
    ],
)
def test_a_contradiction_is_named(source, changes, named):
    with pytest.warns(DataWarning, match=named):
        load_scenario(source, changes)


def test_a_run_shows_the_warning(tmp_path):
    done = orbitwin("run", "coms", "--set", "plant.mass_kg=1000", "--days", 0.05, "--out", tmp_path / "run")
    assert done.stderr.count("contradict each other") == 1
