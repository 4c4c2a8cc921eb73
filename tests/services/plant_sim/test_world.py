"""What makes the built-in scenarios' world hard, and that a stored scenario keeps its own."""

import math

import numpy as np
import pytest

from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import DAY_NS, HOUR_NS, parse_time
from orbitwin.messages.burns import Burn
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import GPS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Context, Outputs
from orbitwin.scenario.reading import built_in_scenarios, read_scenario
from orbitwin_services.plant_sim.air import Air, AirNoise
from orbitwin_services.plant_sim.orbit_settings import AirSettings, PlantSettings
from orbitwin_services.plant_sim.thrusters import Thrusters, ThrusterState
from support.command import orbitwin, orbitwin_json
from support.tube import burn, scenario_file
from support.world import (
    FILTER_SEEDS,
    SWARM_SEEDS,
    filter_figures,
    flown_again,
    may_errors,
    scenarios_with_a_filter,
    swarm_in_may,
)

START_NS = parse_time("2014-08-01")


def delivered_m_s(count, dv_m_s, seed=1, **settings):
    context = Context("plant", Clock(START_NS, START_NS + 30 * DAY_NS, 30 * DAY_NS), seed)
    burns = tuple(
        Burn(id=number, kind="in-plane", time_ns=START_NS + (number + 1) * HOUR_NS, dv_rtn_m_s=dv_m_s)
        for number in range(count)
    )
    thrusters = Thrusters(PlantSettings(thrust_sigma=0, **settings), context, ThrusterState())
    outcomes = [firing.outcome for firing in thrusters.fire(context.clock.window(0), burns, Outputs())]
    return np.array([one.dv_rtn_m_s for one in outcomes]), np.cumsum([one.fuel_kg for one in outcomes])


def air_over(start, days, seed):
    start_ns = parse_time(start)
    context = Context("plant", Clock(start_ns, start_ns + days * DAY_NS, days * DAY_NS), seed)
    return Air.over(context.clock.window(0), context, AirSettings(), AirNoise(), space_weather())


@pytest.mark.parametrize("name", built_in_scenarios())
def test_every_built_in_scenario_flies_a_truth_that_no_estimator_has(name):
    assert read_scenario(name)[0]["version"] == 2
    plant = load_scenario(name).sections["plant"]
    assert plant.shape is not None
    assert plant.gravity_sigma > 0
    assert {"ocean_tides", "earth_light"} <= set(plant.forces)
    assert plant.air is not None or "drag" not in plant.forces


@pytest.mark.parametrize("name", ["alos2", "alos2-predictive", "alos", "astro-g", "coms"])
@pytest.mark.parametrize("version", ["", "version = 1\n"])
def test_a_stored_scenario_keeps_its_world(tmp_path, name, version):
    (tmp_path / "stored.toml").write_text(f'{version}extends = "{name}"\n')
    (tmp_path / "new.toml").write_text(f'version = 2\nextends = "{name}"\n')
    stored, new = (load_scenario(tmp_path / f"{file}.toml").sections for file in ("stored", "new"))
    assert (stored["plant"].shape, stored["plant"].air, stored["plant"].gravity_sigma) == (None, None, 0)
    assert "link" not in stored
    assert new["plant"] == load_scenario(name).sections["plant"]


@pytest.mark.parametrize("wanted", [(0, 0.1, 0), (0, 0, -0.1), (0.1, 0, 0)])
def test_thrust_errs_in_direction_half_by_run_and_half_by_burn(wanted):
    runs = np.array([delivered_m_s(12, wanted, seed, thrust_direction_sigma_deg=2)[0] for seed in range(80)])
    assert np.linalg.norm(runs, axis=2) == pytest.approx(0.1)
    across_deg = np.degrees(runs[..., np.equal(wanted, 0)] / 0.1)
    assert across_deg.std(axis=(0, 1)) == pytest.approx(2, rel=0.15)
    assert across_deg.var(axis=1, ddof=1).mean(axis=0) == pytest.approx(2, rel=0.15)


def test_thrust_falls_as_boyles_law_says():
    dv_m_s, fuel_kg = delivered_m_s(60, (0, 4, 0), thrust_halved_at=0.05)
    assert dv_m_s[1:, 1] / 4 == pytest.approx(100 / (100 + fuel_kg[:-1]), rel=1e-3)
    assert dv_m_s[-1, 1] < 2


def test_the_air_errs_more_in_a_storm_and_with_height_but_not_on_average():
    time_ns = parse_time("2024-05-01") + HOUR_NS * np.arange(1, 14 * 24)
    place = np.tile([1.0, 0.0, 0.0], (len(time_ns), 1))
    airs = [air_over("2024-05-01", 14, seed) for seed in range(200)]
    low, high = (np.array([air(time_ns, radius_m * place) for air in airs]) for radius_m in (6650e3, 6900e3))
    spread = np.log(high).std(axis=0)
    assert spread[10 * 24 + 6] > 2 * spread[8 * 24]
    assert np.log(low).std(axis=0).mean() < 0.6 * spread.mean()
    assert high.mean() == pytest.approx(1, abs=0.08)


def test_fixes_have_a_bias_that_lasts_the_run(tmp_path):
    gps = {"position_sigma_rtn_m": [0, 0, 0], "bias_sigma_rtn_m": [3, 0, 0], "outlier_fraction": 0}
    run = step_scenario(scenario_file(tmp_path, days=0.4, plant={"degree": 2}, gps=gps))
    fixes = run.read(GPS)
    true = run.read(TRUE_ORBIT).ephemeris().at(fixes.time_ns).to_frame("ITRF")
    axes = rtn_axes(true.position_m, true.velocities_m_s)
    radial_m = np.einsum("ni,ni->n", axes[:, 0], fixes.position_itrf_m - true.position_m)
    assert np.ptp(radial_m) < 0.01 < abs(radial_m[0])


def test_the_hard_world_does_not_depend_on_windows_or_restarts(tmp_path):
    plant = read_scenario("alos2")[0]["plant"] | {"degree": 8}
    tables = {"days": 0.5, "plant": plant, "burns": [burn(4.01, along_track=-0.05)]}
    long, short = (step_scenario(scenario_file(tmp_path, window_s=one, **tables)) for one in (14400, 1777))
    assert step_scenario(scenario_file(tmp_path, **tables), rebuild=True).digest == long.digest
    assert math.dist(*(run.read(TRUE_ORBIT).position_gcrf_m[-1] for run in (long, short))) < 0.3


@pytest.mark.parametrize(
    "name",
    [
        name if name == "alos2" else pytest.param(name, marks=pytest.mark.long)
        for name in scenarios_with_a_filter()
    ],
)
def test_the_filter_is_honest_in_every_built_in_scenario(name):
    assert 3 < np.mean([filter_figures(name, seed)[0] for seed in FILTER_SEEDS]) < 9


def test_the_summary_leaves_out_convergence_and_warns_of_a_filter_that_is_too_sure(tmp_path):
    options = "run", "coms", "--days", 2.5, "--set", "burns=[]"
    honest = orbitwin_json(*options, "--out", tmp_path / "honest")
    assert honest["ekf_od"]["converged_after_h"] > 3
    assert honest["ekf_od"]["max_m"] < 1000
    assert "NEES" not in str(honest["warnings"])
    blind = "--set", "ranging.bias_sigma_m=20", "--set", "ekf_od.range_bias_sigma_m=0"
    assert "sigmas are too small" in str(
        orbitwin_json(*options, *blind, "--out", tmp_path / "sure")["warnings"]
    )


@pytest.mark.long
def test_a_simulated_swarm_is_as_hard_to_predict_as_the_real_one(flight_data):
    real = swarm_in_may(flight_data)
    simulated_m = [[one[1] for one in may_errors(flown_again(real, seed))] for seed in SWARM_SEEDS]
    ratio = np.median(simulated_m, axis=0) / [one[1] for one in may_errors(real)]
    assert np.abs(np.log(ratio)).max() < math.log(1.5)


def test_a_file_with_no_version_is_told_which_world_it_gets(tmp_path):
    def told(version):
        (tmp_path / "mine.toml").write_text(f'{version}extends = "alos2"\n')
        return "Write version = 2" in orbitwin("scenarios", tmp_path / "mine.toml").stderr

    assert [told(version) for version in ("", "version = 1\n", "version = 2\n")] == [True, False, False]
