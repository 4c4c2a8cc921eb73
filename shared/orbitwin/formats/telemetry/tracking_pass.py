"""Turns ranges and Doppler as a station measures them into the geometric values at one instant.

A signal touches the spacecraft one light time before or after its tag, and the result is dated then. Half a
round trip is the geometric range at that instant to under a millimetre. One way, the station's own motion
during the light time adds up to a few metres, which is taken off. So is the difference between a rate that
was averaged over a count and the rate in its middle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S, J2, SPEED_OF_LIGHT_M_S
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.telemetry.stations import Site, find_site, unknown_station
from orbitwin.formats.track import warn
from orbitwin.messages.sensors import Ranges

Link = Literal["two-way", "downlink", "uplink"]

_SPIN_RAD_S = np.array([0.0, 0.0, EARTH_RATE_RAD_S])
# Beyond these, measurements are of another station, spacecraft or time, and not merely biased.
_FITS_WITHIN_M = 5000.0
_FITS_WITHIN_M_S = 50.0
_COASTING_STEPS = 4


@dataclass(frozen=True)
class Pass:
    """Ranges in m, or range rates in m/s that are averaged over `count_s` about their tags."""

    where: str
    station: str
    spacecraft: str
    link: Link
    tagged_at_reception: bool
    is_range: bool
    count_s: float
    modulus_m: float
    time_ns: Ints
    values: Floats

    @property
    def light_times_to_spacecraft(self) -> int:
        """How many light times after its tag the signal is at the spacecraft."""
        if self.tagged_at_reception:
            return 0 if self.link == "uplink" else -1
        return 0 if self.link == "downlink" else 1


def geometric_ranges(passes: Sequence[Pass], stations: Sequence[Site], orbit: Ephemeris) -> Ranges:
    """A range and a rate that share a station and a tag share a row."""
    orbit = orbit.to_frame("ITRF")
    groups: dict[tuple[str, Link, int], list[Pass]] = {}
    for found in passes:
        groups.setdefault((found.station, found.link, found.light_times_to_spacecraft), []).append(found)
    parts = []
    for group in groups.values():
        number = _station_number(group, stations, orbit)
        site_m = np.array(stations[number].itrf_m)
        time_ns, range_m, rate_m_s = _reduced(_as_one_leg(group, site_m, orbit), site_m, orbit)
        parts.append(
            Ranges(
                time_ns=time_ns,
                station=np.full(len(time_ns), number),
                station_itrf_m=np.tile(site_m, (len(time_ns), 1)),
                range_m=range_m,
                range_rate_m_s=rate_m_s,
            )
        )
    ranges = Ranges.join(parts)
    source = passes[0].where.rpartition(":")[0]
    if not ranges.rows:
        raise InputError(f"{source}: no measurement is near enough to a fix to be used")
    if np.isfinite(ranges.range_m).any():
        warn(
            f"{source}: ranges are taken as free of the atmosphere, which adds 2 m overhead and 25 m at 5 deg"
        )
    return ranges.select(np.lexsort((ranges.station, ranges.time_ns)))


def _states_at(time_ns: Ints, orbit: Ephemeris) -> tuple[Floats, Floats]:
    """Return positions and velocities, with NaN where the orbit has none."""
    position_m, velocity_m_s = np.full((2, len(time_ns), 3), np.nan)
    covered = orbit.covers(time_ns)
    if covered.any():
        states = orbit.at(time_ns[covered])
        position_m[covered], velocity_m_s[covered] = states.position_m, states.velocities_m_s
    return position_m, velocity_m_s


def _range_and_rate(offset_m: Floats, velocity_m_s: Floats) -> tuple[Floats, Floats]:
    range_m = np.linalg.norm(offset_m, axis=1)
    return range_m, np.einsum("ni,ni->n", offset_m, velocity_m_s) / range_m


def _misfits(passes: Sequence[Pass], site_m: Floats, orbit: Ephemeris) -> dict[int, float]:
    """Return the usual distance from the orbit, if the values span one leg and if they span two.

    The passes are of one kind. Empty if the orbit covers none of them.
    """
    position_m, velocity_m_s = _states_at(np.concatenate([found.time_ns for found in passes]), orbit)
    range_m, rate_m_s = _range_and_rate(position_m - site_m, velocity_m_s)
    covered = np.isfinite(range_m)
    if not covered.any():
        return {}
    expected = (range_m if passes[0].is_range else rate_m_s)[covered]
    values = np.concatenate([found.values for found in passes])[covered]
    counts = (1, 2) if passes[0].link == "two-way" else (1,)
    return {legs: float(np.median(np.abs(values / legs - expected))) for legs in counts}


def _station_number(group: Sequence[Pass], stations: Sequence[Site], orbit: Ephemeris) -> int:
    """A station that is not named is the one site without a name from which its measurements fit."""
    first = group[0]
    number = find_site(first.station, stations)
    if number is not None:
        return number
    passes = [found for found in group if found.is_range] or group
    limit = _FITS_WITHIN_M if passes[0].is_range else _FITS_WITHIN_M_S
    fitting = [
        number
        for number, site in enumerate(stations)
        if not site.name
        and min(_misfits(passes, np.array(site.itrf_m), orbit).values(), default=limit) < limit
    ]
    if len(fitting) != 1:
        raise unknown_station(first.where, first.station)
    return fitting[0]


def _as_one_leg(group: Sequence[Pass], site_m: Floats, orbit: Ephemeris) -> list[Pass]:
    """The standard leaves open whether a two-way value is the round trip or half of it. The orbit tells."""
    checked = []
    for is_range, limit, unit in ((True, _FITS_WITHIN_M, "m"), (False, _FITS_WITHIN_M_S, "m/s")):
        passes = [found for found in group if found.is_range == is_range]
        if not passes:
            continue
        first = passes[0]
        what = f"{first.where}: the {'ranges' if is_range else 'range rates'} of {first.station[:40]}"
        _refuse_ambiguous(passes, orbit)
        misfits = _misfits(passes, site_m, orbit)
        if not misfits:
            warn(f"{what} dropped: no fix is near enough to check what they measure")
            continue
        legs = min(misfits, key=misfits.__getitem__)
        if not misfits[legs] < limit:
            cause = "the spacecraft's clock" if first.link != "two-way" else "the unit"
            raise InputError(
                f"{what} are {misfits[legs]:.4g} {unit} from the fixes. Check --station, the time system, "
                f"{cause if is_range else 'the sign (positive going away)'} and the spacecraft"
            )
        if len(misfits) > 1 and misfits[3 - legs] < 2 * misfits[legs]:
            warn(f"{what} dropped: the fixes do not tell whether they are a round trip or half of one")
            continue
        checked += [replace(found, values=found.values / legs) for found in passes]
    return checked


def _refuse_ambiguous(passes: Sequence[Pass], orbit: Ephemeris) -> None:
    for found in passes:
        if found.modulus_m > 0:
            farthest_m = np.sqrt(max((orbit.position_m**2).sum(axis=1).max() - 0.98 * EARTH_RADIUS_M**2, 0.0))
            if found.modulus_m < farthest_m * (2 if found.link == "two-way" else 1):
                raise InputError(
                    f"{found.where}: ranges that wrap at a RANGE_MODULUS of {found.modulus_m / 1e3:.6g} km "
                    "are not supported. Resolve the ambiguity, and remove that keyword"
                )


def _reduced(passes: Sequence[Pass], site_m: Floats, orbit: Ephemeris) -> tuple[Ints, Floats, Floats]:
    """Return the instants at the spacecraft, with the geometric range and rate at each, or NaN."""
    if not passes:
        return np.empty(0, dtype=np.int64), np.empty(0), np.empty(0)
    first = passes[0]
    tag_ns = np.unique(np.concatenate([found.time_ns for found in passes]))
    range_m, rate_m_s, count_s = np.full((3, len(tag_ns)), np.nan)
    for found in passes:
        rows = tag_ns.searchsorted(found.time_ns)
        (range_m if found.is_range else rate_m_s)[rows] = found.values
        if not found.is_range:
            count_s[rows] = found.count_s

    position_m, velocity_m_s = _states_at(tag_ns, orbit)
    distance_m = np.linalg.norm(position_m - site_m, axis=1)
    distance_m = np.where(np.isfinite(distance_m), distance_m, np.abs(range_m).clip(max=1e10))
    shift_s = first.light_times_to_spacecraft * distance_m / SPEED_OF_LIGHT_M_S
    position_m = position_m + velocity_m_s * shift_s[:, None]
    if first.link != "two-way":
        # The station's velocity along the line of sight, times the light time; and the rate of that.
        scale = (-1 if first.link == "downlink" else 1) * np.cross(_SPIN_RAD_S, site_m) / SPEED_OF_LIGHT_M_S
        range_m -= (position_m - site_m) @ scale
        rate_m_s -= velocity_m_s @ scale
    counted = count_s > 0
    rate_m_s[counted] -= _excess_of_mean_rate(
        position_m[counted], velocity_m_s[counted], site_m, count_s[counted], first.light_times_to_spacecraft
    )

    usable = np.isfinite(shift_s) & (np.isfinite(range_m) | np.isfinite(rate_m_s))
    kept = np.isfinite(range_m[usable]).sum() + np.isfinite(rate_m_s[usable]).sum()
    if dropped := sum(len(found.values) for found in passes) - kept:
        warn(f"{first.where}: {dropped:,} measurements dropped as repeated, or too far from a fix to convert")
    time_ns = tag_ns[usable] + np.round(shift_s[usable] * SECOND_NS).astype(np.int64)
    return time_ns, range_m[usable], rate_m_s[usable]


def _excess_of_mean_rate(
    position_m: Floats, velocity_m_s: Floats, site_m: Floats, count_s: Floats, light_times: int
) -> Floats:
    """Return by how much the change of range over a count, divided by its length, exceeds the middle's rate.

    The count is timed where the tags are, so at the spacecraft it is longer or shorter by the change of the
    light time. The arc is flown from the middle state, so that the noise of the fixes cancels.
    """
    range_m, rate_m_s = _range_and_rate(position_m - site_m, velocity_m_s)
    ends_m = []
    for half_s in (-count_s / 2, count_s / 2):
        end_m, end_m_s = _range_and_rate(*_coast(position_m, velocity_m_s, half_s, site_m))
        ends_m.append(end_m + end_m_s * light_times * (end_m - range_m) / SPEED_OF_LIGHT_M_S)
    return np.asarray((ends_m[1] - ends_m[0]) / count_s - rate_m_s)


def _coast(position_m: Floats, velocity_m_s: Floats, span_s: Floats, site_m: Floats) -> tuple[Floats, Floats]:
    """Return the offset from the site and the velocity after a short span: Runge-Kutta with J2, in ITRF."""

    def slope(state: Floats) -> Floats:
        position, velocity = state
        radius = np.linalg.norm(position, axis=1, keepdims=True)
        bulge = 1.5 * J2 * (EARTH_RADIUS_M / radius) ** 2 * ([1, 1, 3] - 5 * (position[:, 2:] / radius) ** 2)
        gravity = -EARTH_MU_M3_S2 * position / radius**3 * (1 + bulge)
        return np.array(
            [velocity, gravity - np.cross(_SPIN_RAD_S, 2 * velocity + np.cross(_SPIN_RAD_S, position))]
        )

    state = np.array([position_m, velocity_m_s])
    step_s = span_s[:, None] / _COASTING_STEPS
    for _ in range(_COASTING_STEPS):
        first = slope(state)
        second = slope(state + step_s / 2 * first)
        third = slope(state + step_s / 2 * second)
        state = state + step_s / 6 * (first + 2 * second + 2 * third + slope(state + step_s * third))
    return state[0] - site_m, state[1]
