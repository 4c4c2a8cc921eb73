"""GPS almanacs in the YUMA and SEM formats, and the orbits that they describe (IS-GPS-200)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.gnss.broadcast import GPS_EARTH_RATE_RAD_S, GPS_MU_M3_S2
from orbitwin.astro.orbits.elements import Keplerian, state_from_keplerian
from orbitwin.astro.time import GPS_EPOCH_NS, SECOND_NS, WEEK_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import fortran_number
from orbitwin.base.files.text import MEGABYTE, read_text

ROLLOVER_WEEKS = 1024
_SEM_INCLINATION_SEMICIRCLES = 0.30
_SEM_FIELDS = 14
_MAX_BYTES = MEGABYTE

# How each YUMA label starts, once it is in lower case with only its letters left.
_YUMA_LABELS = {
    "id": "prn",
    "health": "health",
    "eccentricity": "eccentricity",
    "timeofapp": "second_of_week",
    "orbitalinc": "inclination_rad",
    "rateofright": "node_rate_rad_s",
    "sqrta": "root_axis",
    "rightascen": "node_rad",
    "argumentofper": "perigee_rad",
    "meananom": "mean_anomaly_rad",
    "week": "week",
}
_YUMA_START = re.compile(r"^\s*ID\s*:", re.IGNORECASE | re.MULTILINE)
_SEM_START = re.compile(r"\s*\d{1,2}\b[^\n]*\n\s*\d+[ \t]+\d+[ \t]*\n")


@dataclass(frozen=True)
class Entry:
    """One satellite. `node_rad` is the longitude of its node at the start of the week."""

    prn: float
    health: float
    week: float
    second_of_week: float
    root_axis: float
    eccentricity: float
    inclination_rad: float
    node_rad: float
    node_rate_rad_s: float
    perigee_rad: float
    mean_anomaly_rad: float

    def epoch_ns(self, near_ns: int) -> int:
        """Return the time of applicability. A week below 1024 is taken in the era nearest to `near_ns`."""
        epoch_ns = GPS_EPOCH_NS + int(self.week) * WEEK_NS + round(self.second_of_week * SECOND_NS)
        era_ns = ROLLOVER_WEEKS * WEEK_NS
        eras = max(round((near_ns - epoch_ns) / era_ns), 0) if self.week < ROLLOVER_WEEKS else 0
        return epoch_ns + eras * era_ns

    def position_itrf_m(self, time_ns: Ints, near_ns: int) -> Floats:
        age_s = (time_ns - self.epoch_ns(near_ns)) / SECOND_NS
        node_rad = self.node_rad + self.node_rate_rad_s * age_s
        node_rad -= GPS_EARTH_RATE_RAD_S * (self.second_of_week + age_s)
        anomaly_rad = self.mean_anomaly_rad + math.sqrt(GPS_MU_M3_S2) / self.root_axis**3 * age_s
        shape = self.root_axis**2, self.eccentricity, self.inclination_rad
        return state_from_keplerian(
            Keplerian(*np.broadcast_arrays(*shape, node_rad, self.perigee_rad, anomaly_rad))
        )[0]


def read_almanac(path: Path) -> list[Entry] | None:
    """Return every satellite of a YUMA or SEM file, healthy or not, or None if the file is neither."""
    text = read_text(path)
    is_yuma = _YUMA_START.search(text, 0, 2000) is not None
    if not is_yuma and not _SEM_START.match(text):
        return None
    if len(text) > _MAX_BYTES:
        raise InputError(
            f"{path.name}: an almanac cannot be over {_MAX_BYTES // MEGABYTE} MB. Give one almanac"
        )
    records = (_yuma_records if is_yuma else _sem_records)(path.name, text.split("\n"))
    return list({entry.prn: entry for entry in (_checked(*record) for record in records)}.values())


def _yuma_records(name: str, lines: Sequence[str]) -> list[tuple[str, dict[str, float]]]:
    records: list[tuple[str, dict[str, float]]] = []
    for number, line in enumerate(lines, 1):
        label, colon, value = line.partition(":")
        letters = re.sub("[^a-z]", "", label.lower())
        key = next((key for start, key in _YUMA_LABELS.items() if letters.startswith(start)), None)
        if not colon or key is None or line.lstrip().startswith("*"):
            continue
        if key == "prn":
            records.append((f"{name}:{number}", {}))
        if records:
            records[-1][1][key] = _number(f"{name}:{number}", value)
    for where, values in records:
        if missing := [key for key in _YUMA_LABELS.values() if key not in values]:
            raise InputError(f"{where}: this satellite has no {missing[0]}. Is the file cut off?")
    return records


def _sem_records(name: str, lines: Sequence[str]) -> list[tuple[str, dict[str, float]]]:
    rows = [(f"{name}:{number}", line.split()) for number, line in enumerate(lines, 1) if line.strip()]
    week, second = (_number(rows[1][0], word) for word in rows[1][1])
    words = [(where, word) for where, row in rows[2:] for word in row]
    if not words or len(words) % _SEM_FIELDS:
        raise InputError(f"{rows[-1][0]}: the last satellite is incomplete. Is the file cut off?")
    records = []
    for first in range(0, len(words), _SEM_FIELDS):
        numbers = [_number(*word) for word in words[first : first + _SEM_FIELDS]]
        prn, _, _, eccentricity, tilt, node_rate, root_axis, node, perigee, anomaly, _, _, health, _ = numbers
        values = {"prn": prn, "health": health, "week": week, "second_of_week": second}
        values |= {"root_axis": root_axis, "eccentricity": eccentricity}
        values |= {
            "inclination_rad": (tilt + _SEM_INCLINATION_SEMICIRCLES) * math.pi,
            "node_rad": node * math.pi,
            "node_rate_rad_s": node_rate * math.pi,
            "perigee_rad": perigee * math.pi,
            "mean_anomaly_rad": anomaly * math.pi,
        }
        records.append((words[first][0], values))
    return records


def _number(where: str, text: str) -> float:
    try:
        return fortran_number(text)
    except ValueError:
        raise InputError(f"{where}: {text.strip()[:40]!r} is not a number") from None


def _checked(where: str, values: dict[str, float]) -> Entry:
    entry = Entry(**values)
    orbits = 2500 < entry.root_axis < 10_000 and 0 <= entry.eccentricity < 0.9
    dated = 0 <= entry.week < 10_000 and 0 <= entry.second_of_week <= WEEK_NS / SECOND_NS
    if entry.health == 0 and not (orbits and dated):
        raise InputError(
            f"{where}: this satellite's size, eccentricity or date is impossible. Check the file"
        )
    return entry
