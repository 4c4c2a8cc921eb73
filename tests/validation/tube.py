"""Three simulated years of alos2-flown beside the flown one, and the tube's geometry beside real orbits."""

import csv
import functools
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from page_support import markdown, real_run

from orbitwin.astro.orbits.revolutions import element_offsets, mean_elements
from orbitwin.astro.time import DAY_NS, format_time, parse_time
from orbitwin.formats.orbit_files import read_orbit, write_orbit
from orbitwin.messages.subjects import TRUE_BURNS
from orbitwin.roles.loading import load_scenario
from orbitwin.scenario.nominal import reference_design, through_first_node
from support.command import orbitwin_json
from support.tube import repeat_orbit

SEEDS = (1, 2, 3)
COLUMNS = ["Flown", *(f"Seed {seed}" for seed in SEEDS)]

# From Yamamoto et al. The figures that a run's report also shows are in the scenario.
RETUNED_NS = parse_time("2014-11-16T00:00:00")
TABLE_4 = (
    ("42", "2.4", "10.7 / 20.8 / 34.3", "5.8"),
    ("49", "3.8", "17.0 / 27.1 / 39.7", "4.9"),
)
TABLE_5 = {
    "2014-09": (11, 30),
    "2014-10": (14, 31),
    "2014-11": (14, 30),
    "2014-12": (13, 31),
    "2015-01": (8, 31),
    "2015-02": (8, 28),
    "2015-03": (8, 28),
    "2015-04": (7, 30),
    "2015-05": (6, 29),
    "2015-06": (6, 30),
}
TABLE_6 = ("2015-01-21: +0.358", "2015-06-18: -0.258")
TABLE_7_CHECKPOINTS = 64_961


class Year(NamedTuple):
    score: dict
    slots: dict
    burns: tuple


@functools.cache
def years():
    flights = []
    for seed in SEEDS:
        with real_run("alos2-flown", "--seed", seed) as (summary, recording):
            flights.append(
                Year(summary["tube_score"], summary["slot_manager"], recording.read(TRUE_BURNS).burns)
            )
    return flights


def _flown():
    return load_scenario("alos2").sections["tube_score"].flown


def _score_row(label, key, flown, style):
    values = [flown, *(year.score[key] for year in years())]
    return [label, *("" if value is None else format(value, style) for value in values)]


def performance():
    flown = _flown()
    rows = [
        _score_row("Checkpoints", "checkpoints", TABLE_7_CHECKPOINTS, ","),
        _score_row("Inside 500 m (%)", "inside_percent", flown.inside_percent, ".5g"),
        _score_row("RMS normal (m)", "rms_normal_m", flown.rms_normal_m, ".0f"),
        _score_row("RMS radial (m)", "rms_radial_m", flown.rms_radial_m, ".0f"),
    ]
    return markdown(["Table 7", *COLUMNS], rows)


def _burn_statistics(burns, start_ns, end_ns):
    chosen = [burn for burn in burns if burn.kind == "in-plane" and start_ns <= burn.time_ns < end_ns]
    mm_s = 1000 * np.linalg.norm([burn.dv_rtn_m_s for burn in chosen], axis=1)
    interval_days = np.diff([burn.time_ns for burn in chosen]).mean() / DAY_NS
    sizes = f"{mm_s.min():.1f} / {mm_s.mean():.1f} / {mm_s.max():.1f}"
    return str(len(chosen)), f"{interval_days:.1f}", sizes, f"{mm_s.std(ddof=1):.1f}"


def in_plane_burns():
    flown = _flown()
    start_ns, end_ns = flown.span_ns
    rows = []
    spans = {"Before": (start_ns, RETUNED_NS), "After": (RETUNED_NS, end_ns)}
    for (when, span_ns), published in zip(spans.items(), TABLE_4, strict=True):
        labels = (
            f"{when} 2014-11-16: burns",
            "Mean interval (days)",
            "Least / mean / largest (mm/s)",
            "Standard deviation (mm/s)",
        )
        ours = [_burn_statistics(year.burns, *span_ns) for year in years()]
        rows += zip(labels, published, *ours, strict=True)
    rows.append(_score_row("Both: delta-v (m/s)", "span_in_plane_dv_m_s", flown.span_in_plane_dv_m_s, ".2f"))
    return markdown(["Table 4", *COLUMNS], rows)


def slots():
    def row(name, months):
        used, offered = np.sum(months, axis=0)
        return [name, *(str(count) for count, _ in months), f"{used} of {offered}"]

    rows = [[*row("Flown", list(TABLE_5.values())), ""]]
    for name, year in zip(COLUMNS[1:], years(), strict=True):
        months = [year.slots["months"][month] for month in TABLE_5]
        counts = [(month["used"], month["slots"]) for month in months]
        rows.append([*row(name, counts), str(year.slots["burns_overlapping_observations"])])
    return markdown(["Table 5: slots used", *TABLE_5, "All", "Burns in an observation"], rows)


def out_of_plane_burns():
    rows = [["Flown", "; ".join(TABLE_6), f"{_flown().out_of_plane_dv_m_s:.3f}"]]
    for name, year in zip(COLUMNS[1:], years(), strict=True):
        burns = [
            f"{format_time(burn.time_ns)[:10]}: {burn.dv_rtn_m_s[2]:+.3f}"
            for burn in year.burns
            if burn.kind == "out-of-plane"
        ]
        rows.append([name, "; ".join(burns), f"{year.score['out_of_plane_dv_m_s']:.3f}"])
    return markdown(["Table 6", "Out-of-plane burns (m/s)", "Sum of sizes"], rows)


def _csv_rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def real_passes(flight_data):
    with tempfile.TemporaryDirectory() as folder:
        reference, errors = Path(folder) / "reference.csv", Path(folder) / "errors.csv"
        write_orbit(reference, reference_design(load_scenario("alos2").mission.orbit.repeat).cycle)
        passes = flight_data / "repeat-pass/alos2-path161.csv"
        orbitwin_json("tube", passes, "--reference", reference, "--input-frame", "ITRF", "-o", errors)
        offsets_m = np.array([[float(row["normal_m"]), float(row["radial_m"])] for row in _csv_rows(errors)])
    inside = np.linalg.norm(offsets_m, axis=1) <= 500
    medians = [f"{median_m:+.0f}" for median_m in np.median(offsets_m, axis=0)]
    header = ["Passes", "Within 500 m", "Median normal offset (m)", "Median radial offset (m)"]
    return markdown(header, [[str(len(inside)), f"{inside.sum()} ({inside.mean():.0%})", *medians]])


def sentinel_1_pairs(flight_data):
    folder = flight_data / "repeat-pass"
    rows = []
    for pair in _csv_rows(folder / "s1a-expected.csv"):
        options = "--reference", folder / pair["reference"], "--at", pair["reference_time_utc"]
        ours = orbitwin_json("tube", folder / pair["actual"], *options)
        cells = [f"{float(source[key]):.2f}" for key in ("normal_m", "radial_m") for source in (ours, pair)]
        rows.append([Path(pair["actual"]).stem, *cells])
    return markdown(["Pass", "Normal (m)", "GAMMA", "Radial (m)", "GAMMA"], rows)


def designs(flight_data):
    missions = (("Sentinel-1A", "S1A_*.EOF", 175, 12), ("Sentinel-3A", "ssas3a*", 385, 27))
    rows = []
    for name, files, revolutions, days in missions:
        orbit = read_orbit(sorted((flight_data / "leo").glob(files)))
        design = reference_design(through_first_node(orbit, repeat_orbit(revolutions=revolutions, days=days)))
        offsets = element_offsets(mean_elements(orbit), design.table, design.cycle_ns)
        eccentricity_m = np.hypot(offsets.eccentricity_x_m, offsets.eccentricity_y_m)
        columns = offsets.semi_major_axis_m, eccentricity_m, offsets.longitude_m
        largest = [f"{np.abs(column).max():.0f}" for column in columns]
        cycle = f"{revolutions} in {days} days"
        rows.append([name, cycle, str(len(eccentricity_m)), *largest, f"{offsets.inclination_m.mean():+.0f}"])
    header = ["Orbit", "Cycle", "Revolutions", "Largest: a (m)", "a·e (m)", "Node (m)", "Mean a·i (m)"]
    return markdown(header, rows)
