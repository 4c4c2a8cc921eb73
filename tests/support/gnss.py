"""Raw GNSS observations from the simulated receiver, and the real day of GRACE-A."""

import csv
from typing import NamedTuple

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.gnss.products import Products
from orbitwin.estimation.gnss.determination import RawTracking, determine_from_observations
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from support.command import orbitwin_json

OFFSET_M = (0.8, -0.5, 0.3)
RAW_LEO = f"""
[run]
start = 2021-03-07T22:00:00
days = 0.25
window_s = 1800
[orbit.keplerian]
semi_major_axis_m = 7100e3
eccentricity = 0.002
inclination_deg = 66
ascending_node_deg = 40
perigee_argument_deg = 90
mean_anomaly_deg = 0
[plant]
degree = 40
step_s = 30
[gnss]
antenna_offset_rtn_m = {list(OFFSET_M)}
"""
EXACT = {"gps_ephemeris_sigma_m": 0.01, "galileo_ephemeris_sigma_m": 0.01}
"""With `gnss.ephemeris_sigma_m=0`, the broadcast records are as good as precise products."""


def simulated(folder, *overrides):
    (folder / "raw.toml").write_text(RAW_LEO)
    return step_scenario(str(folder / "raw.toml"), *overrides)


def determined(run, observations=None, model=EXACT, sent=None, **options):
    settings = FilterSettings(degree=40, gnss={"antenna_offset_rtn_m": OFFSET_M} | model)
    products = Products(broadcast=sent or run.read(GNSS_EPHEMERIDES).broadcast())
    raw = RawTracking.of(observations or run.read(GNSS).observations(), products, settings.gnss)
    return determine_from_observations(raw, settings, **{"smooth": True} | options)


def errors_rtn_m(orbit, truth):
    orbit = orbit.to_frame("GCRF")
    true = truth.at(orbit.time_ns).to_frame("GCRF")
    return np.einsum(
        "nij,nj->ni", rtn_axes(true.position_m, true.velocities_m_s), orbit.position_m - true.position_m
    )


def error_and_sigma_m(found, run):
    """Return the 3D error and sigma of each state."""
    errors_m = errors_rtn_m(found.result.orbit, run.read(TRUE_ORBIT).ephemeris())
    return np.linalg.norm(errors_m, axis=1), np.linalg.norm(found.result.sigma_rtn_m, axis=1)


class GraceCase(NamedTuple):
    products: tuple[str, ...]
    options: tuple[str, ...]
    limit_m: float


COARSE = ("cod14193.sp3.gz", "igs05_1402_gps.atx.gz")
PRECISE = (*COARSE, "cod14193.clk.gz")
GRACE_CASES = {
    "smoothed, precise products": GraceCase(PRECISE, ("--smooth",), 0.04),
    "smoothed, 15-minute clocks": GraceCase(COARSE, ("--smooth",), 0.06),
    "smoothed, one frequency": GraceCase(PRECISE, ("--smooth", "--set", "gnss.frequencies=1"), 0.2),
    "forward, broadcast": GraceCase(("brdc0800.07n.gz",), (), 0.6),
}


def grace_a(flight_data, folder, case):
    """Return the summary, and the RMS error and sigma on each axis."""
    files, (products, options, _) = flight_data / "gnss/grace-a", GRACE_CASES[case]
    flags = [flag for name in products for flag in ("--gnss", files / name)]
    flags += ["--antenna-offset", 0.414, 0, 0, *options, "-o", folder / "orbit.csv"]
    summary = orbitwin_json("od", files / "graa0800.07o.gz", *flags)
    errors_m = errors_rtn_m(read_orbit(folder / "orbit.csv"), read_orbit(files / "GRAA_07_080.sp3.gz"))
    with (folder / "orbit.csv").open() as file:
        sigmas_m = np.array(
            [[float(row[f"sigma_{axis}_m"]) for axis in "rtn"] for row in csv.DictReader(file)]
        )
    assert len(errors_m) == 2880
    return summary, np.sqrt(np.mean(errors_m**2, axis=0)), np.sqrt(np.mean(sigmas_m**2, axis=0))
