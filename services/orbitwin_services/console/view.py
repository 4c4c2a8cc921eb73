"""One moment of a history as the page draws it: thinned, in plain JSON, with no raw instant."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.astro.frames.transforms import geodetic, transform
from orbitwin.astro.time import (
    DAY_S,
    HOUR_S,
    SECOND_NS,
    format_second,
    format_times,
    to_datetime64,
)
from orbitwin.base.arrays import Bools, Floats
from orbitwin.messages import subjects
from orbitwin.messages.burns import PlannedBurn
from orbitwin_services.console.beside import MEASURED_HEIGHT, TWIN_HEIGHT, Beside
from orbitwin_services.console.field_plots import BUCKETS, Json, Side, Span, field_plot
from orbitwin_services.console.history import History
from orbitwin_services.console.overlay import Overlay
from orbitwin_services.console.series import Series, peak_rows

MILLISECOND_NS = 10**6
MOST_TUBE_POINTS = 3000
MOST_LISTED = 60
SHORTEST_S, FARTHEST_S = 1.0, 100 * 365 * DAY_S
TRACK_S = 3 * HOUR_S
PLAN_BEHIND_S, PLAN_AHEAD_S = 1.5 * DAY_S, 2.5 * DAY_S

RTN_LABELS = ("Radial", "Along-track", "Normal")
_STATUS_TONES = {"awaiting-go": "warning", "approved": "good", "cancelled": "alarm", "lapsed": "alarm"}
_STATUS_TONES |= {"released": "good", "executed": "muted"}
_ACTIONS = {"awaiting-go": ["go", "nogo"], "announced": ["nogo"], "approved": ["nogo"]}


@dataclass(frozen=True)
class Choice:
    """What the reader has asked for, beyond a time."""

    fields: Sequence[str] = ()
    overlay: Overlay | None = None
    difference: bool = False
    serious_only: bool = False
    event_words: str = ""


class View:
    """The run as it stood at the cursor, `at_s`. None stands for the latest time.

    Plots show the span of `span_s` up to the cursor, or a fitting one, or else all of `zoom_s`.
    """

    def __init__(
        self,
        history: History,
        at_s: float | None,
        span_s: float | None,
        zoom_s: tuple[float, float] | None = None,
        choice: Choice = Choice(),
    ) -> None:
        self.history = history
        self.choice = choice
        self.first_s = min(history.first_s, history.recorded_s)
        end_s = (
            history.recorded_s if history.outline.endless else history.seconds(history.outline.clock.end_ns)
        )
        self.length_s = max(end_s - self.first_s, 1.0)
        self.at_s = history.recorded_s if at_s is None else min(max(at_s, self.first_s), history.recorded_s)
        self.is_zoomed = zoom_s is not None
        if zoom_s:
            self.from_s, to_s = (min(max(edge_s, -FARTHEST_S), FARTHEST_S) for edge_s in zoom_s)
            self.span_s = max(to_s - self.from_s, SHORTEST_S)
        else:
            self.span_s = min(max(span_s or 30 * DAY_S, SHORTEST_S), self.length_s)
            self.from_s = max(self.first_s, self.at_s - self.span_s)
        self.drawn_to_s = self.from_s + self.span_s if zoom_s else self.at_s
        self.at_ns = history.instant_ns(self.at_s)
        self.figures: list[Json] = []

    def json(self) -> Json:
        history, overlay = self.history, self.choice.overlay
        makers = {
            "tube": (self._tube, history.has(subjects.TUBE_ERRORS)),
            "elements": (self._elements, history.has(subjects.ELEMENT_ERRORS)),
            "box": (self._box, bool(history.outline.box)),
            "station": (self._station, bool(history.outline.box)),
            "track": (self._track, history.has(history.orbit_topic)),
            "plan": (self._plan, history.has(subjects.BURN_PLAN) or history.has(subjects.SLOTS)),
            "conjunctions": (self._conjunctions, bool(history.conjunctions)),
            "prediction": (self._prediction, history.has(subjects.PREDICTION)),
            "simulation": (self._simulation, bool(overlay and overlay.beside)),
            "residuals": (self._residuals, history.has(subjects.RESIDUALS)),
            "attitude": (self._attitude, history.has(subjects.ATTITUDE_ERROR)),
        }
        panels: Json = {name: make() for name, (make, present) in makers.items() if present}
        for advised in (history.advice.at(self.at_s) or ())[:1]:
            size = f"{1e3 * float(np.linalg.norm(advised.dv_rtn_m_s)):.1f} mm/s"
            self._figure("Next burn advised", f"{_utc(advised.time_ns)[:16]}, {size}")
        panels["events"] = self._events()
        # Anchored at the present, so that the axis is right on this side of a leap second.
        unix_ms = int(to_datetime64(self.at_ns).astype("datetime64[ms]").astype(np.int64))
        end_s = self.first_s + self.length_s
        unit, unit_s = ("day", DAY_S) if end_s >= 2 * DAY_S else ("hour", HOUR_S)
        length = "" if history.outline.endless else f" of {round(end_s / unit_s, 1):g}"
        return {
            "run": history.outline.run,
            "name": history.outline.name,
            "description": history.outline.description,
            "utc": _utc(self.at_ns),
            "progress": f"{unit} {self.at_s / unit_s:.1f}{length}",
            "epoch_ms": unix_ms - self.at_s * 1000,
            "first_s": self.first_s,
            "length_s": self.length_s,
            "recorded_s": history.recorded_s,
            "at_s": self.at_s,
            "span_s": self.span_s,
            "from_s": self.from_s,
            "to_s": self.from_s + self.span_s,
            "figures": self.figures,
            "panels": panels,
            "plots": [self._field_plot(key) for key in self.choice.fields],
            "overlay": overlay and overlay.json(),
        }

    def _field_plot(self, key: str) -> Json:
        span, overlay = Span(self.from_s, self.drawn_to_s, self.at_s), self.choice.overlay
        second = Side.of(overlay.history.fields, key, span, overlay.later_s) if overlay else None
        difference = bool(overlay and self.choice.difference)
        return field_plot(key, span, Side.of(self.history.fields, key, span), second, difference)

    def _tube_setting(self, key: str) -> Any:
        return self.history.outline.scoring.get("tube_score", {}).get(key)

    def _figure(self, label: str, value: str, tone: str = "") -> None:
        self.figures.append({"label": label, "value": value, "tone": tone})

    def _lines(self, series: Series, columns: dict[str, int], second: Overlay | None = None) -> list[Json]:
        later_s = second.later_s if second else 0.0
        time_s, values = series.between(self.from_s - later_s, self.drawn_to_s - later_s)
        before_s, before = series.between(-math.inf, self.at_s - later_s)
        # These strips show no time beside a value, so one from before a gap is not given.
        reach_s = 3 * np.diff(before_s[-2:]).sum() + self.history.outline.clock.window_ns / SECOND_NS
        is_fresh = len(before_s) and self.at_s - later_s - before_s[-1] <= reach_s
        lines = []
        for name, column in columns.items():
            rows = peak_rows(values[:, column], BUCKETS)
            lines.append(
                {
                    "name": name,
                    "run": "second" if second else "first",
                    "time_s": (time_s[rows] + later_s).round(2).tolist(),
                    "values": [float(f"{value:.5g}") for value in values[rows, column].tolist()],
                    "cursor": [before_s[-1] + later_s, float(before[-1, column])] if is_fresh else None,
                }
            )
        return lines

    def _strip(
        self, of: Callable[[History], Series], label: str, unit: str, columns: dict[str, int], **more: object
    ) -> Json:
        lines = self._lines(of(self.history), columns)
        if overlay := self.choice.overlay:
            theirs = self._lines(of(overlay.history), columns, overlay)
            lines += [line for line in theirs if line["time_s"]]
        return {"label": label, "unit": unit, "lines": lines, **more}

    def _scatter(self, series: Series) -> tuple[Floats, list[float] | None]:
        """Return points of the span, with the farthest, and the point at the cursor."""
        points = series.between(self.from_s, self.drawn_to_s)[1].astype(float)
        rows = np.arange(len(points))
        if len(rows) > MOST_TUBE_POINTS:
            # Not a fixed stride, which could land on the same few planes of every revolution.
            scattered = np.random.default_rng(0).choice(rows, MOST_TUBE_POINTS - 2 * BUCKETS, replace=False)
            rows = np.union1d(scattered, peak_rows(np.hypot(*points.T), BUCKETS - 1))
        return points[rows], next(iter(series.between(0, self.at_s)[1][-1:].tolist()), None)

    def _box(self) -> Json:
        box = self.history.outline.box
        assert box
        limits_deg = [box.east_west_deg, box.north_south_deg]
        points_deg, now_deg = self._scatter(self.history.off_station_deg)
        if now_deg:
            east_deg, north_deg = np.abs(self.history.off_station_deg.between(0, self.at_s)[1]).T
            inside = (east_deg <= box.east_west_deg) & (north_deg <= box.north_south_deg)
            place = f"{now_deg[0]:+.3f}° E, {now_deg[1]:+.3f}° N"
            self._figure("From the box's centre", place, "" if inside[-1] else "alarm")
            self._figure("Inside the box so far", _share(inside))
        source = "true" if self.history.orbit_topic is subjects.TRUE_ORBIT else "estimated"
        return {
            "note": f"{source}, about {box.longitude_deg:g}° E",
            "limits": limits_deg,
            "points": points_deg.round(5).tolist(),
            "now": now_deg,
        }

    def _station(self) -> list[Json]:
        box = self.history.outline.box
        assert box
        ways = enumerate((("East", box.east_west_deg), ("North", box.north_south_deg)))
        return [
            self._strip(lambda history: history.off_station_deg, label, "deg", {"": axis}, limit=limit_deg)
            for axis, (label, limit_deg) in ways
        ]

    def _prediction(self) -> Json:
        fixes = "simulated fixes" if self.history.has(subjects.TRUE_ORBIT) else "real fixes"
        return self._beside(
            self.history.beside, "predicted", fixes if self.history.has_fixes else "estimates"
        )

    def _simulation(self) -> Json:
        assert self.choice.overlay and self.choice.overlay.beside
        return self._beside(self.choice.overlay.beside, "simulated", "real fixes")

    def _beside(self, beside: Beside, twin: str, real: str) -> Json:
        series = beside.series()
        heights = self._lines(series, {real: MEASURED_HEIGHT, twin: TWIN_HEIGHT})
        strips = [{"label": "Height", "unit": "km", "lines": heights, "is_level": True}]
        strips += [
            {"label": label, "unit": "m", "lines": self._lines(series, {"": axis})}
            for axis, label in enumerate(RTN_LABELS)
        ]
        outliers = f"; lone outliers left out: {beside.outliers:,}" if beside.outliers else ""
        note = f"offsets are {twin} minus {real}{outliers}. {beside.doubt}"
        return {"note": note.strip(" ."), "strips": strips}

    def _tube(self) -> Json:
        radius_m = self._tube_setting("radius_m")
        so_far_m = self.history.tube.between(0, self.at_s)[1]
        if len(so_far_m):
            distance_m = np.hypot(*so_far_m.T)
            rms_m = np.sqrt(np.mean(np.square(so_far_m, dtype=float), axis=0))
            self._figure(
                "From the axis", f"{distance_m[-1]:.0f} m", "alarm" if distance_m[-1] > radius_m else ""
            )
            self._figure(f"Inside {radius_m:g} m so far", _share(distance_m <= radius_m))
            self._figure("RMS normal, radial", f"{rms_m[0]:.0f} m, {rms_m[1]:.0f} m")
        offsets_m, now_m = self._scatter(self.history.tube)
        normal_m, radial_m = offsets_m.round(1).T.tolist()
        return {"radius_m": radius_m, "normal_m": normal_m, "radial_m": radial_m, "now_m": now_m}

    def _elements(self) -> list[Json]:
        limits_m = self._tube_setting("thresholds") or {}
        strips = {
            "Node longitude": ({"": 0}, "longitude_m"),
            "Semi-major axis": ({"": 1}, "semi_major_axis_m"),
            "Inclination": ({"": 2}, "inclination_m"),
            "Eccentricity": ({"x": 3, "y": 4}, "eccentricity_m"),
        }
        return [
            self._strip(lambda history: history.elements, label, "m", columns, limit=limits_m.get(key))
            for label, (columns, key) in strips.items()
        ]

    def _residuals(self) -> list[Json]:
        history = self.history
        axes = enumerate(RTN_LABELS if len(history.residuals) else ())
        strips = [
            self._strip(lambda history: history.residuals, name, "m", {"": axis}) for axis, name in axes
        ]
        if len(history.range_residuals):
            strips.append(self._strip(lambda history: history.range_residuals, "Range", "m", {"": 0}))
        return strips

    def _attitude(self) -> list[Json]:
        axes = enumerate(("Roll", "Pitch", "Yaw"))
        return [self._strip(lambda history: history.attitude, name, "deg", {"": axis}) for axis, name in axes]

    def _track(self) -> Json:
        time_s, position_m = self.history.position_gcrf_m.between(self.at_s - TRACK_S, self.at_s)
        if not len(time_s):
            return {}
        time_ns = np.array([*map(self.history.instant_ns, time_s.tolist()), self.at_ns])
        gcrf_m = np.vstack([position_m, sun_position_gcrf_m(time_ns[-1:])])
        longitude_rad, latitude_rad, height_m = geodetic(transform(time_ns, gcrf_m, None, "GCRF", "ITRF")[0])
        *longitude_deg, sun_longitude_deg = np.degrees(longitude_rad).round(2).tolist()
        *latitude_deg, sun_latitude_deg = np.degrees(latitude_rad).round(2).tolist()
        north = f"{abs(latitude_deg[-1]):.1f}° {'N' if latitude_deg[-1] >= 0 else 'S'}"
        east = f"{abs(longitude_deg[-1]):.1f}° {'E' if longitude_deg[-1] >= 0 else 'W'}"
        return {
            "longitude_deg": longitude_deg,
            "latitude_deg": latitude_deg,
            "sun_deg": [sun_longitude_deg, sun_latitude_deg],
            "position": f"{north}, {east}, {height_m[-2] / 1000:.0f} km up",
        }

    def _plan(self) -> Json:
        history = self.history
        first_s, last_s = self.at_s - PLAN_BEHIND_S, self.at_s + PLAN_AHEAD_S
        executed = {burn.id: burn for burn in history.executed if burn.time_ns <= self.at_ns}
        known = [burn for changes in history.burns.values() if (burn := changes.at(self.at_s))]
        known.sort(key=lambda burn: (burn.status in _ACTIONS, burn.time_ns), reverse=True)
        spent_m_s = sum(float(np.linalg.norm(burn.dv_rtn_m_s)) for burn in executed.values())
        if history.has(subjects.TRUE_BURNS):
            self._figure("Burns, delta-v", f"{len(executed)}, {spent_m_s:.3f} m/s")
        autonomy, suspended = history.mode.at(self.at_s) or (None, False)
        if autonomy:
            self._figure(
                "Autonomy",
                f"Level {autonomy}, suspended" if suspended else f"Level {autonomy}",
                "warning" if suspended else "",
            )
        starts_s, lengths_s = history.observations.between(first_s - DAY_S, last_s)
        observations_s = zip(starts_s.tolist(), (starts_s + lengths_s[:, 0]).tolist(), strict=True)
        return {
            "autonomy": autonomy,
            "suspended": suspended,
            "span_s": [first_s, last_s],
            "observations_s": [
                span for span in observations_s if span[1] > first_s and span[0] not in history.cancelled_s
            ],
            "slots_s": [span for span in history.slots_s.items() if span[1] > first_s and span[0] < last_s],
            "burns": [self._burn(burn, burn.id in executed) for burn in known[:MOST_LISTED]],
        }

    def _burn(self, burn: PlannedBurn, executed: bool) -> Json:
        status = "executed" if executed else burn.status
        deadline = f"Decide by {_utc(burn.decide_by_ns)[:16]}. " if status == "awaiting-go" else ""
        return {
            "id": burn.id,
            "time_s": self.history.seconds(burn.time_ns),
            "utc": _utc(burn.time_ns),
            "kind": burn.kind,
            "dv": ", ".join(f"{100 * part:+.2f}" if part else "0" for part in burn.dv_rtn_m_s),
            "status": status,
            "tone": _STATUS_TONES.get(status, ""),
            "note": deadline + burn.reason,
            "actions": _ACTIONS.get(status, []) if self.at_ns < burn.decide_by_ns else [],
        }

    def _conjunctions(self) -> list[Json]:
        screened = [
            seen for changes in self.history.conjunctions.values() if (seen := changes.until(self.at_s))
        ]
        screened.sort(key=lambda seen: seen[-1].time_ns, reverse=True)
        return [
            {
                "name": seen[-1].name,
                "utc": _utc(seen[-1].time_ns),
                "time_s": self.history.seconds(seen[-1].time_ns),
                "miss": f"{seen[-1].miss_m:.0f} m",
                "pc": f"{seen[-1].pc:.1e}",
                "worst_pc": f"{max(item.pc for item in seen):.1e}",
                "tone": "alarm" if seen[-1].dangerous else "good",
            }
            for seen in screened[:MOST_LISTED]
        ]

    def _events(self) -> list[Json]:
        """Give the last before the cursor or, in a zoomed view, the nearest on either side of it."""
        words, choice = self.choice.event_words.lower().split(), self.choice
        events = [event for event in self.history.events if event.level != "info" or not choice.serious_only]
        for word in words:
            events = [event for event in events if word in f"{event.text} {event.kind} {event.role}".lower()]
        events.sort(key=lambda event: event.time_ns)
        # A live run's notices can be dated after the last window that has reached us.
        is_latest = self.at_s == self.history.recorded_s
        cursor_ns = self.at_ns + MILLISECOND_NS
        past = len(events) if is_latest else bisect.bisect(events, cursor_ns, key=lambda event: event.time_ns)
        stop = min(max(past + MOST_LISTED // 2, MOST_LISTED), len(events)) if self.is_zoomed else past
        rows = range(stop - 1, max(stop - MOST_LISTED, 0) - 1, -1)
        texts = format_times(np.array([events[row].time_ns for row in rows], np.int64))
        return [
            {
                "utc": text[:16].replace("T", " "),
                "time_s": self.history.seconds(events[row].time_ns),
                "is_ahead": row >= past,
                "level": events[row].level,
                "text": events[row].text,
            }
            for text, row in zip(texts, rows, strict=True)
        ]


def _share(inside: Bools) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(inside.sum()) * 10_000 // len(inside) / 100:.2f}%"


def _utc(time_ns: int) -> str:
    return format_second(time_ns).replace("T", " ")
