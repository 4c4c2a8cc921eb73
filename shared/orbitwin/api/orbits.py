"""Orbits in memory. Determining, propagating and predicting go through the commands' own functions."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbitwin.api.values import (
    File,
    Instant,
    Settings,
    Span,
    data_frame,
    in_days,
    instants_ns,
    label,
    overrides,
)
from orbitwin.api.wording import in_python_terms
from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.frames.transforms import parse_frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import format_second, format_times, to_datetime64
from orbitwin.base import plugins
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import parse_table
from orbitwin.base.files.text import read_document
from orbitwin.base.result import plain
from orbitwin.formats import orbit_files
from orbitwin.formats.motion_check import with_checked_motion
from orbitwin.formats.orbits.state_table import POSITION_COLUMNS, VELOCITY_COLUMNS

if TYPE_CHECKING:
    import pandas

_SIGMA_COLUMNS = ("sigma_r_m", "sigma_t_m", "sigma_n_m")
_FILTER_COLUMNS = (*_SIGMA_COLUMNS, "drag_scale", "srp_scale", "healthy")
_NOT_FIGURES = ("output",)


class Orbit:
    """States of one spacecraft, in metres and metres a second."""

    summary: dict[str, Any]
    """What the command that made it prints with `--json`. Empty if it was read or given."""

    def __init__(
        self,
        time_utc: Sequence[Instant],
        position_m: ArrayLike,
        velocity_m_s: ArrayLike | None = None,
        *,
        frame: str,
        name: str = "",
    ) -> None:
        time_ns = _rising_ns(time_utc)
        given = [None if rows is None else np.array(rows, dtype=float) for rows in (position_m, velocity_m_s)]
        if any(
            rows is not None and (rows.shape != (len(time_ns), 3) or not np.isfinite(rows).all())
            for rows in given
        ):
            raise InputError(
                f"positions and velocities need three finite numbers for each of {len(time_ns)} times"
            )
        if (radius_m := np.linalg.norm(np.asarray(given[0]), axis=1).min()) < EARTH_RADIUS_M:
            raise InputError(
                f"a position is inside the Earth, {radius_m:,.0f} m from its centre. Is it in km?"
            )
        states = Ephemeris(time_ns, np.asarray(given[0]), given[1], parse_frame(frame), name=name)
        self._hold(with_checked_motion(states, lambda row: f"row {row}", "arrays"))

    def _hold(
        self, states: Ephemeris, summary: Mapping[str, Any] = {}, columns: Mapping[str, Floats] = {}
    ) -> None:
        self._states, self.summary, self._columns = states, dict(summary), dict(columns)

    def __len__(self) -> int:
        return len(self._states)

    def __repr__(self) -> str:
        span = " to ".join(map(format_second, self._states.time_ns[[0, -1]]))
        return f"<Orbit {self._states.name!r}: {len(self):,} states in {self.frame}, {span} UTC>"

    @property
    def frame(self) -> str:
        return self._states.frame

    @property
    def time_utc(self) -> NDArray[np.datetime64]:
        return to_datetime64(self._states.time_ns)

    @property
    def position_m(self) -> Floats:
        return self._states.position_m.copy()

    @property
    def velocity_m_s(self) -> Floats | None:
        return None if self._states.velocity_m_s is None else self._states.velocity_m_s.copy()

    def to_frame(self, frame: str) -> "Orbit":
        return holding(self._states.to_frame(parse_frame(frame)), self.summary, self._columns)

    def at(self, time_utc: Instant | Sequence[Instant]) -> "Orbit":
        """Interpolate. It never extrapolates, and never crosses a gap."""
        return holding(self._states.at(_rising_ns(time_utc)))

    def table(self) -> "pandas.DataFrame":
        """Return the states by UTC, with their sigmas and the filter's columns if it has them."""
        states = self._states
        columns: dict[str, Any] = {"time_utc": format_times(states.time_ns)}
        columns |= zip(POSITION_COLUMNS, states.position_m.T, strict=True)
        if states.velocity_m_s is not None:
            columns |= zip(VELOCITY_COLUMNS, states.velocity_m_s.T, strict=True)
        if states.covariance is not None:
            columns |= zip(_SIGMA_COLUMNS, states.sigmas_rtn_m().T, strict=True)
        return data_frame(columns | self._columns)

    def write(self, path: File) -> None:
        """The suffix sets the format, as for `orbitwin convert`."""
        orbit_files.write_orbit(path, self._states)


Source = Orbit | File | Sequence[File]


def holding(states: Ephemeris, summary: Mapping[str, Any] = {}, columns: Mapping[str, Floats] = {}) -> Orbit:
    orbit = Orbit.__new__(Orbit)
    orbit._hold(states, summary, columns)
    return orbit


def read_orbit(
    files: File | Sequence[File],
    *,
    sat: str | None = None,
    frame: str | None = None,
    time_scale: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> Orbit:
    """Read and merge files of any format. The options are `--sat`, `--input-frame` and their like."""
    with in_python_terms():
        return holding(orbit_files.read_orbit(files, sat, frame, time_scale, columns, unit))


def determine(
    measurements: Source,
    *,
    smooth: bool = False,
    burns: File | None = None,
    gnss: Sequence[File] = (),
    antenna_offset_rtn_m: tuple[float, float, float] | None = None,
    settings: Settings | None = None,
) -> Orbit:
    """As `orbitwin od`: from fixes or, with `gnss` products, from RINEX observations."""
    return _through(
        "od",
        measurements,
        smooth=smooth,
        burns=None if burns is None else Path(burns),
        products=_paths(gnss),
        antenna_offset=antenna_offset_rtn_m,
        overrides=overrides(settings),
    )


def predict(
    fixes: Source,
    days: Span,
    *,
    burns: File | None = None,
    step_s: float = 60.0,
    settings: Settings | None = None,
) -> Orbit:
    """As `orbitwin predict`: the orbit and its covariance from the last fix on."""
    days = in_days(days)
    _require_positive(days=days, step_s=step_s)
    planned = None if burns is None else Path(burns)
    return _through("predict", fixes, days=days, burns=planned, step_s=step_s, overrides=overrides(settings))


def propagate(
    orbit: Orbit | File,
    days: Span,
    *,
    start: Instant = "first",
    step_s: float = 60.0,
    degree: int | None = None,
    forces: Sequence[str] | None = None,
    drag_m2_kg: float | None = None,
    srp_m2_kg: float | None = None,
) -> Orbit:
    """As `orbitwin propagate`: from the `first` or `last` state, or the one at a time."""
    _require_positive(step_s=step_s)
    names = "all" if forces is None else forces if isinstance(forces, str) else ",".join(forces)
    spacecraft = {"drag_m2_kg": drag_m2_kg, "srp_m2_kg": srp_m2_kg}
    return _through(
        "propagate",
        orbit,
        days=in_days(days),
        start=label(start),
        step_s=step_s,
        degree=degree,
        force_list=names,
        **spacecraft,
    )


def _rising_ns(time_utc: Instant | Sequence[Instant]) -> Ints:
    time_ns = instants_ns(time_utc)
    if not len(time_ns) or (np.diff(time_ns) <= 0).any():
        raise InputError("an orbit needs at least one time, and its times must rise")
    return time_ns


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be a positive number, not {value!r}")


def _paths(files: File | Sequence[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, File) else [Path(file) for file in files]


def _through(command: str, source: Source, **options: object) -> Orbit:
    """Only a table has the filter's columns, and only an OEM a covariance and the edges of burns."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, Orbit):
            files = [Path(folder, "orbit.csv" if source.velocity_m_s is None else "orbit.oem")]
            orbit_files.write_orbit(files[0], replace(source._states, covariance=None))
        else:
            files = _paths(source)
        if not files:
            raise InputError("give at least one file")
        output = Path(folder, "result.csv" if command == "od" else "result.oem")
        function = plugins.find("orbitwin.commands")[command].load()
        with in_python_terms(files[0] if isinstance(source, Orbit) else None):
            result = function(files[0] if command == "propagate" else files, output=output, **options)
        states, columns = orbit_files.read_orbit(output), {}
        if command == "od":
            table = parse_table(read_document(output), _FILTER_COLUMNS)
            columns = {name: table.numbers(name) for name in _FILTER_COLUMNS}
    summary = {key: value for key, value in plain(result.data).items() if key not in _NOT_FIGURES}
    name = source._states.name if isinstance(source, Orbit) else states.name or summary.get("satellite", "")
    return holding(replace(states, name=name), summary, columns)
