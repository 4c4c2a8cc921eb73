"""NovAtel's BESTXYZ logs, in ASCII, abbreviated ASCII or binary: Earth-fixed states in GPS time."""

import re
import struct
import zlib
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RATE_RAD_S
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.implied_motion import gravity_m_s2, lengths
from orbitwin.astro.orbits.turning_axes import spin_velocity_m_s
from orbitwin.astro.time import GPS_EPOCH_NS, SECOND_NS, WEEK_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.receiver_logs import DAMAGED, LeftOut, log_bytes, numbered, trusts_checksums
from orbitwin.formats.track import Assumed, Track, is_possible

_BINARY_START = b"\xaa\x44\x12\x1c\xf1\x00"  # The sync bytes, the header's length, and message 241.
_TEXT_START = re.compile(r"#BESTXYZA,|<BESTXYZ \w+ \d")
_MESSAGE = re.compile(
    rb"#(?P<ascii>BESTXYZA,[ -\"$-)+-~]{0,600})(?:\*(?P<crc>[0-9a-fA-F]{8}))?"
    rb"|<(?P<brief>BESTXYZ [ -;=-~]{0,200}[\r\n]{1,3}< {2,8}[ -;=-~]{0,500})"
    rb"|" + re.escape(_BINARY_START)
)
_HEADER = struct.Struct("<13xBHI8x")
_BODY = struct.Struct("<II3d12xII3d12x4xf16x")
_CRC = struct.Struct("<I")
# Before its time is at least coarse, the receiver has only the time that it was told.
_UNSET_CLOCKS = ("UNKNOWN", "APPROXIMATE", "APPROXIMATEADJUSTING", "COARSEADJUSTING")
_COARSE_CLOCK = 100
_LONGEST_LATENCY_S = 10.0
_GROUND_RADIUS_M = 6.44e6
_NO_SOLUTION = "have no computed solution, or no set clock"


class _Record(NamedTuple):
    solved: bool
    week: int
    second: float
    position_m: tuple[float, ...]
    velocity_m_s: tuple[float, ...]
    latency_s: float


def _crc(content: bytes) -> int:
    """NovAtel's CRC-32 starts from zero and is not inverted."""
    return zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF


def _of_text(header: list[str], body: list[str]) -> _Record:
    if len(header) != 10 or len(body) < 22:
        raise ValueError
    moving = body[8] == "SOL_COMPUTED" and body[9] != "NONE"
    return _Record(
        body[0] == "SOL_COMPUTED" and body[1] != "NONE" and header[4] not in _UNSET_CLOCKS,
        int(header[5]),
        float(header[6]),
        tuple(map(float, body[2:5])),
        tuple(map(float, body[10:13])) if moving else (np.nan,) * 3,
        float(body[17]),
    )


def _of_binary(message: bytes) -> _Record:
    clock, week, milliseconds = _HEADER.unpack_from(message)
    status, kind, x, y, z, velocity_status, velocity_kind, *velocity, latency_s = _BODY.unpack_from(
        message, _HEADER.size
    )
    return _Record(
        status == 0 and kind != 0 and clock >= _COARSE_CLOCK,
        week,
        milliseconds / 1000,
        (x, y, z),
        tuple(velocity) if velocity_status == 0 and velocity_kind != 0 else (np.nan,) * 3,
        latency_s,
    )


def _decoded(content: bytes, found: re.Match[bytes]) -> tuple[_Record, bool | None]:
    """Return the record, and whether its checksum is right, if it has one."""
    if found["ascii"]:
        header, _, body = found["ascii"].decode().partition(";")
        passed = int(found["crc"], 16) == _crc(found["ascii"]) if found["crc"] else None
        return _of_text(header.split(","), body.split(",")), passed
    if found["brief"]:
        header, _, body = found["brief"].decode().partition("<")
        return _of_text(header.split(), re.sub('"[^"]*"', "station", body).split()), None
    end = found.start() + _HEADER.size + _BODY.size
    message = content[found.start() : end]
    if _CRC.unpack_from(content, end)[0] != _crc(message):
        raise ValueError
    return _of_binary(message), True


def read_bestxyz(document: Document, assumed: Assumed) -> list[Track]:
    content = log_bytes(document)
    left_out = LeftOut(document.name)
    decoded = []
    for count, (line, found) in enumerate(numbered(document, content, _MESSAGE), 1):
        line = line if found["ascii"] or found["brief"] else count
        try:
            record, passed = _decoded(content, found)
            if not (0 <= record.week < 10_000 and 0 <= record.second <= WEEK_NS / SECOND_NS):
                raise ValueError
            if not 0 <= record.latency_s <= _LONGEST_LATENCY_S:
                raise ValueError
            decoded.append((line, record, passed))
        except (ValueError, struct.error):
            left_out.add(DAMAGED, line)
    good, bad = (sum(passed is verdict for _, _, passed in decoded) for verdict in (True, False))
    checked = trusts_checksums(document.name, good, bad)
    lines, records = [], []
    for line, record, passed in decoded:
        if checked and passed is False:
            left_out.add(DAMAGED, line)
        elif not record.solved:
            left_out.add(_NO_SOLUTION, line)
        else:
            lines.append(line)
            records.append(record)
    dropped = left_out.report(len(records))
    orbit = _orbit(f"{document.name}:{lines[0]}", records, assumed)
    return [Track(document.name, "BESTXYZ", orbit, np.array(lines, dtype=np.int64), dropped)]


def _orbit(where: str, records: list[_Record], assumed: Assumed) -> Ephemeris:
    time_ns = [GPS_EPOCH_NS + each.week * WEEK_NS + round(each.second * SECOND_NS) for each in records]
    states = np.array([each.position_m + each.velocity_m_s for each in records])
    states[~(np.abs(states) < 1e12)] = np.nan
    position_m, velocity_m_s = states[:, :3], states[:, 3:]
    if not (lengths(position_m) > _GROUND_RADIUS_M).any():
        raise InputError(f"{where}: no position is above the atmosphere: this receiver is not in orbit")
    latency_s = np.array([each.latency_s for each in records])
    rows = is_possible(lengths(position_m)) & (latency_s > 0)
    velocity_m_s[rows] += _gain_m_s(position_m[rows], velocity_m_s[rows], latency_s[rows, None])
    return Ephemeris(
        np.array(time_ns),
        position_m,
        None if np.isnan(velocity_m_s).all() else velocity_m_s,
        assumed.frame_at(where, "ITRF"),
        assumed.time_scale_at(where, "GPS"),
    )


def _gain_m_s(position_m: Floats, velocity_m_s: Floats, latency_s: Floats) -> Floats:
    """A velocity is that of `latency_s` before its log's time. In low orbit, 0.25 s makes 2 m/s."""
    middle_m = position_m - velocity_m_s * latency_s / 2
    turning_m_s = 2 * velocity_m_s + spin_velocity_m_s(middle_m, EARTH_RATE_RAD_S)
    return (gravity_m_s2(middle_m) - spin_velocity_m_s(turning_m_s, EARTH_RATE_RAD_S)) * latency_s


def is_bestxyz(document: Document) -> bool:
    return bool(_TEXT_START.search(document.opening())) or _BINARY_START in document.content[:100_000]


FORMAT = OrbitFormat("a NovAtel BESTXYZ log", is_bestxyz, read_bestxyz)
