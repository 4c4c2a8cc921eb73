"""States as a table: `time_utc,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s`, in CSV or Parquet."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import format_times
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files import parquet
from orbitwin.base.files.csv_reading import column_name
from orbitwin.base.files.csv_writing import ROWS_PER_WRITE
from orbitwin.base.files.tables import Column, parse_numbered_table, parse_table, write_table
from orbitwin.base.files.text import Document, write_text
from orbitwin.formats.blocks import is_xml
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.other_files import by_headings, by_signature
from orbitwin.formats.state_columns import GEODETIC, has_positions, read_heading
from orbitwin.formats.table_states import table_tracks
from orbitwin.formats.time_columns import is_time_name
from orbitwin.formats.track import Assumed, Track

POSITION_COLUMNS = ("x_m", "y_m", "z_m")
VELOCITY_COLUMNS = ("vx_m_s", "vy_m_s", "vz_m_s")
SIGMA_COLUMNS = ("sigma_r_m", "sigma_t_m", "sigma_n_m")
# A line with two of the headings x, y and z, in any unit, tells a state table from other text.
HEADINGS = re.compile(r"(?<![a-z])[xyz](?![a-z]).{1,2000}?(?<![a-z])[xyz](?![a-z])", re.IGNORECASE)
_TABLE_LINES = 100


def _role(column: str) -> str:
    """Return what a column may be, to tell the header from the title rows."""
    if heading := read_heading(column):
        return f"{heading.kind} {heading.axis}"
    return "time" if is_time_name(column) else column


def read_state_table(document: Document, assumed: Assumed) -> list[Track]:
    if assumed.columns and all(heading.isdecimal() for heading in assumed.columns.values()):
        return table_tracks(parse_numbered_table(document), assumed)
    expected = ("time_utc", "frame", *POSITION_COLUMNS, *GEODETIC, *assumed.columns.values())
    table = parse_table(document, expected, _role)
    if not has_positions(table.renamed(assumed.columns).columns) and (what := by_headings(document)):
        raise InputError(f"{document.name}:1: is {what}")
    return table_tracks(table, assumed)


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
    if is_xml(document) or by_signature(document):
        return False
    opening = document.opening()
    lines = opening.split("\n")[:_TABLE_LINES]
    return bool(HEADINGS.search(opening)) or any(
        has_positions([column_name(cell) for cell in re.split(delimiters, line)])
        for line in lines
        for delimiters in (r"[,;\t|]", " +")
    )


FORMAT = OrbitFormat(
    "a CSV or Parquet table with columns time_utc,frame,x_m,y_m,z_m",
    _is_state_table,
    read_state_table,
    {".csv": write_state_csv, ".parquet": write_state_parquet},
    has_signature=False,
    writes_covariance=True,
)
