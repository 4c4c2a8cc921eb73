"""Station-keeping in closed loop, beside what the same orbit does with no control."""

import math

import numpy as np
import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.time import DAY_NS
from orbitwin.messages.subjects import TRUE_BURNS, TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.roles.harness import step_scenario
from orbitwin.runtime.report.station import off_station_deg
from orbitwin_services.station_keeper.law import RADIUS_M, SPEED_M_S, pole_swings
from support.command import orbitwin, orbitwin_json

LIGHT = (
    "geo_interpolator=false",
    "geo_interpolator_ground=false",
    "ekf_od.prediction.after_h=1e5",
    "ranging.step_s=1800",
    "plant.step_s=900",
)


def kept(days, longitude_deg, *overrides):
    place = f"orbit.geostationary.longitude_deg={longitude_deg}"
    sites = ",".join(
        f"{{latitude_deg={north},longitude_deg={longitude_deg + east}}}"
        for north, east in ((36, 0), (-32, -12))
    )
    stations = (f"{table}.stations=[{sites}]" for table in ("ranging", "link"))
    run = step_scenario("coms-box", f"run.days={days}", place, *stations, *LIGHT, *overrides)
    return run, np.abs(off_station_deg(run.read(TRUE_ORBIT), longitude_deg))


def spent_m_s(run, kind):
    return sum(math.hypot(*burn.dv_rtn_m_s) for burn in run.read(TRUE_BURNS).burns if burn.kind == kind)


def free(run, days, step_s):
    truth = run.read(TRUE_ORBIT)
    start = OrbitState(int(truth.time_ns[0]), truth.position_gcrf_m[0], truth.velocity_gcrf_m_s[0])
    return propagate(start, start.time_ns + days * DAY_NS, Forces(8, tides=False), step_s)


def poles(orbit):
    orbit = orbit.to_frame("TOD")
    momentum = np.cross(orbit.position_m, orbit.velocity_m_s)
    return (momentum[:, 0] + 1j * momentum[:, 1]) / np.linalg.norm(momentum, axis=1)


def natural_m_s(run):
    """Return what a year's free drift would cost to undo: east-west, and north-south."""
    month = free(run, 55, 3600).to_frame("ITRF")
    east_rad = np.unwrap(np.arctan2(month.position_m[:, 1], month.position_m[:, 0]))
    acceleration_rad_s2 = 2 * np.polyfit((month.time_ns - month.start_ns) / 1e9, east_rad, 2)[0]
    pole = poles(free(run, 365, 86400))
    return abs(acceleration_rad_s2) * RADIUS_M / 3 * 365 * 86400, abs(pole[-1] - pole[0]) * SPEED_M_S


def test_the_swings_are_what_a_propagated_pole_has_beside_its_drift():
    orbit = free(kept(0.125, 128.2)[0], 365, 86400)
    day, pole = np.arange(len(orbit)), poles(orbit)

    def unsteady_deg(values):
        return np.degrees(np.abs(values - np.polyval(np.polyfit(day, values, 2), day)).max())

    assert unsteady_deg(pole) > 0.02 and unsteady_deg(pole - pole_swings(orbit.time_ns)) < 0.004


@pytest.mark.parametrize(
    ("longitude_deg", "overrides"),
    [
        (75.1, ["run.start=2025-06-01", "orbit.geostationary.perigee_argument_deg=70"]),
        (-30, ["plant.srp_m2_kg=0.05", "spacecraft.srp_m2_kg=0.045", "station_keeper_ground.cycle_days=5"]),
        (
            34,
            [
                'faults=[{kind="missed_burn",at=2011-04-15T00:00:00},{kind="lost_uplink",at=2011-04-08T00:00:00,hours=30}]'
            ],
        ),
    ],
)
def test_other_stations_spacecraft_and_faults(longitude_deg, overrides):
    run, off_deg = kept(45, longitude_deg, *overrides)
    assert off_deg[len(off_deg) // 9 :].max() < 0.05
    assert spent_m_s(run, "in-plane") < 1.5


def test_a_misaligned_thruster_is_learnt_and_aimed_off():
    """This seed's thruster points a degree off, of which the burns differ by a third."""
    run, off_deg = kept(60, 128.2, "run.start=2017-04-01")
    tilts = [burn for burn in run.read(TRUE_BURNS).burns if burn.kind == "out-of-plane"]
    strays = [burn.dv_rtn_m_s[1] / burn.dv_rtn_m_s[2] for burn in tilts]
    assert strays[0] > 0.015 and abs(np.mean(strays[1:])) < 0.006
    assert off_deg.max() < 0.05


def test_a_thruster_too_weak_for_the_box_is_told_and_misses(tmp_path):
    weak = ("--set", "spacecraft.longest_burn_s=30", *(word for text in LIGHT for word in ("--set", text)))
    summary = orbitwin_json("run", "coms-box", "--days", 40, *weak, "--out", tmp_path / "run")
    assert (
        summary["events"]["burn_saturated"] >= 3 and not summary["station_keeper_ground"]["requirement_met"]
    )
    assert orbitwin_json("replay", tmp_path / "run", "--service", "station-keeper", "--from", 20)["identical"]


def test_a_low_orbit_is_refused(tmp_path):
    tables = (
        "--set",
        "tube_controller=false",
        "--set",
        "tube_controller_ground=false",
        "--set",
        "station_keeper_ground={}",
    )
    assert (
        "needs longitude_deg"
        in orbitwin("run", "alos2", *tables, "--out", tmp_path / "run", exit_code=2).stderr
    )


@pytest.mark.long
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("seed", "start"), [(12, "2011-04-01"), (13, "2019-04-01"), (14, "2025-04-01")])
def test_a_year_costs_what_the_drift_does(tmp_path, seed, start):
    """The on-board table takes most of the time and has no part in control, so only one run has it."""
    changes = f"run.start={start}", *(() if seed == 12 else LIGHT[:3])
    options = [word for change in changes for word in ("--set", change)]
    summary = orbitwin_json("run", "coms-box", "--seed", seed, *options, "--out", tmp_path / "run")
    box, nees = summary["station_keeper_ground"], summary["ekf_od"]["mean_nees"]
    natural = natural_m_s(Recording(tmp_path / "run"))
    ratio = (box["east_west_dv_m_s"] + box["north_south_dv_m_s"]) / sum(natural)
    print(
        start, seed, box, natural, ratio, nees, summary.get("geo_interpolator"), summary["events"], flush=True
    )
    assert max(box["east_west_deg"], box["north_south_deg"]) < 0.05
    assert ratio <= 1.05
    assert 3 <= nees <= 9
