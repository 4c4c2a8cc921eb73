"""What a shadow run says happened, and the simulation that goes on from it."""

import numpy as np
import pytest

from orbitwin import InputError, open_run
from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import TRUE_ORBIT
from orbitwin.recording.reader import Recording
from support.command import orbitwin, orbitwin_json
from support.determination import HOUR_NS, LEO, START_NS, noisy_fixes, true_orbit
from support.prediction import real_fixes

PLAN = "burns=[{at=2014-08-01T09:00:00,dv_rtn_m_s=[0,0.1,0]},{at=2014-08-01T17:00:00,dv_rtn_m_s=[0,0,0.3]}]"
MISSED = "faults=[{kind='missed_burn', at=2014-08-01T16:00:00}]"
BIASED = "faults=[{kind='gps_bias', at=2014-08-01T12:00:00, hours=1, bias_rtn_m=[300,0,0]}]"


def flown_and_shadowed(folder, days, *overrides, options=()):
    """Fly a simulation, export its fixes, and shadow those with a scenario that knows nothing of it."""
    scenario, fixes = folder / "leo.toml", folder / "fixes.csv"
    scenario.write_text(LEO)
    changes = [part for text in overrides for part in ("--set", text)]
    orbitwin("run", scenario, "--days", days, *changes, "--out", folder / "flown")
    orbitwin("export", folder / "flown", "sensor.gps", "--frame", "ITRF", "-o", fixes)
    return orbitwin_json("replay", fixes, "--scenario", scenario, *options, "--out", folder / "shadow")


@pytest.fixture(scope="module")
def burnt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("burnt")
    plan = folder / "plan.csv"
    plan.write_text(
        "time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s\n2014-08-01T09:00:00,0,0.1,0\n2014-08-01T17:00:00,0,0,0.3\n"
    )
    quiet = "plant.thrust_sigma=0", "plant.density_sigma=0"
    return folder, flown_and_shadowed(folder, 1.5, PLAN, MISSED, *quiet, options=("--burns", plan))


def test_the_burns_lead_the_summary_and_the_report(burnt):
    folder, summary = burnt
    (burn,) = summary["burns_found"]
    assert burn["dv_rtn_m_s"] == pytest.approx([0, 0.1, 0], abs=0.002)
    assert abs(parse_time(burn["time_utc"]) - parse_time("2014-08-01T09:00:00")) < 10 * SECOND_NS
    assert [check["verdict"] for check in summary["burns_planned"]] == ["as planned", "missed"]
    assert summary["departures"] == []
    page = (folder / "shadow/report.html").read_text()
    assert page.index("Burns found") < page.index("missed") < page.index("Departures from")


def test_a_fork_into_simulation_starts_on_the_flown_orbit_and_replays(burnt):
    folder, _ = burnt
    orbitwin(
        "run", "--fork", folder / "shadow", "--at", 1, "--days", 1.5, "--simulate", "--out", folder / "on"
    )
    truth, simulated = (Recording(folder / run).read(TRUE_ORBIT).ephemeris() for run in ("flown", "on"))
    simulated = simulated.between(truth.start_ns, truth.end_ns)
    apart_m = np.linalg.norm(simulated.position_m - truth.at(simulated.time_ns).position_m, axis=1)
    assert apart_m[0] < 2
    assert apart_m.max() < 100
    assert orbitwin_json("replay", folder / "on", "--service", "all")["identical"]


@pytest.mark.parametrize("days", [0.5, 1])
def test_a_fork_into_simulation_past_the_given_days_says_how_many_to_give(burnt, days):
    folder, _ = burnt
    onward = "--at", 1, "--days", days, "--simulate", "--out", folder / "short"
    assert "give more than 1:" in orbitwin("run", "--fork", folder / "shadow", *onward, exit_code=2).stderr


def test_a_real_flight_says_what_it_has_in_place_of_a_simulated_truth(burnt):
    folder, _ = burnt
    shadow = open_run(folder / "shadow")
    with pytest.raises(InputError, match=r"no simulated 'maneuvers'.* ground\.found_burns$"):
        shadow.table("maneuvers")
    with pytest.raises(InputError, match=r"no simulated 'truth'.* ground\.estimates$"):
        shadow.orbit()


def test_a_fork_that_sets_the_plant_of_a_twin_from_init_is_told_to_simulate(burnt):
    folder, _ = burnt
    orbitwin("init", "fixes.csv", "-o", "twin.toml", cwd=folder)
    orbitwin("replay", "fixes.csv", "--scenario", "twin.toml", "--out", "twinned", cwd=folder)
    with pytest.raises(InputError, match=r"^at 1, .* had no plant\. Add simulate=True$"):
        open_run(folder / "twinned").fork(1, settings={"plant.drag_m2_kg": 0.1}, out=folder / "none")


def test_a_fork_that_would_move_the_satellite_is_refused(burnt):
    folder, _ = burnt
    swap = "--set", "telemetry_file=false", "--set", "plant={}", "--set", "gps={}"
    done = orbitwin("run", "--fork", folder / "shadow", "--at", 1, *swap, "--out", folder / "no", exit_code=2)
    assert "--simulate" in done.stderr


def test_a_receiver_fault_is_a_departure_and_no_burn(tmp_path):
    summary = flown_and_shadowed(tmp_path, 1, BIASED)
    assert summary["burns_found"] == []
    assert [departure["kind"] for departure in summary["departures"]] == ["receiver_fault"]


@pytest.mark.parametrize("along_m_s2", [3e-7, -1e-6])
def test_a_leak_is_named_and_measured(tmp_path, along_m_s2):
    leak = ThrustArc(START_NS + 60 * HOUR_NS, START_NS + 200 * HOUR_NS, np.array([0, along_m_s2, 0]))
    write_orbit(tmp_path / "fixes.csv", noisy_fixes(true_orbit(7000e3, hours=108, burns=[leak], degree=20)))
    (tmp_path / "leo.toml").write_text(LEO)
    arguments = tmp_path / "fixes.csv", "--scenario", tmp_path / "leo.toml", "--out", tmp_path / "shadow"
    (departure,) = orbitwin_json("replay", *arguments)["departures"]
    assert departure["kind"] == "leak"
    assert departure["along_track_m_s2"] == pytest.approx(along_m_s2, rel=0.2)


def test_ranges_alone_find_a_burn_and_blame_no_receiver_for_one_that_they_end_in(tmp_path):
    ranges = tmp_path / "ranges.csv"
    orbitwin("run", "coms", "--days", 6, "--out", tmp_path / "flown")
    orbitwin("export", tmp_path / "flown", "sensor.ranging", "-o", ranges)
    options = "--ranging", ranges, "--scenario", "coms", "--set", "burns=[]", "--out", tmp_path / "shadow"
    summary = orbitwin_json("replay", *options)
    (burn,) = summary["burns_found"]
    assert burn["dv_rtn_m_s"][1] == pytest.approx(-0.05, abs=2 * burn["sigma_rtn_m_s"][1])
    (departure,) = summary["departures"]
    assert (departure["kind"], departure["start_utc"][:13]) == ("unresolved", "2008-10-06T20")


def test_the_storm_of_may_2024_is_named(flight_data, tmp_path):
    month = real_fixes(flight_data, "swarm/*2024-05*")
    write_orbit(tmp_path / "week.csv", month.between(parse_time("2024-05-07"), parse_time("2024-05-13")))
    orbitwin("init", tmp_path / "week.csv", "-o", tmp_path / "swarm.toml")
    arguments = tmp_path / "week.csv", "--scenario", tmp_path / "swarm.toml", "--out", tmp_path / "shadow"
    summary = orbitwin_json("replay", *arguments)
    (storm,) = [departure for departure in summary["departures"] if departure["kind"] != "receiver_fault"]
    assert (storm["kind"], storm["start_utc"][:10], summary["burns_found"]) == ("storm", "2024-05-10", [])
