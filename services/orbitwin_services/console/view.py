"""One moment of a history as the page draws it: thinned, in plain JSON, with no raw instant."""

from typing import Any

import numpy as np

from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.astro.frames.transforms import geodetic, transform
from orbitwin.astro.time import (
    DAY_S,
    HOUR_S,
    format_second,
    format_times,
    to_datetime64,
)
from orbitwin.messages import subjects
from orbitwin.messages.burns import PlannedBurn
from orbitwin_services.console.history import History
from orbitwin_services.console.series import Series, peak_rows

Json = dict[str, Any]

BUCKETS = 400
MOST_TUBE_POINTS = 3000
MOST_LISTED = 60
TRACK_S = 3 * HOUR_S
PLAN_BEHIND_S, PLAN_AHEAD_S = 1.5 * DAY_S, 2.5 * DAY_S

_STATUS_TONES = {"awaiting-go": "warning", "approved": "good", "cancelled": "alarm", "lapsed": "alarm"}
_STATUS_TONES |= {"released": "good", "executed": "muted"}
_ACTIONS = {"awaiting-go": ["go", "nogo"], "announced": ["nogo"], "approved": ["nogo"]}


class View:
    """The span of `span_s` that ends at `at_s`. None stands for the latest time, or for a fitting span."""

    def __init__(self, history: History, at_s: float | None, span_s: float | None) -> None:
        self.history = history
        self.length_s = history.seconds(history.outline.clock.end_ns)
        if history.outline.endless:
            self.length_s = max(history.recorded_s, 1.0)
        self.at_s = history.recorded_s if at_s is None else min(max(at_s, 0.0), history.recorded_s)
        self.span_s = min(max(span_s or 30 * DAY_S, 1.0), self.length_s)
        self.from_s = max(0.0, self.at_s - self.span_s)
        self.at_ns = history.instant_ns(self.at_s)
        self.figures: list[Json] = []

    def json(self, serious_only: bool = False) -> Json:
        history = self.history
        makers = {
            "tube": (self._tube, history.has(subjects.TUBE_ERRORS)),
            "elements": (self._elements, history.has(subjects.ELEMENT_ERRORS)),
            "track": (self._track, history.has(history.orbit_topic)),
            "plan": (self._plan, history.has(subjects.BURN_PLAN) or history.has(subjects.SLOTS)),
            "conjunctions": (self._conjunctions, bool(history.conjunctions)),
            "residuals": (self._residuals, history.has(subjects.RESIDUALS)),
            "attitude": (self._attitude, history.has(subjects.ATTITUDE_ERROR)),
        }
        panels: Json = {name: make() for name, (make, present) in makers.items() if present}
        panels["events"] = self._events(serious_only)
        # Anchored at the present, so that the axis is right on this side of a leap second.
        unix_ms = int(to_datetime64(self.at_ns).astype("datetime64[ms]").astype(np.int64))
        unit, unit_s = ("day", DAY_S) if self.length_s >= 2 * DAY_S else ("hour", HOUR_S)
        length = "" if history.outline.endless else f" of {round(self.length_s / unit_s, 1):g}"
        return {
            "run": history.outline.run,
            "name": history.outline.name,
            "description": history.outline.description,
            "utc": _utc(self.at_ns),
            "progress": f"{unit} {self.at_s / unit_s:.1f}{length}",
            "epoch_ms": unix_ms - self.at_s * 1000,
            "length_s": self.length_s,
            "recorded_s": history.recorded_s,
            "at_s": self.at_s,
            "span_s": self.span_s,
            "from_s": self.from_s,
            "to_s": self.from_s + self.span_s,
            "figures": self.figures,
            "panels": panels,
        }

    def _tube_setting(self, key: str) -> Any:
        return self.history.outline.scoring.get("tube_score", {}).get(key)

    def _figure(self, label: str, value: str, tone: str = "") -> None:
        self.figures.append({"label": label, "value": value, "tone": tone})

    def _strip(self, series: Series, label: str, unit: str, columns: dict[str, int], **more: object) -> Json:
        time_s, values = series.between(self.from_s, self.at_s)
        lines = []
        for name, column in columns.items():
            rows = peak_rows(values[:, column], BUCKETS)
            shown = [float(f"{value:.4g}") for value in values[rows, column].tolist()]
            lines.append({"name": name, "time_s": time_s[rows].round(2).tolist(), "values": shown})
        return {"label": label, "unit": unit, "lines": lines, **more}

    def _tube(self) -> Json:
        radius_m = self._tube_setting("radius_m")
        so_far_m = self.history.tube.between(0, self.at_s)[1]
        if len(so_far_m):
            distance_m = np.hypot(*so_far_m.T)
            rms_m = np.sqrt(np.mean(np.square(so_far_m, dtype=float), axis=0))
            self._figure(
                "From the axis", f"{distance_m[-1]:.0f} m", "alarm" if distance_m[-1] > radius_m else ""
            )
            self._figure(f"Inside {radius_m:g} m so far", f"{np.mean(distance_m <= radius_m):.2%}")
            self._figure("RMS normal, radial", f"{rms_m[0]:.0f} m, {rms_m[1]:.0f} m")
        offsets_m = self.history.tube.between(self.from_s, self.at_s)[1].astype(float)
        rows = np.arange(len(offsets_m))
        if len(rows) > MOST_TUBE_POINTS:
            # Not a fixed stride, which could land on the same few planes of every revolution.
            scattered = np.random.default_rng(0).choice(rows, MOST_TUBE_POINTS - 2 * BUCKETS, replace=False)
            rows = np.union1d(scattered, peak_rows(np.hypot(*offsets_m.T), BUCKETS - 1))
        normal_m, radial_m = offsets_m[rows].round(1).T.tolist()
        return {"radius_m": radius_m, "normal_m": normal_m, "radial_m": radial_m}

    def _elements(self) -> list[Json]:
        limits_m = self._tube_setting("thresholds") or {}
        strips = {
            "Node longitude": ({"": 0}, "longitude_m"),
            "Semi-major axis": ({"": 1}, "semi_major_axis_m"),
            "Inclination": ({"": 2}, "inclination_m"),
            "Eccentricity": ({"x": 3, "y": 4}, "eccentricity_m"),
        }
        return [
            self._strip(self.history.elements, label, "m", columns, limit=limits_m.get(key))
            for label, (columns, key) in strips.items()
        ]

    def _residuals(self) -> list[Json]:
        history = self.history
        axes = enumerate(("Radial", "Along-track", "Normal") if history.has(subjects.GPS) else ())
        strips = [self._strip(history.residuals, name, "m", {"": axis}) for axis, name in axes]
        if history.has(subjects.RANGING) or history.has(subjects.GNSS):
            strips.append(self._strip(history.range_residuals, "Range", "m", {"": 0}))
        return strips

    def _attitude(self) -> list[Json]:
        axes = enumerate(("Roll", "Pitch", "Yaw"))
        return [self._strip(self.history.attitude, name, "deg", {"": axis}) for axis, name in axes]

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
        for advised in (history.advice.at(self.at_s) or ())[:1]:
            size = f"{1e3 * float(np.linalg.norm(advised.dv_rtn_m_s)):.1f} mm/s"
            self._figure("Next burn advised", f"{_utc(advised.time_ns)[:16]}, {size}")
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
                "miss": f"{seen[-1].miss_m:.0f} m",
                "pc": f"{seen[-1].pc:.1e}",
                "worst_pc": f"{max(item.pc for item in seen):.1e}",
                "tone": "alarm" if seen[-1].dangerous else "good",
            }
            for seen in screened[:MOST_LISTED]
        ]

    def _events(self, serious_only: bool) -> list[Json]:
        # A live run's notices can be dated after the last window that has reached us.
        latest = self.history.outline.endless and self.at_s == self.history.recorded_s
        events = [event for event in self.history.events if latest or event.time_ns <= self.at_ns]
        events = [event for event in events if event.level != "info" or not serious_only]
        events = sorted(events, key=lambda event: event.time_ns)[: -MOST_LISTED - 1 : -1]
        texts = format_times(np.array([event.time_ns for event in events], np.int64))
        return [
            {"utc": text[5:16].replace("T", " "), "level": event.level, "text": event.text}
            for text, event in zip(texts, events, strict=True)
        ]


def _utc(time_ns: int) -> str:
    return format_second(time_ns).replace("T", " ")
