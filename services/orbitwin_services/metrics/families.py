"""The metrics themselves. Each has the label `run`."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from orbitwin.astro.time import to_datetime64
from orbitwin.messages.subjects import CONJUNCTIONS
from orbitwin.transport.control import FeedInfo
from orbitwin_services.metrics.watching import SILENT_S, BusWatch, WatchedRun

PREFIX = "orbitwin_"
BUS_CONNECTED = "1 while the exporter reaches NATS"
FAMILIES: dict[str, tuple[str, ...]] = {
    "run_up": ("1 while the run is announced or has finished; 0 if it failed, was stopped or went silent",),
    "run_time_seconds": ("The end of the last recorded window, as Unix time",),
    "role_lag_windows": ("Windows that are released, and that the role has yet to step", "role"),
    "role_silence_seconds": ("Wall time since the role was heard", "role"),
    "telemetry_age_seconds": ("The wall clock minus the time tag of the newest fix or range",),
    "telemetry_silence_seconds": ("Wall time since a new fix or range came",),
    "telemetry_silence_limit_seconds": ("The scenario's live.silence_h",),
    "telemetry_rows_total": ("Rows sent to a live run", "outcome"),
    "telemetry_refused_total": ("Messages that it has refused",),
    "tube_error_meters": ("The largest offset from the tube's axis in the last revolution",),
    "tube_radius_meters": ("The tube's radius",),
    "filter_healthy": ("1 while the filter has an orbit, and the measurements agree with it",),
    "filter_position_sigma_meters": ("The RMS error that the filter expects of its newest position",),
    "next_burn_timestamp_seconds": ("The next burn that is announced or advised, as Unix time",),
    "next_burn_delta_v_meters_per_second": ("Its size",),
    "collision_probability": ("The highest Pc of the coming conjunctions; 0 if there is none",),
    "dangerous_conjunctions": ("Those over the scenario's limit for avoidance",),
    "alarms_total": ("Alarm events that the exporter has seen", "kind"),
}
"""Each one's help, and its further labels."""


class Value(NamedTuple):
    family: str
    value: float
    label: str | None = None


class RunCollector(Collector):
    def __init__(self, watch: BusWatch) -> None:
        self._watch = watch

    def collect(self) -> Iterable[Metric]:
        yield GaugeMetricFamily(f"{PREFIX}bus_connected", BUS_CONNECTED, self._watch.connected)
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                PREFIX + name, text, labels=["run", *labels]
            )
            for name, (text, *labels) in FAMILIES.items()
        }
        for name, run in self._watch.runs.items():
            for family, value, label in _values(run):
                families[family].add_metric([name] if label is None else [name, label], value)
        yield from families.values()


def _unix_s(time_ns: int) -> float:
    return float(to_datetime64(time_ns).astype(np.int64)) / 1e9


def _values(run: WatchedRun) -> Iterator[Value]:
    """A run that is not going on has no figures: they would pass for the present's."""
    info, readings = run.info, run.readings
    going = not info.ended and run.silent_s < SILENT_S
    yield Value("run_up", going or info.state == "finished")
    yield from (Value("alarms_total", count, kind) for kind, count in readings.alarms.items())
    if not going:
        return
    if info.feed:
        yield from _feed_values(info.feed)
    if not info.topics:
        return
    now_ns = info.clock.reached_ns(info.recorded)
    yield Value("run_time_seconds", _unix_s(now_ns))
    for role in info.roles:
        yield Value("role_lag_windows", max(info.released - role.window, 0), role.section)
        yield Value("role_silence_seconds", role.silent_s, role.section)
    if readings.offsets_m:
        yield Value("tube_error_meters", max(readings.offsets_m))
    if radius_m := info.scoring.get("tube_score", {}).get("radius_m"):
        yield Value("tube_radius_meters", radius_m)
    if readings.healthy is not None:
        yield Value("filter_healthy", readings.healthy)
    if readings.sigma_m is not None:
        yield Value("filter_position_sigma_meters", readings.sigma_m)
    if burn := readings.next_burn(now_ns):
        yield Value("next_burn_timestamp_seconds", _unix_s(burn.time_ns))
        yield Value("next_burn_delta_v_meters_per_second", math.hypot(*burn.dv_rtn_m_s))
    if CONJUNCTIONS.name in run.next_windows:
        coming = [item for item in readings.conjunctions if item.time_ns > now_ns]
        yield Value("collision_probability", max((item.pc for item in coming), default=0.0))
        yield Value("dangerous_conjunctions", sum(item.dangerous for item in coming))


def _feed_values(feed: FeedInfo) -> Iterator[Value]:
    if feed.newest_ns is not None:
        yield Value("telemetry_age_seconds", time.time() - _unix_s(feed.newest_ns))
    yield Value("telemetry_silence_seconds", feed.silent_s)
    yield Value("telemetry_silence_limit_seconds", feed.silence_limit_s)
    yield Value("telemetry_refused_total", feed.refused)
    for outcome in ("taken", "late", "repeated", "conflicting"):
        yield Value("telemetry_rows_total", getattr(feed, outcome), outcome)
