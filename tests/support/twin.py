"""Sets a twin from `orbitwin init` beside the real flight that it continues."""

import numpy as np

from orbitwin.astro.time import DAY_NS
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from support.command import orbitwin_json


def twin_of(folder, orbit, first_day, days, *options):
    """Run init on some days of an orbit. Return the file of those days, the scenario, and init's JSON."""
    start_ns = orbit.start_ns + round(first_day * DAY_NS)
    fixes, scenario = folder / "fixes.csv", folder / "twin.toml"
    write_orbit(fixes, orbit.between(start_ns, start_ns + round(days * DAY_NS)))
    return fixes, scenario, orbitwin_json("init", fixes, "-o", scenario, *options)


def last_error_m(flown, real):
    """Return how far the last state is from the real one: positive if it is ahead."""
    last = flown.take(slice(-1, None)).to_frame("GCRF")
    true = real.at(last.time_ns).to_frame("GCRF")
    error_m = last.position_m[0] - true.position_m[0]
    return float(np.copysign(np.linalg.norm(error_m), error_m @ true.velocities_m_s[0]))


def run_error_m(scenario, real, days, seed):
    """The ground's filter has no part in what is flown, so it is left out."""
    run = step_scenario(scenario, f"run.days={days}", f"run.seed={seed}", "ekf_od=false")
    return last_error_m(run.read(TRUE_ORBIT).ephemeris(), real)
