"""Two-line element sets, with or without a line for the name, of any number of objects and epochs."""

import re
import string

from orbitwin.astro.time import DAY_S, SECOND_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, too_large
from orbitwin.formats.element_sets import MAX_BYTES, ElementSet, element_tracks, full_year
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track, warn

# The fields are found by their form, since a web page or an e-mail closes up the spaces between columns.
_NUMBER = r" +(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_START = (
    rf"1{_NUMBER}[A-Z]? +(?:(?P<designator>\S[\w ]{{0,7}}?) +)?"
    r"(?P<year>\d\d)(?P<day>\d{3}| {1,2}\d\d?)\.(?P<fraction>\d{1,10}) +[-+0]?\d?\.\d+"
)
_POWER = r"[-+]?\d{1,5}(?:[-+]\d\d?| \d)"
_FIRST = re.compile(
    rf"{_START}(?: +{_POWER})?? +(?P<bstar>{_POWER})(?: +(?P<theory>\d)(?= ))?(?: +\d{{1,5}})?", re.ASCII
)
_ANGLE = r" +(\d{1,3}\.\d+)"
_SECOND = re.compile(
    rf"2{_NUMBER}{_ANGLE * 2} +(\d{{7}}){_ANGLE * 2} +(\d\d?\.\d{{8}})[ \d]{{0,6}}", re.ASCII
)
_SIGNATURE = re.compile(rf"^[ \t]*{_START}", re.ASCII | re.MULTILINE)
_COLUMNS = 69
_SGP4_XP = "4"


def is_tle(document: Document) -> bool:
    opening = document.opening()
    return not opening.startswith(("<", "CCSDS")) and bool(
        _SIGNATURE.search(opening[:4000].replace("\t", " "))
    )


def element_sets(document: Document) -> list[ElementSet]:
    if len(document.content) > MAX_BYTES:
        raise too_large(document.name, MAX_BYTES)
    spaced = (" ".join(re.split(r"\s", line)).strip() for line in document.lines())
    lines = [(number, line) for number, line in enumerate(spaced, 1) if line and not line.startswith("#")]
    sets = []
    mistyped = []
    name = ""
    rest = iter(lines)
    for number, line in rest:
        if not re.match(r"[12] +(?:\w{1,6} .{20}|[A-Z]?\d+[A-Z]?(?: |$))", line):
            name = line.removeprefix("0 ").strip()
            continue
        second_number, second = next(rest, (number + 1, ""))
        # Some tools add columns of their own after the checksum.
        first, second = line[:_COLUMNS].rstrip(), second[:_COLUMNS].rstrip()
        sets.append(_element_set(document.name, name, (number, first), (second_number, second)))
        mistyped += [at for at, text in ((number, first), (second_number, second)) if _fails_checksum(text)]
        name = ""
    if mistyped:
        warn(
            f"{document.name}:{mistyped[0]}: the checksum is wrong on {len(mistyped):,} lines, the first here"
        )
    return sets


def _fails_checksum(line: str) -> bool:
    """A line that is not of full length may have no checksum."""
    total = sum(int(character) for character in line[:-1] if character in string.digits) + line.count("-")
    return len(line) == _COLUMNS and line[-1] != str(total % 10)


def _element_set(source: str, name: str, first: tuple[int, str], second: tuple[int, str]) -> ElementSet:
    from sgp4.alpha5 import from_alpha5

    where = f"{source}:{first[0]}"
    head, tail = _FIRST.fullmatch(first[1]), _SECOND.fullmatch(second[1])
    if head is None:
        raise InputError(f"{where}: expected line 1 of a TLE, whole, and found {first[1]!r}")
    if tail is None:
        raise InputError(f"{source}:{second[0]}: expected line 2 of a TLE, whole, and found {second[1]!r}")
    if from_alpha5(head["number"]) != from_alpha5(tail["number"]):
        raise InputError(f"{where}: line 1 is of object {head['number']}, and line 2 of {tail['number']}")
    try:
        midnight_ns = parse_time(f"{full_year(head['year'])}-{int(head['day']):03}")
    except InputError as error:
        raise InputError(f"{where}: the epoch {error}") from None
    of_day_ns = int(head["fraction"]) * DAY_S * SECOND_NS // 10 ** len(head["fraction"])
    launch = re.fullmatch(r"(\d\d)([ \d]{0,2}\d) *([A-Z]*)", head["designator"] or "")
    inclination, node, eccentricity, perigee, anomaly, motion = tail.groups()[1:]
    return ElementSet(
        line=first[0],
        name=name,
        designator=f"{full_year(launch[1])}-{launch[2].replace(' ', '0'):0>3}{launch[3]}" if launch else "",
        catalogue_number=str(from_alpha5(head["number"])),
        epoch_ns=midnight_ns + of_day_ns,
        revolutions_per_day=float(motion),
        eccentricity=float(f"0.{eccentricity}"),
        inclination_deg=float(inclination),
        ascending_node_deg=float(node),
        perigee_deg=float(perigee),
        mean_anomaly_deg=float(anomaly),
        bstar=_with_implied_point(head["bstar"]),
        theory="SGP4-XP" if head["theory"] == _SGP4_XP else "SGP4",
    )


def _with_implied_point(field: str) -> float:
    """-12345-4 is -0.12345e-4. The catalogue also writes exponents of two digits, as 87000-10."""
    split = max(map(field.rfind, "-+ "))
    return float(f"{int(field[:split])}e{int(field[split:]) - 5}")


def read_tle(document: Document, assumed: Assumed) -> list[Track]:
    return element_tracks(document.name, element_sets(document), assumed)


FORMAT = OrbitFormat("TLE", is_tle, read_tle)
