"""CelesTrak's SW-All.csv and SW-Last5Years.csv."""

import re
from collections.abc import Iterator

import numpy as np

from orbitwin.astro.tables.space_weather import AP_PER_DAY, SpaceWeatherRecord, WeatherRow, weather_table
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.astro.time import DAY_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.base.files.parquet import MAGIC
from orbitwin.base.files.tables import parse_table
from orbitwin.base.files.text import Document


def _recognises(opening: str) -> bool:
    """The same columns are read from Parquet, which names them only at its end."""
    return opening.startswith(MAGIC.decode()) or bool(re.search(r"(?im)^(?=.*\bap1\b).*\bf10.7.obs", opening))


def _read(document: Document) -> SpaceWeatherRecord:
    return weather_table(document.name, _rows(document))


def _rows(document: Document) -> Iterator[WeatherRow]:
    table = parse_table(document, expected=("date", "ap1", "f10_7_obs"))
    ap = np.column_stack([table.numbers(f"ap{n + 1}", allow_missing=True) for n in range(AP_PER_DAY)])
    f107_sfu = table.numbers("f10_7_obs")
    kinds = table.texts("f10_7_data_type") if table.has("f10_7_data_type") else ["OBS"] * len(table)
    for index, date in enumerate(table.texts("date")):
        where = table.where(index)
        if re.match(r"19[56]\d\D|197[01]\D", date):  # Before the first instant that has a label.
            continue
        try:
            day = parse_time(date, "tai") // DAY_NS
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        observed = not kinds[index].upper().startswith("PR")
        yield WeatherRow(where, day, observed, f107_sfu[index], ap[index].tolist())


FORMAT = TableFormat("CelesTrak SW CSV", "space_weather", _recognises, _read, forecast_days=1800)
