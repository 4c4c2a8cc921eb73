"""Twins from `orbitwin init` beside the real flights that they continue."""

import csv
import tempfile
from pathlib import Path

import numpy as np
from page_support import markdown

from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin.roles.loading import load_scenario
from support.command import orbitwin_json
from support.twin import last_error_m, run_error_m, twin_of

SEEDS = range(1, 9)
DAYS_AHEAD = 3
ARCS = (
    ("Sentinel-3A, 2018", "leo/ssas3a*", (0, 0.5, 1), 5),
    ("Sentinel-6A, 2023", "leo/ssas6a*", (0, 1.5), 5),
    ("Swarm A, 2018", "swarm/SW_OPER_*", (0, 1.3, 2.6, 3.9), 2),
)


def continuation(flight_data):
    """Each row has seeds of its own, so that no draw counts twice."""
    rows = []
    for name, files, first_days, days in ARCS:
        real = read_orbit(sorted(flight_data.glob(files)))
        for first_day in first_days:
            with tempfile.TemporaryDirectory() as folder:
                fixes, scenario, learnt = twin_of(Path(folder), real, first_day, days)
                seeds = [len(rows) * len(SEEDS) + seed for seed in SEEDS]
                errors_m = np.array([run_error_m(scenario, real, DAYS_AHEAD, seed) for seed in seeds])
                predicted = Path(folder) / "predicted.csv"
                orbitwin_json("predict", fixes, "--days", DAYS_AHEAD, "-o", predicted)
                predicted_m = abs(last_error_m(read_orbit(predicted), real))
            figures_m = predicted_m, np.median(np.abs(errors_m)), np.abs(errors_m).max(), errors_m.std(ddof=1)
            rows.append([name, str(days), learnt["start"][:16], *(f"{each:,.0f}" for each in figures_m)])
    header = ["Orbit", "Days given", "Up to", "`predict` (m)", "`run`: median (m)", "Largest (m)"]
    return markdown([*header, "Spread of the seeds (m)"], rows)


def alos2_reference(flight_data):
    """The last row is fitted to the first half of the passes, and scored on the second."""
    passes = flight_data / "repeat-pass/alos2-path161.csv"
    states = read_orbit(passes, frame="ITRF")
    frozen = load_scenario("alos2", ["orbit.repeat.eccentricity_vector=false"]).mission.orbit.repeat.design()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        early, late = folder / "early.csv", folder / "late.csv"
        write_orbit(early, states.take(slice(len(states) // 2)))
        write_orbit(late, states.take(slice(len(states) // 2, None)))
        orbitwin_json("init", early, "--cycle", "207/14", "-o", folder / "early.toml")
        cases = (
            ("Frozen under gravity alone", frozen, passes),
            ("`alos2`, fitted to all passes", load_scenario("alos2").mission.orbit.repeat.design(), passes),
            (
                "Fitted to the earlier half",
                load_scenario(folder / "early.toml").mission.orbit.repeat.design(),
                late,
            ),
        )
        rows = [
            [label, *_scored(folder, design, file), f"{_height_at_340_deg_m(design, frozen):+.0f}"]
            for label, design, file in cases
        ]
    header = ["Reference", "Passes scored", "Within 500 m", "Median radial offset (m)", "RMS radial (m)"]
    return markdown([*header, "Above the frozen one at 340° (m)"], rows)


def _scored(folder, design, passes):
    reference, errors = folder / "reference.csv", folder / "errors.csv"
    write_orbit(reference, design.cycle)
    score = orbitwin_json("tube", passes, "--reference", reference, "--input-frame", "ITRF", "-o", errors)
    radial_m = [float(row["radial_m"]) for row in csv.DictReader(errors.read_text().splitlines())]
    inside = f"{score['inside_percent']:.0f}%"
    return str(len(radial_m)), inside, f"{np.median(radial_m):+.0f}", f"{score['rms_radial_m']:.0f}"


def _height_at_340_deg_m(design, frozen):
    change = np.subtract(design.eccentricity_vector, frozen.eccentricity_vector)
    angle_rad = np.radians(340)
    return -design.semi_major_axis_m * change @ [np.cos(angle_rad), np.sin(angle_rad)] + 0.0
