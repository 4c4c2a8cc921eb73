"""Accelerometer readings, as a table."""

from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import read_document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.telemetry import samples
from orbitwin.formats.time_columns import table_times
from orbitwin.messages.sensors import Accelerations

READING_COLUMNS = ("ax_m_s2", "ay_m_s2", "az_m_s2")
EXPORTED_READING_COLUMNS = tuple(f"acceleration_body_{axis}_m_s2" for axis in "xyz")
_ATTITUDE_COLUMNS = ("q1", "q2", "q3", "q4")
_EXPORTED_ATTITUDE_COLUMNS = tuple(f"attitude_{index}" for index in "1234")


def read_accelerations(
    path: Path | str,
    time_scale: str | None = None,
    fixes: Ephemeris | None = None,
    columns: samples.Headings = None,
) -> Accelerations:
    """Return the readings in order of time. With `fixes`, a file that lies outside their span is refused."""
    document = read_document(path)
    if message := message_type(document):
        raise InputError(f"{document.name}:1: is a CCSDS {message}. Give accelerometer readings as a table")
    table = samples.telemetry_table(document, (*READING_COLUMNS, *EXPORTED_READING_COLUMNS), columns)
    names = EXPORTED_READING_COLUMNS if table.has(EXPORTED_READING_COLUMNS[0]) else READING_COLUMNS
    turns = next(
        (group for group in (_ATTITUDE_COLUMNS, _EXPORTED_ATTITUDE_COLUMNS) if any(map(table.has, group))), ()
    )
    names = (*names, *turns)
    values = np.column_stack([table.numbers(name, allow_missing=True) for name in names])
    time_ns, _ = table_times(table, "time", time_scale)

    rows = samples.whole_rows(table, time_ns, values, names)
    samples.require_overlap(table.name, "reading", time_ns[rows], fixes)
    samples.warn_of_dropped(table, rows, "readings")
    attitude = values[rows, 3:] if turns else np.empty((0, 4))
    samples.require_unit_length(attitude, lambda row: table.where(int(rows[row])))
    return Accelerations(time_ns=time_ns[rows], acceleration_body_m_s2=values[rows, :3], attitude=attitude)
