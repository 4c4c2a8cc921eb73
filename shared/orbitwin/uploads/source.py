"""The orbit that an upload is made from, cut to the span and split at each burn."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import HOUR_NS, SECOND_NS, format_time
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.uploads.file import MAX_PIECES, Piece, PieceSpan, Scheme, UploadFile, gcrf_from_upload_frame
from orbitwin.uploads.packing import as_float32

DEFAULT_MAX_BYTES = 2688
"""The memory that Park and Yang allow the table: 96 rows of seven 4-byte numbers."""
# Two segments that leave out only a short burn between them are joined. A longer gap is refused.
_LONGEST_BRIDGE_RAD = 0.2
# Rows beyond the span that keep interpolation centred at its ends.
_MARGIN_ROWS = 10
_FORGIVEN_SHORTFALL = 0.05


@dataclass(frozen=True, eq=False)
class SourceOrbit:
    """`arcs` are smooth stretches in GCRF, with velocities. Each starts when the one before it ends."""

    orbit: Ephemeris
    arcs: Sequence[Ephemeris]
    gibbs_vector: Floats

    @classmethod
    def of(cls, orbit: Ephemeris, arcs: Sequence[Ephemeris], start_ns: int, end_ns: int) -> "SourceOrbit":
        """Cut `arcs` to the span. `orbit` gives the labels."""
        cut = []
        for arc in arcs:
            low_ns, high_ns = max(arc.start_ns, start_ns), min(arc.end_ns, end_ns)
            if low_ns < high_ns:
                cut.append(arc.at(np.union1d(arc.between(low_ns, high_ns).time_ns, [low_ns, high_ns])))
        if len(cut) > MAX_PIECES:
            raise InputError(f"the span has {len(cut):,} segments, and an upload holds {MAX_PIECES:,}")
        matrix = rotation(start_ns, "TOD", "GCRF")
        skew = (matrix - matrix.T) / (1.0 + np.trace(matrix))
        return cls(orbit, cut, as_float32(np.array([skew[2, 1], skew[0, 2], skew[1, 0]])))

    @property
    def start_ns(self) -> int:
        return self.arcs[0].start_ns

    @property
    def end_ns(self) -> int:
        return self.arcs[-1].end_ns

    def local(self, states: Ephemeris) -> tuple[Floats, Floats]:
        """Return GCRF states as position and velocity in the upload's frame."""
        matrix = gcrf_from_upload_frame(self.gibbs_vector)
        return states.position_m @ matrix, states.velocities_m_s @ matrix

    def local_at(self, time_ns: Ints) -> tuple[Floats, Floats]:
        """The same at sorted instants of the span. The later arc holds at a join."""
        rows = np.searchsorted(time_ns, [arc.start_ns for arc in self.arcs[1:]])
        parts = [
            self.local(arc.at(part)) for arc, part in zip(self.arcs, np.split(time_ns, rows), strict=True)
        ]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def upload(self, scheme: Scheme, pieces: Sequence[tuple[int, Piece]]) -> UploadFile:
        """Return the upload of these pieces, each given with the instant that it ends."""
        breaks_ns = {arc.start_ns for arc in self.arcs[1:]}
        starts_ns = [self.start_ns, *(end_ns for end_ns, _ in pieces)]
        sections = [
            PieceSpan(start_ns, end_ns, start_ns in breaks_ns, piece)
            for start_ns, (end_ns, piece) in zip(starts_ns, pieces, strict=False)
        ]
        orbit = self.orbit
        return UploadFile(scheme, sections, self.gibbs_vector, orbit.frame, orbit.time_scale, orbit.name)


def label(orbit: Ephemeris, time_ns: int) -> str:
    return f"{format_time(time_ns, orbit.time_scale)} {orbit.time_scale.upper()}"


def choose_span(
    orbit: Ephemeris, start_ns: int | None, hours: float | None, usual_h: float
) -> tuple[int, int]:
    """Return the span that a user asks for. With no length, it is the usual one or all that there is."""
    start_ns = orbit.start_ns if start_ns is None else start_ns
    covered = f"the orbit runs from {label(orbit, orbit.start_ns)} to {label(orbit, orbit.end_ns)}"
    if len(orbit) < 2:
        raise InputError("the orbit is a single state. Make an ephemeris of it with `orbitwin propagate`")
    if not orbit.start_ns <= start_ns < orbit.end_ns:
        raise InputError(f"the span cannot start at {label(orbit, start_ns)}: {covered}")
    available_h = (orbit.end_ns - start_ns) / HOUR_NS
    if hours is not None and hours > available_h + 1e-9:
        shortfall = f"{hours:g} h were asked for, and there are {available_h:.6g} h: {covered}"
        if available_h < (1.0 - _FORGIVEN_SHORTFALL) * hours:
            raise InputError(f"{shortfall}. Ask for less, or give more files")
        warnings.warn(f"{shortfall}. The upload ends there", DataWarning, stacklevel=2)
    length_ns = round(min(hours or usual_h, 2.0 * available_h) * HOUR_NS / 1000) * 1000
    return start_ns, min(start_ns + max(length_ns, SECOND_NS), orbit.end_ns)


def segments_within(orbit: Ephemeris, start_ns: int, end_ns: int) -> list[Ephemeris]:
    """Return the orbit's own segments that touch the span, with a few rows to spare. Refuses a long gap."""
    low, high = np.searchsorted(orbit.time_ns, [start_ns, end_ns])
    near = orbit.take(slice(max(low - _MARGIN_ROWS, 0), high + 1 + _MARGIN_ROWS))
    longest_s = _LONGEST_BRIDGE_RAD / mean_motion_rad_s(np.linalg.norm(near.position_m[0]))
    for first_ns, last_ns in near.gaps():
        inside = start_ns < first_ns and last_ns < end_ns
        if (
            first_ns < end_ns
            and last_ns > start_ns
            and not (inside and last_ns - first_ns <= longest_s * SECOND_NS)
        ):
            raise InputError(
                f"the orbit has a gap from {label(orbit, first_ns)} to {label(orbit, last_ns)}, and an "
                "upload cannot span it. Choose a span before the gap, or start after it with --from"
            )
    return [part for part in near.segments() if max(part.start_ns, start_ns) < min(part.end_ns, end_ns)]


def join_arcs(arcs: Sequence[Ephemeris]) -> list[Ephemeris]:
    """Put an arc of two rows into each short gap between GCRF arcs."""
    joined = [arcs[0]]
    for arc in arcs[1:]:
        before = joined[-1]
        if before.end_ns < arc.start_ns:
            position_m = np.array([before.position_m[-1], arc.position_m[0]])
            velocity_m_s = np.array([before.velocities_m_s[-1], arc.velocities_m_s[0]])
            joined.append(
                Ephemeris(np.array([before.end_ns, arc.start_ns]), position_m, velocity_m_s, "GCRF")
            )
        joined.append(arc)
    return joined


def marked_source(orbit: Ephemeris, start_ns: int, end_ns: int) -> SourceOrbit:
    """Return the source for an orbit that marks its own burns, such as a prediction."""
    segments = [part.to_frame("GCRF") for part in segments_within(orbit, start_ns, end_ns)]
    arcs = [replace(part, velocity_m_s=part.velocities_m_s) for part in segments]
    return SourceOrbit.of(orbit, join_arcs(arcs), start_ns, end_ns)
