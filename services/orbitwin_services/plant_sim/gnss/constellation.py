"""GPS and Galileo on Kepler orbits, and the erring records that they broadcast."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.broadcast import GALILEO_MU_M3_S2, GPS_EARTH_RATE_RAD_S, GPS_MU_M3_S2, Broadcast
from orbitwin.astro.gnss.observations import GALILEO
from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.time import GPS_EPOCH_NS, HOUR_NS, HOUR_S, SECOND_NS, WEEK_NS

Random = Callable[[str, int], np.random.Generator]

ISSUE_NS = 2 * HOUR_NS
_ISSUES_AN_UPLOAD = 12
_ISSUE_SHARE = 0.4
# In units of the error in range: the clock, its drift in an hour, the orbit along and across the track, its
# radius once and twice in a revolution.
_CLOCK, _DRIFT, _ALONG, _ACROSS, _ONCE, _TWICE = 0.8, 0.2, 2.0, 1.2, 0.4, 0.3


class Walker(NamedTuple):
    first_number: int
    planes: int
    slots: int
    axis_m: float
    inclination_deg: float
    largest_eccentricity: float
    mu_m3_s2: float
    band: int
    lead_ns: int
    """From a record's sending to its epoch."""
    error_share: float


SYSTEMS = {
    "GPS": Walker(1, 6, 5, 26_559.7e3, 55.0, 0.015, GPS_MU_M3_S2, 2, ISSUE_NS, 1.0),
    "Galileo": Walker(GALILEO + 1, 3, 8, 29_599.8e3, 56.0, 0.0005, GALILEO_MU_M3_S2, 5, 0, 0.4),
}


def issue_at(time_ns: int) -> int:
    return (time_ns - GPS_EPOCH_NS) // ISSUE_NS


def records(systems: Sequence[str], issue: int, random: Random, sigma_m: float = 0.0) -> Broadcast:
    """Return what is sent in these two hours. With no `sigma_m`, it is the truth, at any time."""
    return Broadcast.join([_records(name, issue, random, sigma_m) for name in SYSTEMS if name in systems])


def _records(name: str, issue: int, random: Random, sigma_m: float) -> Broadcast:
    system = SYSTEMS[name]
    count = system.planes * system.slots
    plane, slot = np.divmod(np.arange(count), system.slots)
    own = random(f"{name} satellites", 0).uniform(-1, 1, (5, count))
    sent_ns = GPS_EPOCH_NS + issue * ISSUE_NS
    epoch_ns = sent_ns + system.lead_ns
    age_s, week_s = (
        (epoch_ns - GPS_EPOCH_NS) / SECOND_NS,
        (epoch_ns - GPS_EPOCH_NS) // WEEK_NS * WEEK_NS / SECOND_NS,
    )
    perigee_rad = math.pi * own[1]
    latitude_rad = math.tau * (slot + plane / system.planes) / system.slots
    anomaly_rad = (
        latitude_rad - perigee_rad + math.sqrt(system.mu_m3_s2 / system.axis_m**3) * age_s % math.tau
    )
    node_rad = math.tau * plane / system.planes - GPS_EARTH_RATE_RAD_S * week_s % math.tau

    # Most of an error lasts until the satellite's next daily upload.
    uploads = ((issue + np.arange(count)) // _ISSUES_AN_UPLOAD).tolist()
    draws = {upload: random(f"{name} uploads", upload).standard_normal((count, 8)) for upload in set(uploads)}
    errors = math.sqrt(1 - _ISSUE_SHARE**2) * np.array(
        [draws[upload][row] for row, upload in enumerate(uploads)]
    )
    errors += _ISSUE_SHARE * random(f"{name} issues", issue).standard_normal((count, 8))
    clock_m, drift_m, along_m, tilt_m, node_m, once_m, *twice_m = sigma_m * system.error_share * errors.T
    none = np.zeros(count)
    drift = 1e-13 * own[3]
    return Broadcast(
        satellite=system.first_number + np.arange(count),
        sent_ns=np.full(count, sent_ns),
        healthy=np.ones(count, dtype=np.bool_),
        band=np.full(count, system.band),
        clock_epoch_ns=np.full(count, epoch_ns),
        clock_s=np.column_stack(
            [
                3e-4 * own[2] + drift * age_s + _CLOCK * clock_m / SPEED_OF_LIGHT_M_S,
                drift + _DRIFT * drift_m / (HOUR_S * SPEED_OF_LIGHT_M_S),
                none,
            ]
        ),
        group_delay_s=1e-8 * own[4],
        epoch_ns=np.full(count, epoch_ns),
        root_axis=np.full(count, math.sqrt(system.axis_m)),
        eccentricity=system.largest_eccentricity * (0.6 + 0.4 * own[0]) + _ONCE * once_m / system.axis_m,
        angles_rad=wrap_angle(
            np.column_stack(
                [
                    math.radians(system.inclination_deg) + _ACROSS * tilt_m / system.axis_m,
                    node_rad + _ACROSS * node_m / system.axis_m,
                    perigee_rad,
                    anomaly_rad + _ALONG * along_m / system.axis_m,
                ]
            )
        ),
        rates_rad_s=np.zeros((count, 3)),
        harmonics=np.column_stack([none, none, _TWICE * twice_m[0], _TWICE * twice_m[1], none, none]),
    )
