"""SP3 precise orbits, versions a to d. Each record names its satellite, so the header's list is unused."""

import re
from array import array
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from orbitwin.astro.frames.transforms import Frame
from orbitwin.astro.gnss.products import ClockSeries
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, TimeScale
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

FIRST_LINE = re.compile(r"#[a-dA-D ][PV ]\d{4} ")

_EPOCH = re.compile(r"\*\s+(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d{0,2})\.(\d+)", re.ASCII)
_HOUR_24 = re.compile(r"\*(?:\s+\d+){3}\s+24\s")
_INERTIAL_FRAMES: dict[str, Frame] = {"J2000": "EME2000", "EME00": "EME2000", "GCRF": "GCRF", "ICRF": "GCRF"}
# Galileo, QZSS and NavIC time keep GPS time's seconds. BeiDou time is 14 s behind it.
BEHIND_GPS_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "BDS": 14}
LARGEST_CLOCK_S = 0.9
"""A larger value marks a clock as absent."""
_UNKNOWN_VALUE = 999_999.0
_MANEUVER_COLUMN = 78


@dataclass
class _Records:
    """One satellite's rows. A row is x, y, z in km, then the velocity in dm/s."""

    epochs: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    states: "array[float]" = field(default_factory=lambda: array("d"))
    clocks: list[str] = field(default_factory=list)
    maneuver_epochs: list[int] = field(default_factory=list)


def satellite_id(text: str) -> str:
    """Return "G01" for "G01", "g 1" and version a's "  1"."""
    found = re.fullmatch(r"([A-Za-z]?)\s*(\d{1,2})", text.strip())
    return f"{found[1].upper() or 'G'}{int(found[2]):02d}" if found else text.strip()


def read_sp3(document: Document, assumed: Assumed) -> list[Track]:
    return [track for track, _, _ in _read(document, assumed)]


def read_with_clocks(document: Document, assumed: Assumed) -> list[tuple[Track, ClockSeries]]:
    return [
        (track, _clock(track.source, records, epoch_ns))
        for track, records, epoch_ns in _read(document, assumed)
    ]


def _clock(source: str, records: _Records, epoch_ns: Ints) -> ClockSeries:
    offset_s = np.full(len(records.clocks), np.nan)
    for row, text in enumerate(records.clocks):
        try:
            offset_s[row] = float(text) * 1e-6 if len(text.rstrip()) == 14 else np.nan
        except ValueError:
            raise InputError(f"{source}:{records.lines[row]}: the clock {text!r} is not a number") from None
    given = (np.abs(offset_s) < LARGEST_CLOCK_S) & (offset_s != 0)
    return ClockSeries(epoch_ns[records.epochs][given], offset_s[given])


def _read(document: Document, assumed: Assumed) -> list[tuple[Track, _Records, Ints]]:
    lines = document.lines()
    labels, label_lines, satellites = _read_records(document.name, lines)
    if not satellites:
        raise InputError(
            f"{document.name}:{len(lines)}: the SP3 file ends before any position. Is it cut off?"
        )
    first_line = next(line for line in lines if line.strip())
    stated = first_line[32:39].strip()
    if stated.isdecimal() and int(stated) != len(labels):
        warn(f"{document.name}:1: the header has {stated} epochs and the data {len(labels)}; the data wins")
    frame = _frame(document.name, first_line[46:51].strip().upper(), assumed)
    scale, behind_s = _time_scale(document.name, lines, assumed)
    if len(labels) > 1 and _HOUR_24.match(lines[label_lines[0] - 1]) and labels[0] > labels[1]:
        labels[0] = (datetime.fromisoformat(labels[0][:19]) - timedelta(1)).isoformat() + labels[0][19:]
    epoch_ns = times_on_lines(document.name, labels, label_lines, scale) + behind_s * SECOND_NS
    tracks = (
        _track(document.name, name, satellites[name], epoch_ns, frame, scale) for name in sorted(satellites)
    )
    return [(track, satellites[track.orbit.name], epoch_ns) for track in tracks if len(track.orbit)]


def _read_records(source: str, lines: list[str]) -> tuple[list[str], list[int], dict[str, _Records]]:
    labels: list[str] = []
    label_lines: list[int] = []
    satellites: dict[str, _Records] = {}
    names: dict[str, str] = {}
    for number, line in enumerate(lines, 1):
        kind = line[:1]
        if kind == "*":
            labels.append(_epoch_label(f"{source}:{number}", line, labels[-1] if labels else ""))
            label_lines.append(number)
        elif kind in ("P", "V") and labels:
            name = names.get(line[1:4]) or names.setdefault(line[1:4], satellite_id(line[1:4]))
            records = satellites.get(name) or satellites.setdefault(name, _Records())
            try:
                if len(line) < 46:
                    raise ValueError
                values = [float(line[4:18]), float(line[18:32]), float(line[32:46])]
            except ValueError:
                raise InputError(
                    f"{source}:{number}: the record is cut off, or its numbers are out of column"
                ) from None
            if kind == "P":
                records.epochs.append(len(labels) - 1)
                records.lines.append(number)
                records.clocks.append(line[46:60])
                records.states.extend([*values, 0.0, 0.0, 0.0])
                if line[_MANEUVER_COLUMN : _MANEUVER_COLUMN + 1] == "M":
                    records.maneuver_epochs.append(len(labels) - 1)
            elif records.epochs[-1:] == [len(labels) - 1]:
                records.states[-3:] = array("d", values)
        elif line.strip() and not line.startswith(("#", "+", "%", "/*", "EP", "EV", "EOF")):
            raise InputError(f"{source}:{number}: {line[:30]!r} is not an SP3 record")
    return labels, label_lines, satellites


def _epoch_label(where: str, line: str, previous: str) -> str:
    """Analysis centres have written second 60, minute 60, hour 24 and day 0. Each is carried over."""
    found = _EPOCH.match(line)
    if found is None:
        raise InputError(f"{where}: the epoch {line[:40]!r} is cut off or malformed")
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    leap = (hour, minute, second) == (23, 59, 60)
    if (day == 0 or hour == 24 or 60 in (minute, second)) and not leap:
        try:
            date = datetime(year, month, 1) + timedelta(day - 1)
            if day > 31 or hour > 24 or minute > 60 or second > 60:
                raise ValueError
            carried = date + timedelta(hours=hour, minutes=minute, seconds=second)
            if hour == 24 and previous:
                carried = _midnight_after(previous, carried)
        except (ValueError, OverflowError):
            raise InputError(f"{where}: the epoch {line[:40]!r} is no time") from None
        return f"{carried.isoformat()}.{found[7]}"
    return f"{year}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}.{found[7]}"


def _midnight_after(previous: str, carried: datetime) -> datetime:
    """Hour 24 ends the day that it names, unless its writer has moved the date on already."""
    earlier = carried - timedelta(1)
    return earlier if earlier.isoformat() > previous else carried


def _frame(source: str, label: str, assumed: Assumed) -> Frame:
    """SP3 is Earth-fixed: every label but a few inertial ones is taken for a realisation of the ITRF."""
    if label in ("INERT", "ECI"):
        return assumed.frame_at(f"{source}:1", "")
    return assumed.frame_at(
        f"{source}:1", label if label in ("TOD", "TEME") else _INERTIAL_FRAMES.get(label, "ITRF")
    )


def _time_scale(source: str, lines: list[str], assumed: Assumed) -> tuple[TimeScale, int]:
    """Return the scale in which to read the epochs, and the seconds to add to them."""
    number, line = next(
        ((number, line) for number, line in enumerate(lines, 1) if line.startswith("%c")), (1, "")
    )
    label = line[9:12].strip().upper()
    if label in ("", "CCC"):  # versions a and b have no such field, and are in GPS time
        label = assumed.time_scale or "GPS"
    if label == "GLO":
        if assumed.time_scale is None:
            raise InputError(
                f"{source}:{number}: GLO may mean UTC or UTC + 3 h. If it is UTC, give --input-time-scale utc"
            )
        label = assumed.time_scale
    scale = assumed.time_scale_at(f"{source}:{number}", "GPS" if label in BEHIND_GPS_S else label)
    return scale, BEHIND_GPS_S.get(label, 0)


def _track(
    source: str, name: str, records: _Records, epoch_ns: Ints, frame: Frame, scale: TimeScale
) -> Track:
    states = np.array(records.states).reshape(-1, 2, 3)
    given = states.any(axis=2) & ~(np.floor(np.abs(states)) == _UNKNOWN_VALUE).all(axis=2)
    rows = np.flatnonzero(given[:, 0])
    velocity_m_s = states[rows, 1] / 10 if given[rows, 1].all() else None
    if velocity_m_s is None and given[rows, 1].any():
        lacking = rows[~given[rows, 1]]
        warn(f"{source}:{records.lines[lacking[0]]}: {name} lacks a velocity here, so none is used")
    # The flag says that a manoeuvre took place at some time since the epoch before.
    breaks_ns = tuple(int(epoch_ns[epoch]) - 1 for epoch in records.maneuver_epochs)
    time_ns = epoch_ns[records.epochs][rows]
    orbit = Ephemeris(time_ns, states[rows, 0] * 1e3, velocity_m_s, frame, scale, name, breaks_ns)
    return Track(source, "SP3", orbit, np.array(records.lines, dtype=np.int64)[rows])


FORMAT = OrbitFormat("SP3", lambda document: bool(FIRST_LINE.match(document.opening())), read_sp3)
