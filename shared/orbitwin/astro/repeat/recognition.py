"""Tells from a few days of flight whether an orbit keeps a repeat cycle, and which.

Any orbit lies near some fraction of revolutions over days, so nearness alone proves nothing. Each cycle is
weighed against "no cycle" by Bayes' rule, from the rate at which the ground track drifts from it:

    no cycle    any number of revolutions a day is as likely as another, so the drift is anything;
    kept        the track swings inside a band of width S. With drag bending it at a rate c, it drifts no
                faster than sqrt(2 S c), and over T days by no more than S / T.

S is unknown, but no narrower than the track was seen to swing. Short cycles are few, so lying near one
counts for more. A frozen eccentricity counts for a cycle too, since it is of little use without one.
The shares below are assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S
from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.orbits.revolutions import MeanElements, westward_steps_rad
from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS
from orbitwin.base.arrays import Floats

LONGEST_RECOGNISED_DAYS = 50
FROZEN_WITHIN_M = 500.0
_ODDS_OF_A_CYCLE = 0.5
_USUAL_DAYS = 30  # Longer cycles are taken to be a third as common.
_BAND_WIDTHS_M = np.geomspace(300.0, 5000.0, 9)
_FROZEN_SHARE_OF_KEPT = 0.85
_FROZEN_SHARE_OF_FREE = 0.2
_DAILY_SWING_M = 300.0  # Of a node's longitude about its steady motion, from the Earth's uneven field.
_DRIFT_SIGMA_M_DAY = 25.0  # What the Sun, the Moon and that field add to a measured drift.
_DRIFT_PER_HEIGHT_DAY = 1.5 * EARTH_RATE_RAD_S * DAY_S  # Metres a day for each metre.
_ENOUGH_DAYS = 2.0  # To measure the drift from the flown nodes themselves.


class Height(NamedTuple):
    """How fast the semi-major axis falls, and how well it is known."""

    decay_m_day: float
    sigma_m: float


class CycleEvidence(NamedTuple):
    """How a flown ground track stands to one cycle. Distances are along the equator, east positive."""

    revolutions: int
    days: int
    drift_m_day: float
    swing_m: float
    odds: float
    """That this cycle is kept, against any other or none."""

    @property
    def probability(self) -> float:
        return self.odds / (1 + self.odds)


def revolutions_a_nodal_day(coasting: MeanElements) -> float:
    """Return it for a table that lacks no revolution."""
    west_rad = np.cumsum(westward_steps_rad(coasting))
    return math.tau / float(np.polyfit(np.arange(len(west_rad)), west_rad, 1)[0])


def weigh_cycle(
    flown: MeanElements, coasting: MeanElements, height: Height, revolutions: int, days: int
) -> CycleEvidence:
    """Weigh one cycle against none.

    `coasting` is a week under gravity alone from the last state: it gives the drift if `flown` is short.
    """
    period_s = float(coasting.nodal_period_s.mean())
    elapsed_days = (flown.node_time_ns - flown.node_time_ns[0]) / DAY_NS
    east_m = _east_of_cycle_m(flown, period_s, days / revolutions)
    span_days = float(elapsed_days[-1])
    sigma_m_day = np.sqrt(2 * _BAND_WIDTHS_M * _DRIFT_PER_HEIGHT_DAY * abs(height.decay_m_day) / 3)
    if span_days >= _ENOUGH_DAYS:
        drift_m_day = float(np.polyfit(elapsed_days, east_m, 1)[0])
        sigma_m_day = np.minimum(sigma_m_day, _BAND_WIDTHS_M / span_days / 2)
    else:
        short_rad = math.tau * (days / revolutions - 1 / revolutions_a_nodal_day(coasting))
        drift_m_day = EARTH_RADIUS_M * short_rad * DAY_S / period_s
        sigma_m_day = np.hypot(sigma_m_day, _DRIFT_PER_HEIGHT_DAY * height.sigma_m)
    sigma_m_day = np.hypot(sigma_m_day, _DRIFT_SIGMA_M_DAY)
    swing_m = float(np.ptp(east_m))
    likelihood = np.exp(-0.5 * (drift_m_day / sigma_m_day) ** 2) / (math.sqrt(math.tau) * sigma_m_day)
    likelihood[swing_m - _DAILY_SWING_M > _BAND_WIDTHS_M] = 0.0
    # One more revolution a day is this much more drift. Over that range lie these cycles of equal length.
    range_m_day = math.tau * EARTH_RADIUS_M * days / revolutions
    alike = sum(math.gcd(count, days) == 1 for count in range(days))
    odds = _ODDS_OF_A_CYCLE * _share_of_length(days) / alike * range_m_day * float(likelihood.mean())
    return CycleEvidence(revolutions, days, drift_m_day, swing_m, odds)


def likely_cycles(flown: MeanElements, coasting: MeanElements, height: Height) -> list[CycleEvidence]:
    """Return the nearest cycle of each length, the likeliest first, each weighed against none."""
    rate = revolutions_a_nodal_day(coasting)
    cycles = [(round(rate * days), days) for days in range(1, LONGEST_RECOGNISED_DAYS + 1)]
    weighed = [weigh_cycle(flown, coasting, height, *cycle) for cycle in cycles if math.gcd(*cycle) == 1]
    return sorted(weighed, key=lambda cycle: (-cycle.odds, abs(cycle.drift_m_day)))


def against_all(cycles: list[CycleEvidence], from_frozen_m: float | None) -> CycleEvidence:
    """Return the first cycle, with its odds against the others and none, given how frozen the orbit is."""
    factor = 1.0
    if from_frozen_m is not None and from_frozen_m < FROZEN_WITHIN_M:
        factor = _FROZEN_SHARE_OF_KEPT / _FROZEN_SHARE_OF_FREE
    elif from_frozen_m is not None:
        factor = (1 - _FROZEN_SHARE_OF_KEPT) / (1 - _FROZEN_SHARE_OF_FREE)
    best, *others = cycles
    return best._replace(odds=factor * best.odds / (1 + factor * sum(cycle.odds for cycle in others)))


def _share_of_length(days: int) -> float:
    whole = _USUAL_DAYS + (LONGEST_RECOGNISED_DAYS - _USUAL_DAYS) / 3
    return (1.0 if days <= _USUAL_DAYS else 1 / 3) / whole


def _east_of_cycle_m(flown: MeanElements, period_s: float, days_a_revolution: float) -> Floats:
    """Return how far each node lies from where the cycle would put it, counted from the first."""
    revolutions = np.rint(np.diff(flown.node_time_ns) / SECOND_NS / period_s)
    steps_rad = wrap_angle(np.diff(flown.node_longitude_rad) + math.tau * days_a_revolution * revolutions)
    return np.append(0.0, np.cumsum(EARTH_RADIUS_M * steps_rad))
