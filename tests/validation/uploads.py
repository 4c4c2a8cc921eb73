"""Both upload services beside their papers, and on real orbits."""

from pathlib import Path

import numpy as np
from page_support import markdown, real_run

from orbitwin.astro.time import DAY_NS
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.messages.subjects import GEO_FIT, GEO_ORBIT, MODEL_FIT, MODEL_ORBIT
from orbitwin.roles.loading import load_scenario
from orbitwin.uploads.budget import Budget
from orbitwin.uploads.file import decode
from orbitwin.uploads.quality import figure, shown
from orbitwin.uploads.unmarked_burns import searched_source
from orbitwin_services.geo_interpolator.tables import USUAL_INTERVAL_S, table_upload
from orbitwin_services.geo_interpolator.trials import try_scheme
from orbitwin_services.orbit_model.fitting import fit_upload
from orbitwin_services.orbit_model.report import published_tables
from support.uploads import (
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


def triple(values):
    return " / ".join(shown(values))


def alos():
    published = load_scenario("alos").sections["orbit_model"].published
    with real_run("alos") as (_, recording):
        budget = Budget(recording, MODEL_ORBIT, MODEL_FIT, attitude=True)
    return "\n\n".join(
        f"**{table.title}.** {table.note}\n\n{markdown(table.header, table.rows)}"
        for table in published_tables(budget, published)
    )


def alos_ranging():
    published = load_scenario("alos").sections["orbit_model"].published
    budgets = []
    for seed in (1, 2, 3):
        with real_run("alos-ranging", "--seed", seed) as (_, recording):
            budget = Budget(recording, MODEL_ORBIT, MODEL_FIT, attitude=True)
        budgets += [
            one.rows for one in published_tables(budget, published) if one.title.startswith("Table 4")
        ]
    rows = [[same[0][0], same[0][2], *(row[1] for row in same)] for same in zip(*budgets, strict=True)]
    return markdown(["Table 4, from ranging", "Published", "Seed 1", "Seed 2", "Seed 3"], rows)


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


def model_fits(flight_data):
    rows = model_rows("ALOS, simulated, 2006", leo_orbit())
    rows += model_rows("ALOS, simulated, 2026", leo_orbit(date="2026-01-10"))
    orbit = read_orbit(flight_data / SENTINEL_3A)
    rows += model_rows("Sentinel-3A, flown", orbit.between(orbit.start_ns, orbit.start_ns + 7 * DAY_NS // 2))
    header = ["3.5 days of", "Model", "Bytes", "Largest along / cross / radial (m)", "RMS distance (m)"]
    return markdown(header, rows)


def geo_schemes():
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
    return markdown(header, rows)


def coms_errors(*options):
    with real_run("coms", *options) as (_, recording):
        return Budget(recording, GEO_ORBIT, GEO_FIT, attitude=False).overall


def coms():
    required = load_scenario("coms").sections["geo_interpolator"].requirements
    limits = [required.in_track_m, required.cross_track_m, required.radial_m, 100 * required.velocity_m_s]

    def row(name, position_m, velocity_m_s):
        values = [*position_m.largest, 100 * velocity_m_s.largest.max()]
        pairs = zip(values, limits, strict=True)
        return [name, *(f"**{figure(value)}**" if value > limit else figure(value) for value, limit in pairs)]

    burning, coasting = coms_errors(), coms_errors("--set", "burns=[]")
    rows = [
        ["Required", *shown(limits)],
        row("Representation", burning.representation_m, burning.representation_m_s),
        row("Total", burning.total_m, burning.total_m_s),
        row("Total, with `--set 'burns=[]'`", coasting.total_m, coasting.total_m_s),
    ]
    return markdown(
        ["Largest error", "In-track (m)", "Cross-track (m)", "Radial (m)", "Velocity (cm/s)"], rows
    )


def beidou(flight_data):
    rows = []
    for day in BEIDOU_DAYS:
        orbit = read_orbit(flight_data / day, "C01")
        given, held_back = orbit.take(slice(0, None, 2)), orbit.take(slice(1, -1, 2)).to_frame("GCRF")
        content = table_upload(searched_source(given, given.start_ns, given.end_ns))
        miss_m = decode(content).states(held_back.time_ns)[0] - held_back.position_m
        rows.append([Path(day).name, f"{len(content):,}", figure(rms(miss_m)), figure(largest(miss_m))])
    return markdown(["File", "Bytes", "RMS (m)", "Largest (m)"], rows)
