"""States as a table: `time_utc,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s`, in CSV or Parquet."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import format_times
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files import parquet
from orbitwin.base.files.csv_writing import ROWS_PER_WRITE
from orbitwin.base.files.tables import Column, UserTable, parse_table, write_table
from orbitwin.base.files.text import Document, write_text
from orbitwin.formats.blocks import is_xml
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.time_columns import table_times
from orbitwin.formats.track import Assumed, Track

POSITION_COLUMNS = ("x_m", "y_m", "z_m")
VELOCITY_COLUMNS = ("vx_m_s", "vy_m_s", "vz_m_s")
SIGMA_COLUMNS = ("sigma_r_m", "sigma_t_m", "sigma_n_m")
# A line with two of the headings x, y and z, in any unit, tells a state table from other text.
HEADINGS = re.compile(r"(?<![a-z])[xyz](?![a-z]).{1,2000}?(?<![a-z])[xyz](?![a-z])", re.IGNORECASE)

_FRAME_COLUMNS = ("frame", "ref_frame", "reference_frame")
_SATELLITE_COLUMNS = ("sat", "satellite", "object_name", "object_id")


def _first_of(table: UserTable, columns: tuple[str, ...]) -> list[str]:
    return next((table.texts(column) for column in columns if table.has(column)), [""] * len(table))


def _with_state_columns(table: UserTable) -> tuple[UserTable, str]:
    """Rename the columns of an exported topic, such as `position_itrf_x_m`, and return the frame in them."""
    for frame in ("itrf", "gcrf"):
        if table.has(f"position_{frame}_x_m") and not table.has("x_m"):
            names = {f"position_{frame}_{column}": column for column in POSITION_COLUMNS}
            names |= {f"velocity_{frame}_{column[1:]}": column for column in VELOCITY_COLUMNS}
            return replace(
                table, columns=tuple(names.get(name, name) for name in table.columns)
            ), frame.upper()
    return table, ""


def read_state_table(document: Document, assumed: Assumed) -> list[Track]:
    expected = ("time_utc", "frame", *POSITION_COLUMNS, *assumed.columns.values())
    table, named_frame = _with_state_columns(parse_table(document, expected).renamed(assumed.columns))
    position_m = np.column_stack([table.numbers(column, allow_missing=True) for column in POSITION_COLUMNS])
    if not len(table):
        raise InputError(f"{table.name}:{table.header_line}: there are no states under this header")
    velocity_m_s = None
    if any(column.partition("_")[0] in ("vx", "vy", "vz") for column in table.columns):
        velocity_m_s = np.column_stack(
            [table.numbers(column, allow_missing=True) for column in VELOCITY_COLUMNS]
        )
        velocity_m_s = None if np.isnan(velocity_m_s).all() else velocity_m_s
    time_ns, scale = table_times(table, "time", assumed.time_scale)

    labels = [named_frame] * len(table) if named_frame else _first_of(table, _FRAME_COLUMNS)
    used = list(dict.fromkeys(labels))
    if len(used) == 2 and "" in used:  # named once, as in a spreadsheet's merged cell
        used.remove("")
    frames = {label: assumed.frame_at(table.where(labels.index(label)), label) for label in used}
    frame = frames[used[0]]
    for label in (label for label in used if frames[label] != frame):
        rows = np.flatnonzero([text == label for text in labels])
        given_m_s = None if velocity_m_s is None else velocity_m_s[rows]
        position_m[rows], turned_m_s = transform(
            time_ns[rows], position_m[rows], given_m_s, frames[label], frame
        )
        if velocity_m_s is not None:
            velocity_m_s[rows] = turned_m_s

    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(_first_of(table, _SATELLITE_COLUMNS)):
        rows_of.setdefault(name, []).append(row)
    whole = Ephemeris(time_ns, position_m, velocity_m_s, frame, scale)
    return [
        Track(table.name, "table", replace(whole.take(np.array(own)), name=name), table.lines[own])
        for name, own in rows_of.items()
    ]


def state_text(orbit: Ephemeris, template: str, unit_m: float, more: Floats | None = None) -> Iterator[str]:
    """Yield the rows in batches, each through a %-template of the time's label and the numbers."""
    labels = format_times(orbit.time_ns, orbit.time_scale)
    states = np.hstack([part for part in (orbit.position_m, orbit.velocity_m_s, more) if part is not None])
    for start in range(0, len(orbit), ROWS_PER_WRITE):
        batch = slice(start, start + ROWS_PER_WRITE)
        columns = (states[batch] / unit_m).T.tolist()
        yield "".join([template % row for row in zip(labels[batch], *columns, strict=True)])


def write_state_csv(path: Path, orbit: Ephemeris) -> None:
    """Write positions to the micrometre and velocities to the nanometre a second."""
    velocities = () if orbit.velocity_m_s is None else VELOCITY_COLUMNS
    sigmas = () if orbit.covariance is None else SIGMA_COLUMNS
    header = ",".join([f"time_{orbit.time_scale}", "frame", *POSITION_COLUMNS, *velocities, *sigmas])
    template = f"%s,{orbit.frame},%.6f,%.6f,%.6f{',%.9f' * len(velocities)}{',%.6g' * len(sigmas)}\n"
    if sigmas:
        rows = state_text(orbit, template, 1.0, orbit.sigmas_rtn_m())
        rows = (batch.replace(",nan", ",") for batch in rows)
    else:
        rows = state_text(orbit, template, 1.0)
    write_text(path, chain([header + "\n"], rows))


def write_state_parquet(path: Path, orbit: Ephemeris) -> None:
    """Write the columns of the CSV. Times are text, since Parquet's timestamps have no leap second."""
    columns: dict[str, Column] = {
        f"time_{orbit.time_scale}": format_times(orbit.time_ns, orbit.time_scale),
        "frame": [orbit.frame] * len(orbit),
        **dict(zip(POSITION_COLUMNS, orbit.position_m.T, strict=True)),
    }
    if orbit.velocity_m_s is not None:
        columns.update(zip(VELOCITY_COLUMNS, orbit.velocity_m_s.T, strict=True))
    if orbit.covariance is not None:
        columns.update(zip(SIGMA_COLUMNS, orbit.sigmas_rtn_m().T, strict=True))
    write_table(path, columns)


def _is_state_table(document: Document) -> bool:
    if document.content.startswith(parquet.MAGIC):
        return True
    return not (is_xml(document) or message_type(document)) and bool(HEADINGS.search(document.opening()))


FORMAT = OrbitFormat(
    "a CSV or Parquet table with columns time_utc,frame,x_m,y_m,z_m",
    _is_state_table,
    read_state_table,
    {".csv": write_state_csv, ".parquet": write_state_parquet},
    has_signature=False,
    writes_covariance=True,
)
