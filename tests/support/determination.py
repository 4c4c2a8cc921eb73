"""Simulated tracking for the tests of orbit determination, and Monte Carlo runs over one truth."""

import functools

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.time import SECOND_NS, parse_time
from orbitwin.messages.clock import Clock
from orbitwin.messages.subjects import ACCELEROMETER, ESTIMATES, GPS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.scenario.reading import BUILT_IN_FOLDER
from orbitwin_services.ekf_od.ground import EkfOd
from orbitwin_services.ekf_od.report import nees, state_errors
from orbitwin_services.plant_sim.accelerometer_role import Accelerometer
from orbitwin_services.plant_sim.gps_role import GpsReceiver

HOUR_NS = 3600 * SECOND_NS
START_NS = parse_time("2014-08-01")
APOGEE_NS = 13_420 * SECOND_NS
TRUE_SRP_M2_KG = 0.0783
PAPERS_WORLD = BUILT_IN_FOLDER / "version1/astro-g.toml"  # White noise, and the filter's own forces.

LEO = """
[run]
start = 2014-08-01T00:00:00
days = 0.5
window_s = 3600
[orbit.keplerian]
semi_major_axis_m = 7006e3
eccentricity = 0.001
inclination_deg = 97.9
ascending_node_deg = 310
perigee_argument_deg = 90
mean_anomaly_deg = 0
[plant]
degree = 20
[gps]
[ekf_od]
degree = 20
drag_m2_kg = 0.031
"""


def true_orbit(axis_m=6_950e3, eccentricity=0.001, hours=12, step_s=30, burns=(), degree=70):
    position_m, velocity_m_s = state_from_keplerian(Keplerian(axis_m, eccentricity, 1.2, 1.0, 0.5, 0.0))
    forces = Forces(degree, drag_area_m2=0.012, srp_area_m2=0.013, weather=space_weather())
    end_ns = START_NS + round(hours * HOUR_NS)
    return propagate(OrbitState(START_NS, position_m, velocity_m_s), end_ns, forces, step_s, burns)


def noisy_fixes(truth, sigma_m=1.5, correlated_m=0.0, correlation_s=600, seed=1):
    """Return position-only fixes in ITRF at the truth's evenly spaced rows."""
    truth = truth.take(~np.isin(truth.time_ns, truth.breaks_ns)).to_frame("ITRF")
    random = np.random.default_rng(seed)
    kept = np.exp(-np.median(np.diff(truth.time_ns)) / SECOND_NS / correlation_s)
    wander = random.standard_normal((len(truth), 3))
    for row in range(1, len(truth)):
        wander[row] = kept * wander[row - 1] + np.sqrt(1 - kept**2) * wander[row]
    error_m = sigma_m * random.standard_normal((len(truth), 3)) + correlated_m * wander
    return Ephemeris(truth.time_ns, truth.position_m + error_m, None, "ITRF")


def errors_m(orbit, truth, after_h=2):
    orbit = orbit.between(truth.start_ns + round(after_h * HOUR_NS), truth.end_ns).to_frame(truth.frame)
    return np.linalg.norm(orbit.position_m - truth.at(orbit.time_ns).position_m, axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@functools.cache
def astro_g_truth(world, seed):
    alone = "gps=false", "accelerometer=false", "ekf_od=false"
    return step_scenario(world, "run.days=0.16", f"run.seed={seed}", *alone).read(TRUE_ORBIT)


def astro_g_to_apogee(*overrides, seeds=30, world=PAPERS_WORLD):
    """Fly the sensors and the filter of each seed from perigee to apogee. Return the estimates and errors."""
    scenario = load_scenario(world, overrides)
    start_ns = scenario.mission.run.start
    clock = Clock(start_ns, start_ns + APOGEE_NS, APOGEE_NS)
    window = clock.window(0)
    runs = []
    for seed in range(1, seeds + 1) if world == PAPERS_WORLD else range(101, 101 + seeds):
        truth = astro_g_truth(world, 1 if world == PAPERS_WORLD else seed)
        measured = {}
        for name, role, topic in (("gps", GpsReceiver, GPS), ("accelerometer", Accelerometer, ACCELEROMETER)):
            if name in scenario.sections:
                sensor = role(scenario.sections[name], Context(name, clock, seed))
                measured[topic] = sensor.step(window, Inputs({TRUE_ORBIT: truth}))[topic]
        context = Context("ekf_od", clock, wired=frozenset(topic.name for topic in measured))
        estimates = EkfOd(scenario.sections["ekf_od"], context).step(window, Inputs(measured))[ESTIMATES]
        runs.append((estimates, state_errors(estimates, truth)))
    return runs


def apogee_figures(runs):
    """Return the RMS position error and the mean NEES at apogee."""
    error = np.array([errors[-1] for _, errors in runs])
    covariance = np.array([estimates.covariance_gcrf[-1] for estimates, _ in runs])
    return rms(np.linalg.norm(error[:, :3], axis=1)), float(nees(error, covariance).mean())
