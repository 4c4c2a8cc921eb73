"""NMEA 0183 logs: positions from GGA or GNS sentences, dated by RMC or ZDA."""

import bisect
import datetime
import functools
import operator
import re
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_S
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.geodetic_fixes import LOWEST_HEIGHT_M, earth_fixed_m
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.orbits.bestxyz import is_bestxyz
from orbitwin.formats.receiver_logs import DAMAGED, LeftOut, log_bytes, numbered, trusts_checksums
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

_ANY_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|GNS|RMC|ZDA|GLL|GSA|GSV),[\d,AM]")
_SENTENCE = re.compile(rb"\$([A-Z]{2}(GGA|GNS|RMC|ZDA),[ -#%-)+-~]{0,200})(?:\*([0-9A-Fa-f]{2}))?")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_HEIGHT = re.compile(r"[-+]?\d{1,10}(?:\.\d*)?")
# Quality 6 to 8 is dead reckoning, manual input and simulation: no measurement.
_MEASURED_QUALITIES = ("1", "2", "3", "4", "5", "9")
_MEASURED_MODES = re.compile("[ADPRF]")
_NO_FIX = "say that the receiver has no fix"
_FIRST_YEAR = 1980


class _Sentence(NamedTuple):
    line: int
    kind: str
    text: str
    passed: bool | None
    """None if it has no checksum."""


class _Date(NamedTuple):
    place: int
    date: datetime.date
    of_day_s: float


class _Fix(NamedTuple):
    place: int
    line: int
    clock: str
    of_day_s: float
    latitude_deg: float
    longitude_deg: float
    height_m: float
    has_geoid: bool


def read_nmea(document: Document, assumed: Assumed) -> list[Track]:
    sentences = _sentences(document)
    wanted = "GGA" if any(sentence.kind == "GGA" for sentence in sentences) else "GNS"
    if not any(sentence.kind == wanted for sentence in sentences):
        raise InputError(f"{document.name}:1: has no GGA or GNS sentence, and no other gives the height")
    passed, failed = (sum(each.passed is verdict for each in sentences) for verdict in (True, False))
    checked = trusts_checksums(document.name, passed, failed)
    left_out = LeftOut(document.name)
    dates: list[_Date] = []
    fixes: list[_Fix] = []
    for place, sentence in enumerate(sentences):
        try:
            # A sentence that has lost its checksum is cut off, but a date may have been typed in.
            unsealed = sentence.passed is None and passed and sentence.kind != "ZDA"
            if checked and (sentence.passed is False or unsealed):
                raise ValueError
            fields = sentence.text.split(",")
            if sentence.kind in ("RMC", "ZDA"):
                dates += _dates(place, sentence.kind, fields)
            elif sentence.kind == wanted and _is_measured(wanted, fields[6]):
                fixes.append(_fix(place, sentence, fields))
            elif sentence.kind == wanted:
                left_out.add(_NO_FIX, sentence.line)
        except (ValueError, IndexError):
            if sentence.kind == wanted:
                left_out.add(DAMAGED, sentence.line)
    dropped = left_out.report(len(fixes))
    if not dates:
        raise InputError(
            f"{document.name}:{fixes[0].line}: {wanted} gives no date, and no valid RMC or ZDA sentence "
            "does. Add a line $GPZDA,hhmmss,dd,mm,yyyy,, before the first fix"
        )
    return [_track(document.name, fixes, dates, assumed, dropped)]


def _sentences(document: Document) -> list[_Sentence]:
    return [
        _Sentence(
            line,
            found[2].decode(),
            found[1].decode().rstrip(),
            int(found[3], 16) == functools.reduce(operator.xor, found[1]) if found[3] else None,
        )
        for line, found in numbered(document, log_bytes(document), _SENTENCE)
    ]


def _is_measured(kind: str, quality: str) -> bool:
    return quality in _MEASURED_QUALITIES if kind == "GGA" else bool(_MEASURED_MODES.search(quality))


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if found := pattern.fullmatch(text):
        return found
    raise ValueError


def _clock(text: str) -> tuple[str, float]:
    hour, minute, second = _matched(_CLOCK, text).groups()
    return f"{hour}:{minute}:{second}", int(hour) * 3600 + int(minute) * 60 + float(second)


def _dates(place: int, kind: str, fields: list[str]) -> list[_Date]:
    """A void RMC has the date of a clock that may not be set."""
    if kind == "ZDA":
        day, month, year = (int(text[:5]) for text in fields[2:5])
    elif fields[2] == "A" and len(fields[9]) == 6:
        day, month, year = (int(fields[9][start : start + 2]) for start in (0, 2, 4))
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
    else:
        return []
    return (
        [_Date(place, datetime.date(year, month, day), _clock(fields[1])[1])] if year >= _FIRST_YEAR else []
    )


def _angle_deg(text: str, side: str, sides: tuple[str, str]) -> float:
    degrees, minutes = _matched(_ANGLE, text).groups()
    return (int(degrees) + float(minutes) / 60) * (1, -1)[sides.index(side)]


def _fix(place: int, sentence: _Sentence, fields: list[str]) -> _Fix:
    geoid = fields[11 if sentence.kind == "GGA" else 10]
    if len(fields) < (13 if sentence.kind == "GGA" else 12) or (sentence.kind == "GGA" and fields[10] != "M"):
        raise ValueError
    return _Fix(
        place,
        sentence.line,
        *_clock(fields[1]),
        _angle_deg(fields[2], fields[3], ("N", "S")),
        _angle_deg(fields[4], fields[5], ("E", "W")),
        float(_matched(_HEIGHT, fields[9])[0]) + float(_matched(_HEIGHT, geoid or "0")[0]),
        bool(geoid),
    )


def _labels(fixes: list[_Fix], dates: list[_Date]) -> list[str]:
    """Date each fix by a dated sentence of its own second, or else by the fix or dated sentence before it."""
    places = [date.place for date in dates]
    labels = []
    latest = dates[0]
    for fix in fixes:
        after = bisect.bisect(places, fix.place)
        beside = sorted(dates[max(after - 1, 0) : after + 1], key=lambda date: abs(date.place - fix.place))
        if after and dates[after - 1].place > latest.place:
            latest = dates[after - 1]
        nearest = min(beside, key=lambda date: abs(date.of_day_s - fix.of_day_s))
        known = nearest if abs(nearest.of_day_s - fix.of_day_s) < 1 else latest
        days = round((known.of_day_s - fix.of_day_s) / DAY_S)
        date = datetime.date.fromordinal(min(known.date.toordinal() + days, datetime.date.max.toordinal()))
        latest = _Date(fix.place, date, fix.of_day_s)
        labels.append(f"{date.isoformat()}T{fix.clock}")
    return labels


def _track(source: str, fixes: list[_Fix], dates: list[_Date], assumed: Assumed, dropped: int) -> Track:
    lines = [fix.line for fix in fixes]
    where = f"{source}:{lines[0]}"
    geodetic = np.array([(fix.latitude_deg, fix.longitude_deg, fix.height_m) for fix in fixes])
    if geodetic[:, 2].max() <= LOWEST_HEIGHT_M:
        raise InputError(
            f"{where}: no height is over {geodetic[:, 2].max():,.0f} m: this receiver is not in orbit"
        )
    if bare := next((fix for fix in fixes if not fix.has_geoid), None):
        warn(
            f"{source}:{bare.line}: the geoid's separation is not given, so the height is taken as above the "
            "ellipsoid. If it is above sea level, it is up to 100 m off"
        )
    scale = assumed.time_scale_at(where, "UTC")
    time_ns = times_on_lines(source, _labels(fixes, dates), lines, scale)
    orbit = Ephemeris(time_ns, earth_fixed_m(*geodetic.T), None, assumed.frame_at(where, "ITRF"), scale)
    return Track(source, "NMEA", orbit, np.array(lines, dtype=np.int64), dropped)


def _is_nmea(document: Document) -> bool:
    """A NovAtel log may hold NMEA too. Its own messages say more."""
    return bool(_ANY_SENTENCE.search(document.opening())) and not is_bestxyz(document)


FORMAT = OrbitFormat("an NMEA log", _is_nmea, read_nmea)
