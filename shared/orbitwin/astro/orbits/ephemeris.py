"""A table of states that knows its frame, and where it may be interpolated."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from orbitwin.astro.time import SECOND_NS, TimeScale, format_time
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import DataWarning, InputError

if TYPE_CHECKING:
    from orbitwin.astro.frames.transforms import Frame

MAX_RESAMPLED_ROWS = 10_000_000
# A step is a gap if the orbit turns more than the first angle in it, or more than the second while the
# step is also several times longer than those around it.
_ALWAYS_GAP_RAD = 1.0
_NEVER_GAP_RAD = 0.2
_GAP_STEPS = 3.5
_FEWEST_ROWS_WITHOUT_VELOCITY = 4
_NOTABLE_ERROR_M = 1.0
# The time in which the fastest orbit turns a radian.
_RADIAN_NS = math.sqrt(EARTH_RADIUS_M**3 / EARTH_MU_M3_S2) * SECOND_NS
_NO_VELOCITY = np.empty((0, 3))


def _kernel_ready(values: ArrayLike, dtype: type) -> NDArray[Any]:
    """Return a contiguous, writable array, so that the kernel is compiled for one signature."""
    array: NDArray[Any] = np.ascontiguousarray(values, dtype=dtype)
    return array if array.flags.writeable else array.copy()


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """States of one spacecraft. `time_scale` says only how its times are labelled in files.

    Nothing is interpolated across an instant of `breaks_ns`, two rows of one epoch, or a long gap. A row
    at a break ends one segment and starts the next. Of two rows at one epoch, the second holds there.

    `covariance` has a 6 x 6 matrix for each row: position in m and velocity in m/s, in `frame`. It is NaN for
    a row that has none, and None if no row has one. It is never interpolated.

    `jumpy` states each have an error of their own, as a filter's do, which would pass for too long a step.
    """

    time_ns: Ints
    position_m: Floats
    velocity_m_s: Floats | None
    frame: Frame
    time_scale: TimeScale = "utc"
    name: str = ""
    breaks_ns: tuple[int, ...] = ()
    object_id: str = ""
    covariance: Floats | None = None
    jumpy: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_ns", _kernel_ready(self.time_ns, np.int64))
        object.__setattr__(self, "breaks_ns", tuple(map(int, self.breaks_ns)))
        for field in ("position_m", "velocity_m_s"):
            if getattr(self, field) is not None:
                rows = _kernel_ready(getattr(self, field), np.float64)
                object.__setattr__(self, field, rows.reshape(len(self.time_ns), 3))
        if self.covariance is not None:
            matrices = _kernel_ready(self.covariance, np.float64).reshape(len(self.time_ns), 6, 6)
            object.__setattr__(self, "covariance", None if np.isnan(matrices[:, 0, 0]).all() else matrices)

    def __len__(self) -> int:
        return len(self.time_ns)

    @property
    def start_ns(self) -> int:
        return int(self.time_ns[0])

    @property
    def end_ns(self) -> int:
        return int(self.time_ns[-1])

    @property
    def velocities_m_s(self) -> Floats:
        """The velocities, from the slope of the positions if there are none."""
        return self.at(self.time_ns).velocities_m_s if self.velocity_m_s is None else self.velocity_m_s

    @property
    def has_covariance(self) -> Bools:
        """Which rows have one."""
        if self.covariance is None:
            return np.zeros(len(self), dtype=np.bool_)
        return np.asarray(~np.isnan(self.covariance[:, 0, 0]))

    def sigmas_rtn_m(self) -> Floats:
        """Return each row's radial, transverse and normal sigma of position, or NaN if it has no covariance.

        The axes are those of the inertial orbit, whatever the frame.
        """
        from orbitwin.astro.frames.transforms import rtn_axes

        sigmas_m = np.full((len(self), 3), np.nan)
        known = self.take(self.has_covariance)
        if known.covariance is not None and known.velocity_m_s is not None:
            spin_rad_s = np.array([0.0, 0.0, EARTH_RATE_RAD_S if self.frame == "ITRF" else 0.0])
            axes = rtn_axes(known.position_m, known.velocity_m_s + np.cross(spin_rad_s, known.position_m))
            variances_m2 = np.einsum("nij,njk,nik->ni", axes, known.covariance[:, :3, :3], axes)
            sigmas_m[self.has_covariance] = np.sqrt(np.maximum(variances_m2, 0.0))
        return sigmas_m

    def to_frame(self, frame: Frame) -> Ephemeris:
        if frame == self.frame:
            return self
        from orbitwin.astro.frames.transforms import transform

        position_m, velocity_m_s = transform(
            self.time_ns, self.position_m, self.velocity_m_s, self.frame, frame
        )
        covariance = None
        if self.covariance is not None:
            covariance = transform_covariance(self.time_ns, self.covariance, self.frame, frame)
        return replace(
            self, position_m=position_m, velocity_m_s=velocity_m_s, frame=frame, covariance=covariance
        )

    def at(self, time_ns: Ints | int) -> Ephemeris:
        """Return positions and velocities at these instants, in their order. Never extrapolates.

        An instant has a covariance only if it is the epoch of a row that has one. Where the rows are too far
        apart to give a metre, a warning gives the size of the error.
        """
        states = self.interpolated(time_ns)
        self._warn_if_coarse(states.time_ns)
        return states

    def interpolated(self, time_ns: Ints | int) -> Ephemeris:
        """Like `at`, for a caller who asks for `doubt_at` itself, or to whom metres are nothing."""
        from orbitwin.astro.orbits.interpolation import HERMITE_ROWS, LAGRANGE_ROWS, interpolate

        wanted_ns = _kernel_ready(time_ns, np.int64)
        position_m = np.empty((len(wanted_ns), 3))
        velocity_m_s = np.empty((len(wanted_ns), 3))
        known_m_s = _NO_VELOCITY if self.velocity_m_s is None else self.velocity_m_s
        spin_rad_s = EARTH_RATE_RAD_S if self.frame == "ITRF" else 0.0
        first, last = self._usable_bounds
        missing = interpolate(
            self.time_ns,
            self.position_m,
            known_m_s,
            first,
            last,
            spin_rad_s,
            LAGRANGE_ROWS if self.velocity_m_s is None else HERMITE_ROWS,
            wanted_ns,
            position_m,
            velocity_m_s,
        )
        if missing >= 0:
            raise InputError(self._why_missing(int(wanted_ns[missing])))
        return Ephemeris(
            wanted_ns,
            position_m,
            velocity_m_s,
            self.frame,
            self.time_scale,
            self.name,
            self.breaks_ns,
            self.object_id,
            self._covariance_at(wanted_ns),
        )

    @cached_property
    def _step_errors_m(self) -> Floats | None:
        """The error of interpolation in the step after each row, or None if all are small."""
        from orbitwin.astro.orbits.interpolation_error import (
            FINE_STEP_RAD,
            FINEST_STEP_RAD,
            Rows,
            step_errors_m,
        )

        fine_rad = FINEST_STEP_RAD if self.velocity_m_s is None else FINE_STEP_RAD
        if (
            self.jumpy
            or len(self) < 2
            or (self.time_ns[1:] - self.time_ns[:-1]).max() < fine_rad * _RADIAN_NS
        ):
            return None
        known_m_s = _NO_VELOCITY if self.velocity_m_s is None else self.velocity_m_s
        spin_rad_s = EARTH_RATE_RAD_S if self.frame == "ITRF" else 0.0
        errors_m = step_errors_m(
            Rows(self.time_ns, self.position_m, known_m_s, *self._usable_bounds, spin_rad_s)
        )
        return errors_m if errors_m.max() > _NOTABLE_ERROR_M else None

    def _warn_if_coarse(self, wanted_ns: Ints) -> None:
        if doubt := self.doubt_at(wanted_ns):
            warnings.warn(doubt, DataWarning, stacklevel=1)

    def doubt_at(self, wanted_ns: Ints) -> str:
        """Say if interpolation errs there. The text is the same whatever was asked, to be shown once."""
        errors_m = self._step_errors_m
        if errors_m is None:
            return ""
        rows = np.searchsorted(self.time_ns, wanted_ns, side="right") - 1
        # Without velocities, even a row's own slope is as poor as the steps beside it.
        between = (self.time_ns[rows] != wanted_ns) | (self.velocity_m_s is None)
        if not (errors_m[rows[between]] > _NOTABLE_ERROR_M).any():
            return ""
        worst = int(np.argmax(errors_m))
        start_ns, end_ns = self.time_ns[worst : worst + 2].tolist()
        size_m = float(f"{errors_m[worst]:.2g}")
        size = f"{size_m / 1000:g} km" if size_m >= 1000 else f"{size_m:g} m"
        return (
            f"{self.name or 'the orbit'}: interpolation is off by up to about {size}, in the step of "
            f"{(end_ns - start_ns) / SECOND_NS:g} s from {format_time(start_ns, self.time_scale)} "
            f"{self.time_scale.upper()}, and by over {_NOTABLE_ERROR_M:g} m in "
            f"{(errors_m > _NOTABLE_ERROR_M).sum():,} of {len(self) - 1:,} steps. "
            "Give states closer together"
        )

    def _covariance_at(self, wanted_ns: Ints) -> Floats | None:
        if self.covariance is None:
            return None
        rows = np.searchsorted(self.time_ns, wanted_ns, side="right") - 1
        return np.where((self.time_ns[rows] == wanted_ns)[:, None, None], self.covariance[rows], np.nan)

    def covers(self, time_ns: Ints) -> Bools:
        """Return which of these instants `at` accepts."""
        first, last = self._usable_bounds
        started = np.searchsorted(self.time_ns[first], time_ns, side="right")
        ended = np.searchsorted(self.time_ns[last], time_ns, side="left")
        return np.asarray(started > ended)

    def take(self, rows: slice | Ints | Bools) -> Ephemeris:
        """Return these rows, with the breaks that lie within their span."""
        time_ns = self.time_ns[rows]
        velocity_m_s = None if self.velocity_m_s is None else self.velocity_m_s[rows]
        breaks_ns: tuple[int, ...] = ()
        if self.breaks_ns and len(time_ns):
            start_ns, end_ns = int(time_ns.min()), int(time_ns.max())
            breaks_ns = tuple(edge_ns for edge_ns in self.breaks_ns if start_ns <= edge_ns <= end_ns)
        return replace(
            self,
            time_ns=time_ns,
            position_m=self.position_m[rows],
            velocity_m_s=velocity_m_s,
            breaks_ns=breaks_ns,
            covariance=None if self.covariance is None else self.covariance[rows],
        )

    def between(self, start_ns: int, end_ns: int) -> Ephemeris:
        """Return the rows from `start_ns` to `end_ns`, both included."""
        low = np.searchsorted(self.time_ns, start_ns, side="left")
        return self.take(slice(low, np.searchsorted(self.time_ns, end_ns, side="right")))

    def resample(self, step_s: float, *, keep_edges: bool = False) -> Ephemeris:
        """Return states every `step_s` from the first, leaving out those in gaps.

        With `keep_edges`, the rows that start and end each segment stay too, so that the result can itself
        be interpolated right up to a burn.
        """
        if not (math.isfinite(step_s) and step_s >= 1e-9):
            raise InputError(f"the step must be a positive number of seconds, not {step_s}")
        span_ns = self.end_ns - self.start_ns
        step_ns = min(round(step_s * SECOND_NS), span_ns + 1)
        count = span_ns // step_ns + 1
        if count > MAX_RESAMPLED_ROWS:
            raise InputError(
                f"a step of {step_s:g} s gives {count:,} rows, and the limit is {MAX_RESAMPLED_ROWS:,}. "
                "Use a longer step"
            )
        grid_ns = self.start_ns + step_ns * np.arange(count, dtype=np.int64)
        parts = []
        for segment in self.segments():
            if segment.velocity_m_s is not None or len(segment) >= _FEWEST_ROWS_WITHOUT_VELOCITY:
                own_ns = grid_ns[np.searchsorted(grid_ns, segment.start_ns) :]
                own_ns = own_ns[: np.searchsorted(own_ns, segment.end_ns, side="right")]
                parts.append(
                    segment.interpolated(
                        np.union1d(own_ns, segment.time_ns[[0, -1]]) if keep_edges else own_ns
                    )
                )
        if not parts:
            raise InputError(self._why_missing(self.start_ns))
        sampled = concatenate(parts)
        self._warn_if_coarse(sampled.time_ns)
        if not keep_edges:
            sampled = sampled.take(np.diff(sampled.time_ns, append=self.end_ns + 1) > 0)
        first, last = self._bounds
        joins_ns = (self.time_ns[last[:-1]] + self.time_ns[first[1:]]) // 2
        return replace(sampled, breaks_ns=tuple(joins_ns.tolist()))

    def segments(self) -> list[Ephemeris]:
        """Return the stretches between breaks and gaps. Neighbours share a row that lies on a break."""
        return [self.take(slice(low, high + 1)) for low, high in zip(*self._bounds, strict=True)]

    def gaps(self) -> list[tuple[int, int]]:
        """Return the start and end of each span between two segments."""
        first, last = self._bounds
        spans = zip(self.time_ns[last[:-1]].tolist(), self.time_ns[first[1:]].tolist(), strict=True)
        return [(start_ns, end_ns) for start_ns, end_ns in spans if end_ns > start_ns]

    @cached_property
    def _bounds(self) -> tuple[Ints, Ints]:
        return self._split(at_coarse_steps=False)

    def _split(self, at_coarse_steps: bool) -> tuple[Ints, Ints]:
        """Return the first and the last row of each segment."""
        count = len(self)
        if count < 2:
            return np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
        step_ns = self.time_ns[1:] - self.time_ns[:-1]
        shortest_ns = step_ns.min()
        if shortest_ns < 0:
            raise InputError(f"{self.name or 'the orbit'}: its states are not in order of time")
        longest_rad = step_ns.max() / _RADIAN_NS
        if shortest_ns > 0 and longest_rad <= _NEVER_GAP_RAD and not self.breaks_ns:
            return np.zeros(1, dtype=np.int64), np.array([count - 1], dtype=np.int64)
        cut = step_ns == 0
        if longest_rad > _NEVER_GAP_RAD:
            cut |= _long_gaps(step_ns / SECOND_NS, self.position_m, at_coarse_steps)
        edges_ns = np.array(
            [t for t in set(self.breaks_ns) if self.start_ns < t < self.end_ns], dtype=np.int64
        )
        row = np.searchsorted(self.time_ns, edges_ns)
        on_row = self.time_ns[row] == edges_ns
        cut[row[~on_row] - 1] = True
        shared = row[on_row]
        shared = shared[~cut[shared - 1] & ~cut[shared]]
        cuts = np.flatnonzero(cut)
        return np.sort(np.concatenate([[0], cuts + 1, shared])), np.sort(
            np.concatenate([cuts, shared, [count - 1]])
        )

    @cached_property
    def _usable_bounds(self) -> tuple[Ints, Ints]:
        first, last = self._split(at_coarse_steps=True)
        if self.velocity_m_s is not None:
            return first, last
        enough = last - first + 1 >= _FEWEST_ROWS_WITHOUT_VELOCITY
        return first[enough], last[enough]

    def _why_missing(self, time_ns: int) -> str:
        def label(instant_ns: int) -> str:
            return f"{format_time(instant_ns, self.time_scale)} {self.time_scale.upper()}"

        problem = f"{self.name or 'the orbit'} has no state at {label(time_ns)}"
        if not len(self):
            return f"{problem}: it is empty"
        if not self.start_ns <= time_ns <= self.end_ns:
            return f"{problem}: it runs from {label(self.start_ns)} to {label(self.end_ns)}"
        for start_ns, end_ns in self.gaps():
            if start_ns < time_ns < end_ns:
                return f"{problem}: there is a gap from {label(start_ns)} to {label(end_ns)}"
        row = int(np.searchsorted(self.time_ns, time_ns))
        around = self.take(slice(max(row - 1, 0), max(row, 1) + 1))
        if len(around._split(at_coarse_steps=True)[0]) > 1:
            step_s = (around.end_ns - around.start_ns) / SECOND_NS
            return f"{problem}: its states there are {step_s:g} s apart, too far to interpolate"
        return f"{problem}: without velocities it takes {_FEWEST_ROWS_WITHOUT_VELOCITY} positions in a row"


def _long_gaps(step_s: Floats, position_m: Floats, at_coarse_steps: bool) -> Bools:
    """An even step is no gap, however long. `at_coarse_steps` counts it if it is too long to bridge."""
    radius_m = np.maximum(np.linalg.norm(position_m, axis=1), EARTH_RADIUS_M)
    turn_rad = step_s * np.sqrt(EARTH_MU_M3_S2 / np.minimum(radius_m[1:], radius_m[:-1]) ** 3)
    gap = turn_rad > _ALWAYS_GAP_RAD
    if not at_coarse_steps and gap.any():
        even = np.abs(step_s / step_s.max() - 1) < 0.01
        gap &= not (len(step_s) > 1 and even.mean() > 0.5)
    doubtful = np.flatnonzero(~gap & (turn_rad > _NEVER_GAP_RAD))
    if len(doubtful):
        width = min(5, len(step_s))
        around = np.clip(doubtful - 2, 0, len(step_s) - width)[:, None] + np.arange(width)
        usual_s = np.sort(step_s[around], axis=1)[:, (width - 1) // 2]
        gap[doubtful] = step_s[doubtful] > _GAP_STEPS * usual_s
    return np.asarray(gap)


def transform_covariance(time_ns: Ints, covariance: Floats, source: Frame, target: Frame) -> Floats:
    """Return J P J' for each instant's 6 x 6 matrix, where J takes a state from `source` to `target`."""
    from orbitwin.astro.frames.transforms import transform

    known = ~np.isnan(covariance[:, 0, 0])
    # The change of frame is linear in the state, so the images of the six unit states are J's columns.
    units = np.tile(np.eye(6), (int(known.sum()), 1))
    positions, velocities = transform(
        np.repeat(time_ns[known], 6), units[:, :3], units[:, 3:], source, target
    )
    assert velocities is not None
    transposed = np.hstack([positions, velocities]).reshape(-1, 6, 6)
    turned = np.full_like(covariance, np.nan)
    turned[known] = transposed.transpose(0, 2, 1) @ covariance[known] @ transposed
    return np.asarray((turned + turned.transpose(0, 2, 1)) / 2)


def concatenate(parts: Sequence[Ephemeris]) -> Ephemeris:
    """Join ephemerides that follow one another, in the frame of the first.

    A state that ends one part and starts the next is kept once. If the two differ, both stay, as a break.
    """
    filled = [part.to_frame(parts[0].frame) for part in parts if len(part)]
    if not filled:
        return parts[0]
    time_ns = np.concatenate([part.time_ns for part in filled])
    position_m = np.concatenate([part.position_m for part in filled])
    velocities = [part.velocity_m_s for part in filled if part.velocity_m_s is not None]
    velocity_m_s = np.concatenate(velocities) if len(velocities) == len(filled) else None
    twin = np.flatnonzero(time_ns[1:] == time_ns[:-1])
    twin = twin[(np.abs(position_m[twin + 1] - position_m[twin]) < 1e-4).all(axis=1)]
    if velocity_m_s is not None:
        twin = twin[(np.abs(velocity_m_s[twin + 1] - velocity_m_s[twin]) < 1e-7).all(axis=1)]
    keep = np.ones(len(time_ns), dtype=np.bool_)
    keep[twin] = False
    covariance = None
    if any(part.covariance is not None for part in filled):
        covariance = np.concatenate(
            [
                np.full((len(part), 6, 6), np.nan) if part.covariance is None else part.covariance
                for part in filled
            ]
        )
        lacking = twin[np.isnan(covariance[twin + 1, 0, 0])]
        covariance[lacking + 1] = covariance[lacking]
    return replace(
        filled[0],
        time_ns=time_ns[keep],
        position_m=position_m[keep],
        velocity_m_s=None if velocity_m_s is None else velocity_m_s[keep],
        breaks_ns=tuple(sorted({edge_ns for part in filled for edge_ns in part.breaks_ns})),
        covariance=None if covariance is None else covariance[keep],
    )
