"""Where the satellites and their clocks were: from precise products if they cover, else as broadcast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.transmitter import PATTERN_NADIR_DEG, Antenna
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.interpolation import LAGRANGE_ROWS
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.arrays import Bools, Floats, Ints

REACH_NS = SECOND_NS
"""How far past its ends a product is used: the signals of a day's first epoch left on the day before."""
_LONGEST_CLOCK_STEP_NS = 1000 * SECOND_NS
_MEDIAN_TO_VARIANCE = 2.198  # For the squares of normal values.
_ROUGH_CLOCK_M2_S = 1e-4


@dataclass(frozen=True)
class ClockSeries:
    time_ns: Ints
    offset_s: Floats

    @cached_property
    def walk_m2_s(self) -> float:
        """The variance that it gains in a second, from how far each value is off its neighbours' line."""
        if len(self.time_ns) < 5:
            return _ROUGH_CLOCK_M2_S
        step_s = np.diff(self.time_ns) / SECOND_NS
        turn_m_s = np.diff(np.diff(self.offset_s) * SPEED_OF_LIGHT_M_S / step_s)
        return _MEDIAN_TO_VARIANCE * float(np.median(turn_m_s**2 / (1 / step_s[1:] + 1 / step_s[:-1])))


class Transmitters(NamedTuple):
    """One row for each signal. The position is NaN where no product has the satellite."""

    position_itrf_m: Floats
    velocity_itrf_m_s: Floats
    clock_s: Floats
    group_delay_s: Floats
    calibration_m: Floats
    """By frequency, as in `Antenna`. Zero for a broadcast orbit, which is the antenna's own."""
    issue: Ints
    """The epoch of the broadcast record, or 0 for precise products."""
    calibrated: Bools
    clock_walk_m2_s: Floats
    clock_nodes_ns: Ints
    """The values between which the clock was interpolated."""


@dataclass(frozen=True)
class Products:
    orbits: Mapping[int, Ephemeris] = field(default_factory=dict)
    """Of the centres of mass, in ITRF."""
    clocks: Sequence[Mapping[int, ClockSeries]] = ()
    """The first that covers an instant is used."""
    antennas: Sequence[Antenna] = ()
    broadcast: Broadcast | None = None

    def describe(self) -> str:
        """Say what each kind of product spans."""
        times_ns = {
            "Precise orbits": [orbit.time_ns for orbit in self.orbits.values()],
            "Precise clocks": [clock.time_ns for clocks in self.clocks for clock in clocks.values()],
            "Broadcast records": [] if self.broadcast is None else [self.broadcast.epoch_ns],
        }
        texts = []
        for name, parts in times_ns.items():
            if parts:
                whole_ns = np.concatenate(parts)
                span = (
                    " to ".join(map(format_second, (whole_ns.min(), whole_ns.max())))
                    if len(whole_ns)
                    else "none"
                )
                texts.append(f"{name}: {span}")
        if self.antennas:
            texts.append("The ANTEX file must have each satellite on that day too")
        return ". ".join(texts)

    def at(self, satellite: Ints, band: Ints, time_ns: Ints) -> Transmitters:
        count = len(time_ns)
        out = Transmitters(
            position_itrf_m=np.full((count, 3), np.nan),
            velocity_itrf_m_s=np.zeros((count, 3)),
            clock_s=np.zeros(count),
            group_delay_s=np.zeros(count),
            calibration_m=np.zeros((count, 2, 3 + len(PATTERN_NADIR_DEG))),
            issue=np.zeros(count, dtype=np.int64),
            calibrated=np.zeros(count, dtype=np.bool_),
            clock_walk_m2_s=np.zeros(count),
            clock_nodes_ns=np.column_stack([time_ns, time_ns + 1]),
        )
        for number, second in np.unique(np.column_stack([satellite, band]), axis=0).tolist():
            rows = np.flatnonzero((satellite == number) & (band == second))
            self._fill_broadcast(out, rows, number, second, time_ns)
            if number in self.orbits:
                self._fill_precise(out, rows, number, second, time_ns)
        return out

    def _fill_broadcast(self, out: Transmitters, rows: Ints, number: int, band: int, time_ns: Ints) -> None:
        if self.broadcast is None:
            return
        chosen = self.broadcast.in_force(number, band, time_ns[rows] + REACH_NS)
        rows, records = rows[chosen >= 0], self.broadcast.take(chosen[chosen >= 0])
        out.position_itrf_m[rows] = records.position_itrf_m(time_ns[rows])
        out.velocity_itrf_m_s[rows] = records.velocity_itrf_m_s(time_ns[rows])
        out.clock_s[rows], out.group_delay_s[rows] = records.offset_s(time_ns[rows]), records.group_delay_s
        out.issue[rows] = records.epoch_ns

    def _fill_precise(self, out: Transmitters, rows: Ints, number: int, band: int, time_ns: Ints) -> None:
        for orbit in self.orbits[number].segments():
            near = (time_ns[rows] >= orbit.start_ns - REACH_NS) & (time_ns[rows] <= orbit.end_ns + REACH_NS)
            if len(orbit) < LAGRANGE_ROWS or not near.any():
                continue
            covered = self._fill_antenna(out, rows[near], number, band, time_ns)
            clocked = self._fill_clock(out, covered, number, time_ns)
            out.calibration_m[np.setdiff1d(covered, clocked)] = 0.0
            inside_ns = time_ns[clocked].clip(orbit.start_ns, orbit.end_ns)
            states, beyond_s = orbit.at(inside_ns), (time_ns[clocked] - inside_ns) / SECOND_NS
            out.position_itrf_m[clocked] = states.position_m + beyond_s[:, None] * states.velocities_m_s
            out.velocity_itrf_m_s[clocked], out.issue[clocked] = states.velocities_m_s, 0
            out.calibrated[clocked] = bool(self.antennas)

    def _fill_antenna(self, out: Transmitters, rows: Ints, number: int, band: int, time_ns: Ints) -> Ints:
        """Return the rows that can be used: with an ANTEX file, only those that it has."""
        known = np.full(len(rows), not self.antennas)
        for antenna in (one for one in self.antennas if one.satellite == number):
            valid = (time_ns[rows] >= antenna.from_ns) & (time_ns[rows] <= antenna.until_ns)
            first = antenna.calibration_m[1]
            out.calibration_m[rows[valid]] = first, antenna.calibration_m.get(band, first)
            known |= valid
        return np.asarray(rows[known])

    def _fill_clock(self, out: Transmitters, rows: Ints, number: int, time_ns: Ints) -> Ints:
        """Interpolate linearly, and return the rows that have a clock."""
        left = rows
        for clock in (clocks[number] for clocks in self.clocks if number in clocks):
            if len(clock.time_ns) < 2:
                continue
            after = clock.time_ns.searchsorted(time_ns[left]).clip(1, len(clock.time_ns) - 1)
            nodes = np.column_stack([after - 1, after])
            (start_ns, end_ns), (start_s, end_s) = clock.time_ns[nodes].T, clock.offset_s[nodes].T
            good = (time_ns[left] >= start_ns - REACH_NS) & (time_ns[left] <= end_ns + REACH_NS)
            good &= end_ns - start_ns <= _LONGEST_CLOCK_STEP_NS
            share = (time_ns[left] - start_ns) / (end_ns - start_ns)
            out.clock_s[left[good]] = (start_s + share * (end_s - start_s))[good]
            out.clock_nodes_ns[left[good]] = clock.time_ns[nodes[good]]
            out.clock_walk_m2_s[left[good]] = clock.walk_m2_s
            left = left[~good]
        return np.setdiff1d(rows, left)
