"""Missions with nothing set by hand: other thrusters, planes and requirements, and impossible ones."""

import math
import re
import warnings

import numpy as np
import pytest

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.forces.bodies import sunlit_fraction
from orbitwin.base.errors import DataWarning
from orbitwin.messages.subjects import TRUE_BURNS, TRUE_ORBIT, TUBE_ERRORS
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.reading import built_in_scenarios
from support.control import LinearRun, rms

QUICK = "orbit.repeat.degree=8", "tube_controller_ground.bulletin_every_h=24"


def inclined(inclination_deg):
    return "orbit.repeat.local_time_h=false", f"orbit.repeat.inclination_deg={inclination_deg}"


def objections(scenario, *changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        load_scenario(scenario, changes)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("scenario", built_in_scenarios())
def test_a_built_in_mission_draws_no_objection(scenario):
    assert not objections(scenario)


@pytest.mark.parametrize("inclination_deg", [6, 45, 62.3, 170])
def test_any_plane_and_mass_is_held_with_an_electric_thruster(inclination_deg):
    random = np.random.default_rng(round(inclination_deg))
    spacecraft = f"spacecraft={{mass_kg={random.uniform(40, 200)}, drag_m2_kg={random.uniform(0.005, 0.02)}}}"
    run = LinearRun("sar-electric", "run.days=15", *QUICK, *inclined(inclination_deg), spacecraft)
    assert run.distance_m.max() < 250
    assert max(burn.duration_s for burn in run.burns()) <= 1800.001


@pytest.mark.parametrize(
    "changes",
    [
        ("orbit.repeat.revolutions=8", *inclined(55)),
        ("orbit.repeat.revolutions=13", "spacecraft={srp_m2_kg=0.1, mass_kg=300}"),
    ],
    ids=["the Moon", "solar pressure"],
)
def test_above_the_air_the_slots_are_sized_for_other_forces(changes):
    assert LinearRun("sar-electric", "run.days=30", *QUICK, *changes).distance_m.max() < 250


def test_in_thick_air_it_thrusts_in_most_revolutions_and_wastes_little():
    run = LinearRun("vleo", "run.days=10", *QUICK)
    assert (run.distance_m < 250).mean() > 0.95
    assert len(run.burns("in-plane")) > len(run.day) / 2
    drag_m_s = run.plant.drag_m.sum() * math.pi / run.plant.period_s
    assert 0.98 < run.dv_m_s() / drag_m_s < 1.15


def test_a_band_in_thin_air_takes_few_burns_and_no_tilt():
    run = LinearRun("jason3", "run.window_s=43200", "run.command_lag_windows=1", *QUICK)
    ground_m = np.maximum(np.abs(run.normal_m), np.abs(run.longitude_m)) * EARTH_RADIUS_M / run.plant.a
    assert ground_m.max() < 1000
    assert 1 <= len(run.burns()) <= 6 and not run.burns("out-of-plane")
    assert {kind for _, kind, _, _ in run.events} == {"burn_announced"}


def test_a_large_tilt_that_points_wrong_is_no_jump_and_stays_in_the_band():
    run = LinearRun("sentinel3", "run.days=60", "plant.thrust_direction_sigma_deg=1.5", *QUICK)
    assert run.dv_m_s("out-of-plane") > 0.5 and not run.texts("orbit_jumped")
    assert np.abs(run.normal_m).max() * EARTH_RADIUS_M / run.plant.a < 1000


def test_economy_trades_accuracy_for_burns():
    close, thrifty = (
        LinearRun("alos2-predictive", "run.days=40", *QUICK, f"tube_controller.predictive.economy={economy}")
        for economy in (0.5, 2)
    )
    assert rms(close.distance_m) < 0.7 * rms(thrifty.distance_m)
    assert len(close.burns()) > 1.5 * len(thrifty.burns())


def test_sunlit_arcs_hold_the_tube_and_never_meet_the_shadow():
    run = step_scenario(
        "sar-electric", "run.days=4", "run.start=2024-05-09", "tube_controller.sunlit_only=true"
    )
    truth, burns = run.read(TRUE_ORBIT), run.read(TRUE_BURNS).burns
    light = sunlit_fraction(truth.time_ns, truth.position_gcrf_m)
    assert len(burns) > 10 and light.mean() < 0.7
    for burn in burns:
        assert light[np.abs(truth.time_ns - burn.time_ns) <= burn.duration_s * 5e8].min() == 1
    assert run.read(TUBE_ERRORS).distance_m().max() < 250
    assert not {"orbit_jumped", "fixes_jumped"} & {event.kind for event in run.events()}


def test_too_weak_a_thruster_is_told_before_the_run_with_one_that_serves():
    (text,) = objections("vleo", "run.days=6", "spacecraft.thrust_n=0.0005")
    with pytest.warns(DataWarning, match="250 m cannot be held"):
        weak = LinearRun("vleo", "run.days=6", "spacecraft.thrust_n=0.0005", *QUICK)
    assert weak.distance_m.max() > 2500
    advised = "spacecraft.thrust_n=" + re.search(r"is (\S+) N", text)[1]
    mended = LinearRun("vleo", "run.days=6", advised, *QUICK)
    assert mended.distance_m[:, mended.day > 2].max() < 250


def test_a_thruster_under_the_usual_least_burn_is_flown_and_found_too_weak():
    with pytest.warns(DataWarning, match="It needs burns of"):
        run = LinearRun("sar-electric", "run.days=2", "spacecraft.mass_kg=2500", *QUICK)
    assert run.burns() and run.texts("drag_beyond_thrust")


def test_slots_too_far_apart_are_told_with_a_spacing_that_serves():
    mission = "run.days=20", "run.start=2024-09-01", "spacecraft.thrust_n=1", *QUICK
    (text,) = objections("sar-electric", *mission, "slot_manager.slot_interval_days=3")
    advised = [f"{key}={value}" for key, value in re.findall(r"(\w+\.\w+) = ([\d.]*\d)", text)]
    assert len(advised) == 3
    assert (LinearRun("sar-electric", *mission, *advised).distance_m < 250).mean() > 0.95


def test_an_empty_tank_is_foreseen_and_no_more_is_commanded():
    with pytest.warns(DataWarning, match="runs out after about") as caught:
        run = LinearRun("vleo", "run.days=6", "spacecraft.propellant_kg=0.01", *QUICK)
    assert len(run.texts("propellant_spent")) == 1
    assert run.dv_m_s() == pytest.approx(1500 * 9.80665 * 0.01 / 100, rel=0.05)
    foreseen_days = float(re.search(r"about (\d+) days", str(caught[0].message))[1])
    assert (run.burns()[-1].time_ns - run.clock.start_ns) / 864e11 == pytest.approx(foreseen_days, abs=1.5)
