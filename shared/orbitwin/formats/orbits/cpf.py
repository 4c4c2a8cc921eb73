"""The Consolidated Prediction Format of the International Laser Ranging Service, versions 1 and 2."""

import re
from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, DAY_S, from_datetime64
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, refuse_cut_number
from orbitwin.formats.blocks import numbers_on_line
from orbitwin.formats.element_sets import full_year
from orbitwin.formats.offsets import instants_after
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track, warn

_SIGNATURE = re.compile(r"^[ \t]*H1[ \t]+CPF[ \t]", re.IGNORECASE | re.MULTILINE)
_FRAMES = {"0": "ITRF", "1": "TOD", "2": "EME2000"}
# Places in record H2.
_COSPAR, _NORAD, _FRAME, _AT_REFLECTOR, _LOCATION = 1, 3, 19, 21, 22
_MJD_ZERO = np.datetime64("1858-11-17")
_MJD_RANGE = (41_317, 143_000)
_ROWS_AROUND_LEAP = 6


@dataclass
class _Prediction:
    """`positions` has the day, the second of the day, and x, y and z."""

    line: int
    name: str
    second_header: tuple[int, list[str]] = (0, [])
    lines: list[int] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    velocities: list[list[float]] = field(default_factory=list)


def read_cpf(document: Document, assumed: Assumed) -> list[Track]:
    """Return a track for each prediction: a provider's daily files are often joined."""
    source, lines = document.name, document.lines()
    predictions: list[_Prediction] = []
    for number, words in enumerate(map(str.split, lines), 1):
        record = words[0].upper() if words else "00"
        if record == "H1":
            predictions.append(_Prediction(number, _target_name(f"{source}:{number}", words)))
        elif not predictions:
            continue
        elif record == "H2":
            predictions[-1].second_header = number, words
        elif record in ("10", "20"):
            _add_record(predictions[-1], source, number, words)
        elif not re.fullmatch(r"H\d|00.*|[3-7]0|99", record):
            raise InputError(f"{source}:{number}: expected a CPF record, and found {' '.join(words)[:40]!r}")
    if not predictions:
        raise InputError(f"{source}:1: this CPF has no record H1")
    if lines[-1].split()[:1] in (["10"], ["20"]):
        refuse_cut_number(f"{source}:{len(lines)}", [*lines[-1].split()[-3:-1] * 2, lines[-1].split()[-1]])
    return [_track(prediction, source, assumed) for prediction in predictions]


def _target_name(where: str, words: list[str]) -> str:
    version = words[2].lstrip("0") if len(words) > 2 else ""
    if version not in ("1", "2"):
        raise InputError(f"{where}: CPF version {version[:20]!r} is not supported. Use 1 or 2")
    # Version 2 has a second sequence number before the name.
    return next((word for word in words[9:11] if not word.isdigit()), "")


def _add_record(prediction: _Prediction, source: str, number: int, words: list[str]) -> None:
    is_position = words[0] == "10"
    expected = 8 if is_position else 5
    if len(words) != expected:
        raise InputError(f"{source}:{number}: record {words[0]} needs {expected} fields. Is it cut off?")
    if words[1] != "0":
        raise InputError(
            f"{source}:{number}: this prediction is of a signal's path, as for the Moon or a transponder. "
            "Only geocentric positions, with direction flag 0, can be used"
        )
    if is_position:
        prediction.positions.append(numbers_on_line(source, number, [*words[2:4], *words[5:]]))
        prediction.lines.append(number)
    else:
        prediction.velocities.append(numbers_on_line(source, number, words[2:]))


def _track(prediction: _Prediction, source: str, assumed: Assumed) -> Track:
    line, header = prediction.second_header
    where = f"{source}:{line or prediction.line}"
    if len(header) <= _AT_REFLECTOR or header[_FRAME] not in _FRAMES:
        raise InputError(f"{where}: record H2 is missing or short, or names a frame other than 0, 1 or 2")
    if header[_LOCATION:][:1] not in ([], ["0"], ["1"]):
        raise InputError(f"{where}: this target is not in Earth orbit. Only Earth orbits can be used")
    if not prediction.positions:
        raise InputError(f"{where}: this prediction has no position. Is it cut off?")
    if header[_AT_REFLECTOR] == "1":
        warn(f"{where}: these positions are of the reflector, not of the centre of mass")
    numbers = np.array(prediction.positions)
    velocity_m_s = np.array(prediction.velocities) if len(prediction.velocities) == len(numbers) else None
    if prediction.velocities and velocity_m_s is None:
        warn(f"{where}: only some positions have a velocity, so none is used")
    launch = re.fullmatch(r"(\d\d)(\d{3})(0[1-9]|1\d|2[0-4])", header[_COSPAR].zfill(7), re.ASCII)
    designator = ""
    if launch:
        piece = "ABCDEFGHJKLMNPQRSTUVWXYZ"[int(launch[3]) - 1]
        designator = f"{full_year(launch[1])}-{launch[2]}{piece}"
    orbit = Ephemeris(
        _instants(numbers, source, prediction.lines),
        numbers[:, 2:],
        velocity_m_s,
        assumed.frame_at(where, _FRAMES[header[_FRAME]]),
        assumed.time_scale_at(where, "UTC"),
        prediction.name or header[_NORAD],
        object_id=designator,
    )
    return Track(source, "CPF", orbit, np.array(prediction.lines, dtype=np.int64), aliases=(header[_NORAD],))


def _instants(numbers: Floats, source: str, lines: list[int]) -> Ints:
    """Across a leap second, some providers' times run on evenly and others' are UTC. The positions tell."""
    day, second = numbers[:, 0], numbers[:, 1]
    possible = (day >= _MJD_RANGE[0]) & (day < _MJD_RANGE[1]) & (second >= 0) & (second <= DAY_S + 1)
    possible &= day == np.floor(day)
    if not possible.all():
        raise InputError(
            f"{source}:{lines[int(np.argmin(possible))]}: expected a modified Julian day and its second"
        )
    days = day.astype(np.int64)
    utc_ns = instants_after(from_datetime64(_MJD_ZERO + days.astype("timedelta64[D]")), second, source, lines)
    leaps_ns = from_datetime64(_MJD_ZERO + days.astype("timedelta64[D]")) - (days - days[0]) * DAY_NS
    leaps_ns -= leaps_ns[0]
    if not leaps_ns.any():
        return utc_ns
    leap = int(np.argmax(leaps_ns != 0))
    near = slice(max(leap - _ROWS_AROUND_LEAP, 0), leap + _ROWS_AROUND_LEAP)
    return min((utc_ns, utc_ns - leaps_ns), key=lambda time_ns: _roughness(time_ns[near], numbers[near, 2:]))


def _roughness(time_ns: Ints, position_m: Floats) -> float:
    """Return the size of the highest divided difference."""
    steps = (time_ns - time_ns[0]) / max(int(np.ptp(time_ns)), 1)
    with np.errstate(all="ignore"):
        for order in range(1, len(steps)):
            position_m = np.diff(position_m, axis=0) / (steps[order:] - steps[:-order])[:, None]
        return float(np.linalg.norm(position_m))


FORMAT = OrbitFormat("CPF", lambda document: bool(_SIGNATURE.search(document.opening())), read_cpf)
