"""Raw GNSS observations: GRACE-A's real day, and ASTRO-G on pseudoranges."""

import tempfile
from pathlib import Path

import numpy as np
from page_support import markdown

from orbitwin.messages.subjects import ESTIMATES, GNSS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin_services.ekf_od.report import nees, state_errors
from support import gnss
from support.determination import APOGEE_NS

SEEDS = range(101, 121)


def grace_a(flight_data):
    rows = []
    for name, case in gnss.GRACE_CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            _, error_m, sigma_m = gnss.grace_a(flight_data, Path(folder), name)
        axes = [" / ".join(f"{100 * value:.1f}" for value in values) for values in (error_m, sigma_m)]
        rows.append(
            [name.capitalize(), f"{100 * np.linalg.norm(error_m):.1f}", f"{100 * case.limit_m:.0f}", *axes]
        )
    return markdown(["GRACE-A, RMS in cm", "3D error", "Goal", "Error R / T / N", "Sigma R / T / N"], rows)


def _flown(seed, overrides):
    run = step_scenario("astro-g-raw", f"run.seed={seed}", "ekf_od.prediction.after_h=100", *overrides)
    estimates, truth = run.read(ESTIMATES), run.read(TRUE_ORBIT)
    error = state_errors(estimates, truth)
    apogees = estimates.time_ns.searchsorted(truth.time_ns[0] + APOGEE_NS * np.array([1, 3]))
    return [
        *np.square(error[apogees, :3]).sum(axis=1),
        *np.einsum("nii->n", estimates.covariance_gcrf[apogees, :3, :3]),
        nees(error, estimates.covariance_gcrf).mean(),
        (run.read(GNSS).time_ns == estimates.time_ns[apogees[0]]).sum(),
    ]


def astro_g():
    no_lobes = "gnss.visibility.side_lobes_deg=[]"
    cases = {
        "With the accelerometer": [],
        "Without it": ["accelerometer=false"],
        "Main lobes only, with it": [no_lobes],
        "Main lobes only, without it": [no_lobes, "accelerometer=false"],
    }
    rows = []
    for name, overrides in cases.items():
        means = np.mean([_flown(seed, overrides) for seed in SEEDS], axis=0)
        first, second, first_sigma, second_sigma = np.sqrt(means[:4])
        errors = f"{first:.1f} ({first_sigma:.1f})", f"{second:.1f} ({second_sigma:.1f})"
        rows.append([name, *errors, f"{means[4]:.1f}", f"{means[5]:.0f}"])
    return markdown(["`astro-g-raw`", "First apogee", "Second", "Mean NEES", "Satellites at the first"], rows)
