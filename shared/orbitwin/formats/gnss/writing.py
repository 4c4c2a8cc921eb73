"""Observations and broadcast ephemerides as RINEX 3.05, in GPS time."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.observations import BAND_HZ, GALILEO, Observations, frequency_hz, satellite_name
from orbitwin.astro.time import GPS_EPOCH_NS, HOUR_NS, SECOND_NS, WEEK_NS, to_datetime64
from orbitwin.base.arrays import Floats
from orbitwin.base.files.text import write_text
from orbitwin.formats.gnss.navigation import COLUMNS, E5A_CLOCK, E5B_CLOCK, FIELDS

RINEX_SUFFIX = ".rnx"
_FIRST_MODES = {"G": "1W", "E": "1C"}
_SECOND_MODES = {2: "2W", 5: "5Q", 7: "7Q"}
_PHASE_SPAN = 1e9  # Cycles that fit in a field, with a sign.


def write_observations(path: Path, observations: Observations, marker: str) -> None:
    write_text(path, _observation_lines(observations, marker))


def write_navigation(path: Path, records: Broadcast) -> int:
    """Write each record once, and return how many there are."""
    _, rows = np.unique(np.column_stack([records.sent_ns, records.satellite]), axis=0, return_index=True)
    write_text(path, _navigation_lines(records.take(rows)))
    return len(rows)


def _header(kind: str, lines: list[tuple[str, str]]) -> str:
    first = [(f"{3.05:9.2f}{'':11}{kind:20}M", "RINEX VERSION / TYPE"), ("orbitwin", "PGM / RUN BY / DATE")]
    return "".join(f"{text:60.60}{label}\n" for text, label in [*first, *lines, ("", "END OF HEADER")])


def _calendar(time_ns: int) -> tuple[tuple[int, ...], float]:
    minute = to_datetime64(time_ns, "gps").astype("datetime64[m]").item()
    return minute.timetuple()[:5], (time_ns - GPS_EPOCH_NS) % (60 * SECOND_NS) / SECOND_NS


def _observation_lines(seen: Observations, marker: str) -> Iterator[str]:
    names = [satellite_name(number) for number in seen.satellite.tolist()]
    bands: dict[str, list[int]] = {}
    for system, band in sorted(
        {(name[0], band) for name, band in zip(names, seen.band.tolist(), strict=True)}
    ):
        bands.setdefault(system, []).extend([band] if band else [])
    lines = [
        (marker.encode("ascii", "replace").decode().replace("\n", " "), "MARKER NAME"),
        ("SPACEBORNE", "MARKER TYPE"),
    ]
    lines += [("", label) for label in ("OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE")]
    lines.append((f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"))
    for system, seconds in bands.items():
        modes = [_FIRST_MODES[system], *(_SECOND_MODES[band] for band in seconds)]
        lines.append(
            (
                f"{system}{2 * len(modes):5d}" + "".join(f" C{one} L{one}" for one in modes),
                "SYS / # / OBS TYPES",
            )
        )
    date, second = _calendar(int(seen.time_ns[0]))
    lines.append(("".join(f"{part:6d}" for part in date) + f"{second:13.7f}     GPS", "TIME OF FIRST OBS"))
    yield _header("OBSERVATION DATA", lines)

    first_cycles = seen.phase1_m * (BAND_HZ[1] / SPEED_OF_LIGHT_M_S)
    second_cycles = seen.phase2_m * frequency_hz(seen.band) / SPEED_OF_LIGHT_M_S
    cycles = np.column_stack([first_cycles, second_cycles])
    values = np.column_stack([seen.code1_m, seen.code2_m, np.fmod(cycles, _PHASE_SPAN)])[
        :, [0, 2, 1, 3]
    ].tolist()
    for first, stop in pairwise([*np.unique(seen.time_ns, return_index=True)[1].tolist(), len(names)]):
        (year, *date_rest), second = _calendar(int(seen.time_ns[first]))
        yield (
            f"> {year}"
            + "".join(f" {part:02d}" for part in date_rest)
            + f"{second:11.7f}  0{stop - first:3d}\n"
        )
        for row in range(first, stop):
            flags = ("  ", "1 " if seen.lost_lock[row] else "  ") * 2
            cells = [
                " " * 16 if math.isnan(value) else f"{value:14.3f}{flag}"
                for value, flag in zip(values[row], flags, strict=True)
            ]
            blanks = " " * 32 * bands[names[row][0]].index(seen.band[row]) if seen.band[row] else ""
            yield f"{names[row]}{cells[0]}{cells[1]}{blanks}{cells[2]}{cells[3]}".rstrip() + "\n"


def _navigation_lines(records: Broadcast) -> Iterator[str]:
    yield _header("N: GNSS NAV DATA", [])
    week, in_week_ns = np.divmod(records.epoch_ns - GPS_EPOCH_NS, WEEK_NS)
    galileo, issue = records.satellite > GALILEO, (in_week_ns // HOUR_NS).astype(float)
    field: dict[str, Floats] = dict.fromkeys(FIELDS, np.zeros(len(week)))
    for column, names in COLUMNS.items():
        field |= dict(zip(names, getattr(records, column).T, strict=True))
    field |= {
        "iod": issue,
        "eccentricity": records.eccentricity,
        "root_axis": records.root_axis,
        "toe": in_week_ns / SECOND_NS,
        "source": np.where(galileo, np.where(records.band == 7, E5B_CLOCK + 1, E5A_CLOCK + 2), 1.0),
        "week": week.astype(float),
        "accuracy": np.where(galileo, 3.12, 2.0),
        "health": (~records.healthy).astype(float),
        "delay": records.group_delay_s,
        "delay_e5b": np.where(galileo, records.group_delay_s, issue),  # GPS has the clock's issue here.
        "sent": (records.sent_ns - records.epoch_ns + in_week_ns) / SECOND_NS,
    }
    for row, values in enumerate(np.column_stack([field[name] for name in FIELDS]).tolist()):
        (year, *rest), second = _calendar(int(records.clock_epoch_ns[row]))
        epoch = f"{year}" + "".join(f" {part:02d}" for part in (*rest, round(second)))
        cells = [epoch, *(f"{value:19.12E}" for value in [*values, 0.0])]
        lines = ("".join(cells[first : first + 4]) for first in range(0, len(cells), 4))
        yield f"{satellite_name(int(records.satellite[row]))} " + "\n    ".join(lines) + "\n"
