"""STK ephemeris files (.e), as STK, ODTK and GMAT write them."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import erfa
import numpy as np

from orbitwin.astro.constants import WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.astro.frames.transforms import rotation
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_S, HOUR_S, SECOND_NS, TimeScale, format_time
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.csv_writing import ROWS_PER_WRITE
from orbitwin.base.files.text import Document, write_text
from orbitwin.formats import ccsds, covariance
from orbitwin.formats.blocks import Block, Value, numbers_on_line
from orbitwin.formats.offsets import elapsed_on_lines, instants_after
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.source_frames import SourceFrame, source_frame
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

_SIGNATURE = re.compile(r"^\s*stk\.v\.\d", re.IGNORECASE | re.MULTILINE)
_STATE_TABLE = re.compile(r"EPHEMERIS(ECI|ECF|LLA)?TIME(POS|POSVEL|POSVELACC)")
_WIDTHS = {"POS": 3, "POSVEL": 6, "POSVELACC": 9}
_COVARIANCE_TABLE = "COVARIANCETIMEPOSVEL"
_NAMES = {"ITRF": "Fixed", "GCRF": "ICRF", "EME2000": "J2000", "TOD": "TrueOfDate", "TEME": "TEMEOfDate"}
_LABELS = {name.upper(): frame for frame, name in _NAMES.items()} | {
    "INERTIAL": "GCRF",
    "MEANOFDATE": "MOD",
    "MEANOFEPOCH": "MOE",
    "TRUEOFEPOCH": "TOE",
    "LVLH": "RTN",  # In STK its first axis is radial. What CCSDS calls LVLH is STK's VVLH.
}
_UNITS_M = {"METERS": 1.0, "M": 1.0, "KILOMETERS": 1e3, "KM": 1e3, "FEET": 0.3048, "NAUTICALMILES": 1852.0}
_ELAPSED_S = {"EPSEC": 1, "EPMIN": 60, "EPHR": HOUR_S, "EPDAY": DAY_S}
# The time scale of each format of date, and how many words a date takes.
_DATES: dict[str, tuple[TimeScale, int]] = {
    "UTCG": ("utc", 4),
    "TAIG": ("tai", 4),
    "GPSG": ("gps", 4),
    "TDTG": ("tt", 4),
    "ISO-YMD": ("utc", 1),
    "ISO-YD": ("utc", 1),
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Fortran and C leave blanks for zeros, as in 29 Dec 2005 19: 0: 0.000268221.
_DATE = re.compile(
    rf"(\d\d?)[-\s]+({'|'.join(_MONTHS)})[a-z]*[-\s]+(\d{{4}})"
    r"\s+(\d\d?):\s?(\d\d?):\s?(\d\d?)(\.\d*)?(?:\s+UTCG?)?",
    re.IGNORECASE | re.ASCII,
)
_OWN_COMMENT = re.compile(r"# (OBJECT_NAME|OBJECT_ID): (.*)")


@dataclass
class _Table:
    """The lines under one keyword, such as EphemerisTimePosVel. A row may go on over several lines."""

    keyword: str
    line: int
    numbered: list[tuple[int, str]] = field(default_factory=list)

    def rows(self, header: Block, width: int) -> tuple[Ints, Floats, list[int]]:
        """Return the instant, the `width` numbers and the line of each row."""
        time_format = header.choice("TIMEFORMAT", (*_ELAPSED_S, *_DATES))
        scale, time_words = _DATES.get(time_format, ("utc", 1))
        labels, lines, numbers = [], [], array("d")
        words: list[str] = []
        for number, line in self.numbered:
            more = line.replace('"', " ").split()
            if more and not words:
                lines.append(number)
            words += more
            if len(words) == time_words + width:
                labels.append(" ".join(words[:time_words]))
                numbers.extend(numbers_on_line(header.source, number, words[time_words:]))
                words = []
            elif len(words) > time_words + width or width <= max(_WIDTHS.values()):
                break
        if words or not lines:
            raise InputError(
                f"{header.source}:{lines[-1] if lines else self.line}: "
                f"a row needs a time and {width} numbers. Is it cut off?"
            )
        if time_format in _DATES:
            time_ns = times_on_lines(header.source, list(map(_year_first, labels)), lines, scale)
        else:
            elapsed = elapsed_on_lines(header.source, labels, lines).clip(-1e12, 1e12)
            seconds = elapsed * _ELAPSED_S[time_format]
            time_ns = instants_after(_epoch_ns(header, "SCENARIOEPOCH"), seconds, header.source, lines)
        return time_ns, np.array(numbers).reshape(len(lines), width), lines


def _year_first(label: str) -> str:
    """Return a date such as 1 Jun 2020 12:00:00.5 in ISO 8601, and any other text as it is."""
    found = _DATE.fullmatch(label)
    if found is None:
        return label
    day, month, year, hour, minute, second, fraction = found.groups("")
    date = f"{year}-{_MONTHS.index(month.title()) + 1:02}-{day:0>2}"
    return f"{date}T{hour:0>2}:{minute:0>2}:{second:0>2}{fraction}"


def _unit_m(header: Block) -> float:
    return _UNITS_M[header.choice("DISTANCEUNIT", tuple(_UNITS_M))]


def _epoch_ns(header: Block, key: str) -> int:
    label = _year_first(header.text(key).strip('"'))
    return int(times_on_lines(header.source, [label], [header.values[key].line], "utc")[0])


def read_stk(document: Document, assumed: Assumed) -> list[Track]:
    header, tables = _sections(document)
    ccsds.require_earth(header, "CENTRALBODY")
    header.choice("TIMESCALE", ("TAI",))
    table = next((table for table in tables.values() if table.keyword.startswith("EPHEMERIS")), None)
    if table is None:
        raise InputError(f"{document.name}:1: this STK file has no table of states, as EphemerisTimePosVel")
    layout = _STATE_TABLE.fullmatch(table.keyword)
    if layout is None:
        raise InputError(
            f"{document.name}:{table.line}: {table.keyword[:40]} is not supported. Export EphemerisTimePosVel"
        )
    time_ns, numbers, lines = table.rows(header, _WIDTHS[layout[2]])
    stated = header.optional_number("NUMBEROFEPHEMERISPOINTS")
    if stated is not None and stated != len(lines):
        where = header.where("NUMBEROFEPHEMERISPOINTS")
        warn(f"{where}: {stated:g} states are announced, and there are {len(lines)}; the data wins")

    unit_m = _unit_m(header)
    position_m, velocity_m_s = (
        numbers[:, :3] * unit_m,
        numbers[:, 3:6] * unit_m if layout[2] != "POS" else None,
    )
    if layout[1] == "LLA":
        latitude_rad, longitude_rad = np.radians(numbers[:, :2].T)
        place = longitude_rad, latitude_rad, position_m[:, 2]
        position_m, velocity_m_s = erfa.ufunc.gd2gce(WGS84_RADIUS_M, WGS84_FLATTENING, *place)[0], None
    frame = _frame(header, layout[1], assumed, time_ns)
    name, object_id = ccsds.names_of(header)
    orbit = frame.turned(
        Ephemeris(time_ns, position_m, velocity_m_s, frame.frame, "utc", name, (), object_id)
    )
    orbit = _with_covariance(orbit, header, tables, frame)
    track = Track(document.name, "STK", orbit, np.array(lines, dtype=np.int64))
    boundaries = tables.get("SEGMENTBOUNDARYTIMES")
    if boundaries is None or not boundaries.numbered:
        return [track]
    return [_with_boundaries(track, boundaries.rows(header, 0)[0])]


def _sections(document: Document) -> tuple[Block, dict[str, _Table]]:
    header = Block(document.name, "EPHEMERIS", 1)
    tables: dict[str, _Table] = {}
    table = None
    number = 0
    for number, whole_line in enumerate(document.lines(), 1):
        line = whole_line.partition("#")[0].strip()
        if not line:
            if own := _OWN_COMMENT.fullmatch(whole_line):
                header.add(own[1], Value(own[2].strip(), number))
        elif line[0].isalpha():
            keyword, value = [*line.split(maxsplit=1), ""][:2]
            keyword, words = keyword.upper(), line.upper().split()
            table = None
            if words == ["END", "EPHEMERIS"]:
                return header, tables
            if words == ["BEGIN", "EPHEMERIS"]:
                continue
            if words == ["BEGIN", "ATTITUDE"]:
                raise InputError(f"{document.name}:{number}: is an STK attitude file, not an orbit file")
            if keyword == "BEGIN" or not value:
                table = _Table(words[-1], number)
                if tables.setdefault(table.keyword, table).numbered:
                    raise InputError(f"{document.name}:{number}: {line[:40]} comes twice. Split the file")
                table = tables[table.keyword]
            elif keyword != "END":
                header.add(keyword, Value(value, number))
        elif table is None:
            raise InputError(f"{document.name}:{number}: expected a keyword, and found {line[:40]!r}")
        else:
            table.numbered.append((number, line))
    raise InputError(f"{document.name}:{number}: the file ends before END Ephemeris. Is it cut off?")


def _frame(header: Block, table_kind: str | None, assumed: Assumed, time_ns: Ints) -> SourceFrame:
    where = header.where("COORDINATESYSTEM")
    name = header.text("COORDINATESYSTEM", "").upper()
    if table_kind in ("ECF", "LLA"):
        return SourceFrame("ITRF")
    if not name and table_kind is None and assumed.frame is None:
        warn(f"{where}: no CoordinateSystem is given, so it is Fixed, as in STK. If not, give --input-frame")
        return SourceFrame("ITRF")
    label = _LABELS.get(name, name or ("EME2000" if table_kind else ""))
    epoch_ns = _epoch_ns(header, "COORDINATESYSTEMEPOCH") if name.endswith("EPOCH") else None
    if name == "ALIGNMENTATEPOCH" and epoch_ns is not None:
        return SourceFrame(
            "GCRF", lambda times_ns: rotation(np.full_like(times_ns, epoch_ns), "ITRF", "GCRF")
        )
    return source_frame(where, label, assumed, epoch_ns, time_ns)


def _with_covariance(
    orbit: Ephemeris, header: Block, tables: dict[str, _Table], frame: SourceFrame
) -> Ephemeris:
    table = next((table for table in tables.values() if table.keyword.startswith("COVARIANCE")), None)
    if table is None:
        return orbit
    where = f"{header.source}:{table.line}"
    try:
        if table.keyword != _COVARIANCE_TABLE:
            raise InputError(f"{where}: only CovarianceTimePosVel is read")
        order = header.choice("COVARIANCEFORMAT", ("LOWERTRIANGULAR", "LT", "UPPERTRIANGULAR", "UT"))
        time_ns, triangles, lines = table.rows(header, covariance.TRIANGLE_SIZE)
        name = header.text("COVARIANCECOORDINATESYSTEM", "").upper()
    except InputError as error:
        warn(f"{error}. The covariance is dropped")
        return orbit
    label = "" if name == header.text("COORDINATESYSTEM", "").upper() else _LABELS.get(name, name)
    unit_m = _unit_m(header)
    matrices = covariance.from_triangles(triangles.clip(-1e50, 1e50) * unit_m**2, upper=order.startswith("U"))
    if unit_m != 1.0:
        sigma_m = np.sqrt(np.abs(matrices[0].diagonal()[:3]).sum())
        warn(
            f"{where}: DistanceUnit is applied to the covariance too, which makes the first position's sigma "
            f"{sigma_m:.3g} m. Not every writer means that: check it"
        )
    given = covariance.Covariances(header.source, lines, time_ns, matrices, label)
    return covariance.with_covariances(orbit, given, frame)


def _with_boundaries(track: Track, boundaries_ns: Ints) -> Track:
    """STK writes a state twice at a boundary. Two neighbours on boundaries, each once, enclose a gap."""
    orbit = track.orbit
    time_ns = orbit.time_ns
    on_boundary = np.isin(time_ns, boundaries_ns)
    twice = time_ns[1:] == time_ns[:-1]
    once = on_boundary & ~np.append(twice, False) & ~np.append(False, twice)
    gaps = np.flatnonzero(once[1:] & once[:-1]) if len(orbit) > 2 else np.empty(0, dtype=np.int64)
    breaks_ns = np.union1d(boundaries_ns, (time_ns[gaps] + time_ns[gaps + 1]) // 2)
    states = np.hstack([part for part in (orbit.position_m, orbit.velocity_m_s) if part is not None])
    repeated = twice & on_boundary[1:] & (np.abs(states[1:] - states[:-1]) < 1e-4).all(axis=1)
    kept = ~np.append(repeated, False)
    orbit = replace(orbit, breaks_ns=tuple(breaks_ns.tolist())).take(kept)
    return replace(track, orbit=orbit, lines=track.lines[kept])


def write_stk(path: Path, orbit: Ephemeris) -> None:
    write_text(path, _pieces(orbit))


def _pieces(orbit: Ephemeris) -> Iterator[str]:
    segments = orbit.segments()
    year, month, rest = format_time(orbit.start_ns).split("-")
    day, _, clock = rest.partition("T")
    names = {"OBJECT_NAME": orbit.name, "OBJECT_ID": orbit.object_id}
    comments = "".join(f"# {key}: {ccsds.one_line(text)}\n" for key, text in names.items() if text)
    with_covariance = [segment.take(segment.has_covariance) for segment in segments]
    keywords = {
        "NumberOfEphemerisPoints": sum(map(len, segments)),
        "ScenarioEpoch": f"{int(day)} {_MONTHS[int(month) - 1]} {year} {clock}",
        "InterpolationMethod": "Hermite",
        "InterpolationSamplesM1": 3,
        "CentralBody": "Earth",
        "CoordinateSystem": _NAMES[orbit.frame],
        "DistanceUnit": "Meters",
    }
    if orbit.covariance is not None:
        keywords |= {
            "NumberOfCovariancePoints": sum(map(len, with_covariance)),
            "CovarianceFormat": "LowerTriangular",
        }
    yield f"stk.v.11.0\n\n# WrittenBy Orbitwin\n{comments}\nBEGIN Ephemeris\n\n"
    yield "".join(f"{keyword} {value}\n" for keyword, value in keywords.items())
    if len(segments) > 1:
        joins_ns = np.unique([[before.end_ns, after.start_ns] for before, after in pairwise(segments)])
        yield "\nBEGIN SegmentBoundaryTimes\n"
        yield from _rows(joins_ns - orbit.start_ns, np.empty((len(joins_ns), 0)), "")
        yield "END SegmentBoundaryTimes\n"
    yield "\nEphemerisTimePosVel\n\n"
    for segment in segments:
        states = np.hstack([segment.position_m, segment.velocities_m_s])
        yield from _rows(segment.time_ns - orbit.start_ns, states, " %.6f" * 3 + " %.9f" * 3)
    if orbit.covariance is not None:
        yield "\nCovarianceTimePosVel\n\n"
    for known in with_covariance:
        if known.covariance is not None:
            triangles = known.covariance[:, *covariance.LOWER]
            yield from _rows(known.time_ns - orbit.start_ns, triangles, " %.16e" * covariance.TRIANGLE_SIZE)
    yield "\nEND Ephemeris\n"


def _rows(elapsed_ns: Ints, numbers: Floats, template: str) -> Iterator[str]:
    template = f"%d.%09d{template}\n"
    for start in range(0, len(elapsed_ns), ROWS_PER_WRITE):
        batch = slice(start, start + ROWS_PER_WRITE)
        rows = zip(elapsed_ns[batch].tolist(), numbers[batch].tolist(), strict=True)
        yield "".join(template % (*divmod(time_ns, SECOND_NS), *row) for time_ns, row in rows)


FORMAT = OrbitFormat(
    "STK .e",
    lambda document: bool(_SIGNATURE.search(document.opening()[:2000])),
    read_stk,
    {".e": write_stk},
    needs_velocities=True,
    writes_covariance=True,
)
