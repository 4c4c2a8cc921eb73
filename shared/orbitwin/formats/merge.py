"""Joins the tracks of one satellite. Where they overlap, the one that starts later wins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.time import format_time
from orbitwin.formats.stray_times import refuse_rollover
from orbitwin.formats.track import Track, is_burn, warn

# Solutions that differ by more than this are not interpolated into one another.
MAX_JOIN_JUMP_M = 10.0
# A losing row nearer the winner than this part of a step would turn a small jump into a large velocity.
_NEAREST_ROW = 0.3


@dataclass(frozen=True)
class _Part:
    source: str
    orbit: Ephemeris


def merge(tracks: Sequence[Track]) -> Ephemeris:
    """Return one ephemeris, the same for any order of `tracks`, in the frame and time scale of the earliest.

    Each track must be tidy. Of two that start together the longer wins, then the file whose name sorts last.
    """
    ranked = sorted(tracks, key=lambda track: (track.orbit.start_ns, track.orbit.end_ns, track.source))
    first = ranked[0].orbit
    if len(ranked) == 1:
        return first
    settled: list[_Part] = []
    parts: list[_Part] = []
    breaks_ns: list[int] = []
    for track in ranked:
        settled += [part for part in parts if part.orbit.end_ns < track.orbit.start_ns]
        parts = [part for part in parts if part.orbit.end_ns >= track.orbit.start_ns]
        for stretch in _without_gaps(track.orbit.to_frame(first.frame)):
            winner = _Part(track.source, stretch)
            parts = [rest for part in parts for rest in _yield_to(winner, part, breaks_ns)] + [winner]
    parts = sorted(settled + parts, key=lambda part: (part.orbit.start_ns, part.orbit.end_ns))
    for before, after in pairwise(parts):
        if before.source == after.source:
            breaks_ns.append((before.orbit.end_ns + after.orbit.start_ns) // 2)
    merged = concatenate([part.orbit for part in parts])
    if merged.velocity_m_s is None and any(track.orbit.velocity_m_s is not None for track in ranked):
        lacking = next(track.source for track in ranked if track.orbit.velocity_m_s is None)
        warn(f"{lacking}: has no velocities, so those of the other files are not used")
    for track in ranked:
        if lost := np.setdiff1d(
            track.orbit.time_ns[track.orbit.has_covariance], merged.time_ns[merged.has_covariance]
        ).size:
            warn(f"{track.source}: {lost:,} covariances are dropped with the states that later ones replace")
    refuse_rollover(merged, f"{ranked[0].source} and {ranked[-1].source}")
    return replace(
        merged,
        time_scale=first.time_scale,
        name=next((track.orbit.name for track in ranked if track.orbit.name), ""),
        object_id=next((track.orbit.object_id for track in ranked if track.orbit.object_id), ""),
        breaks_ns=tuple(sorted({*merged.breaks_ns, *breaks_ns})),
    )


def _without_gaps(orbit: Ephemeris) -> list[Ephemeris]:
    edges_ns = [orbit.start_ns, *(edge_ns for gap in orbit.gaps() for edge_ns in gap), orbit.end_ns]
    return [
        orbit.between(start_ns, end_ns)
        for start_ns, end_ns in zip(edges_ns[::2], edges_ns[1::2], strict=True)
    ]


def _yield_to(winner: _Part, loser: _Part, breaks_ns: list[int]) -> list[_Part]:
    """Return what is left of `loser` before and after `winner`, and add any break that the joins need."""
    new, old = winner.orbit, loser.orbit
    if old.end_ns < new.start_ns or old.start_ns > new.end_ns:
        return [loser]
    if old.start_ns < old.end_ns == new.start_ns:
        at_burn = is_burn(old.take(slice(-1, None)), new.take(slice(1)))[0]
        if winner.source == loser.source or at_burn:
            return [loser]
    step_ns = min((orbit.end_ns - orbit.start_ns) // max(len(orbit) - 1, 1) for orbit in (old, new))
    margin_ns = max(1, int(_NEAREST_ROW * step_ns))
    before = old.between(old.start_ns, new.start_ns - margin_ns)
    after = old.between(new.end_ns + margin_ns, old.end_ns)
    jump_m = _largest_difference_m(old, new)
    if jump_m > MAX_JOIN_JUMP_M:
        start = f"{format_time(max(new.start_ns, old.start_ns), new.time_scale)} {new.time_scale.upper()}"
        warn(f"{winner.source} replaces {loser.source} from {start}; they differ by up to {jump_m:,.0f} m")
        if len(before):
            breaks_ns.append(new.start_ns - 1)
        if len(after):
            breaks_ns.append(new.end_ns + 1)
    return [_Part(loser.source, rest) for rest in (before, after) if len(rest)]


def _largest_difference_m(old: Ephemeris, new: Ephemeris) -> float:
    _, old_rows, new_rows = np.intersect1d(old.time_ns, new.time_ns, return_indices=True)
    if len(old_rows):
        return float(np.linalg.norm(old.position_m[old_rows] - new.position_m[new_rows], axis=1).max())
    shared = new.take(old.covers(new.time_ns))
    return float(
        np.linalg.norm(old.at(shared.time_ns).position_m - shared.position_m, axis=1).max(initial=0.0)
    )
