"""Ground-station ranges and range rates: a TDM, or a table like that of `orbitwin export RUN ranging`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import UserTable
from orbitwin.base.files.text import Document, read_document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.telemetry import samples
from orbitwin.formats.telemetry.stations import Site, is_on_the_ground, named_site
from orbitwin.formats.telemetry.tdm import read_tdm
from orbitwin.formats.telemetry.tracking_pass import geometric_ranges
from orbitwin.formats.time_columns import table_times
from orbitwin.messages.sensors import Ranges

MEASURED_COLUMNS = ("range_m", "range_rate_m_s")
_SITE_COLUMNS = tuple(f"station_itrf_{axis}_m" for axis in "xyz")


def read_ranging(
    path: Path | str,
    orbit: Ephemeris,
    stations: Sequence[Site] = (),
    time_scale: str | None = None,
    columns: samples.Headings = None,
) -> Ranges:
    """Return instantaneous geometric ranges and their rates, in order of time and then of station.

    A column that was never measured has no rows. A row that lacks one of the two has NaN there. `orbit` may
    be raw fixes: it settles what a TDM leaves open, and adds none of its noise to the result.
    """
    document = read_document(path)
    message = message_type(document)
    if message not in (None, "TDM"):
        raise InputError(f"{document.name}:1: is a CCSDS {message}. Give ranging as a TDM or a table")
    if message:
        with np.errstate(over="ignore"):
            passes = read_tdm(document, time_scale, stations, orbit)
        ranges = geometric_ranges(passes, stations, orbit)
    else:
        ranges = _table_ranges(document, stations, time_scale, columns)
    samples.require_overlap(document.name, "measurement", ranges.time_ns, orbit)
    unmeasured = [name for name in MEASURED_COLUMNS if np.isnan(getattr(ranges, name)).all()]
    return ranges.model_copy(update=dict.fromkeys(unmeasured, np.empty(0)))


def _table_ranges(
    document: Document, stations: Sequence[Site], time_scale: str | None, columns: samples.Headings
) -> Ranges:
    table = samples.telemetry_table(document, ("station", *MEASURED_COLUMNS, *_SITE_COLUMNS), columns)
    given = [name for name in MEASURED_COLUMNS if table.has(name)] or MEASURED_COLUMNS[:1]
    range_m, rate_m_s = (
        table.numbers(name, allow_missing=True) if name in given else np.full(len(table), np.nan)
        for name in MEASURED_COLUMNS
    )
    time_ns, _ = table_times(table, "time", time_scale)
    measured = np.flatnonzero(np.isfinite(range_m) | np.isfinite(rate_m_s))
    if not len(measured):
        raise InputError(f"{table.name}:{table.header_line}: no row has a number in {' or '.join(given)}")
    station, site_m = _table_stations(table, stations)
    keys = np.column_stack([time_ns, station])[measured]
    rows = measured[np.unique(keys, axis=0, return_index=True)[1]]
    samples.warn_of_dropped(table, rows, "measurements")
    return Ranges(
        time_ns=time_ns[rows],
        station=station[rows],
        station_itrf_m=site_m[rows],
        range_m=range_m[rows],
        range_rate_m_s=rate_m_s[rows],
    )


def _table_stations(table: UserTable, stations: Sequence[Site]) -> tuple[Ints, Floats]:
    """Return each row's station number and position. Coordinates in the table win over `stations`."""
    if not any(map(table.has, _SITE_COLUMNS)):
        names = table.texts("station")
        numbers = {name: named_site(table.name, name, stations) for name in dict.fromkeys(names)}
        station = np.array([numbers[name] for name in names], dtype=np.int64)
        return station, np.array([site.itrf_m for site in stations])[station]
    site_m = np.column_stack([table.numbers(name) for name in _SITE_COLUMNS])
    if not (grounded := is_on_the_ground(site_m)).all():
        raise InputError(f"{table.where(int(np.argmin(grounded)))}: this station is not on the ground")
    if not table.has("station"):
        return np.unique(site_m, axis=0, return_inverse=True)[1].ravel(), site_m
    names = table.texts("station")
    if all(name.isascii() and name.isdigit() and len(name) < 3 for name in names):
        return np.array(names, dtype=np.int64), site_m
    return np.unique(names, return_inverse=True)[1], site_m
