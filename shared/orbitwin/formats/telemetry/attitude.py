"""An attitude history: an AEM, or a table like that of `orbitwin export RUN attitude`."""

from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, read_document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.telemetry import samples
from orbitwin.formats.telemetry.aem_reading import read_aem
from orbitwin.formats.time_columns import table_times
from orbitwin.messages.attitude import Attitude

QUATERNION_COLUMNS = tuple(f"quaternion_gcrf_{index}" for index in "1234")
_SHORT_COLUMNS = ("q1", "q2", "q3", "q4")
_COLUMNS = (QUATERNION_COLUMNS, _SHORT_COLUMNS, ("q1", "q2", "q3", "q0"), ("qx", "qy", "qz", "qw"))
"""Each with its scalar last, wherever the file has that column."""
_RATE_COLUMNS = tuple(f"rate_body_{axis}_rad_s" for axis in "xyz")


def read_attitude(
    path: Path | str,
    time_scale: str | None = None,
    orbit: Ephemeris | None = None,
    columns: samples.Headings = None,
    order_is_tested: bool = False,
) -> Attitude:
    """Return quaternions from GCRF to the body in order of time, and the rates if the file has them all.

    `orbit` places an attitude that is given against the orbit's own axes. A file outside its span is refused.
    Columns q0 to q3 may have the scalar at either end, so only a caller that tests the order gets them.
    """
    document = read_document(path)
    message = message_type(document)
    if message not in (None, "AEM"):
        raise InputError(f"{document.name}:1: is a CCSDS {message}. Give the attitude as an AEM or a table")
    attitude = (
        read_aem(document, time_scale, orbit)
        if message
        else _table_attitude(document, time_scale, columns, order_is_tested)
    )
    samples.require_overlap(document.name, "attitude", attitude.time_ns, orbit)
    return attitude


def _table_attitude(
    document: Document, time_scale: str | None, columns: samples.Headings, order_is_tested: bool
) -> Attitude:
    table = samples.telemetry_table(document, [name for names in _COLUMNS for name in names], columns)
    names: tuple[str, ...] = next(
        (names for names in _COLUMNS if table.has(names[3]) and table.has(names[0])), _SHORT_COLUMNS
    )
    if table.has("q0") and (table.has("q4") or not order_is_tested):
        raise InputError(
            f"{table.name}:{table.header_line}: q0 suggests that the scalar comes first. "
            "Name the columns q1 to q4, with the scalar as q4, for the turn from GCRF to the body"
        )
    if any(map(table.has, _RATE_COLUMNS)):
        names = (*names, *_RATE_COLUMNS)
    values = np.column_stack([table.numbers(name, allow_missing=True) for name in names])
    time_ns, _ = table_times(table, "time", time_scale)
    rows = samples.whole_rows(table, time_ns, values, names)
    samples.warn_of_dropped(table, rows, "attitudes")
    quaternion = values[rows, :4]
    samples.require_unit_length(quaternion, lambda row: table.where(int(rows[row])))
    return Attitude(
        time_ns=time_ns[rows],
        quaternion_gcrf=samples.normalised(quaternion),
        rate_body_rad_s=values[rows, 4:].reshape(-1, 3),
    )
