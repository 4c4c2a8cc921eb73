"""CelesTrak's EOP-All.txt and EOP-Last5Years.txt, which are also the files that STK reads."""

import re
import warnings

from orbitwin.astro.tables.earth_orientation import (
    MAS_PER_ARCSEC,
    EarthOrientation,
    OrientationRow,
    orientation_table,
)
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.text import Document

_COLUMNS = 13


def _recognises(opening: str) -> bool:
    return bool(re.search(r"BEGIN OBSERVED\s+\d{4}([ \t]+\d\d?){2}[ \t]+\d{5}\s", opening))


def _read(document: Document) -> EarthOrientation:
    rows = []
    section = ""
    for number, line in enumerate(document.lines(), start=1):
        words = line.split()
        if not words or words[0].startswith("#"):
            continue
        if words[0] in ("BEGIN", "END"):
            section = words[-1] if words[0] == "BEGIN" else ""
        elif section in ("OBSERVED", "PREDICTED"):
            try:
                if len(words) != _COLUMNS:
                    raise ValueError
                mjd, pole_x, pole_y, ut1, _, _, _, *offsets = map(float, words[3:-1])
            except ValueError:
                raise InputError(f"{document.name}:{number}: not a whole line of Earth orientation") from None
            offsets_mas = (MAS_PER_ARCSEC * value for value in offsets)
            rows.append(OrientationRow(number, section == "OBSERVED", mjd, pole_x, pole_y, ut1, *offsets_mas))
    table = orientation_table(document.name, rows)
    if section:
        problem = f"the file ends inside its {section[:40]} section. Is it cut off?"
        warnings.warn(f"{document.name}:{rows[-1].line}: {problem}", DataWarning, stacklevel=1)
    return table


FORMAT = TableFormat("CelesTrak EOP text", "earth_orientation", _recognises, _read, forecast_days=170)
