"""Turns a table's columns into tracks. What its headings leave open, the user or the motion must settle."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.frames.transforms import parse_frame, transform
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.csv_reading import column_name
from orbitwin.base.files.numbers import MISSING
from orbitwin.base.files.tables import UserTable
from orbitwin.formats.geodetic_fixes import LOWEST_HEIGHT_M, earth_fixed_m
from orbitwin.formats.motion_check import how_it_moves, is_orbital
from orbitwin.formats.source_frames import source_frame
from orbitwin.formats.state_columns import FRAME_WORDS, SOME_INERTIAL, Triple, read_heading, state_columns
from orbitwin.formats.time_columns import NoTimeScaleError, table_times, time_columns
from orbitwin.formats.track import Assumed, Track, is_possible, warn

_UNITS_M = {"m": 1.0, "km": 1e3}
_FRAME_COLUMNS = ("frame", "ref_frame", "reference_frame", "coordinate_system")
_SATELLITE_COLUMNS = (
    "sat",
    "satellite",
    "object_name",
    "object_id",
    "spacecraft",
    "norad_id",
    "norad_cat_id",
)
_STATED_FRAME = re.compile(
    r"^[#%\s\"]*(?:(?:ref(?:erence)?|coordinate)[ _]?)?(?:frame|coordinate[ _]?system)"
    r"[ \t]*[:=][ \t]*(\w+)[\s,;\"]*$",
    re.IGNORECASE | re.MULTILINE,
)
_UNIT_CELL = re.compile(r"[\[(]?[^\d\[(]{0,12}(?:-1)?[\])]?|[-/:. TYMDHSZymdhsf]+")
_GEOID_COLUMN = re.compile(r"(?:geoid(?:al)?_?(?:sep|separation|height|undulation)|undulation)(?:_m)?")
_NAMES_SHOWN = 12


def table_tracks(table: UserTable, assumed: Assumed, frame_label: str = "", name: str = "") -> list[Track]:
    """`frame_label` and `name` are what the file says outside its table."""
    table = _with_row_of_units(table, assumed)
    position, velocity = state_columns(table, parse_frame(assumed.frame) if assumed.frame else None)
    if not len(table):
        raise InputError(f"{table.name}:{table.header_line}: there are no states under this header")
    table = _with_times(table)
    frame_column = next((column for column in _FRAME_COLUMNS if column in table.columns), None)
    stated = _STATED_FRAME.search(table.preamble)
    labels = [position[0].frame or frame_label or (stated[1] if stated else "")] * len(table)
    if position[0].frame not in ("", SOME_INERTIAL):
        frame_column = None
    if frame_column:
        labels = table.texts(frame_column)
    try:
        time_ns, scale = table_times(table, "time", assumed.time_scale)
    except NoTimeScaleError as error:
        also = "" if any(labels) or assumed.frame else ". No frame is given either: give --input-frame"
        raise InputError(f"{error}{also}") from None

    name_column = next((column for column in _SATELLITE_COLUMNS if column in table.columns), None)
    rows_of = _rows_by_text(table.texts(name_column)) if name_column else {name: np.arange(len(table))}
    sample = max(rows_of.values(), key=len)
    geoid = next((column for column in table.columns if _GEOID_COLUMN.fullmatch(column)), None)
    position_m, unit_m = _positions_m(table, position, assumed, time_ns, sample, geoid)
    velocity_m_s = None if velocity is None else _velocities_m_s(table, velocity, unit_m, assumed)
    whole = _in_one_frame(
        table, Ephemeris(time_ns, position_m, velocity_m_s, "ITRF", scale), labels, assumed, sample
    )

    used = {*time_columns(table).columns, *(each.column for each in (*position, *(velocity or ())))}
    used |= {frame_column or "", name_column or "", "", (geoid or "") if _is_above_sea(position) else ""}
    ignored = [column for column in table.columns if column not in used]
    _name_ignored(table, ignored, whole, assumed)
    headings = tuple(table.heading(column) for column in ignored)
    return [
        Track(table.name, "table", replace(whole.take(own), name=name), table.lines[own], ignored=headings)
        for name, own in rows_of.items()
    ]


def _with_times(table: UserTable) -> UserTable:
    """Drop the rows that lack a time, as a receiver's do before its first fix."""
    lacking = np.zeros(len(table), dtype=np.bool_)
    for column in time_columns(table).columns:
        cells = table.cells[table.columns.index(column)]
        if isinstance(cells, np.ndarray):
            lacking |= ~np.isfinite(cells)
        elif absent := {cell for cell in cells if len(cell) < 8 and cell.strip().lower() in MISSING}:
            lacking |= [cell in absent for cell in cells]
    if lacking.all() or not lacking.any():
        return table
    warn(f"{table.where(int(lacking.argmax()))}: rows dropped for want of a time: {lacking.sum():,}")
    kept = np.flatnonzero(~lacking).tolist()
    columns = [
        one[kept] if isinstance(one, np.ndarray) else [one[row] for row in kept] for one in table.cells
    ]
    return replace(table, cells=columns, lines=table.lines[kept])


def _rows_by_text(texts: Sequence[str]) -> dict[str, Ints]:
    rows_of: dict[str, list[int]] = {}
    for row, text in enumerate(texts):
        rows_of.setdefault(text, []).append(row)
    return {text: np.array(rows) for text, rows in rows_of.items()}


def _with_row_of_units(table: UserTable, assumed: Assumed) -> UserTable:
    """Join a second header row, such as `UTC,km,km,km`, to the first. Then apply `--column`."""
    units = [str(cells[0]).strip() for cells in table.cells] if len(table) > 1 else []
    lengths = sum(bool((found := read_heading(f"x_{column_name(unit)}")) and found.unit) for unit in units)
    table = table.renamed(assumed.columns)
    if not lengths or not all(_UNIT_CELL.fullmatch(unit) for unit in units):
        return table
    columns = [
        column
        if column in table.chosen or re.search("[Yy]{2}", unit) or column.endswith(f"_{column_name(unit)}")
        else column_name(f"{column} {unit}")
        for column, unit in zip(table.columns, units, strict=True)
    ]
    return replace(
        table, columns=tuple(columns), cells=[cells[1:] for cells in table.cells], lines=table.lines[1:]
    )


def _values(table: UserTable, triple: Triple) -> Floats:
    """Return the numbers in the units that their headings name, and as they stand if these name none."""
    with np.errstate(over="ignore"):
        values = np.column_stack(
            [table.numbers(each.column, allow_missing=True) * (each.unit or 1.0) for each in triple]
        )
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _refuse_some_units(table: UserTable, triple: Triple, ending: str) -> None:
    bare = [each.column for each in triple if each.unit is None]
    if 0 < len(bare) < len(triple):
        raise InputError(
            f"{table.name}:{table.header_line}: column {bare[0]!r} names no unit. "
            f"Call it {bare[0]}_m{ending} or {bare[0]}_km{ending}, or give --input-unit"
        )


def _positions_m(
    table: UserTable, columns: Triple, assumed: Assumed, time_ns: Ints, sample: Ints, geoid: str | None
) -> tuple[Floats, float]:
    """Return the positions, and the unit of length in which they were given."""
    geodetic = columns[0].kind == "geodetic"
    lengths = columns[2:] if geodetic else columns
    values = _values(table, columns)
    bare = np.array([each in lengths and each.unit is None for each in columns])
    raised_m = _checked_geodetic(table, columns, values, geoid) if geodetic else 0.0

    def in_unit(unit_m: float) -> Floats:
        scaled = values * np.where(bare, unit_m, 1.0)
        return earth_fixed_m(scaled[:, 0], scaled[:, 1], scaled[:, 2] + raised_m) if geodetic else scaled

    if assumed.unit is not None and assumed.unit not in _UNITS_M:
        raise InputError(f"the unit of length must be m or km, not {assumed.unit[:20]!r}")
    if not bare.any():
        unit_m = lengths[0].unit or 1.0
        if assumed.unit and _UNITS_M[assumed.unit] != unit_m:
            warn(
                f"{table.name}: {table.heading(lengths[0].column)} is read as it says, not in {assumed.unit}"
            )
    elif assumed.unit:
        unit_m = _UNITS_M[assumed.unit]
    else:
        _refuse_some_units(table, lengths, "")
        fitting = [
            unit
            for unit, size_m in _UNITS_M.items()
            if is_orbital(_ordered(time_ns, in_unit(size_m), sample))
        ]
        where = f"{table.name}:{table.header_line}: column {table.heading(lengths[0].column)!r} names no unit"
        if len(fitting) != 1:
            raise InputError(f"{where}, and the motion shows none. Give --input-unit m or --input-unit km")
        _note(
            f"{where}. Read in {fitting[0]}, in which alone it moves as an orbit (--input-unit {fitting[0]})"
        )
        unit_m = _UNITS_M[fitting[0]]
    if geodetic:
        _refuse_low(table, columns, values[:, 2] * (unit_m if bare.any() else 1.0))
    return in_unit(unit_m), unit_m


def _is_above_sea(columns: Triple) -> bool:
    return columns[2].kind == "geodetic" and bool(re.search("msl|sea_level", columns[2].column))


def _checked_geodetic(table: UserTable, columns: Triple, values: Floats, geoid: str | None) -> Floats | float:
    """Check the angles' unit, and return what must be added to heights to put them above the ellipsoid."""
    latitude, longitude = np.abs(np.nan_to_num(values[:, :2])).T
    if np.median(latitude) > 90 or np.median(longitude) > 360:
        raise InputError(
            f"{table.where(0)}: {table.heading(columns[0].column)} and {table.heading(columns[1].column)} "
            "are no latitude and longitude in decimal degrees. Are they swapped, or in another unit?"
        )
    if None in (columns[0].unit, columns[1].unit) and latitude.max() < 1.571 and longitude.max() < 6.284:
        raise InputError(
            f"{table.name}:{table.header_line}: the angles may be degrees or radians. Give "
            f"{table.option('lat_rad', columns[0].column)} {table.option('lon_rad', columns[1].column)}, or "
            "lat_deg and lon_deg"
        )
    if _is_above_sea(columns):
        if geoid:
            return table.numbers(geoid, allow_missing=True)
        warn(
            f"{table.name}:{table.header_line}: heights above sea level are taken as above the ellipsoid, "
            "which is up to 100 m off. A column geoid_separation_m would correct them"
        )
    return 0.0


def _refuse_low(table: UserTable, columns: Triple, height_m: Floats) -> None:
    given_m = height_m[np.isfinite(height_m) & (height_m != 0)]
    if len(given_m) and np.median(given_m) < LOWEST_HEIGHT_M:
        raise InputError(
            f"{table.where(0)}: heights of {np.median(given_m):,.6g} m are no orbit. If they are kilometres, "
            f"give {table.option('alt_km', columns[2].column)}"
        )


def _velocities_m_s(
    table: UserTable, columns: Triple, position_unit_m: float, assumed: Assumed
) -> Floats | None:
    """A velocity that names no unit has the positions', a second. The check of the motion bears that out."""
    if not assumed.unit:
        _refuse_some_units(table, columns, "_s")
    unit_m = _UNITS_M[assumed.unit] if assumed.unit else position_unit_m
    velocity_m_s = _values(table, columns) * [unit_m if each.unit is None else 1.0 for each in columns]
    return None if np.isnan(velocity_m_s).all() else np.asarray(velocity_m_s)


def _ordered(time_ns: Ints, position_m: Floats, rows: Ints) -> Ephemeris:
    """Return those of the rows that may be an orbit's, in order of time. The frame is only a placeholder."""
    rows = rows[is_possible(np.linalg.norm(position_m[rows], axis=1))]
    rows = rows[np.unique(time_ns[rows], return_index=True)[1]]
    return Ephemeris(time_ns[rows], position_m[rows], None, "ITRF")


def _in_one_frame(
    table: UserTable, states: Ephemeris, labels: Sequence[str], assumed: Assumed, sample: Ints
) -> Ephemeris:
    used = list(dict.fromkeys(labels))
    if len(used) == 2 and "" in used:  # named once, as in a spreadsheet's merged cell
        used.remove("")
    sources = {}
    for label in used:
        where = table.where(labels.index(label))
        known = FRAME_WORDS.get(label.lower(), label)
        if known == SOME_INERTIAL and (assumed.frame is None or parse_frame(assumed.frame) == "ITRF"):
            raise InputError(
                f"{where}: {label} does not say which inertial frame, and they differ by up to tens of km. "
                "Give --input-frame EME2000, GCRF, TEME or TOD"
            )
        if not known and assumed.frame is None:
            raise InputError(
                f"{where}: no frame is given. Name it in the file, or give --input-frame"
                + _frame_hint(_ordered(states.time_ns, states.position_m, sample))
            )
        sources[label] = source_frame(where, "" if known == SOME_INERTIAL else known, assumed)
    if len(used) == 1:
        return sources[used[0]].turned(states)
    frame = sources[used[0]].frame
    for label, rows in _rows_by_text(labels).items():
        part = sources[label].turned(states.take(rows))
        position_m, velocity_m_s = transform(
            part.time_ns, part.position_m, part.velocity_m_s, part.frame, frame
        )
        states.position_m[rows] = position_m
        if states.velocity_m_s is not None:
            states.velocity_m_s[rows] = velocity_m_s
    return replace(states, frame=frame)


def _frame_hint(orbit: Ephemeris) -> str:
    return {
        "Earth-fixed": " ITRF: the positions move as Earth-fixed ones do",
        "inertial": " EME2000, GCRF, TEME or TOD: the positions move as inertial ones do",
    }.get(how_it_moves(orbit) or "", "")


def _note(message: str) -> None:
    logging.getLogger("orbitwin").info(message)


def _name_ignored(table: UserTable, ignored: Sequence[str], orbit: Ephemeris, assumed: Assumed) -> None:
    where = f"{table.name}:{table.header_line}"
    for name, heading in assumed.columns.items():
        if read_heading(column_name(name)) and column_name(name) not in table.chosen:
            warn(f"{where}: there is no heading {heading[:60]!r} to read as {name[:20]}")
    if not ignored:
        return
    shown = ", ".join(table.heading(column) for column in ignored[:_NAMES_SHOWN])
    more = f" and {len(ignored) - _NAMES_SHOWN:,} more" if len(ignored) > _NAMES_SHOWN else ""
    message = f"{where}: columns ignored: {shown}{more}"
    if orbit.velocity_m_s is None and (options := _likely_velocity(table, ignored, orbit)):
        warn(f"{message}. If they hold the velocity in the positions' frame, give {options}")
    else:
        _note(message)


def _likely_velocity(table: UserTable, ignored: Sequence[str], orbit: Ephemeris) -> str:
    """Return the options that would read three ignored columns, side by side, that make an orbital speed."""
    radius_m = np.linalg.norm(orbit.position_m, axis=1)
    row = int(np.argmax(is_possible(radius_m)))
    circular_m_s = np.sqrt(EARTH_MU_M3_S2 / max(radius_m[row], 1.0))
    one_row = replace(table, cells=[cells[row : row + 1] for cells in table.cells], lines=table.lines[row:])
    for start in range(min(len(ignored) - 2, 200)):
        three = ignored[start : start + 3]
        try:
            speed = np.linalg.norm([one_row.numbers(column)[0].clip(-1e9, 1e9) for column in three])
        except InputError:
            continue
        for unit, unit_m in _UNITS_M.items():
            if 0.8 < speed * unit_m / circular_m_s < 1.2 and not any("sigma" in column for column in three):
                names = (f"v{axis}_{unit}_s" for axis in "xyz")
                return " ".join(map(table.option, names, three))
    return ""
