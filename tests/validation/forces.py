"""The propagator beside its peers, force by force, and beside the real orbit of Sentinel-3A."""

from dataclasses import replace

import numpy as np
from page_support import markdown

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.time import DAY_NS, format_time
from support import astro as peers

POINT_MASS = Forces.gravity_only(0)
ORBITS = {"LEO": peers.LEO, "HEO": peers.HEO, "GEO": peers.GEO}
FORCES = {
    "Point mass": POINT_MASS,
    "Gravity 70x70": Forces.gravity_only(70),
    "Sun": replace(POINT_MASS, sun=True),
    "Moon": replace(POINT_MASS, moon=True),
    "Solid tides": replace(POINT_MASS, tides=True),
    "Drag": replace(POINT_MASS, drag_area_m2=0.031, weather=space_weather()),
    "Solar pressure": replace(POINT_MASS, srp_area_m2=0.02),
    "Gravity, Sun and Moon": Forces(70, tides=False),
}


def force_by_force():
    others = {"satkit": peers.satkit_end, "brahe": peers.brahe_end}
    if peers.has_orekit():
        others = {"Orekit": peers.orekit_end, **others}
    rows = []
    for orbit, state in ORBITS.items():
        kepler_m = peers.orbitwin_end(peers.Case(state, POINT_MASS))
        for name, forces in FORCES.items():
            if (orbit, name) == ("GEO", "Drag"):
                continue
            case = peers.Case(state, forces)
            ours_m = peers.orbitwin_end(case)
            ends_m = [peers.orbitwin_end(case, step_scale=0.2), *(end_of(case) for end_of in others.values())]
            distances = [f"{np.linalg.norm(end_m - ours_m):.3f}" for end_m in ends_m]
            rows.append([orbit, name, f"{np.linalg.norm(ours_m - kepler_m):,.1f}", *distances])
    table = markdown(["Orbit", "Force", "Effect", "Shorter steps", *others], rows)
    return table if peers.has_orekit() else f"{table}\n\nOrekit is not installed, so its column is left out."


def sentinel_3a(flight_data):
    orbit = peers.sentinel_3a(flight_data)
    rows = []
    for start_ns in range(orbit.start_ns, orbit.end_ns - 2 * DAY_NS + 1, DAY_NS):
        fit = peers.fit_and_predict(orbit, start_ns)
        rms_m = np.sqrt((fit.prediction_rtn_m**2).mean(axis=0))
        largest_m = np.linalg.norm(fit.prediction_rtn_m, axis=1).max()
        errors = [f"{value:.2f}" for value in (fit.rms_m, *rms_m, largest_m)]
        rows.append([format_time(start_ns)[:10], f"{fit.drag_m2_kg:.3f}", f"{fit.srp_m2_kg:.3f}", *errors])
    header = ["Fit starts", "Cd A/m", "Cr A/m", "Fit RMS", "Predicted: radial RMS", "along-track RMS"]
    return markdown([*header, "cross-track RMS", "largest"], rows)
