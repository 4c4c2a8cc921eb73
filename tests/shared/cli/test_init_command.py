"""`orbitwin init`: a twin from a few days of fixes, and what it then flies."""

import tomllib

import numpy as np
import pytest

from orbitwin.astro.time import format_time
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import BURN_PLAN, TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from support.command import orbitwin, orbitwin_json
from support.determination import HOUR_NS, START_NS, noisy_fixes, true_orbit
from support.prediction import real_fixes
from support.twin import run_error_m, twin_of


def test_a_receivers_fixes_give_a_twin_with_no_tube_and_a_burn_log_gives_the_thrust(tmp_path):
    burn_ns = START_NS + 20 * HOUR_NS
    truth = true_orbit(hours=72.1, burns=[finite_burn(burn_ns, (0, 0.1, 0), 0.002)])
    log = tmp_path / "log.csv"
    log.write_text(f"time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s,duration_s\n{format_time(burn_ns)},0,0.1,0,50\n")
    _, scenario, learnt = twin_of(tmp_path, noisy_fixes(truth, 3.0), 0, 2, "--burns", log, "--mass-kg", 100)
    written = tomllib.loads(scenario.read_text())
    assert learnt["repeat"] is None
    assert "tube_score" not in written
    assert written["spacecraft"]["drag_m2_kg"] == pytest.approx(0.012, rel=0.1)
    assert written["spacecraft"]["srp_m2_kg"] == pytest.approx(0.013, rel=0.3)
    assert written["spacecraft"]["thrust_n"] == pytest.approx(0.2, rel=0.03)
    assert written["gps"]["position_sigma_rtn_m"] == pytest.approx([3, 3, 3], rel=0.2)
    assert learnt["not_learnt"] == ["spacecraft.specific_impulse_s", "gps.correlation_s"]
    assert "NOT LEARNT" in next(line for line in scenario.read_text().splitlines() if "impulse" in line)
    flown = step_scenario(scenario, "run.days=1", "plant.density_sigma=0").read(TRUE_ORBIT).ephemeris()
    apart_m = np.linalg.norm(flown.position_m - truth.at(flown.time_ns).position_m, axis=1)
    assert apart_m[0] < 2
    assert apart_m.max() < 60


def test_bad_options_leave_no_scenario(tmp_path):
    write_orbit(tmp_path / "fixes.csv", noisy_fixes(true_orbit(hours=8)))
    for options, cause in ((("--cycle", "fast"), "--cycle"), (("--cycle", "207/14"), "207")):
        arguments = "init", tmp_path / "fixes.csv", "-o", tmp_path / "a.toml", *options
        assert cause in orbitwin(*arguments, exit_code=2).stderr
    assert not (tmp_path / "a.toml").exists()


def test_sentinel_3as_twin_continues_the_flight_and_shadows_it(flight_data, tmp_path):
    real = real_fixes(flight_data, "leo/ssas3a*")
    _, scenario, learnt = twin_of(tmp_path, real, 0, 5)
    repeat = learnt["repeat"]
    assert (repeat["revolutions"], repeat["days"]) == (385, 27)
    assert repeat["descending_local_time_h"] == pytest.approx(10, abs=0.01)
    assert "spacecraft.thrust_n" in learnt["not_learnt"]
    assert all(abs(run_error_m(scenario, real, 3, seed)) < 100 for seed in (1, 2, 3))

    file = next(flight_data.glob("leo/ssas3a*"))
    summary = orbitwin_json("replay", file, "--scenario", scenario, "--out", tmp_path / "shadow")
    assert (summary["burns_found"], summary["departures"]) == ([], [])
    assert not Recording(tmp_path / "shadow").read(BURN_PLAN).burns


def test_sentinel_6as_cycle_is_found_though_it_is_not_sun_synchronous(flight_data, tmp_path):
    repeat = twin_of(tmp_path, real_fixes(flight_data, "leo/ssas6a*"), 0, 5)[2]["repeat"]
    assert (repeat["revolutions"], repeat["days"]) == (127, 10)
    assert repeat["inclination_deg"] == pytest.approx(66.04, abs=0.01)
    assert repeat["rms_m"] < 200


def test_alos_2s_real_passes_lie_round_its_reference(flight_data, tmp_path):
    write_orbit(tmp_path / "reference.csv", load_scenario("alos2").mission.orbit.repeat.design().cycle)
    passes, errors = flight_data / "repeat-pass/alos2-path161.csv", tmp_path / "errors.csv"
    orbitwin("tube", passes, "--reference", tmp_path / "reference.csv", "--input-frame", "ITRF", "-o", errors)
    assert abs(np.median(np.genfromtxt(errors, delimiter=",", names=True)["radial_m"])) < 30
