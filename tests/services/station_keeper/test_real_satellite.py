"""The box of a satellite that is given by its telemetry."""

import tomllib

import numpy as np
import pytest

import orbitwin as api
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.time import DAY_NS, parse_time
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import GROUND_BURNS, THRUST
from orbitwin.recording.reader import Recording
from orbitwin.scenario.twin.box import flown_box
from support.command import orbitwin, orbitwin_json

START_NS = parse_time("2021-09-01")


def coasting(longitude_deg, above_m=0.0, north_m_s=2.0):
    """A northward 2 m/s at the equator is an inclination of 0.037 deg."""
    angle_rad = np.radians(longitude_deg)
    up, east = np.array(
        [[np.cos(angle_rad), np.sin(angle_rad), 0], [-np.sin(angle_rad), np.cos(angle_rad), 0]]
    )
    velocity_m_s = -(1.5 * 7.292e-5 * above_m + north_m_s**2 / 2 / 3075) * east + [0, 0, north_m_s]
    start = Ephemeris([START_NS], (42_165e3 + above_m) * up, velocity_m_s, "ITRF").to_frame("GCRF")
    state = OrbitState(START_NS, start.position_m[0], start.velocity_m_s[0])
    return propagate(state, START_NS + 3 * DAY_NS, Forces(8, srp_area_m2=0.02), step_s=600)


def test_a_box_is_found_across_the_date_line_and_not_for_a_drifting_or_a_steep_orbit():
    box = flown_box(coasting(180.0, north_m_s=40))
    assert (abs(box.longitude_deg), box.north_south_deg) == (pytest.approx(180, abs=0.04), 1.0)
    assert flown_box(coasting(180.0, above_m=20e3)) is None
    assert flown_box(coasting(10.0, north_m_s=1500)) is None


def test_burns_are_advised_and_neither_flown_nor_assumed_until_a_fork_simulates(tmp_path):
    flown = coasting(-61.0)
    write_orbit(tmp_path / "flown.oem", flown.to_frame("ITRF"))
    box = orbitwin_json("init", "flown.oem", "-o", "twin.toml", cwd=tmp_path)["box"]
    assert box["longitude_deg"] == pytest.approx(-61, abs=0.04)
    narrow = ("--set", "station_keeper_ground.north_south_deg=0.025")
    summary = orbitwin_json(
        "replay", "flown.oem", "--scenario", "twin.toml", *narrow, "--out", "real", cwd=tmp_path
    )

    x_m, y_m, z_m = flown.to_frame("ITRF").position_m.T
    kept = summary["station_keeper_ground"]
    assert kept["north_south_deg"] == pytest.approx(
        np.degrees(np.abs(z_m / np.hypot(x_m, y_m)).max()), abs=1e-4
    )
    assert not kept["requirement_met"] and summary["next_burn"]["reason"] == "To keep the box"
    *_, (_, advice) = Recording(tmp_path / "real").messages(GROUND_BURNS)
    assert {burn.kind for burn in advice.burns} == {"in-plane", "out-of-plane"}
    assert not Recording(tmp_path / "real").read(THRUST).burns
    estimated = api.open_run(tmp_path / "real").orbit("ground.estimates")
    given = api.read_orbit(tmp_path / "flown.oem").to_frame("GCRF").at(estimated.time_utc[:-1])
    assert np.linalg.norm(estimated.position_m[:-1] - given.position_m, axis=1).max() < 1

    orbitwin("run", "--fork", "real", "--at", 2.5, "--days", 6, "--simulate", "--out", "on", cwd=tmp_path)
    assert "out-of-plane" in {burn.kind for burn in Recording(tmp_path / "on").read(THRUST).burns}


def test_beidou_c01_is_kept_in_its_box_while_its_eccentricity_is_moved(flight_data, tmp_path):
    files = sorted((flight_data / "geo").glob("WUM*"))
    learnt = orbitwin_json("init", *files, "--sat", "C01", "-o", tmp_path / "twin.toml")
    written = tomllib.loads((tmp_path / "twin.toml").read_text())["spacecraft"]
    assert learnt["drag_m2_kg"] == written["drag_m2_kg"] == 0
    box = learnt["box"]
    assert box == {"longitude_deg": pytest.approx(140, abs=0.1), "east_west_deg": 0.05, "north_south_deg": 2}
    light = ("--set", "run.window_s=21600", "--set", "gps.step_s=600")
    kept = orbitwin_json("run", tmp_path / "twin.toml", "--days", 30, *light, "--out", tmp_path / "on")
    assert kept["station_keeper_ground"]["requirement_met"]
    assert kept["station_keeper_ground"]["east_west_dv_m_s"] > 0.3
