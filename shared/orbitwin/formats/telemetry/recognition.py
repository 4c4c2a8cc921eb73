"""Names telemetry that was given where an orbit is expected."""

import re

from orbitwin.base.files.csv_reading import column_name
from orbitwin.base.files.text import Document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.telemetry.ids_log import is_ids_log

_BURNS = "Give it as --burns to orbitwin od, predict or replay"
_ATTITUDE = "Give it as --attitude to orbitwin replay"
_RANGING = "Give it as --ranging to orbitwin replay"
_MESSAGES = {
    "AEM": f"a CCSDS AEM, not an orbit file. {_ATTITUDE}",
    "TDM": f"a CCSDS TDM, not an orbit file. {_RANGING}",
}
_TABLES = {
    ("dv_t_m_s",): f"a table of burns, not an orbit file. {_BURNS}",
    ("ax_m_s2", "acceleration_body_x_m_s2"): (
        "a table of accelerometer readings, not an orbit file. Give it as --accel to orbitwin od or replay"
    ),
    ("quaternion_gcrf_1", "q4"): f"a table of attitudes, not an orbit file. {_ATTITUDE}",
    ("range_m", "range_km", "range_rate_m_s"): f"a table of ranges, not an orbit file. {_RANGING}",
}


def telemetry_advice(document: Document) -> str | None:
    """Return "a ..., not an orbit file. Give it as ...", for a document that no orbit format recognises."""
    if message := message_type(document):
        return _MESSAGES.get(message)
    if is_ids_log(document):
        return f"an operator's burn log, not an orbit file. {_BURNS}"
    columns = set(map(column_name, re.split(r"[,;\t|\n]", document.opening()[:2000])))
    return next((advice for names, advice in _TABLES.items() if columns.intersection(names)), None)
