"""How far one orbit is from another, and what that does to an Earth-pointing attitude."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.attitude.pointing import orbit_frame
from orbitwin.astro.attitude.quaternions import euler_213_rad, relative
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.base.arrays import Floats
from orbitwin.uploads.file import UploadFile
from orbitwin.uploads.source import SourceOrbit

AXES = ("along", "cross", "radial")
ANGLES = ("roll", "pitch", "yaw")


def along_cross_radial(reference: Ephemeris, *vectors: Floats) -> list[Floats]:
    """Resolve each array of inertial vectors on the axes of the reference orbit, in the order of `AXES`."""
    axes = rtn_axes(reference.position_m, reference.velocities_m_s)
    return [np.einsum("nij,nj->ni", axes, rows)[:, [1, 2, 0]] for rows in vectors]


def state_errors(orbit: Ephemeris, reference: Ephemeris) -> list[Floats]:
    """Return `orbit` minus `reference` in position, then velocity. Both are in GCRF, at the same times."""
    position_m = orbit.position_m - reference.position_m
    return along_cross_radial(reference, position_m, orbit.velocities_m_s - reference.velocities_m_s)


def attitude_errors_deg(orbit: Ephemeris, reference: Ephemeris) -> Floats:
    """Return the roll, pitch and yaw from the reference's Earth-pointing frame to the orbit's."""
    frames = (orbit_frame(one.time_ns, one.position_m, one.velocities_m_s) for one in (reference, orbit))
    return np.degrees(euler_213_rad(relative(*frames)))


def upload_and_source(upload: UploadFile, source: SourceOrbit, parts: int = 2) -> tuple[Ephemeris, Ephemeris]:
    """Return both orbits at the source's rows, and at the instants that cut each step into `parts`."""
    pieces = []
    for arc in source.arcs:
        within_ns = arc.time_ns[:-1, None] + np.diff(arc.time_ns)[:, None] * np.arange(parts) // parts
        last_ns = arc.end_ns if arc is source.arcs[-1] else arc.end_ns - 1  # A join belongs to the next arc.
        pieces.append(arc.at(np.union1d(within_ns, [last_ns])))
    reference = concatenate(pieces)
    return upload.ephemeris(reference.time_ns), reference


@dataclass
class Spread:
    """The running RMS and largest size of three columns."""

    count: int = 0
    _squares: Floats | float = 0.0
    _largest: Floats | float = 0.0

    def add(self, rows: Floats) -> "Spread":
        self.count += len(rows)
        self._squares = self._squares + np.einsum("ni,ni->i", rows, rows)
        self._largest = np.maximum(self._largest, np.abs(rows).max(axis=0, initial=0.0))
        return self

    @property
    def rms(self) -> Floats:
        return np.sqrt(np.zeros(3) + self._squares / self.count) if self.count else np.full(3, np.nan)

    @property
    def largest(self) -> Floats:
        return np.zeros(3) + (self._largest if self.count else np.nan)


def named(names: tuple[str, ...], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def figure(value: float | None) -> str:
    """Return a value to three figures, or to the unit if it has more. A dash stands for no value."""
    if value is None or np.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def shown(values: Iterable[float]) -> list[str]:
    return [figure(value) for value in values]
