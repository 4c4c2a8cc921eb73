"""Text reports of STK and GMAT, and other tables in which spaces part both the columns and the times."""

import re
from dataclasses import replace

import numpy as np

from orbitwin.astro.frames.transforms import FRAMES
from orbitwin.base.errors import InputError
from orbitwin.base.files.csv_reading import column_name
from orbitwin.base.files.tables import UserTable, too_many_cells
from orbitwin.base.files.text import MAX_CELLS, Document, refuse_cut_number
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.state_columns import FRAME_WORDS, has_positions
from orbitwin.formats.table_states import table_tracks
from orbitwin.formats.track import Assumed, Track, warn

_HEADER_SEARCH_LINES = 100
_LONGEST_HEADER = 20_000
_HEADING = re.compile(r"\S+(?:(?: [A-Za-z]+)? [(\[][^)\]]{1,20}[)\]])?")
_SPACED_TIME = re.compile(
    r"(?:\d\d?[ -][A-Za-z]{3}[ -]\d{4}|\d{4}[-/]\d\d[-/]\d\d|\d{4}-\d{3}|\d{3}/\d{4}) +\d\d?:\d\d"
)
_RULE = re.compile(r"[-=\s]*")
_STK_TITLE = re.compile(r"\s*(?:Satellite|LaunchVehicle|Missile)-(\S+?):\s+(.*)")
_GMAT_TIME = re.compile(r"(\w+)\.(UTC|TAI|TT|A1|TDB)(Gregorian|ModJulian)")
_GMAT_STATE = re.compile(r"(\w+)\.(?:(\w+)\.)?(V?[XYZ]|Latitude|Longitude|Altitude)")
_GMAT_FRAMES = {"EarthMJ2000Eq": "EME2000", "EarthICRF": "GCRF", "EarthFixed": "ITRF", "Earth": "ITRF"}
_GMAT_GEODETIC = {"Latitude": "lat_deg", "Longitude": "lon_deg", "Altitude": "alt_km"}
_ELSEWHERE = re.compile(
    r"Luna|Moon|Sun|Mercury|Venus|Mars|Jupiter|Saturn|Uranus|Neptune|Pluto|MJ2000Ec|Ecliptic|B1950|LVLH|VNB|RIC"
)
_A1_AHEAD_OF_TAI_NS = 34_381_700


def _headings(line: str) -> list[str]:
    """Return the headings of a line that names a position's columns, and none for any other line."""
    if len(line) > _LONGEST_HEADER or line.lstrip()[:1].isdigit():
        return []
    if _GMAT_TIME.search(line) or len(_GMAT_STATE.findall(line)) > 2:
        headings = _cells(line)
        return headings if sum(bool(_GMAT_STATE.fullmatch(heading)) for heading in headings) > 2 else []
    if re.search("[,;|]", line):
        return []
    bare = line.strip("#% \t")
    for headings in (re.split(r"\s{2,}|\t", bare), _HEADING.findall(bare)):
        if len(headings) > 3 and has_positions([column_name(heading) for heading in headings]):
            return headings
    return []


def _cells(line: str) -> list[str]:
    joined = _SPACED_TIME.sub(lambda found: found[0].replace(" ", "\0"), line)
    return [cell.replace("\0", " ") for cell in joined.replace(",", " ").replace(";", " ").split()]


def _is_report(document: Document) -> bool:
    lines = document.opening().split("\n")[:_HEADER_SEARCH_LINES]
    for index, line in enumerate(lines):
        if headings := _headings(line):
            if any(_GMAT_STATE.fullmatch(heading) for heading in headings):
                return True
            row = next((row for row in lines[index + 1 :] if not _RULE.fullmatch(row)), "")
            plain = len(line.strip("#% ").split()) == len(row.split()) and row == "".join(
                lines[index + 1 :][:1]
            )
            return not plain and not re.search("[,;\t]", row)
    return False


def read_report(document: Document, assumed: Assumed) -> list[Track]:
    tracks = []
    for table in _tables(document):
        if any(_GMAT_STATE.fullmatch(heading) for heading in table.headings) and not assumed.columns:
            tracks += _gmat_tracks(table, assumed)
            continue
        title = next(filter(None, map(_STK_TITLE.match, reversed(table.preamble.split("\n")))), None)
        frame = _stk_frame(table, title[2]) if title else ""
        tracks += table_tracks(table, assumed, frame, title[1] if title else "")
    return tracks


def _tables(document: Document) -> list[UserTable]:
    """Return the table under each header. A header repeated without a new title goes on with the same one."""
    lines = document.lines()
    tables: list[tuple[UserTable, list[str], list[int]]] = []
    above: list[str] = []
    cells = 0
    in_statistics = False
    for number, line in enumerate(lines, 1):
        row = _cells(line) if tables and re.match(r"\s*[-+]?\d", line) else []
        if row and not in_statistics:
            head, flat, numbers = tables[-1]
            if len(row) == len(head.columns):
                if (cells := cells + len(row)) > MAX_CELLS:
                    raise too_many_cells(document.name)
                flat += row
                numbers.append(number)
            elif not _SPACED_TIME.match(line.lstrip()) or len(row) > 1:  # STK dates each page.
                raise InputError(
                    f"{document.name}:{number}: has {len(row)} values under {len(head.columns)} headings. "
                    "Is it cut off?"
                )
        elif headings := _headings(line):
            titled = any(_STK_TITLE.match(text) for text in above)
            if titled or not tables or tuple(headings) != tables[-1][0].headings:
                columns = tuple(map(column_name, headings))
                empty = np.empty(0, np.int64)
                head = UserTable(
                    document.name, columns, [], empty, number, ".", tuple(headings), "\n".join(above)
                )
                tables.append((head, [], []))
            above, in_statistics = [], False
        elif not _RULE.fullmatch(line):
            above = [*above[-_HEADER_SEARCH_LINES:], line[:300]]
            in_statistics |= "Statistics" in line
    if not tables:
        raise InputError(f"{document.name}:1: there is no header that names a position's columns")
    if tables[-1][2][-1:] == [len(lines)]:
        width = len(tables[-1][0].columns)
        refuse_cut_number(f"{document.name}:{len(lines)}", tables[-1][1][width - 1 :: width])
    filled = [each for each in tables if each[2]] or tables[:1]
    return [
        replace(
            head,
            cells=[flat[index :: len(head.columns)] for index in range(len(head.columns))],
            lines=np.array(numbers, dtype=np.int64),
        )
        for head, flat, numbers in filled
    ]


def _stk_frame(table: UserTable, title: str) -> str:
    """Return the frame in a title such as "J2000 Position & Velocity"."""
    if _ELSEWHERE.search(title):
        raise InputError(
            f"{table.name}:{table.header_line}: {title.strip()[:60]!r} is in no equatorial frame about the "
            "Earth. Report J2000, ICRF or Fixed"
        )
    words = column_name(title.replace(" of Date", "OfDate")).split("_")
    if re.search("epoch", title, re.IGNORECASE):
        raise InputError(
            f"{table.name}:{table.header_line}: the report's frame has an epoch that it does not give"
        )
    return next(
        (FRAME_WORDS[word] for word in words if word in FRAME_WORDS), "MOD" if "meanofdate" in words else ""
    )


def _gmat_tracks(table: UserTable, assumed: Assumed) -> list[Track]:
    """GMAT names each column `Spacecraft.CoordinateSystem.X`, and always writes kilometres and degrees."""
    where = f"{table.name}:{table.header_line}"
    systems: dict[str, dict[str, dict[str, str]]] = {}
    for found in filter(None, map(_GMAT_STATE.fullmatch, table.headings)):
        owner, system, part = found.groups("")
        name = _GMAT_GEODETIC.get(part) or f"{part.lower()}_km{'_s' if part[0] == 'V' else ''}"
        systems.setdefault(owner, {}).setdefault(system, {})[name] = found[0]
    clocks = [found for found in map(_GMAT_TIME.fullmatch, table.headings) if found and found[2] != "TDB"]
    if not clocks:
        raise InputError(f"{where}: the report has no time in UTC, TAI, TT or A1. Add UTCGregorian to it")
    tracks = []
    for owner, own in systems.items():
        whole = [system for system, columns in own.items() if has_positions(list(columns))]
        if not whole:
            continue
        system = min(whole, key=lambda name: ("x_km" not in own[name], name not in _GMAT_FRAMES))
        # Gregorian times are cut to the millisecond, and modified Julian ones hold a microsecond.
        clock = min(clocks, key=lambda found: (found[1] != owner, found[3] != "ModJulian", found[2] == "A1"))
        scale = "tai" if clock[2] == "A1" else clock[2].lower()
        columns = {f"time_{'gmat_' if clock[3] == 'ModJulian' else ''}{scale}": clock[0], **own[system]}
        frame = "ITRF" if "x_km" not in columns else _gmat_frame(where, own[system]["x_km"], system, assumed)
        for track in table_tracks(table, replace(assumed, columns=columns), frame, owner):
            time_ns = track.orbit.time_ns - (_A1_AHEAD_OF_TAI_NS if clock[2] == "A1" else 0)
            tracks.append(replace(track, orbit=replace(track.orbit, time_ns=time_ns)))
    if not tracks:
        raise InputError(f"{where}: the report has no X, Y and Z of one spacecraft in one coordinate system")
    return tracks


def _gmat_frame(where: str, heading: str, system: str, assumed: Assumed) -> str:
    if _ELSEWHERE.search(system):
        raise InputError(
            f"{where}: {system[:40]} is no equatorial frame about the Earth. Report EarthMJ2000Eq"
        )
    if system in _GMAT_FRAMES or assumed.frame:
        return _GMAT_FRAMES.get(system, "")
    if system:
        raise InputError(
            f"{where}: only the script says what {system[:40]} is. "
            f"Give --input-frame, one of {', '.join(FRAMES)}"
        )
    warn(
        f"{where}: {heading[:40]} names no coordinate system, so it is read as GMAT's default, EarthMJ2000Eq "
        "(EME2000). For another, give --input-frame"
    )
    return "EME2000"


FORMAT = OrbitFormat("an STK or GMAT report", _is_report, read_report, has_signature=False)
