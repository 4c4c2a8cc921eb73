"""The files of `orbitwin od` besides the fixes: accelerometer readings, known burns, and the result."""

import math
import warnings
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import format_second, format_times
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.tables import Column, read_table, write_table
from orbitwin.estimation.measurements.acceleration import AccelerometerReading
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.estimation.model.settings import AccelerometerModel
from orbitwin.estimation.model.state import DRAG, SRP
from orbitwin.estimation.tracking.determination import Determination
from orbitwin.formats.orbit_files import check_orbit_output, write_orbit
from orbitwin.formats.orbits.state_table import POSITION_COLUMNS, VELOCITY_COLUMNS
from orbitwin.formats.time_columns import table_times

_READING_COLUMNS = ("ax_m_s2", "ay_m_s2", "az_m_s2")
_EXPORTED_READING_COLUMNS = tuple(f"acceleration_body_{axis}_m_s2" for axis in "xyz")
_ATTITUDE_COLUMNS = ("q1", "q2", "q3", "q4")
_DV_COLUMNS = ("dv_r_m_s", "dv_t_m_s", "dv_n_m_s")
_LARGEST_DV_M_S = 5000.0


def read_readings(
    path: Path, time_scale: str | None, fixes: Ephemeris, sensor: AccelerometerModel
) -> AccelerometerReading:
    table = read_table(path, ("time_utc", *_READING_COLUMNS, *_EXPORTED_READING_COLUMNS))
    names = _EXPORTED_READING_COLUMNS if table.has(_EXPORTED_READING_COLUMNS[0]) else _READING_COLUMNS
    turned = any(table.has(name) for name in _ATTITUDE_COLUMNS)
    columns = (*names, *_ATTITUDE_COLUMNS) if turned else names
    values = np.column_stack([table.numbers(name, allow_missing=True) for name in columns])
    time_ns, _ = table_times(table, "time", time_scale)

    whole = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = whole[np.unique(time_ns[whole], return_index=True)[1]]
    if len(rows) == 0:
        raise InputError(
            f"{table.name}:{table.header_line}: no row has a number in each of {', '.join(columns)}"
        )
    if time_ns[rows[-1]] < fixes.start_ns or time_ns[rows[0]] > fixes.end_ns:
        span = f"{format_second(fixes.start_ns)} to {format_second(fixes.end_ns)} UTC"
        raise InputError(f"{table.name}: no reading lies in the span of the fixes, {span}")
    if len(rows) < len(table):
        first = table.where(int(np.setdiff1d(np.arange(len(table)), rows)[0]))
        text = (
            f"{first}: {len(table) - len(rows):,} readings dropped as incomplete or repeated, the first here"
        )
        warnings.warn(text, DataWarning, stacklevel=1)
    if turned and (bad := rows[np.abs(np.linalg.norm(values[rows, 3:], axis=1) - 1) > 1e-3]).size:
        raise InputError(f"{table.where(int(bad[0]))}: q1 to q4 are not a quaternion of length 1")
    attitude = values[rows, 3:] if turned else np.empty((0, 4))
    return AccelerometerReading(sensor, time_ns[rows], values[rows, :3], attitude)


def read_burns(path: Path, time_scale: str | None, acceleration_m_s2: float) -> list[ThrustArc]:
    """Read a table like that of `orbitwin export RUN maneuvers`. The duration is optional."""
    table = read_table(path, ("time_utc", *_DV_COLUMNS))
    dv_rtn_m_s = np.column_stack([table.numbers(name) for name in _DV_COLUMNS])
    duration_s = (
        table.numbers("duration_s", allow_missing=True) if table.has("duration_s") else np.zeros(len(table))
    )
    burns = []
    for row, middle_ns in enumerate(table_times(table, "time", time_scale)[0].tolist()):
        size_m_s = math.hypot(*dv_rtn_m_s[row])
        if not size_m_s < _LARGEST_DV_M_S or duration_s[row] < 0 or duration_s[row] > 1e7:
            raise InputError(f"{table.where(row)}: this burn's size or duration is impossible. Use m/s and s")
        if size_m_s > 0:
            thrust_m_s2 = size_m_s / duration_s[row] if duration_s[row] > 0 else acceleration_m_s2
            burns.append(finite_burn(middle_ns, tuple(dv_rtn_m_s[row]), thrust_m_s2))
    return burns


def write_result(path: Path, orbit: Ephemeris, result: Determination, fixes: Ephemeris) -> None:
    """Write an OEM, or a state table with the uncertainty, the scales and the fate of each fix after it."""
    if check_orbit_output(path) in (".oem", ".xml"):
        write_orbit(path, orbit)
        return
    fate = np.where(np.isin(orbit.time_ns, fixes.time_ns), "rejected", "none")
    fate[np.isin(orbit.time_ns, result.used_ns(FixPosition.kind))] = "used"
    columns: dict[str, Column] = {
        f"time_{orbit.time_scale}": format_times(orbit.time_ns, orbit.time_scale),
        "frame": [orbit.frame] * len(orbit),
        **dict(zip(POSITION_COLUMNS, orbit.position_m.round(6).T, strict=True)),
        **dict(zip(VELOCITY_COLUMNS, orbit.velocities_m_s.round(9).T, strict=True)),
        **dict(zip(("sigma_r_m", "sigma_t_m", "sigma_n_m"), result.sigma_rtn_m.round(4).T, strict=True)),
        "drag_scale": result.solution.mean[:, DRAG].round(4),
        "srp_scale": result.solution.mean[:, SRP].round(4),
        "fix": fate.tolist(),
        "healthy": result.solution.healthy.astype(np.int64),
    }
    write_table(path, columns)
