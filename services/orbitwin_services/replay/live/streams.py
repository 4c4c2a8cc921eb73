"""The streams of samples that a live run takes: their columns, their checks, and their rows as stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.formats.telemetry.stations import is_on_the_ground
from orbitwin.messages.base import Message
from orbitwin.messages.sensors import MAX_STATIONS
from orbitwin.messages.subjects import ACCELEROMETER, ATTITUDE, GPS, RANGING
from orbitwin.messages.topic import Topic


@dataclass(frozen=True)
class Column:
    width: int
    is_possible: Callable[[Floats], Bools]
    rule: str
    required: bool = False


def _length(low: float, high: float) -> Callable[[Floats], Bools]:
    def check(rows: Floats) -> Bools:
        length = np.linalg.norm(rows.clip(-1e30, 1e30), axis=1)
        return np.asarray((length >= low) & (length <= high))

    return check


def _is_station(rows: Floats) -> Bools:
    return np.isin(rows[:, 0], np.arange(MAX_STATIONS))


def _is_range(rows: Floats) -> Bools:
    return np.asarray((rows[:, 0] >= 5e4) & (rows[:, 0] <= 2e9))


def _quaternion(required: bool) -> Column:
    return Column(4, _length(0.999, 1.001), "of length 1, with the scalar last", required)


@dataclass(frozen=True)
class Samples:
    """Rows of one stream, in order of time. A value that was not given is NaN."""

    stream: "SampleStream"
    time_ns: Ints
    values: Floats

    @property
    def tags(self) -> Ints:
        """What tells apart the rows of one instant: the station."""
        return self.values[:, 0].astype(np.int64) if self.stream.topic is RANGING else 0 * self.time_ns

    def message(self) -> Any:
        """An optional column that only some rows have is left out, unless that would change their meaning."""
        topic, rows, columns = self.stream.topic, np.ones(len(self.time_ns), np.bool_), {}
        for name, values in self.stream.split(self.values).items():
            given = np.isfinite(values).all(axis=1)
            if given.all() or (given.any() and topic in (RANGING, ACCELEROMETER)):
                columns[name] = values if values.shape[1] > 1 else values[:, 0]
                rows &= given | (topic is RANGING)
        message: Message = topic.model(time_ns=self.time_ns, **columns)
        return message if rows.all() else message.select(rows)


@dataclass(frozen=True)
class SampleStream:
    name: str
    number: int
    """Its key in a stored inbox."""
    topic: Topic[Any]
    columns: Mapping[str, Column]

    @property
    def width(self) -> int:
        return sum(column.width for column in self.columns.values())

    def split(self, values: Floats) -> dict[str, Floats]:
        edges = np.cumsum([column.width for column in self.columns.values()])
        return dict(zip(self.columns, np.split(values, edges[:-1], axis=1), strict=True))


FIXES = SampleStream(
    "fixes",
    0,
    GPS,
    {
        "position_itrf_m": Column(3, _length(6.3e6, 2e9), "in metres, and above the ground", required=True),
        "velocity_itrf_m_s": Column(3, _length(0, 2e5), "in m/s"),
    },
)
RANGES = SampleStream(
    "ranging",
    1,
    RANGING,
    {
        "station": Column(1, _is_station, f"a whole number from 0 to {MAX_STATIONS - 1}", required=True),
        "station_itrf_m": Column(3, is_on_the_ground, "in metres, and on the ground", required=True),
        "range_m": Column(1, _is_range, "one-way, in metres"),
        "range_rate_m_s": Column(1, _length(0, 2e4), "in m/s"),
    },
)
ATTITUDES = SampleStream(
    "attitude",
    2,
    ATTITUDE,
    {"quaternion_gcrf": _quaternion(True), "rate_body_rad_s": Column(3, _length(0, 100), "in rad/s")},
)
ACCELERATIONS = SampleStream(
    "accelerations",
    3,
    ACCELEROMETER,
    {"acceleration_body_m_s2": Column(3, _length(0, 1e3), "in m/s2", True), "attitude": _quaternion(False)},
)
STREAMS = {stream.name: stream for stream in (FIXES, RANGES, ATTITUDES, ACCELERATIONS)}
TRACKING = (FIXES, RANGES)
