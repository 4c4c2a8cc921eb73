"""The satellites' antennas in an ANTEX file. Patterns by azimuth, and receivers' antennas, are not read."""

import numpy as np

from orbitwin.astro.gnss.observations import BAND_HZ, satellite_number
from orbitwin.astro.gnss.transmitter import PATTERN_NADIR_DEG, Antenna
from orbitwin.astro.time import parse_time
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import fortran_number
from orbitwin.base.files.text import Document

_EVER_NS = 2**62
_LARGEST_MM = 1e4


def is_antex(document: Document) -> bool:
    return "ANTEX VERSION" in document.opening()[:80]


def read_antex(document: Document) -> list[Antenna]:
    lines = document.lines()
    antennas, start = [], None
    for index, line in enumerate(lines):
        label = line[60:].strip()
        if label == "START OF ANTENNA":
            start = index
        elif label == "END OF ANTENNA" and start is not None:
            if (antenna := _antenna(document.name, lines[start:index], start)) is not None:
                antennas.append(antenna)
            start = None
    if start is not None:
        raise InputError(f"{document.name}:{start + 1}: the file is cut off in this antenna")
    if not antennas:
        raise InputError(
            f"{document.name}: has no antenna of a GPS or Galileo satellite. Give the IGS's file"
        )
    return antennas


def _antenna(source: str, lines: list[str], first: int) -> Antenna | None:
    satellite, band, span_ns = None, None, {"VALID FROM": -_EVER_NS, "VALID UNTIL": _EVER_NS}
    offset_m, angles_deg = None, np.empty(0)
    calibration_m: dict[int, Floats] = {}
    for number, line in enumerate(lines, first + 1):
        label = line[60:].strip()
        try:
            if label == "TYPE / SERIAL NO":
                serial = line[20:40].strip()
                if len(serial) != 3 or (satellite := satellite_number(serial)) is None or serial.isdigit():
                    return None
            elif label in span_ns:
                year, month, day, hour, minute = map(int, line[:30].split())
                span_ns[label] = parse_time(f"{year}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:00", "gps")
                span_ns[label] += round(fortran_number(line[30:43]) * 1e9)
            elif label == "ZEN1 / ZEN2 / DZEN":
                angles_deg = np.array([fortran_number(text) for text in line[:20].split()])
            elif label in ("START OF FREQUENCY", "END OF FREQUENCY"):
                band, offset_m = int(line[4:6]) if label.startswith("START") else None, None
            elif label == "NORTH / EAST / UP" and band is not None:
                offset_m = _metres([line[column : column + 10] for column in (0, 10, 20)])
            elif line[3:8] == "NOAZI" and band in BAND_HZ and offset_m is not None:
                values_m, (low_deg, high_deg, _) = _metres(line[8:].split()), angles_deg
                pattern_m = np.interp(
                    PATTERN_NADIR_DEG, np.linspace(low_deg, high_deg, len(values_m)), values_m
                )
                calibration_m[band] = np.concatenate([offset_m, pattern_m])
        except (ValueError, OverflowError, InputError):
            raise InputError(
                f"{source}:{number}: {line[:40].strip()!r} is malformed, or out of range"
            ) from None
    if satellite is None or 1 not in calibration_m:
        return None
    return Antenna(satellite, span_ns["VALID FROM"], span_ns["VALID UNTIL"], calibration_m)


def _metres(texts: list[str]) -> Floats:
    values_mm = np.array([fortran_number(text) for text in texts])
    if (np.abs(values_mm) > _LARGEST_MM).any():
        raise ValueError
    return np.asarray(values_mm / 1000)
