"""Names telemetry that was given where an orbit is expected."""

import re
from typing import Literal

from orbitwin.base.files.csv_reading import column_name
from orbitwin.base.files.text import Document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.telemetry.ids_log import is_ids_log

TelemetryKind = Literal["burns", "attitude", "accel", "ranging"]

_COMMANDS: dict[TelemetryKind, str] = {
    "burns": "od, predict or replay",
    "attitude": "replay",
    "accel": "od or replay",
    "ranging": "replay",
}
_MESSAGES: dict[str, TelemetryKind] = {"AEM": "attitude", "TDM": "ranging"}
_TABLES: dict[tuple[str, ...], tuple[TelemetryKind, str]] = {
    ("dv_t_m_s",): ("burns", "a table of burns"),
    ("ax_m_s2", "acceleration_body_x_m_s2"): ("accel", "a table of accelerometer readings"),
    ("quaternion_gcrf_1", "q4"): ("attitude", "a table of attitudes"),
    ("range_m", "range_km", "range_rate_m_s"): ("ranging", "a table of ranges"),
}


def telemetry_kind(document: Document) -> tuple[TelemetryKind, str] | None:
    """Return the flag that takes it, and what it is, for a document that no orbit format recognises."""
    if message := message_type(document):
        return (_MESSAGES[message], f"a CCSDS {message}") if message in _MESSAGES else None
    if is_ids_log(document):
        return "burns", "an operator's burn log"
    columns = set(map(column_name, re.split(r"[,;\t|\n]", document.opening()[:2000])))
    return next((found for names, found in _TABLES.items() if columns.intersection(names)), None)


def telemetry_advice(document: Document) -> str | None:
    if found := telemetry_kind(document):
        return f"{found[1]}, not an orbit file. Give it as --{found[0]} to orbitwin {_COMMANDS[found[0]]}"
    return None
