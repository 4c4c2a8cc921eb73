"""Observation plans: generated for a radar mission, or read from a user's table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Ints
from orbitwin.base.errors import InputError
from orbitwin.formats.time_columns import table_times

SHORTEST_TAKE_S, LONGEST_TAKE_S = 60, 900  # assumed: one scene, to a strip across a continent


@dataclass(frozen=True)
class Spans:
    """Spans of time, sorted by their starts. Each holds its start and not its end."""

    start_ns: Ints
    end_ns: Ints

    def __len__(self) -> int:
        return len(self.start_ns)

    def take(self, rows: Bools | Ints) -> "Spans":
        return Spans(self.start_ns[rows], self.end_ns[rows])

    def overlaps(self, start_ns: int, end_ns: int) -> Bools:
        return (self.start_ns < end_ns) & (self.end_ns > start_ns)

    def gaps(self, start_ns: int, end_ns: int, margin_ns: int) -> "Spans":
        """Return the parts of `start_ns` to `end_ns` that are at least `margin_ns` from every span."""
        near = self.take(self.overlaps(start_ns - margin_ns, end_ns + margin_ns))
        opens_ns = np.maximum.accumulate(np.append(start_ns, near.end_ns + margin_ns))
        closes_ns = np.append(near.start_ns - margin_ns, end_ns)
        return Spans(opens_ns, closes_ns).take(closes_ns > opens_ns)


def generate_takes(random: np.random.Generator, start_ns: int, end_ns: int, duty: float) -> Spans:
    """Return data takes of random length with random pauses, which fill about `duty` of the span."""
    if duty == 0:
        return Spans(np.empty(0, np.int64), np.empty(0, np.int64))
    mean_cycle_s = (SHORTEST_TAKE_S + LONGEST_TAKE_S) / 2 / duty
    count = int(2 * (end_ns - start_ns) / SECOND_NS / mean_cycle_s) + 10
    length_s = random.integers(SHORTEST_TAKE_S, LONGEST_TAKE_S, count)
    pause_s = np.ceil(random.exponential(mean_cycle_s * (1 - duty), count)).astype(np.int64)
    ends_ns = start_ns + np.cumsum(pause_s + length_s) * SECOND_NS
    return Spans(ends_ns - length_s * SECOND_NS, ends_ns).take(ends_ns <= end_ns)


def read_plan(path: Path) -> Spans:
    """Read the columns `start_utc` and `end_utc`. Rows may overlap and come in any order."""
    from orbitwin.base.files.tables import read_table

    table = read_table(path, expected=("start_utc", "end_utc"))
    start_ns, _ = table_times(table, "start")
    end_ns, _ = table_times(table, "end")
    for row in np.flatnonzero(end_ns <= start_ns)[:1]:
        raise InputError(f"{table.where(int(row))}: the observation does not end after it starts; check both")
    return Spans(start_ns, end_ns).take(np.lexsort((end_ns, start_ns)))
