"""Broadcast ephemerides, evaluated as IS-GPS-200 and the Galileo OS SIS ICD define them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.gnss.observations import GALILEO
from orbitwin.astro.orbits.elements import true_from_mean_anomaly
from orbitwin.astro.time import GPS_EPOCH_NS, HOUR_NS, SECOND_NS, WEEK_NS
from orbitwin.base.arrays import Bools, Floats, Ints

# The messages are defined with these values, whatever the Earth's are now known to be.
GPS_MU_M3_S2 = 3.986005e14
GALILEO_MU_M3_S2 = 3.986004418e14
GPS_EARTH_RATE_RAD_S = 7.2921151467e-5
# From how long before its epoch to how long after it a record holds.
_GPS_FIT_NS = (-2 * HOUR_NS - 120 * SECOND_NS, 2 * HOUR_NS + 120 * SECOND_NS)
_GALILEO_FIT_NS = (-HOUR_NS // 2, 3 * HOUR_NS)
_NUDGE_NS = SECOND_NS // 10


class Broadcast(NamedTuple):
    """One row for each record."""

    satellite: Ints
    sent_ns: Ints
    healthy: Bools
    band: Ints
    """The second frequency of the pair that the clock is for."""
    clock_epoch_ns: Ints
    clock_s: Floats
    """Bias, drift and the coefficient of time squared."""
    group_delay_s: Floats
    epoch_ns: Ints
    root_axis: Floats
    eccentricity: Floats
    angles_rad: Floats
    """Inclination, the node's longitude at the start of the week, argument of perigee, mean anomaly."""
    rates_rad_s: Floats
    """Of the inclination and the node, and the correction to the mean motion."""
    harmonics: Floats
    """Cuc, Cus, Crc, Crs, Cic and Cis, in radians and metres."""

    def take(self, rows: slice | Ints | Bools) -> "Broadcast":
        return Broadcast._make(column[rows] for column in self)

    @classmethod
    def join(cls, parts: Sequence["Broadcast"]) -> "Broadcast":
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))

    def in_force(self, satellite: int, band: int, time_ns: Ints) -> Ints:
        """Return the row of the newest record sent by each instant, or -1 if that is unhealthy or expired."""
        own = self.satellite == satellite
        rows = np.flatnonzero(own & (self.band == band) if (self.band[own] == band).any() else own)
        if not len(rows):
            return np.full(len(time_ns), -1)
        rows = rows[np.lexsort((self.epoch_ns[rows], self.sent_ns[rows]))]
        # A merged file can log an old record late. A fresh upload may still step back a little.
        rows = rows[self.epoch_ns[rows] > np.maximum.accumulate(self.epoch_ns[rows]) - HOUR_NS // 12]
        newest = self.sent_ns[rows].searchsorted(time_ns, side="right") - 1
        earliest_ns, latest_ns = _GALILEO_FIT_NS if satellite > GALILEO else _GPS_FIT_NS
        chosen = np.full(len(time_ns), -1)
        for place in (newest - 1, newest):  # The newest may have been sent before it holds.
            row = rows[np.maximum(place, 0)]
            age_ns = time_ns - self.epoch_ns[row]
            chosen = np.where((place >= 0) & (age_ns >= earliest_ns) & (age_ns <= latest_ns), row, chosen)
        return np.where(self.healthy[rows[np.maximum(newest, 0)]] & self.healthy[chosen], chosen, -1)

    def position_itrf_m(self, time_ns: Ints) -> Floats:
        """Of the antenna, by each record at its own instant."""
        age_s, eccentricity = (time_ns - self.epoch_ns) / SECOND_NS, self.eccentricity
        inclination, node, perigee, anomaly = self.angles_rad.T
        inclination_rate, node_rate, extra_motion = self.rates_rad_s.T
        mu_m3_s2 = np.where(self.satellite > GALILEO, GALILEO_MU_M3_S2, GPS_MU_M3_S2)
        anomaly = anomaly + (np.sqrt(mu_m3_s2) / self.root_axis**3 + extra_motion) * age_s
        anomaly = true_from_mean_anomaly(anomaly, eccentricity)
        latitude = perigee + anomaly
        twice = np.column_stack([np.cos(2 * latitude), np.sin(2 * latitude)])
        along, outward_m, across = np.einsum("nij,nj->in", self.harmonics.reshape(-1, 3, 2), twice)
        radius_m = (
            self.root_axis**2 * (1 - eccentricity**2) / (1 + eccentricity * np.cos(anomaly)) + outward_m
        )
        inclination = inclination + inclination_rate * age_s + across
        week_s = (self.epoch_ns - GPS_EPOCH_NS) % WEEK_NS / SECOND_NS
        node = node + node_rate * age_s - GPS_EARTH_RATE_RAD_S * (week_s + age_s)
        x_m, y_m = radius_m * np.cos(latitude + along), radius_m * np.sin(latitude + along)
        return np.column_stack(
            [
                x_m * np.cos(node) - y_m * np.cos(inclination) * np.sin(node),
                x_m * np.sin(node) + y_m * np.cos(inclination) * np.cos(node),
                y_m * np.sin(inclination),
            ]
        )

    def velocity_itrf_m_s(self, time_ns: Ints) -> Floats:
        change_m = self.position_itrf_m(time_ns + _NUDGE_NS) - self.position_itrf_m(time_ns - _NUDGE_NS)
        return change_m * (SECOND_NS / (2 * _NUDGE_NS))

    def offset_s(self, time_ns: Ints) -> Floats:
        """How far the clock is ahead, without the relativistic term."""
        age_s = (time_ns - self.clock_epoch_ns) / SECOND_NS
        bias_s, drift, curvature = self.clock_s.T
        return np.asarray(bias_s + age_s * (drift + age_s * curvature))
