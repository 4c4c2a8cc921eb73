"""`orbitwin predict` and the burns found, on flown orbits."""

import numpy as np
from page_support import markdown

from orbitwin.astro.time import format_second
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from support.prediction import MAY_NOONS_NS, every, fitted, misses, real_fixes, score

DAYS_AHEAD = (1, 3)
FLIGHTS = (
    ("Swarm A, May 2024, 480 km", "swarm/*2024-05*", {}, lambda real: MAY_NOONS_NS),
    ("Swarm A, October 2018, 437 km", "swarm/SW_OPER_*", {}, lambda real: every(real, 8)),
    ("Sentinel-3A, 2018, 800 km", "leo/ssas3a*", {}, lambda real: every(real, 8)),
    ("Sentinel-6A, 2023, 1,340 km", "leo/ssas6a*", {}, lambda real: every(real, 8)),
    ("A smallsat's fixes, 2024, 515 km", "smallsat/*", {"time_scale": "utc"}, lambda real: every(real, 6, 1)),
)


def along_track(flight_data):
    rows = []
    for name, files, reading, cuts_ns in FLIGHTS:
        real = real_fixes(flight_data, files, **reading)
        results = [misses(real, fitted(real, cut_ns), DAYS_AHEAD) for cut_ns in cuts_ns(real)]
        errors_m, sigmas_m = np.stack(results, axis=1)
        for place, days in enumerate(DAYS_AHEAD):
            count, median_m, inside, ratio = score(errors_m[:, place, 1], sigmas_m[:, place, 1])
            figures = f"{median_m:,.{int(median_m < 100)}f}", f"{inside:.0%}", f"{ratio:.2f}"
            rows.append([name, str(days), str(count), *figures])
    header = ["Flight", "Days ahead", "Predictions", "Median error (m)", "Inside 2 sigma", "Median in sigmas"]
    return markdown(header, rows)


def burns(flight_data):
    rows = []
    for name, files, reading, _ in (("Swarm A, October 2024", "swarm/*2024-10-14*", {}, None), *FLIGHTS):
        result = determine(real_fixes(flight_data, files, **reading), FilterSettings())
        found = [
            f"{1e3 * burn.dv_rtn_m_s[1]:+.1f} ± {1e3 * burn.sigma_rtn_m_s[1]:.1f} at "
            f"{format_second(burn.time_ns)} ± {burn.sigma_time_s:.0f} s"
            for burn in result.burns_found
        ]
        steps = sum(finding.kind == "solution_step" for finding in result.findings)
        rows.append([name, "; ".join(found) or "none", str(steps), f"{result.drag_m2_kg:.4f}"])
    return markdown(["Flight", "Burns found, along the track (mm/s)", "Steps", "Cd A/m at the end"], rows)
