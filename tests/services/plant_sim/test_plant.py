import math

import numpy as np
import pytest

from orbitwin.astro.frames.transforms import geodetic
from orbitwin.astro.orbits.elements import keplerian_from_state
from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.messages.burns import Burn
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import TRUE_BURNS, TRUE_ENVIRONMENT, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.role import Context, Outputs
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.plant_sim.density_error import DensityNoise, density_scale
from orbitwin_services.plant_sim.orbit_settings import PlantSettings
from orbitwin_services.plant_sim.thrusters import Thrusters, ThrusterState
from support.tube import AXIS_M, GRAVITY_ONLY, burn, hours_in, kinds, repeat_orbit, scenario_file

START_NS = parse_time("2014-08-01")
HOUR_NS = 3600 * SECOND_NS


@pytest.fixture
def fly(tmp_path):
    return lambda rebuild=False, **tables: step_scenario(scenario_file(tmp_path, **tables), rebuild=rebuild)


def offsets(run):
    design = reference_design(repeat_orbit())
    return element_offsets(mean_elements(run.read(TRUE_ORBIT).ephemeris()), design.table, design.cycle_ns)


def fired(commands, seed=1, **settings):
    """Hand the thrusters these commands at the start of a day-long window."""
    context = Context("plant", Clock(START_NS, START_NS + DAY_NS, DAY_NS), seed)
    burns = tuple(
        Burn(id=number, kind="in-plane", time_ns=START_NS + round(at_s * SECOND_NS), dv_rtn_m_s=dv_m_s)
        for number, (at_s, dv_m_s) in enumerate(commands)
    )
    outputs = Outputs()
    thrusters = Thrusters(PlantSettings(**settings), context, ThrusterState())
    return thrusters.fire(context.clock.window(0), burns, outputs), [event[1] for event in outputs.events]


def test_the_world_does_not_depend_on_windows_or_restarts(fly):
    storm = {"kind": "density_storm", "at": hours_in(5.3), "hours": 6, "factor": 4}
    tables = {"burns": [burn(4, along_track=-0.05), burn(13, normal=0.4)], "faults": [storm]}
    long, short = fly(**tables), fly(window_s=1777, **tables)
    assert fly(rebuild=True, **tables).digest == long.digest
    assert long.read(TRUE_BURNS) == short.read(TRUE_BURNS)
    assert long.read(TRUE_ENVIRONMENT).density_scale == pytest.approx(
        short.read(TRUE_ENVIRONMENT).density_scale
    )
    assert math.dist(*(run.read(TRUE_ORBIT).position_gcrf_m[-1] for run in (long, short))) < 0.3
    assert fly(seed=2, **tables).digest != long.digest


def test_a_burn_across_two_windows_obeys_gauss_and_tsiolkovsky(fly):
    run = fly(plant=GRAVITY_ONLY | {"non_gravitational": True}, burns=[burn(4, along_track=0.1)], days=0.5)
    (executed,) = run.read(TRUE_BURNS).burns
    dv_m_s = executed.dv_rtn_m_s[1]
    assert executed.time_ns == pytest.approx(START_NS + 4 * HOUR_NS, abs=1)
    assert executed.duration_s == pytest.approx(2000 * 0.1 / 16, rel=1e-4)
    assert offsets(run).semi_major_axis_m[-1] == pytest.approx(2 * AXIS_M * dv_m_s / 7543, rel=0.005)
    assert run.read(TRUE_ENVIRONMENT).mass_kg[-1] == pytest.approx(
        2000 / math.exp(dv_m_s / 2157.463), abs=1e-6
    )
    truth = run.read(TRUE_ORBIT)
    assert len(truth.breaks_ns) == 2
    assert np.isin(truth.breaks_ns, truth.time_ns).all()
    felt_m_s2 = np.linalg.norm(truth.non_gravitational_gcrf_m_s2, axis=1).max()
    assert felt_m_s2 == pytest.approx(dv_m_s / executed.duration_s, rel=1e-3)


def test_thrust_errors_total_two_percent_and_half_is_common_to_a_run():
    commands = [(1000 * k, (0, 0.03, 0)) for k in (1, 2)]
    ratios = np.array(
        [[f.outcome.dv_rtn_m_s[1] / 0.03 for f in fired(commands, seed)[0]] for seed in range(600)]
    )
    assert ratios.mean() == pytest.approx(1, abs=0.002)
    assert ratios.std() == pytest.approx(0.02, rel=0.08)
    assert np.corrcoef(ratios.T)[0, 1] == pytest.approx(0.5, abs=0.1)


def test_slews_take_time_and_delay_a_burn_that_leaves_none():
    firings, events = fired([(100, (0, -0.03, 0)), (500, (0, 0, 0.3)), (5000, (0, 0.03, 0))])
    braking, normal, prograde = firings
    assert [firing.outcome.slew_s for firing in firings] == [300, 150, 0]
    assert braking.start_ns == START_NS + 300 * SECOND_NS
    assert normal.start_ns == braking.end_ns + 450 * SECOND_NS
    assert prograde.outcome.time_ns == pytest.approx(START_NS + 5000 * SECOND_NS, abs=1)
    assert events == ["burn_late", "burn_late"]


def test_propellant_runs_out_and_nonsense_is_not_flown():
    commands = [(9000, (0, 5, 0)), (20000, (0, 1, 0)), (30000, (0, math.nan, 0)), (40000, (0, 0, 0))]
    firings, events = fired(commands, propellant_kg=1)
    assert [firing.outcome.fuel_kg for firing in firings] == pytest.approx([1, 0, 0], abs=1e-6)
    assert events == ["burn_refused", "propellant_exhausted", "propellant_exhausted"]


def test_burn_faults_strike_the_next_burn_or_all_in_their_span(fly):
    faults = [
        {"kind": "missed_burn", "at": hours_in(1.5)},
        {"kind": "weak_burn", "at": hours_in(3.5), "hours": 2, "scale": 0.5},
    ]
    burns = [burn(hour, along_track=0.02) for hour in (-1, 1, 2, 3, 4, 5, 6)]
    run = fly(plant=GRAVITY_ONLY | {"thrust_sigma": 0}, burns=burns, faults=faults, days=0.5)
    delivered = [executed.dv_rtn_m_s[1] / 0.02 for executed in run.read(TRUE_BURNS).burns]
    assert delivered == pytest.approx([1, 0, 1, 0.5, 0.5, 1], abs=1e-4)
    assert kinds(run) == ["burn_skipped", "missed_burn", "weak_burn", "weak_burn"]
    assert offsets(run).semi_major_axis_m[-1] == pytest.approx(4 * 2 * AXIS_M * 0.02 / 7543, rel=0.01)


def test_density_error_has_its_size_mean_and_memory():
    context = Context("plant", Clock(START_NS, START_NS + 5000 * DAY_NS, 5000 * DAY_NS))
    _, factors = density_scale(*DensityNoise().over(context.clock.window(0), context, 24), 0.15, [])
    logarithm = np.log(factors)
    assert factors.mean() == pytest.approx(1, abs=0.008)
    assert logarithm.std() == pytest.approx(0.15, rel=0.04)
    assert np.corrcoef(logarithm[24:], logarithm[:-24])[0, 1] == pytest.approx(1 / math.e, abs=0.04)


def test_a_storm_multiplies_the_decay(fly):
    plant = {"forces": ["drag"], "density_sigma": 0}
    stormy = fly(plant=plant, faults=[{"kind": "density_storm", "at": hours_in(0), "factor": 3}])
    ratio = offsets(stormy).semi_major_axis_m[-1] / offsets(fly(plant=plant)).semi_major_axis_m[-1]
    assert ratio == pytest.approx(3, rel=0.03)
    assert kinds(stormy) == ["density_storm"]


def test_a_users_space_weather_sets_the_drag(fly, tmp_path):
    def decay_m(flux_sfu):
        header = "DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,F10.7_OBS,F10.7_DATA_TYPE\n"
        days = np.arange("2014-06-01", "2014-10-01", dtype="datetime64[D]")
        (tmp_path / "sw.csv").write_text(
            header + "".join(f"{day},{'4,' * 8}{flux_sfu},OBS\n" for day in days)
        )
        run = fly(plant={"forces": ["drag"], "space_weather_file": "sw.csv"}, days=0.5)
        assert set(run.read(TRUE_ENVIRONMENT).solar_flux_sfu) == {flux_sfu}
        return -offsets(run).semi_major_axis_m[-1]

    assert decay_m(250) > 10 * decay_m(70) > 0


def test_an_initial_offset_shows_in_the_mean_elements(fly):
    offset = {"semi_major_axis_m": 20, "eccentricity_x_m": 100, "eccentricity_y_m": -60, "inclination_m": 200}
    found = offsets(fly(plant=GRAVITY_ONLY | {"offset": offset}, days=0.2))
    assert {name: getattr(found, name)[0] for name in offset} == pytest.approx(offset, abs=15)
    east = offsets(fly(plant=GRAVITY_ONLY | {"offset": {"longitude_m": 300}}, days=0.2))
    assert east.longitude_m[0] == pytest.approx(300, abs=10)
    with pytest.raises(InputError, match="perigee"):
        fly(plant={"offset": {"semi_major_axis_m": -6e5}})


def test_a_geostationary_satellite_stays_over_its_station(fly):
    station = {"longitude_deg": 128, "eccentricity": 2e-4, "inclination_deg": 0.05, "ascending_node_deg": 70}
    run = fly(orbit={"geostationary": station}, plant={"degree": 2, "forces": [], "step_s": 600}, days=2)
    longitude_deg, latitude_deg = np.degrees(
        geodetic(run.read(TRUE_ORBIT).ephemeris().to_frame("ITRF").position_m)[:2]
    )
    assert longitude_deg.mean() == pytest.approx(128, abs=0.005)
    assert latitude_deg.max() == pytest.approx(0.05, abs=0.001)


def test_an_eccentric_orbit_from_a_state_keeps_keplers_elements(fly):
    state = {"frame": "GCRF", "position_m": [7.4e6, 0, 0], "velocity_m_s": [0, 8000, 4800]}
    truth = fly(orbit={"state": state}, plant={"degree": 0, "forces": []}).read(TRUE_ORBIT)
    axis_m = keplerian_from_state(truth.position_gcrf_m, truth.velocity_gcrf_m_s).semi_major_axis_m
    assert axis_m == pytest.approx(1 / (2 / 7.4e6 - (8000**2 + 4800**2) / 3.986004415e14), abs=0.05)
    assert not len(truth.non_gravitational_gcrf_m_s2)
