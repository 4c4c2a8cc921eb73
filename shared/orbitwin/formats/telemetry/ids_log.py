"""The manoeuvre histories that operators publish through the International DORIS Service (`*man.txt`).

A line is one manoeuvre: the satellite, its start and end, a code for the order of the axes, and a count of
burns. Each burn has its mid-time in TAI, its duration, its delta-v, and six accelerations.
"""

import re

from orbitwin.astro.time import parse_time
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import fortran_number
from orbitwin.base.files.text import Document
from orbitwin.formats.telemetry.logged_burn import LoggedBurn, checked_burn
from orbitwin.formats.track import warn

_MANEUVER = re.compile(
    r"^[ \t]*([A-Za-z][-\w]{2,7})(?:[ \t]+\d{4}[ \t]+\d{1,3}[ \t]+\d\d?[ \t]+\d\d?){2}"
    r"(?:[ \t]+[A-Za-z]{3})?(?:[ \t]+(\d{1,3})[ \t]+(\d\d?)(?!\S)(.*)|[ \t]*)$",
    re.MULTILINE | re.ASCII,
)
# Where the radial, along-track and normal parts stand. Code 5 is pitch, roll, yaw, and 7 is Q, S, W.
_PLACES_OF_RTN = {5: (2, 1, 0), 6: (0, 1, 2), 7: (0, 1, 2)}
_WORDS_IN_BURN = 15


def is_ids_log(document: Document) -> bool:
    return bool(_MANEUVER.search("\n".join(document.opening().split("\n", 5)[:5])))


def read_ids_log(document: Document) -> list[LoggedBurn]:
    burns = []
    satellites = set()
    without_delta_v = []
    for number, line in enumerate(document.lines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        where = f"{document.name}:{number}"
        found = _MANEUVER.match(line)
        if found is None:
            raise InputError(f"{where}: expected a manoeuvre, and found {line.strip()[:40]!r}")
        satellite, code, count, rest = found.groups()
        satellites.add(satellite.upper())
        if len(satellites) > 1:
            raise InputError(
                f"{where}: the log mixes {' and '.join(sorted(satellites))}. Keep the lines of one"
            )
        if code is None or int(count) == 0:
            without_delta_v.append(where)
        else:
            burns += _burns(where, int(code), int(count), rest.split())
    if without_delta_v and not burns:
        raise InputError(f"{without_delta_v[0]}: this log gives the times of manoeuvres, but no delta-v")
    if without_delta_v:
        warn(f"{without_delta_v[0]}: {len(without_delta_v):,} lines with no delta-v dropped, the first here")
    return burns


def _burns(where: str, code: int, count: int, words: list[str]) -> list[LoggedBurn]:
    if code not in _PLACES_OF_RTN:
        raise InputError(f"{where}: the axes of parameter type {code:03} are not known. Use 005, 006 or 007")
    if len(words) != count * _WORDS_IN_BURN:
        raise InputError(
            f"{where}: {count} burns take {count * _WORDS_IN_BURN} values, and there are {len(words)}. "
            "Is it cut off?"
        )
    burns = []
    for start in range(0, len(words), _WORDS_IN_BURN):
        year, day, hour, minute, second, *numbers = words[start : start + _WORDS_IN_BURN]
        whole, _, fraction = second.partition(".")
        try:
            middle_ns = parse_time(f"{year}-{day:0>3}T{hour:0>2}:{minute:0>2}:{whole:0>2}.{fraction}", "tai")
            duration_s, *dv_m_s = map(fortran_number, numbers[:4])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except ValueError:
            raise InputError(f"{where}: a burn's duration or delta-v is not a number") from None
        radial, along_track, normal = (dv_m_s[place] for place in _PLACES_OF_RTN[code])
        burns.append(checked_burn(where, middle_ns, duration_s, (radial, along_track, normal)))
    return burns
