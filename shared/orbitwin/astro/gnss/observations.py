"""What a receiver measures. A satellite's number is its PRN, plus 100 for Galileo."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Bools, Floats, Ints

GALILEO = 100
# IS-GPS-200 and the Galileo OS SIS ICD, by RINEX's band number. 1 is L1 and E1, 5 is L5 and E5a, 7 is E5b.
BAND_HZ = {1: 1575.42e6, 2: 1227.60e6, 5: 1176.45e6, 7: 1207.14e6}
_HZ = np.array([BAND_HZ.get(band, np.nan) for band in range(max(BAND_HZ) + 1)])


class Observations(NamedTuple):
    """One row for each epoch and satellite, in order of time. What was not measured is NaN."""

    time_ns: Ints
    """By the receiver's clock."""
    satellite: Ints
    band: Ints
    """Of the second frequency, or 0. The first is band 1."""
    code1_m: Floats
    phase1_m: Floats
    code2_m: Floats
    phase2_m: Floats
    lost_lock: Bools
    """The phase may have slipped since this satellite's row before."""

    def take(self, rows: slice | Ints | Bools) -> "Observations":
        return Observations._make(column[rows] for column in self)

    @classmethod
    def join(cls, parts: Sequence["Observations"]) -> "Observations":
        """Sort by time and satellite. Of repeated rows, the first stands."""
        whole = cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
        whole = whole.take(np.lexsort((whole.satellite, whole.time_ns)))
        new = (np.diff(whole.time_ns, prepend=-1) != 0) | (np.diff(whole.satellite, prepend=-1) != 0)
        return whole.take(new)

    def thinned(self, step_ns: int, origin_ns: int) -> "Observations":
        """Keep the first epoch of each step, with any loss of lock in the epochs that are dropped."""
        epochs_ns = np.unique(self.time_ns)
        slots = (epochs_ns - origin_ns + step_ns // 100) // step_ns  # Tags may run a little early.
        kept = np.isin(self.time_ns, epochs_ns[np.unique(slots, return_index=True)[1]])
        lost_lock = self.lost_lock.copy()
        for satellite in np.unique(self.satellite):
            own = self.satellite == satellite
            lost_lock[own & kept] = np.diff(self.lost_lock[own].cumsum()[kept[own]], prepend=0) > 0
        return self._replace(lost_lock=lost_lock).take(kept)


def frequency_hz(band: Ints) -> Floats:
    return _HZ[band]


def satellite_number(name: str) -> int | None:
    """Return the number of "G01", "G 1", " 1" or "E11", and None for any other system."""
    system, prn = name[:1].upper(), name[1:].strip()
    if system not in " GE" or not (prn.isascii() and prn.isdigit() and 0 < int(prn) < GALILEO):
        return None
    return int(prn) + (GALILEO if system == "E" else 0)


def satellite_name(number: int) -> str:
    return f"{'E' if number > GALILEO else 'G'}{number % GALILEO:02d}"
