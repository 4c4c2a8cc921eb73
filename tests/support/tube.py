"""A small repeat-orbit scenario with no controller, and helpers to judge what comes out of it."""

import datetime

import numpy as np
import tomli_w

from orbitwin.astro.orbits.revolutions import mean_elements
from orbitwin.messages.subjects import REVOLUTIONS, TRUE_ORBIT
from orbitwin.scenario.orbit import RepeatOrbit

ALOS2 = {
    "revolutions": 207,
    "days": 14,
    "node": "descending",
    "local_time_h": 12.0,
    "anchor_date": datetime.date(2014, 8, 15),
    "anchor_longitude_deg": -111.9195,
}
START = datetime.datetime(2014, 8, 1)
AXIS_M = 7_006_167.0
GRAVITY_ONLY = {"forces": []}


def repeat_orbit(**changes):
    return RepeatOrbit.model_validate(ALOS2 | changes)


def hours_in(hours):
    return START + datetime.timedelta(hours=hours)


def burn(hours, radial=0.0, along_track=0.0, normal=0.0):
    return {"at": hours_in(hours), "dv_rtn_m_s": [radial, along_track, normal]}


def scenario_file(folder, days=1.0, window_s=14400, seed=1, **tables):
    data = {
        "version": 1,
        "run": {"start": START, "days": days, "window_s": window_s, "seed": seed},
        "orbit": {"repeat": ALOS2},
        "plant": {},
    }
    path = folder / "scenario.toml"
    path.write_text(tomli_w.dumps(data | tables))
    return str(path)


def navigation_errors_m(measured, true):
    """Return each revolution's errors (along track, longitude, a, ex, ey, i), and how many are lost."""
    nearest = true.take(np.abs(measured.node_time_ns[:, None] - true.node_time_ns).argmin(axis=1))
    metres = [7.5e-6, AXIS_M, 1 / 1.249e-3, AXIS_M, AXIS_M, AXIS_M]
    errors_m = [
        (ours - theirs) * scale for ours, theirs, scale in zip(measured, nearest, metres, strict=True)
    ]
    return np.array(errors_m), len(true.node_time_ns) - len(measured.node_time_ns)


def run_errors_m(run):
    return navigation_errors_m(
        run.read(REVOLUTIONS).elements(), mean_elements(run.read(TRUE_ORBIT).ephemeris())
    )


def kinds(run):
    return [event.kind for event in run.events()]
