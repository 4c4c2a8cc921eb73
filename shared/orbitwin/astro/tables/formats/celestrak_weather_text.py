"""CelesTrak's SW-All.txt and SW-Last5Years.txt."""

import datetime
import re
from collections.abc import Iterator

from orbitwin.astro.tables.days import day_of
from orbitwin.astro.tables.space_weather import FIX, SpaceWeatherRecord, WeatherRow, weather_table
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document

_FLUX = re.compile(r"[ \d]{3}\d\.\d")


def _recognises(opening: str) -> bool:
    return "CssiSpaceWeather" in opening or bool(
        re.search(r"BEGIN OBSERVED\s+\d{4}( [ \d]\d){2} \d{4} ", opening)
    )


def _read(document: Document) -> SpaceWeatherRecord:
    return weather_table(document.name, _rows(document))


def _rows(document: Document) -> Iterator[WeatherRow]:
    section = ""
    where = document.name
    for number, line in enumerate(document.lines(), start=1):
        if not line.strip() or line.startswith("#"):
            continue
        where = f"{document.name}:{number}"
        if line.startswith(("BEGIN ", "END ")):
            section = line.split()[-1] if line.startswith("BEGIN") else ""
        elif section:
            try:
                if not _FLUX.match(line, 112):
                    raise ValueError
                date = datetime.date(int(line[:4]), int(line[4:7]), int(line[7:10]))
                ap = [float(line[start : start + 4].strip() or "nan") for start in range(46, 78, 4)]
                yield WeatherRow(where, day_of(date), section == "OBSERVED", float(line[112:118]), ap)
            except ValueError:
                raise InputError(f"{where}: not a whole line of space weather. {FIX}") from None
    if section:
        raise InputError(f"{where}: the file ends inside its {section[:40]} section. Is it cut off?")


FORMAT = TableFormat("CelesTrak SW text", "space_weather", _recognises, _read, forecast_days=1800)
