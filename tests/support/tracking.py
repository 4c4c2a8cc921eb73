"""Tracking as a station would measure it, by solving for the light time in an inertial frame."""

import numpy as np

from orbitwin.astro.constants import EARTH_RATE_RAD_S, SPEED_OF_LIGHT_M_S
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, format_times
from orbitwin.formats.telemetry.stations import Site
from support.formats import START_NS, instants, kepler

SITE = Site.at("Cape", 18.0, 8.0, 100.0)
PASS_S = np.arange(60.0, 600.0, 20.0)


def fixes(noise_m=0.0, seconds=None):
    seconds = np.arange(0.0, 900.0, 10.0) if seconds is None else seconds
    position_m = kepler(seconds, spin_rad_s=EARTH_RATE_RAD_S)[0]
    position_m += np.random.default_rng(1).normal(0, noise_m, position_m.shape)
    return Ephemeris(instants(seconds), position_m, None, "ITRF", name="SAT")


def geometry(time_ns, site=SITE):
    """Return the instantaneous range and its rate."""
    position_m, velocity_m_s = kepler((time_ns - START_NS) / SECOND_NS, spin_rad_s=EARTH_RATE_RAD_S)
    offset_m = position_m - site.itrf_m
    range_m = np.linalg.norm(offset_m, axis=1)
    return range_m, (offset_m * velocity_m_s).sum(axis=1) / range_m


def _station(seconds):
    x, y, z = SITE.itrf_m
    turned = complex(x, y) * np.exp(1j * EARTH_RATE_RAD_S * seconds)
    return np.column_stack([turned.real, turned.imag, np.full(len(seconds), z)])


def _spacecraft(seconds):
    return kepler(seconds)[0]


def light_path_m(tag_s, path, tag="RECEIVE"):
    """Return the whole length of the signal's way. Participant 1 is the station."""
    ends = [{"1": _station, "2": _spacecraft}[number] for number in path.split(",")]
    direction = -1 if tag == "RECEIVE" else 1
    ends = ends[::direction]
    total_m, now_s = 0.0, tag_s
    for here, there in zip(ends, ends[1:], strict=False):  # noqa: RUF007
        leg_m = 0.0
        for _ in range(4):
            leg_m = np.linalg.norm(
                there(now_s + direction * leg_m / SPEED_OF_LIGHT_M_S) - here(now_s), axis=1
            )
        total_m, now_s = total_m + leg_m, now_s + direction * leg_m / SPEED_OF_LIGHT_M_S
    return total_m


def tdm_text(observations, seconds=PASS_S, **metadata):
    metadata = {
        "TIME_SYSTEM": "UTC",
        "PARTICIPANT_1": "CAPE",
        "PARTICIPANT_2": "SAT",
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1",
    } | metadata
    lines = ["CCSDS_TDM_VERS = 2.0", "CREATION_DATE = 2020-03-02T00:00:00", "ORIGINATOR = TEST", "META_START"]
    lines += [f"{key} = {value}" for key, value in metadata.items()]
    lines += ["META_STOP", "DATA_START"]
    for row, label in enumerate(format_times(instants(seconds))):
        lines += [f"{key} = {label} {values[row]:.15e}" for key, values in observations.items()]
    return "\n".join([*lines, "DATA_STOP", ""])
