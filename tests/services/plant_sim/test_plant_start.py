"""A plant that starts from a known state, and in air whose density is known."""

import math

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS, HOUR_NS, parse_time
from orbitwin.base.errors import InputError, OrbitwinError
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import TRUE_ENVIRONMENT, TRUE_ORBIT, TUBE_ERRORS
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.plant_sim.density_error import DensityNoise
from orbitwin_services.plant_sim.orbit_role import PlantOrbit
from support.tube import ALOS2, GRAVITY_ONLY, START, hours_in, kinds, repeat_orbit, scenario_file

START_NS = parse_time("2014-08-01")


def state_above_reference(hours, height_m):
    there = reference_design(repeat_orbit()).at(START_NS + hours * HOUR_NS)
    position_m = there.position_m[0] * (1 + height_m / np.linalg.norm(there.position_m))
    motion = {"position_m": position_m.tolist(), "velocity_m_s": there.velocity_m_s[0].tolist()}
    return {"epoch": hours_in(hours), "frame": "ITRF", **motion}


def test_the_plant_starts_from_the_state_and_is_scored_against_the_reference(tmp_path):
    state = state_above_reference(0, 80)
    orbit = {"repeat": ALOS2, "state": state}
    run = step_scenario(scenario_file(tmp_path, days=0.1, orbit=orbit, plant=GRAVITY_ONLY, tube_score={}))
    assert (
        math.dist(run.read(TRUE_ORBIT).ephemeris().to_frame("ITRF").position_m[0], state["position_m"]) < 1e-6
    )
    assert run.read(TUBE_ERRORS).radial_m.min() == pytest.approx(80, abs=12)


@pytest.mark.parametrize("start", ["2014-08-01T00:00:01", "2014-07-31T20:00:00", "2014-07-01", "2015-01-01"])
def test_a_state_is_refused_at_any_other_epoch(tmp_path, start):
    path = scenario_file(tmp_path, orbit={"repeat": ALOS2, "state": state_above_reference(0, 0)})
    with pytest.raises(OrbitwinError, match=r"holds at 2014-08-01T00:00:00.000.*orbit.state=false"):
        step_scenario(path, f"run.start={start}")
    assert (
        step_scenario(path, f"run.start={start}", "run.days=0.01", "orbit.state=false").read(TRUE_ORBIT).rows
    )


def test_beside_a_reference_a_state_needs_its_epoch(tmp_path):
    state = state_above_reference(0, 0)
    del state["epoch"]
    with pytest.raises(InputError, match="needs its epoch"):
        load_scenario(scenario_file(tmp_path, orbit={"repeat": ALOS2, "state": state}))


def test_a_plant_that_joins_later_needs_a_state_for_that_instant(tmp_path):
    def join(state):
        scenario = load_scenario(scenario_file(tmp_path, orbit={"state": state}, plant=GRAVITY_ONLY))
        clock = scenario.mission.run.clock
        plant = PlantOrbit(scenario.sections["plant"], Context("plant", clock, orbit=scenario.mission.orbit))
        return plant.step(clock.window(2), Inputs())[TRUE_ORBIT].ephemeris().to_frame("ITRF")

    state = state_above_reference(8, 0)
    assert math.dist(join(state).position_m[0], state["position_m"]) < 1e-6
    with pytest.raises(InputError, match="holds at"):
        join(state | {"epoch": START})
    del state["epoch"]
    with pytest.raises(InputError, match="joins at 2014-08-01T08:00:00"):
        join(state)


def test_the_density_starts_as_measured(tmp_path):
    for seed in (1, 2):
        run = step_scenario(scenario_file(tmp_path, days=0.05, seed=seed, plant={"density_start_scale": 1.3}))
        assert run.read(TRUE_ENVIRONMENT).density_scale[0] == pytest.approx(1.3)


def test_a_known_density_fades_into_the_same_random_error():
    clock = Clock(START_NS, START_NS + 5 * DAY_NS, 5 * DAY_NS)
    series = []
    for seed in range(500):
        context, noise = Context("plant", clock, seed), DensityNoise()
        noise.start_from(2.0, clock.window(0), context, 24)
        series.append(noise.over(clock.window(0), context, 24)[1])
    kept = np.exp(-np.arange(121) / 24)
    assert np.mean(series, axis=0) == pytest.approx(2 * kept, abs=0.15)
    assert np.std(series, axis=0) == pytest.approx(np.sqrt(1 - kept**2), abs=0.1)


def test_a_state_that_does_not_keep_time_with_the_reference_raises_an_alarm(tmp_path):
    def events(state):
        orbit = {"repeat": ALOS2, "state": state}
        return kinds(step_scenario(scenario_file(tmp_path, days=0.01, orbit=orbit, plant=GRAVITY_ONLY)))

    assert events(state_above_reference(0, 300)) == []
    assert events(state_above_reference(24, 0) | {"epoch": START}) == ["start_off_reference"]
