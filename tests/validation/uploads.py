"""Both upload services beside their papers, and on real orbits, as Markdown."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from orbitwin.astro.time import DAY_NS
from orbitwin.cli.result import Table
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.messages.subjects import MODEL_FIT, MODEL_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.scenario.loading import load_scenario
from orbitwin.uploads.budget import Budget
from orbitwin.uploads.file import decode
from orbitwin.uploads.quality import figure, shown
from orbitwin.uploads.unmarked_burns import searched_source
from orbitwin_services.geo_interpolator.tables import USUAL_INTERVAL_S, table_upload
from orbitwin_services.geo_interpolator.trials import try_scheme
from orbitwin_services.orbit_model.fitting import fit_upload
from orbitwin_services.orbit_model.report import published_tables
from support import orbitwin
from uploads_support import (
    BEIDOU_DAYS,
    GEO_FORCES,
    SENTINEL_3A,
    burn,
    errors,
    flown,
    geo_orbit,
    geo_state,
    largest,
    leo_orbit,
    rms,
    whole,
)

MODEL_HEADER = ["Orbit", "Model", "Bytes", "Largest along / cross / radial (m)", "RMS distance (m)"]


def markdown(table):
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(part for part in (f"**{table.title}**", lines, table.note) if part)


def triple(values):
    return " / ".join(shown(values))


def alos_tables():
    published = load_scenario("alos").sections["orbit_model"].published
    with tempfile.TemporaryDirectory() as folder:
        orbitwin("run", "alos", "--out", Path(folder) / "run")
        budget = Budget(Recording(Path(folder) / "run"), MODEL_ORBIT, MODEL_FIT, attitude=True)
    return [
        f"The `alos` scenario beside {published.source}.",
        *map(markdown, published_tables(budget, published)),
    ]


def model_rows(name, orbit):
    rows = []
    for model in ("10", "15", "extended"):
        content = fit_upload(whole(orbit), model)
        position_m, _ = errors(content, orbit)
        rows.append(
            [
                name,
                model,
                f"{len(content):,}",
                triple(np.abs(position_m).max(axis=0)),
                figure(rms(position_m)),
            ]
        )
    return rows


def fit_table(flight_data):
    rows = model_rows("ALOS, simulated, 2006", leo_orbit())
    rows += model_rows("ALOS, simulated, 2026", leo_orbit(date="2026-01-10"))
    if flight_data:
        orbit = read_orbit(flight_data / SENTINEL_3A)
        rows += model_rows(
            "Sentinel-3A, flown", orbit.between(orbit.start_ns, orbit.start_ns + 7 * DAY_NS // 2)
        )
    return Table("Fits of 3.5 days", MODEL_HEADER, rows)


def geo_table():
    published = load_scenario("coms").sections["geo_interpolator"].published
    state = geo_state()
    coasting = whole(geo_orbit())
    burning = whole(flown(state, GEO_FORCES, 2, 60, [burn(state, 87_270, 60, [0, 0, 1])]))
    cases = [
        (case.name, case.scheme, case.interval_s, case.position_m, case.velocity_m_s)
        for case in published.cases
    ]
    rows = []
    for name, scheme, interval_s, paper_m, paper_m_s in [
        *cases,
        ("Default", "chebyshev", USUAL_INTERVAL_S, None, None),
    ]:
        coast, across = (try_scheme(source, scheme, interval_s, 128.0) for source in (coasting, burning))
        speeds = shown([1000 * coast.velocity_m_s.max(), paper_m_s and 1000 * paper_m_s])
        burnt = f"{figure(across.position_m.max())} m, {figure(1000 * across.velocity_m_s.max())} mm/s"
        rows.append(
            [name, f"{coast.size_bytes:,}", triple(coast.position_m), figure(paper_m), *speeds, burnt]
        )
    header = [
        "Case",
        "Bytes",
        "x / y / z (m)",
        "Published (m)",
        "Velocity (mm/s)",
        "Published (mm/s)",
        "Across 1 m/s",
    ]
    note = (
        "The largest error on an inertial axis, over 48 simulated hours at 128 deg E. The last column has a "
        f"north-south burn of 60 s midway between two rows. Published, for another orbit: {published.source}."
    )
    return Table("The geostationary schemes", header, rows, note)


def beidou_table(flight_data):
    rows = []
    for day in BEIDOU_DAYS:
        orbit = read_orbit(flight_data / day, "C01")
        given, held_back = orbit.take(slice(0, None, 2)), orbit.take(slice(1, -1, 2)).to_frame("GCRF")
        content = table_upload(searched_source(given, given.start_ns, given.end_ns))
        miss_m = decode(content).states(held_back.time_ns)[0] - held_back.position_m
        rows.append([Path(day).name, f"{len(content):,}", figure(rms(miss_m)), figure(largest(miss_m))])
    note = "The default scheme is given every second position of the orbit, and checked at the rest."
    return Table("BeiDou C01, flown", ["File", "Bytes", "RMS (m)", "Largest (m)"], rows, note)


def tables() -> str:
    folder = os.environ.get("ORBITWIN_FLIGHT_DATA")
    flight_data = Path(folder) if folder and Path(folder).is_dir() else None
    parts = ["### On-board orbit model", *alos_tables(), markdown(fit_table(flight_data))]
    parts += ["### Geostationary table", markdown(geo_table())]
    if flight_data:
        parts.append(markdown(beidou_table(flight_data)))
    else:
        parts.append(
            "Real orbits were not run: set `ORBITWIN_FLIGHT_DATA` to the folder of real flight files."
        )
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(tables())
