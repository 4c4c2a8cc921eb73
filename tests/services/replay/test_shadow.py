"""Real and exported orbit files in place of the plant."""

import numpy as np
import pytest

from orbitwin.client import read_recording
from orbitwin.messages.subjects import THRUST
from orbitwin.recording.reader import Recording
from support.command import ROOT, orbitwin, orbitwin_json


def test_gps_nav_finds_sentinel_3s_cycle_and_local_time_in_its_real_orbit(flight_data, tmp_path):
    file = next((flight_data / "leo").glob("ssas3a*.sp3"))
    scenario = ROOT / "examples" / "sentinel3.toml"
    orbitwin("replay", file, "--scenario", scenario, "--anchor", "--out", tmp_path)
    revolutions = read_recording(tmp_path, "onboard.revolutions")
    assert revolutions["nodal_period_s"].mean() == pytest.approx(27 * 86400 / 385, abs=0.05)
    utc_h = (revolutions["node_time_ns"] / 1e9 - 37) % 86400 / 3600
    assert (utc_h + np.degrees(revolutions["node_longitude_rad"]) / 15) % 24 == pytest.approx(10, abs=0.03)
    # The mission keeps its ground track within 1 km.
    assert np.abs(read_recording(tmp_path, "onboard.element_errors")["longitude_m"]).max() < 1000
    assert orbitwin_json("replay", tmp_path, "--service", "all")["identical"]


def test_burns_are_advised_and_not_applied(tmp_path):
    off = ("--set", "tube_controller=false", "--set", "ekf_od=false")
    orbitwin("run", "alos2", "--days", 6, *off, "--out", tmp_path / "drifting")
    orbitwin("export", tmp_path / "drifting", "sensor.gps", "--frame", "ITRF", "-o", tmp_path / "fixes.csv")
    orbitwin("replay", tmp_path / "fixes.csv", "--scenario", "alos2", "--out", tmp_path / "shadow")
    assert "in-plane" in read_recording(tmp_path / "shadow", "onboard.burn_plan")["kind"]
    assert not Recording(tmp_path / "shadow").read(THRUST).burns
    flown, shadowed = (
        read_recording(tmp_path / run, "onboard.revolutions") for run in ("drifting", "shadow")
    )
    assert shadowed["node_longitude_rad"] == pytest.approx(flown["node_longitude_rad"], abs=1e-6)
