"""Finds a table's positions and velocities, under the many headings that tools and receivers give them.

A heading is read as words: what it is, an axis, and perhaps a frame and a unit, as in `r_ITRF_x`,
`X_DOT (km/s)` or `gpsPosEcefX`. Unknown words may come first. They say whose state it is, so that two states
are not mixed.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import UserTable

AXES = ("x", "y", "z")
GEODETIC = ("lat", "lon", "alt")
SOME_INERTIAL = "ECI"

FRAME_WORDS = {
    **dict.fromkeys(("itrf", "itrs", "ecef", "ecf", "ecr", "wgs84", "fixed", "earthfixed"), "ITRF"),
    **{f"itrf{year}": "ITRF" for year in (93, 97, 2000, 2005, 2008, 2014, 2020)},
    **dict.fromkeys(("gcrf", "gcrs", "icrf"), "GCRF"),
    **dict.fromkeys(("eme2000", "j2000", "j2k"), "EME2000"),
    **dict.fromkeys(("teme", "temeofdate"), "TEME"),
    **dict.fromkeys(("tod", "trueofdate"), "TOD"),
    **dict.fromkeys(("eci", "inertial"), SOME_INERTIAL),
}
_METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1e3),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
}
_UNIT = re.compile(
    rf"_(?:in_)?(?P<length>{'|'.join(_METRES)})"
    r"(?P<rate>(?:_?per_?|_|p)?(?:s|sec|second)(?:_?1)?|(?P<hourly>(?:_|p)?hr?))?(?=_|$)"
)
_ANGLE_UNIT = re.compile(r"_(?:in_)?(deg|degs|degrees?|rad|radians?)(?:_(?:n|e|north|east))?(?=_|$)")
_POSITION_WORDS = ("position", "pos", "r", "p")
_VELOCITY_WORDS = ("velocity", "vel", "v", "dot", "dt")
_AXIS_WORDS = {**{axis: axis for axis in AXES}, **{f"d{axis}": axis for axis in AXES}}
_FILLERS = ("gps", "gnss", "sat", "sc", "vector", "vec", "coordinate", "coord", "cartesian", "axis")
_WORDS = (*FRAME_WORDS, *_POSITION_WORDS, *_VELOCITY_WORDS, *_AXIS_WORDS, *_FILLERS, *"0123")
_WORD = re.compile("|".join(sorted(_WORDS, key=len, reverse=True)))
_GEODETIC = re.compile(
    r"(?P<owner>(?:[^\W_]+_)*?)(?:(?:gps|gnss|sat|geodetic|geod|wgs84|ellipsoid(?:al)?|msl)_?)*"
    r"(?:(?P<lat>lat|latitude)|(?P<lon>lon|long|lng|longitude)|(?P<alt>alt|altitude|height|hgt|h|hae))"
    r"(?:_?(?:geodetic|wgs_?84|(?:above_)?(?:ellipsoid(?:al)?|a?msl|sea_level)|hae))?"
)
# These are other vectors than the spacecraft's own state, or its errors.
_OTHER_QUANTITY = re.compile(
    r"(?:^|_)(?:other|sig|sigma|sd|std|stdev|stddev|var|cov|err|error|unc|rms|res|resid|residual|delta|diff|"
    r"rel|relative|offset|sun|moon|mag|gyro|wheel|ang|angular|acc|accel|acceleration|body|target|station|"
    r"site|geocentric|rtn|ric|lvlh|ned|enu)_"
)


@dataclass(frozen=True)
class Heading:
    """`kind` is "position", "velocity" or "geodetic". `unit` is in metres, seconds and degrees, if named."""

    column: str
    kind: str
    axis: str
    owner: str = ""
    frame: str = ""
    unit: float | None = None


Triple = tuple[Heading, ...]


@functools.lru_cache(4096)
def read_heading(column: str) -> Heading | None:
    if len(column) > 80 or not column[:1].isalpha():
        return None
    unit = _UNIT.search(column)
    angle = _ANGLE_UNIT.search(column)
    bare = (_ANGLE_UNIT if angle else _UNIT).sub("", column, count=1)
    metres = _METRES[unit["length"]] / (3600 if unit["hourly"] else 1) if unit else None
    if found := _GEODETIC.fullmatch(bare):
        axis = next(axis for axis in GEODETIC if found[axis])
        degrees = None if not angle else 1.0 if angle[1].startswith("deg") else 57.29577951308232
        if _OTHER_QUANTITY.search(found["owner"]) or (angle if axis == "alt" else unit):
            return None
        return Heading(column, "geodetic", axis, found["owner"].rstrip("_"), "ITRF", metres or degrees)
    parts = bare.split("_")
    for start in range(0 if angle else len(parts)):
        owner, words = "_".join(parts[:start]), _words(parts[start:])
        axes = [_AXIS_WORDS.get(word, word) for word in words if word in _AXIS_WORDS or word.isdigit()]
        if len(axes) != 1:
            continue
        frame = next((FRAME_WORDS[word] for word in words if word in FRAME_WORDS), "")
        exact = {FRAME_WORDS.get(word, "") for word in words} - {"", SOME_INERTIAL}
        moving = any(word in _VELOCITY_WORDS for word in words)
        moving |= bool(unit and unit["rate"] and unit[0] != "_kms")
        said = moving or frame or any(word in _POSITION_WORDS for word in words)
        difference = any(word in ("dx", "dy", "dz") for word in words) and not moving
        unsure = (axes[0].isdigit() and not said) or (owner and not (said or unit))
        if difference or unsure or len(exact) > 1 or _OTHER_QUANTITY.search(f"{owner}_"):
            return None
        return Heading(
            column, "velocity" if moving else "position", axes[0], owner, min(exact, default=frame), metres
        )
    return None


def _words(parts: Sequence[str]) -> list[str]:
    """Split into known words, or return none."""
    joined = "_".join(parts).replace("earth_fixed", "earthfixed").replace("wgs_84", "wgs84")
    words = _WORD.findall(joined)
    return words if "".join(words) == joined.replace("_", "") else []


def has_positions(columns: Sequence[str]) -> bool:
    return bool(_triples(columns, "position") or _triples(columns, "geodetic"))


def state_columns(table: UserTable, frame: str | None) -> tuple[Triple, Triple | None]:
    """Return the columns of the position, and those of its velocity. `frame` chooses among several."""
    where = f"{table.name}:{table.header_line}"
    positions = _triples(table.columns, "position", table.chosen) + _triples(
        table.columns, "geodetic", table.chosen
    )
    if not positions:
        _refuse_part(table, "position")
        _refuse_part(table, "geodetic")
        raise InputError(
            f"{where}: there is no column x_m, only {', '.join(table.columns)[:200]}. Give --column "
            "x_m=HEADING, and so for y_m and z_m, or for x_km and so on, or for lat_deg, lon_deg and alt_m"
        )

    def rank(triple: Triple) -> tuple[bool, ...]:
        first = triple[0]
        return (
            not any(heading.column in table.chosen for heading in triple),
            first.kind == "geodetic",
            first.column not in ("x_m", "x_km"),
            bool(first.owner),
            first.frame != frame,
            first.frame in ("", SOME_INERTIAL),
            first.frame != "ITRF",
        )

    position, *rivals = sorted(positions, key=rank)
    if rivals and rank(rivals[0]) == rank(position) and rivals[0][0].owner != position[0].owner:
        raise InputError(
            f"{where}: both {table.heading(position[0].column)} and {table.heading(rivals[0][0].column)} may "
            f"be the position. Choose with {_options(table, position)}"
        )
    return position, _velocity_of(table, position)


def _velocity_of(table: UserTable, position: Triple) -> Triple | None:
    own = position[0]
    chosen = any(heading.column in table.chosen for heading in position)
    velocities = _triples(table.columns, "velocity", table.chosen)
    fitting = [
        triple
        for triple in velocities
        if any(heading.column in table.chosen for heading in triple)
        or (triple[0].owner == own.owner and triple[0].frame == own.frame)
        or (triple[0].owner == own.owner and own.kind == "position" and not triple[0].frame)
        or (chosen and own.kind == "position" and len(velocities) == 1 and not triple[0].frame)
    ]
    if not velocities:
        _refuse_part(table, "velocity")
    return min(
        fitting,
        key=lambda triple: (triple[0].column not in table.chosen, triple[0].frame != own.frame),
        default=None,
    )


def _triples(columns: Sequence[str], kind: str, chosen: Sequence[str] = ()) -> list[Triple]:
    groups: dict[tuple[str, str], dict[str, Heading]] = {}
    for column in sorted(columns, key=lambda column: column not in chosen):
        heading = read_heading(column)
        if heading and heading.kind == kind:
            group = groups.setdefault((heading.owner, heading.frame), {})
            known = group.setdefault(heading.axis, heading)
            if known.unit is None and heading.unit is not None and known.column not in chosen:
                group[heading.axis] = heading
    return [
        tuple(group[axis] for axis in axes)
        for group in groups.values()
        for axes in (AXES, GEODETIC, "012", "123")
        if set(group) == set(axes)
    ]


def _refuse_part(table: UserTable, kind: str) -> None:
    """Two columns of three are a misspelt heading, not a table without the vector."""
    found = [each for column in table.columns if (each := read_heading(column)) and each.kind == kind]
    axes = GEODETIC if kind == "geodetic" else AXES
    present = {each.axis for each in found if not each.owner} & set(axes)
    if len(present) == 2:
        (axis,) = set(axes) - present
        name = _our_name(kind, axis, next(each.unit for each in found if each.axis in present))
        raise InputError(
            f"{table.name}:{table.header_line}: there is no column {name}, only "
            f"{', '.join(table.columns)[:200]}. Give --column {name}=HEADING"
        )


def _our_name(kind: str, axis: str, unit: float | None) -> str:
    length = "km" if unit == 1e3 else "m"
    if kind == "geodetic":
        return f"alt_{length}" if axis == "alt" else f"{axis}_deg"
    return f"v{axis}_{length}_s" if kind == "velocity" else f"{axis}_{length}"


def _options(table: UserTable, triple: Triple) -> str:
    axes = GEODETIC if triple[0].kind == "geodetic" else AXES
    return " ".join(
        table.option(_our_name(each.kind, axis, each.unit), each.column)
        for each, axis in zip(triple, axes, strict=True)
    )
