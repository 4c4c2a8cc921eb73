"""The propagator beside its peers, force by force, and beside the real orbit of Sentinel-3A, as Markdown."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import astro_support as peers
from orbitwin.astro.forces import Forces
from orbitwin.astro.time import DAY_NS, format_time

POINT_MASS = Forces.gravity_only(0)
ORBITS = {"LEO": peers.LEO, "HEO": peers.HEO, "GEO": peers.GEO}
FORCES = {
    "Point mass": POINT_MASS,
    "Gravity 70x70": Forces.gravity_only(70),
    "Sun": replace(POINT_MASS, sun=True),
    "Moon": replace(POINT_MASS, moon=True),
    "Solid tides": replace(POINT_MASS, tides=True),
    "Drag": replace(POINT_MASS, drag_area_m2=0.031),
    "Solar pressure": replace(POINT_MASS, srp_area_m2=0.02),
    "Gravity, Sun and Moon": Forces(70, tides=False),
}
FORCES_NOTE = """\
Each row is one simulated day from 2015-03-10 with the point mass and the named force. LEO is 628 km and
sun-synchronous, HEO has an eccentricity of 0.62 and its perigee at 1,000 km, and GEO is in its eclipse
season. Cd A/m is 0.031 m2/kg and Cr A/m is 0.02 m2/kg. *Effect* is how far the force moves the end
position. *Shorter steps* is the change when ours are five times shorter. The other columns are the
distance from our end position to the peer's. All are in metres."""
DIFFERENCES_NOTE = """\
- Sun and Moon: satkit and Orekit read JPL's DE440, and we use ERFA's series. brahe runs with its own
  low-precision series, because it would download the JPL files.
- Solid tides: we have degree 2 with one Love number. The peers add higher degrees and a phase lag, and Orekit
  also the pole tide and the frequency-dependent terms.
- Drag: each tool has its own copy of NRLMSISE-00, and its own way to feed it solar flux and ap. satkit gives
  less drag than the others at the HEO's perigee.
- Solar pressure: the peers take 4.56e-6 N/m2 and we take 4.54e-6, so their areas are scaled to match."""
SENTINEL_NOTE = """\
The orbit is flown data: the precise solution of CNES, at 60 s. Position, velocity, Cd A/m and Cr A/m
are fitted to one day by least squares, with 70x70 gravity and every force. The next 24 hours are then
predicted, with space weather as it was known at the end of the fit. Errors are in metres. Ocean tides,
the Earth's own radiation and the satellite's shape are not modelled."""


def _markdown(header, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def force_table():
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
    table = _markdown(["Orbit", "Force", "Effect", "Shorter steps", *others], rows)
    return table if peers.has_orekit() else f"{table}\n\nOrekit is not installed, so its column is left out."


def sentinel_table(flight_data):
    orbit = peers.sentinel_3a(flight_data)
    rows = []
    for start_ns in range(orbit.start_ns, orbit.end_ns - 2 * DAY_NS + 1, DAY_NS):
        fit = peers.fit_and_predict(orbit, start_ns)
        rms_m = np.sqrt((fit.prediction_rtn_m**2).mean(axis=0))
        largest_m = np.linalg.norm(fit.prediction_rtn_m, axis=1).max()
        errors = [f"{value:.2f}" for value in (fit.rms_m, *rms_m, largest_m)]
        rows.append([format_time(start_ns)[:10], f"{fit.drag_m2_kg:.3f}", f"{fit.srp_m2_kg:.3f}", *errors])
    header = ["Fit starts", "Cd A/m", "Cr A/m", "Fit RMS", "Predicted: radial RMS", "along-track RMS"]
    return _markdown([*header, "cross-track RMS", "largest"], rows)


def tables():
    parts = ["### Force by force", FORCES_NOTE, force_table(), DIFFERENCES_NOTE, "### Sentinel-3A"]
    flight_data = os.environ.get("ORBITWIN_FLIGHT_DATA")
    if flight_data and Path(flight_data).is_dir():
        parts += [SENTINEL_NOTE, sentinel_table(Path(flight_data))]
    else:
        parts.append("Not run: set `ORBITWIN_FLIGHT_DATA` to the folder of real flight files.")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(tables())
