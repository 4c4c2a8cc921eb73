"""A run keeps to one set of data tables: in every process, through an update, and in its recording."""

import os
import warnings

import pytest

from orbitwin.astro.tables.sharing import leap_second_conflict
from orbitwin.astro.tables.sources import FIRST_RELEASE_SPACE_WEATHER, shipped_table
from orbitwin.astro.tables.table import DataTable
from orbitwin.astro.time import parse_time
from orbitwin.base.errors import DataWarning
from orbitwin.recording.exporting import export_part
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import Recomputation
from orbitwin.transport.server import embedded_server
from support import data_tables as made
from support.command import orbitwin, orbitwin_json
from support.json_keys import RELEASE
from support.toys import logged, started

SCENARIO = """
[run]
start = 2026-10-25
days = 0.125
window_s = 1800
checkpoint_windows = 2

[orbit.keplerian]
semi_major_axis_m = 6800e3
eccentricity = 0.001
inclination_deg = 97
ascending_node_deg = 0
perigee_argument_deg = 0
mean_anomaly_deg = 0

[plant]
degree = 4

[gps]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a cache with no update, one with an update of both tables, and a run made with the first."""
    folder = tmp_path_factory.mktemp("tables")
    (folder / "low.toml").write_text(SCENARIO)
    with made.mirror() as mirror:
        orbitwin("tables", "--update", *mirror.flags, **machine(folder, "updated"))
    done = orbitwin("run", "low.toml", "--out", "old", **machine(folder, "bare"))
    assert "observed up to 2026-10-15" in done.stderr
    return folder


def machine(folder, cache, **variables):
    return {
        "cwd": folder,
        "env": os.environ | {"ORBITWIN_CACHE": str(folder / cache), "no_proxy": "127.0.0.1", **variables},
    }


def digest(run):
    return Recording(run).progress.digest


def test_a_recording_recomputes_to_its_own_bytes_after_an_update(folder):
    updated = machine(folder, "updated")
    assert orbitwin_json("replay", "old", "--service", "all", **updated)["identical"]


def test_the_current_tables_can_be_asked_for_and_what_differs_is_said(folder):
    current = machine(folder, "updated", ORBITWIN_REPLAY_TABLES="current")
    done = orbitwin("replay", "old", "--service", "plant-sim", "--out", "found", exit_code=1, **current)
    assert "20 days differ, from 2026-10-16 to 2026-11-04" in done.stderr
    assert "another table of Earth orientation" in done.stderr


def test_one_service_flies_each_run_on_its_launchers_tables(folder):
    (folder / "own.gfc").write_text(made.gravity_text(scale=1.001))
    other = machine(folder, "updated", ORBITWIN_GRAVITY_FILE="own.gfc")
    with (
        embedded_server() as url,
        started("service", "plant-sim", "--nats", url, **machine(folder, "updated")) as service,
    ):
        logged(service, "ready")
        remote = "run", "low.toml", "--nats", url, "--remote", "--out"
        orbitwin(*remote, "remote-other", **other)
        orbitwin(*remote, "remote-old", **machine(folder, "bare"))
    assert digest(folder / "remote-old") == digest(folder / "old") != digest(folder / "remote-other")

    (folder / "own.gfc").unlink()
    recording = Recording(folder / "remote-other")
    recorded = [payload for _, payload in recording.payloads("truth.orbit")]
    with warnings.catch_warnings(action="ignore"):
        outputs = Recomputation(recording, "plant").outputs(0, recording.windows, [])
        assert [window["truth.orbit"] for window in outputs] == recorded
    changes = orbitwin("diff", "old", "remote-other", exit_code=1, **machine(folder, "bare")).stdout
    assert "observed to 2026-10-15, against SW-All.txt" in " ".join(changes.split())


def test_an_export_turns_frames_with_the_recordings_table(folder, monkeypatch, tmp_path):
    for cache in ("bare", "updated"):
        monkeypatch.setenv("ORBITWIN_CACHE", str(folder / cache))
        export_part(Recording(folder / "old"), "truth", tmp_path / f"{cache}.csv", "ITRF", None, "utc")
    assert (tmp_path / "bare.csv").read_bytes() == (tmp_path / "updated.csv").read_bytes()


def test_a_variable_that_is_set_aside_is_named(folder, monkeypatch, tmp_path):
    (tmp_path / "own.csv").write_text(made.weather_csv(made.later_weather().since(9700)))
    monkeypatch.setenv("ORBITWIN_SPACE_WEATHER_FILE", str(tmp_path / "own.csv"))
    with pytest.warns(DataWarning, match="its own is used.*ORBITWIN_REPLAY_TABLES=current"):
        assert tables_for(Recording(folder / "old"))["space_weather"].file == "space_weather.npz"


def test_a_recording_of_the_first_release_finds_its_tables_or_is_told_which_is_lost(folder, monkeypatch):
    monkeypatch.setenv("ORBITWIN_CACHE", str(folder / "updated"))
    recording = Recording(RELEASE / "recordings" / "tube.mcap")
    recording.header.tables.update(
        {name: shipped_table(name).sha256 for name in ("earth_orientation", "leap_seconds")}
    )
    with warnings.catch_warnings(action="error"):
        found = tables_for(recording)
    assert found["space_weather"].file == FIRST_RELEASE_SPACE_WEATHER.name
    assert found["earth_orientation"].origin == "shipped"
    recording.header.tables["earth_orientation"] = "0123456789abcdef"
    with pytest.warns(
        DataWarning, match=r"Earth orientation \(SHA-256 0123456789ab\).*astropy-iers-data 0\.2026"
    ):
        assert tables_for(recording)["earth_orientation"].origin == "updated"


def test_another_machines_leap_second_matters_only_to_runs_that_reach_it():
    rows = shipped_table("leap_seconds").rows
    theirs = DataTable(
        "leap_seconds",
        "shipped",
        "a",
        "",
        "0",
        lambda: rows._replace(change_day=rows.change_day[rows.change_day != 6210]),
    )
    assert leap_second_conflict(theirs, parse_time("2016-12-01")) == ""
    assert "before 2017-01-01" in leap_second_conflict(theirs, parse_time("2017-01-02"))
