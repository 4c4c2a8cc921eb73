"""The reference orbit of a repeat cycle, designed once and kept on disk."""

import contextlib
import functools
import hashlib
import importlib.metadata
import math
import threading
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import MeanElements, semi_major_axis_m
from orbitwin.astro.repeat import design
from orbitwin.astro.repeat.closing import ClosedCycle, repeated
from orbitwin.astro.repeat.design import RepeatCycle
from orbitwin.astro.tables.sources import cached_by_tables, frames_and_gravity_key
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.storage import cache_folder, whole_file

_FROZEN_DEGREE = 70
_designing = threading.Lock()


@dataclass(frozen=True, eq=False)
class ReferenceDesign:
    """One cycle in ITRF from the anchor node, and the gap between its ends that closing absorbed."""

    cycle: Ephemeris
    closing_gap_m: float
    closing_gap_m_s: float

    @property
    def cycle_ns(self) -> int:
        return self.cycle.end_ns - self.cycle.start_ns

    @functools.cached_property
    def table(self) -> MeanElements:
        """A row for each revolution that ends after the cycle's start, up to and at its end."""
        return ClosedCycle(self.cycle, self.closing_gap_m, self.closing_gap_m_s).table()

    @property
    def inclination_rad(self) -> float:
        return float(self.table.inclination_rad.mean())

    @property
    def eccentricity_vector(self) -> tuple[float, float]:
        return float(self.table.eccentricity_x.mean()), float(self.table.eccentricity_y.mean())

    @property
    def eccentricity(self) -> float:
        return math.hypot(*self.eccentricity_vector)

    @property
    def semi_major_axis_m(self) -> float:
        return float(semi_major_axis_m(self.table.nodal_period_s.mean(), self.inclination_rad))

    def at(self, time_ns: Ints | int) -> Ephemeris:
        """Return ITRF states at any dates, by repeating the cycle."""
        return repeated(self.cycle, np.array(time_ns, dtype=np.int64, ndmin=1))


def designed(orbit: RepeatCycle) -> ReferenceDesign:
    """Return the design from memory, from the cache folder, or by computing it. All give the same bytes."""
    with _designing:
        return _remembered(orbit)


def frozen_like(other: ReferenceDesign, days: int) -> ReferenceDesign:
    """Return the frozen design with another reference's cycle, first node and inclination."""
    table = other.table
    node = int(table.node_time_ns[0]), math.degrees(table.node_longitude_rad[0])
    revolutions, inclination_deg = len(table.node_time_ns), math.degrees(other.inclination_rad)
    return designed(RepeatCycle(revolutions, days, "descending", *node, _FROZEN_DEGREE, inclination_deg))


@cached_by_tables(8)
def _remembered(orbit: RepeatCycle) -> ReferenceDesign:
    try:
        path = cache_folder() / "references" / f"{_key(orbit)}.npz"
    except InputError:  # With no writable cache, every process designs for itself.
        return ReferenceDesign(*_computed(orbit))
    closed = _load(path)
    if closed is None:
        closed = _computed(orbit)
        _store(path, closed)
    return ReferenceDesign(*closed)


def _computed(orbit: RepeatCycle) -> ClosedCycle:
    """A stated eccentricity vector moves the frozen design, which is kept too."""
    if orbit.eccentricity_vector is None:
        return design.design_cycle(orbit)
    frozen = _remembered(orbit._replace(eccentricity_vector=None))
    closed = ClosedCycle(frozen.cycle, frozen.closing_gap_m, frozen.closing_gap_m_s)
    return closed.with_eccentricity(*orbit.eccentricity_vector)


def _key(orbit: RepeatCycle) -> str:
    """Hash all that a design depends on: the orbit, the release, its astrodynamics and the tables."""
    words = [repr(orbit), importlib.metadata.version("orbitwin")]
    digest = hashlib.sha256(" ".join([*words, frames_and_gravity_key()]).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]


def _load(path: Path) -> ClosedCycle | None:
    """Return None for a missing or damaged entry. The archive's checksums tell damage."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            states = stored["time_ns"], stored["position_m"], stored["velocity_m_s"]
            return ClosedCycle(Ephemeris(*states, "ITRF", name="reference"), *stored["gaps"].tolist())
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _store(path: Path, closed: ClosedCycle) -> None:
    """Processes that design at once each put the same whole file in place."""
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(exist_ok=True)
        with whole_file(path) as scratch:
            np.savez(
                scratch,
                time_ns=closed.cycle.time_ns,
                position_m=closed.cycle.position_m,
                velocity_m_s=closed.cycle.velocities_m_s,
                gaps=[closed.gap_m, closed.gap_m_s],
            )
