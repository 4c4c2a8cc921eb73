"""The world of the built-in scenarios: how filters fare in it, and a real flight flown again in it."""

import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from orbitwin.astro.time import DAY_NS, format_time
from orbitwin.estimation.tracking.determination import sigma_rtn_m
from orbitwin.messages.subjects import ESTIMATES, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.reading import built_in_scenarios, read_scenario
from orbitwin_services.ekf_od.report import converged_from, nees, state_errors
from support.prediction import MAY_NOONS_NS, fitted, misses, real_fixes, score

DAYS_AHEAD = (1, 3)
SWARM_SEEDS = (1, 2, 3)
FILTER_SEEDS = (4, 5, 6)  # The filters were tuned on the first three.
MOST_DAYS = 7
MAY_BURN = {"at": "2024-05-23T20:36:23", "dv_rtn_m_s": [0, -0.0071, 0]}  # As `orbitwin od` finds it.


def scenarios_with_a_filter():
    return [name for name in built_in_scenarios() if "ekf_od" in load_scenario(name).sections]


def filter_figures(name, seed):
    """Return the mean NEES and the RMS position error, after convergence, in a scenario's first week."""
    days = min(read_scenario(name)[0]["run"]["days"], MOST_DAYS)
    run = step_scenario(name, f"run.seed={seed}", f"run.days={days}")
    estimates = run.read(ESTIMATES)
    sigma_m = sigma_rtn_m(estimates.position_gcrf_m, estimates.velocity_gcrf_m_s, estimates.covariance_gcrf)
    estimates = estimates.select(slice(converged_from(sigma_m), None))
    error = state_errors(estimates, run.read(TRUE_ORBIT))
    return nees(error, estimates.covariance_gcrf).mean(), np.sqrt(np.square(error[:, :3]).sum(axis=1).mean())


def flown_again(real, seed):
    """Start from the flight's first estimate, with the areas of its first days and the truth of alos2."""
    fit = fitted(real, real.start_ns + 5 * DAY_NS)
    start = fitted(real, real.start_ns + DAY_NS // 24).last.state
    state = {"position_m": start.position_m.tolist(), "velocity_m_s": start.velocity_m_s.tolist()}
    areas = {"drag_m2_kg": float(fit.drag_m2_kg), "srp_m2_kg": float(fit.srp_m2_kg), "density_start_scale": 1}
    scenario = {
        "run": {
            "start": format_time(start.time_ns),
            "days": (real.end_ns - start.time_ns) / DAY_NS,
            "window_s": 86400,
            "seed": seed,
        },
        "orbit": {"state": {"frame": "GCRF", **state}},
        "burns": [MAY_BURN],
        "plant": read_scenario("alos2")[0]["plant"] | areas | {"step_s": 30, "degree": 120},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "again.toml"
        path.write_text(tomli_w.dumps(scenario))
        orbit = step_scenario(path).read(TRUE_ORBIT).ephemeris().to_frame("ITRF")
    return type(orbit)(orbit.time_ns, orbit.position_m, None, "ITRF")


def may_errors(orbit):
    """Return `score` of the predictions from each noon of May 2024 along the track, for each horizon."""
    errors_m, sigmas_m = np.stack(
        [misses(orbit, fitted(orbit, ns), DAYS_AHEAD) for ns in MAY_NOONS_NS], axis=1
    )
    return [score(errors_m[:, place, 1], sigmas_m[:, place, 1]) for place in range(len(DAYS_AHEAD))]


def swarm_in_may(flight_data):
    return real_fixes(flight_data, "swarm/*2024-05*")
