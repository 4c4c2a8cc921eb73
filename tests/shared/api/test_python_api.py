"""`import orbitwin`, beside the commands."""

import asyncio
import re
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

import orbitwin
from support.command import ROOT, orbitwin_json
from support.determination import LEO, noisy_fixes, true_orbit


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    (folder / "leo.toml").write_text(LEO)
    burn = {
        "at": datetime(2014, 8, 1, 15, tzinfo=timezone(timedelta(hours=9))),
        "dv_rtn_m_s": np.array([0, 0.1, 0]),
    }

    async def in_a_notebook():
        return orbitwin.run(
            folder / "leo.toml", seed=3, settings={"burns": [burn], "name": 'a "b"'}, out=folder / "run"
        )

    return asyncio.run(in_a_notebook())


def test_the_manuals_examples_run(tmp_path):
    blocks = re.findall(
        r"^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text(), re.DOTALL | re.MULTILINE
    )
    done = subprocess.run(
        [sys.executable, "-c", "".join(blocks)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and "truth." in done.stdout, done.stderr


def test_a_run_is_the_commands_and_its_tables_are_in_utc(flown, tmp_path):
    flags = (
        "--seed",
        3,
        "--set",
        "burns=[{at=2014-08-01T06:00:00,dv_rtn_m_s=[0,0.1,0]}]",
        "--out",
        tmp_path / "run",
    )
    assert flown.summary["digest"] == orbitwin_json("run", flown.folder.parent / "leo.toml", *flags)["digest"]
    assert flown.summary["scenario"] == 'a "b"'
    assert flown.table("maneuvers").index.tolist() == [pd.Timestamp("2014-08-01T06:00Z")]
    assert flown.table("gps").index[0] == pd.Timestamp("2014-08-01T00:00Z")
    for topic in [*flown.topics, "events"]:
        assert str(flown.table(topic).index.tz) == "UTC", topic


def test_forks_compare(flown, tmp_path):
    assert flown.compare(flown.fork(timedelta(days=0.3), out=tmp_path / "same").folder)["identical"]
    changed = flown.fork(
        np.datetime64("2014-08-01T08:00"), settings={"plant.drag_m2_kg": 0.1}, out=tmp_path / "other"
    )
    found = orbitwin.open_run(flown.folder).compare(changed, topics="truth.orbit")
    assert not found["identical"] and "2014-08-01T08:0" in str(found["first_divergence"])


def test_errors_and_warnings_are_pythons(flown, tmp_path):
    with pytest.raises(orbitwin.InputError, match=r"plant\.dreg"):
        orbitwin.run("alos2", settings={"plant.dreg": 1}, out=tmp_path / "bad")
    with pytest.raises(orbitwin.InputError, match="cannot be None"):
        orbitwin.run("alos2", settings={"plant": None})
    with pytest.warns(orbitwin.DataWarning) as caught:
        orbitwin.run(
            flown.folder.parent / "leo.toml",
            days=0.05,
            settings={"run.start": "2045-01-01"},
            out=tmp_path / "late",
        )
    assert any("space-weather" in str(one.message) for one in caught)
    with pytest.raises(orbitwin.InputError, match="three finite numbers"):
        orbitwin.Orbit(["2020-01-01"], [[7e6, 0]], frame="ITRF")
    with pytest.raises(orbitwin.InputError, match="in km"):
        orbitwin.Orbit(["2020-01-01"], [[7000, 0, 0]], frame="ITRF")


def test_an_orbit_is_determined_propagated_and_predicted_from_arrays():
    truth = true_orbit(hours=12)
    made = noisy_fixes(truth.take(slice(961)))
    times = pd.date_range("2014-08-01T02:00", periods=961, freq="30s", tz="Europe/Berlin")
    fixes = orbitwin.Orbit(times, made.position_m, frame="ITRF")
    smoothed = orbitwin.determine(fixes, smooth=True, settings={"degree": 70}).to_frame("GCRF")
    error_m = np.linalg.norm(smoothed.position_m - truth.position_m[:961], axis=1)
    sigma_m = np.linalg.norm(smoothed.table()[["sigma_r_m", "sigma_t_m", "sigma_n_m"]], axis=1)
    assert error_m.max() < 1 and (error_m < 3 * sigma_m).all() and smoothed.summary["burns_found"] == []

    ahead = orbitwin.predict(fixes, timedelta(hours=4)).to_frame("GCRF")
    coasted = orbitwin.propagate(smoothed, 1 / 6, start="last", drag_m2_kg=0.012, srp_m2_kg=0.013)
    for orbit in (ahead, coasted):
        assert np.linalg.norm(orbit.at("2014-08-01T12:00").position_m - truth.position_m[-1]) < 10
    assert ahead.table()["sigma_t_m"].iloc[-1] > ahead.table()["sigma_t_m"].iloc[0]


def test_arrays_are_checked_as_files_are():
    truth = true_orbit(hours=2)
    times = pd.date_range("2014-08-01", periods=len(truth), freq="30s")
    with pytest.raises(orbitwin.InputError, match="km/s given as m/s"):
        orbitwin.Orbit(times, truth.position_m, truth.velocity_m_s / 1000, frame="GCRF")
    with pytest.warns(orbitwin.DataWarning, match="move as in an inertial one"):
        orbitwin.Orbit(times, truth.position_m, frame="ITRF")
    spoilt_m_s = truth.velocity_m_s.copy()
    spoilt_m_s[100] = 0
    with pytest.warns(orbitwin.DataWarning, match="row 50: 1 velocity contradicts"):
        orbit = orbitwin.Orbit(times[::2], truth.position_m[::2], spoilt_m_s[::2], frame="GCRF", name="mine")
    assert np.linalg.norm(orbit.at(times[101]).position_m - truth.position_m[101]) < 0.1
    assert (orbit.at(date(2014, 8, 1)).position_m == truth.position_m[:1]).all()
    with pytest.raises(orbitwin.InputError, match="must rise"):
        orbit.at(times[[9, 3]])
    with pytest.raises(orbitwin.InputError, match="5 is no time"):
        orbit.at(5)
    with pytest.raises(orbitwin.InputError, match=r"^the orbit: 2 fixes are too few"):
        orbitwin.determine(orbit.at(times[:2]))
    assert "'mine'" in repr(orbitwin.determine(orbit))


def test_a_leap_second_does_not_break_a_table():
    times = ["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00"]
    table = orbitwin.Orbit(times, [[7e6, 7e3 * step, 0] for step in range(3)], frame="GCRF").table()
    assert table.index.is_monotonic_increasing and table.index[-1] == pd.Timestamp("2017-01-01T00:00Z")


def test_errors_and_warnings_name_arguments_and_no_flags_or_temporary_files(flown, tmp_path):
    truth = flown.orbit()
    positions = orbitwin.Orbit(truth.time_utc, truth.position_m, frame=truth.frame)
    with pytest.warns(orbitwin.DataWarning) as caught:
        orbitwin.propagate(positions, 0.01)
    slope, areas = (str(one.message) for one in caught)
    assert slope.startswith("the orbit: has no velocities")
    assert "orbitwin.determine" in slope
    assert areas.endswith("Assuming drag_m2_kg=0.022 srp_m2_kg=0.013")

    path = tmp_path / "my --days.csv"
    path.write_text("time_utc,x_m,y_m,z_m\n2020-01-01T00:00:00,7e6,0,0\n")
    for read in (orbitwin.read_orbit, orbitwin.determine):
        with pytest.raises(orbitwin.InputError, match=r"my --days\.csv:2: no frame .* read_orbit's frame=$"):
            read(path)
