"""`orbitwin od --gnss` on a real day and on exported runs, and the roles on raw observations."""

import csv

import numpy as np
import pytest

from orbitwin.astro.time import HOUR_NS, SECOND_NS
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.messages.subjects import ESTIMATES, FOUND_BURNS, GNSS, REVOLUTIONS, TRUE_BURNS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin_services.ekf_od.report import nees, state_errors
from support.command import orbitwin, orbitwin_json
from support.determination import APOGEE_NS, rms
from support.gnss import GRACE_CASES, OFFSET_M, RAW_LEO, errors_rtn_m, grace_a, simulated

FILTER = f"ekf_od={{degree=40,gnss={{antenna_offset_rtn_m={list(OFFSET_M)}}}}}"


@pytest.mark.parametrize("case", GRACE_CASES)
def test_grace_a_against_jpl(flight_data, tmp_path, case):
    summary, error_m, sigma_m = grace_a(flight_data, tmp_path, case)
    assert np.linalg.norm(error_m) < GRACE_CASES[case].limit_m
    assert (error_m < 3 * sigma_m).all() and (sigma_m < 3 * error_m).all()
    assert summary["burns_found"] == [] and summary["unhealthy_states"] == 0
    lacking = [one["satellite"] for one in summary["gnss"]["not_covered"]]
    assert ("all" in lacking) == ("cod14193.sp3.gz" in GRACE_CASES[case].products)


def test_products_of_another_day_and_a_ground_station_are_refused(flight_data, tmp_path):
    folder, output = flight_data / "gnss", ("-o", tmp_path / "orbit.csv")
    station = ("od", folder / "samples/kms3-rinex4.crx.gz", *output, "--gnss")
    refused = orbitwin(*station, folder / "grace-a/cod14193.sp3.gz", exit_code=2).stderr
    assert "cover none" in refused and "2022-06-08" in refused and "2007-03-2" in refused
    assert "not in orbit" in orbitwin(*station, folder / "samples/kms3-rinex4-nav.rnx.gz", exit_code=2).stderr
    assert "with --gnss" in orbitwin(*station[:-1], exit_code=2).stderr


def test_a_run_replays_and_its_rinex_gives_an_orbit_that_feeds_predict(tmp_path):
    (tmp_path / "raw.toml").write_text(RAW_LEO)
    here = {"cwd": tmp_path}
    settings = (
        "--set",
        FILTER,
        "--set",
        "run.checkpoint_windows=2",
        "--set",
        'gnss.systems=["GPS","Galileo"]',
    )
    flown = orbitwin_json("run", "raw.toml", *settings, "--out", "run", **here)
    assert flown["ekf_od"]["median_m"] < 0.6 and 0 < flown["ekf_od"]["rejected_percent"] < 2
    assert orbitwin_json("replay", "run", "--service", "all", "--from", 0.1, **here)["identical"]
    for part, name in (
        ("sensor.gnss", "seen.rnx.gz"),
        ("sensor.gnss_ephemerides", "sent.rnx"),
        ("truth", "truth.oem"),
    ):
        orbitwin("export", "run", part, "-o", name, **here)
    records = (tmp_path / "sent.rnx").read_text().split("\nG07 ")
    (tmp_path / "sent.rnx").write_text("\nR07 ".join(records))

    command = ("od", "seen.rnx.gz", "--gnss", "sent.rnx", "--smooth", "--step", 60, "-o", "orbit.csv")
    offset = ("--antenna-offset", *OFFSET_M)
    summary = orbitwin_json(*command, *offset, "--residuals", "left.csv", **here)
    errors_m = errors_rtn_m(read_orbit(tmp_path / "orbit.csv"), read_orbit(tmp_path / "truth.oem"))
    assert len(errors_m) == 360 and rms(np.linalg.norm(errors_m, axis=1)) < 0.3
    assert [one["satellite"] for one in summary["gnss"]["not_covered"]] == ["G07"]
    with (tmp_path / "left.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == summary["gnss"]["observations"]
    assert sum(row["slip"] == "found" for row in rows) == summary["gnss"]["slips_found"] > 0
    assert (
        orbitwin_json("predict", "orbit.csv", "--days", 0.1, "-o", "ahead.oem", **here)["burns_found"] == []
    )

    wrong = orbitwin(*command, "--antenna-offset", -0.8, -0.5, 0.3, **here).stderr
    assert "G07" in wrong and "Check the antenna offset" in wrong


def test_the_roles_on_raw_observations_through_a_weak_burn(tmp_path):
    burn = "burns=[{at=2021-03-08T01:00:00,dv_rtn_m_s=[0,0.05,0]}]"
    fault = 'faults=[{kind="weak_burn",at=2021-03-08T00:00:00,scale=0.5}]'
    run = simulated(tmp_path, FILTER, "ekf_od.measure_burns=true", "gps_nav={}", "run.days=0.4", burn, fault)
    estimates, (true,) = run.read(ESTIMATES), run.read(TRUE_BURNS).burns
    error = state_errors(estimates, run.read(TRUE_ORBIT))
    calm = (estimates.time_ns > estimates.time_ns[0] + HOUR_NS) & (
        np.abs(estimates.time_ns - true.time_ns - HOUR_NS) > 1.2 * HOUR_NS
    )
    assert rms(np.linalg.norm(error[calm, :3], axis=1)) < 0.7
    assert nees(error, estimates.covariance_gcrf)[calm].mean() < 9
    (found,) = run.read(FOUND_BURNS).burns
    assert found.verdict == "off plan" and found.dv_rtn_m_s == pytest.approx(true.dv_rtn_m_s, abs=0.003)

    from_fixes = simulated(tmp_path, "gnss=false", "gps={}", "gps_nav={}", "run.days=0.4", burn, fault).read(
        REVOLUTIONS
    )
    nodes_ns = run.read(REVOLUTIONS).node_time_ns
    assert len(nodes_ns) >= 4
    np.testing.assert_allclose(nodes_ns - from_fixes.node_time_ns, 0, atol=SECOND_NS / 1000)


@pytest.mark.parametrize("accelerometer", [True, False])
def test_astro_g_at_its_first_apogee(accelerometer):
    overrides = ["run.days=0.3", "run.seed=102"] + ([] if accelerometer else ["accelerometer=false"])
    run = step_scenario("astro-g-raw", *overrides)
    estimates, truth, seen = run.read(ESTIMATES), run.read(TRUE_ORBIT), run.read(GNSS)
    apogee = estimates.time_ns.searchsorted(truth.time_ns[0] + APOGEE_NS)
    error_m = np.linalg.norm(state_errors(estimates, truth)[apogee, :3])
    assert error_m < min(10, 3 * np.sqrt(np.trace(estimates.covariance_gcrf[apogee, :3, :3])))
    assert not run.events()
    assert (np.unique(seen.time_ns, return_counts=True)[1] < 4).any()
