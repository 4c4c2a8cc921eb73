"""What each orbit reader returns: the states of one satellite as they stand in one file, and their checks."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orbitwin.astro.frames.transforms import Frame, parse_frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import TimeError, TimeScale, parse_time_scale, parse_times
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.formats.motion_check import with_checked_motion
from orbitwin.formats.stray_times import stray_rows

# No Earth orbit lies below the polar radius or beyond the Earth's sphere of influence, with some margin.
_LOWEST_RADIUS_M = 6.3e6
_HIGHEST_RADIUS_M = 3e9
# Two rows of one epoch are an impulsive burn, not a repeat, if they are this near and differ this much.
_BURN_DISTANCE_M = 1000.0
_BURN_SPEED_M_S = 1e-4
_TABLE_FIX = "Name the columns x_{0}, y_{0}, z_{0}, or give --column x_{0}=HEADING for each"


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


@dataclass(frozen=True)
class Assumed:
    """What the user said of inputs that do not say it themselves. `Reading` explains each."""

    frame: str | None = None
    time_scale: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    sat: str | None = None
    """A hint, for a reader that would otherwise work out every satellite of a catalogue."""

    def frame_at(self, where: str, label: str) -> Frame:
        if not label:
            if self.frame is None:
                raise InputError(f"{where}: no frame is given. Name it in the file, or give --input-frame")
            return parse_frame(self.frame)
        try:
            frame = parse_frame(label)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if self.frame is not None and parse_frame(self.frame) != frame:
            warn(f"{where}: read as {frame}, as the file says, not {self.frame}")
        return frame

    def time_scale_at(self, where: str, label: str) -> TimeScale:
        if not label:
            if self.time_scale is None:
                raise InputError(
                    f"{where}: no time scale is given. Name it in the file, or give --input-time-scale"
                )
            return parse_time_scale(self.time_scale)
        try:
            scale = parse_time_scale(label)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if self.time_scale is not None and parse_time_scale(self.time_scale) != scale:
            warn(f"{where}: read as {scale.upper()}, as the file says, not {self.time_scale.upper()}")
        return scale


@dataclass(frozen=True)
class RowCounts:
    """How many rows a track had, and how many of them were moved or dropped."""

    rows: int = 0
    out_of_order: int = 0
    repeated: int = 0
    invalid: int = 0


@dataclass(frozen=True)
class Track:
    """`lines` gives the line of each row. `kind` is the format's name.

    `dropped` counts the rows that the reader itself left out as invalid, and `ignored` names a table's unused
    columns. `aliases` are other names of the satellite, such as its catalogue number.
    """

    source: str
    kind: str
    orbit: Ephemeris
    lines: Ints
    dropped: int = 0
    ignored: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    def tidy(self, keep_burns: bool) -> tuple["Track", RowCounts]:
        """Return the track sorted, without invalid or repeated rows, and warn of each kind of repair."""
        orbit = self.orbit
        with np.errstate(over="ignore"):
            radius_m = np.linalg.norm(orbit.position_m, axis=1)
        self._check_position_unit(radius_m)
        valid = is_possible(radius_m)
        if orbit.velocity_m_s is not None:
            moving = np.isfinite(orbit.velocity_m_s).all(axis=1) & (np.abs(orbit.velocity_m_s) < 1e12).all(
                axis=1
            )
            if 2 * (valid & moving).sum() < valid.sum() and valid.sum() > 1:
                first = self.lines[np.argmax(valid & ~moving)]
                warn(f"{self.source}:{first}: most rows lack a velocity, so none is used")
                orbit = replace(orbit, velocity_m_s=None, covariance=None)
            else:
                valid &= moving
        rows = np.flatnonzero(valid)
        if not len(rows):
            raise InputError(f"{self.source}:{self.lines[0]}: no row holds a whole state")
        whole = rows
        stray = stray_rows(
            orbit if valid.all() else orbit.take(whole), lambda row: f"{self.source}:{self.lines[whole[row]]}"
        )
        rows = whole[~stray]
        late = rows[1:][np.diff(orbit.time_ns[rows]) < 0]
        rows = rows[np.argsort(orbit.time_ns[rows], kind="stable")]
        twin = np.flatnonzero(np.diff(orbit.time_ns[rows]) == 0) + 1
        if keep_burns:
            burn = is_burn(orbit.take(rows[twin - 1]), orbit.take(rows[twin]))
            twin = twin[~burn | np.isin(twin - 1, twin[burn])]
        for faulty, what in (
            (np.flatnonzero(~valid), "with a missing value or an impossible position dropped"),
            (late, "out of order sorted"),
            (rows[twin], "that repeated an earlier time dropped"),
        ):
            if len(faulty):
                count = f"{len(faulty):,} rows" if len(faulty) > 1 else "1 row"
                warn(f"{self.source}:{self.lines[faulty.min()]}: {count} {what}, the first here")
        rows = np.delete(rows, twin)
        lines = self.lines[rows]
        checked = with_checked_motion(orbit.take(rows), lambda row: f"{self.source}:{lines[row]}", self.kind)
        if self.orbit.covariance is not None and checked.covariance is None:
            warn(f"{self.source}: its covariance is dropped, with the values that it belonged to")
        invalid = int((~valid).sum() + stray.sum()) + self.dropped
        repairs = RowCounts(len(orbit) + self.dropped, len(late), len(twin), invalid)
        return replace(self, orbit=checked, lines=lines), repairs

    def _check_position_unit(self, radius_m: Floats) -> None:
        given_m = radius_m[radius_m > 0]
        usual_m = _middle(given_m) if len(given_m) else _LOWEST_RADIUS_M
        if _LOWEST_RADIUS_M <= usual_m <= _HIGHEST_RADIUS_M:
            return
        problem = f"{self.source}:{self.lines[0]}: positions are {usual_m:.6g} m from the Earth's centre"
        if _LOWEST_RADIUS_M < usual_m * 1000 < _HIGHEST_RADIUS_M / 6:
            fix = _TABLE_FIX.format("km") if self.kind == "table" else "Correct their unit"
            raise InputError(f"{problem}: they look like kilometres given as metres. {fix}")
        if _LOWEST_RADIUS_M < usual_m / 1000 < _HIGHEST_RADIUS_M:
            fix = _TABLE_FIX.format("m") if self.kind == "table" else f"{self.kind} needs kilometres"
            raise InputError(f"{problem}: they look like metres given as kilometres. {fix}")
        raise InputError(f"{problem}, which is no Earth orbit. Check their unit and origin")


def is_possible(radius_m: Floats) -> Bools:
    return (radius_m > _LOWEST_RADIUS_M) & (radius_m < _HIGHEST_RADIUS_M)


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def is_burn(before: Ephemeris, after: Ephemeris) -> Bools:
    """Return which pairs of rows, each pair at one epoch, show an impulsive change of velocity."""
    if before.velocity_m_s is None or after.velocity_m_s is None:
        return np.zeros(len(before), dtype=np.bool_)
    near = np.linalg.norm(after.position_m - before.position_m, axis=1) < _BURN_DISTANCE_M
    return np.asarray(
        near & (np.linalg.norm(after.velocity_m_s - before.velocity_m_s, axis=1) > _BURN_SPEED_M_S)
    )


def times_on_lines(source: str, labels: Sequence[str], lines: Sequence[int], scale: TimeScale) -> Ints:
    try:
        return parse_times(labels, scale)
    except TimeError as error:
        raise InputError(f"{source}:{lines[error.index]}: {error}") from None
