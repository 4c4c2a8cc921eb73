"""The second half of a shadow run's answer: the place in the tube, and the next burn due."""

import math

import numpy as np

from orbitwin.astro.repeat.tube import PLANES_PER_REVOLUTION
from orbitwin.astro.time import HOUR_NS, format_minute, format_time
from orbitwin.base.records import Vector
from orbitwin.base.result import Table
from orbitwin.messages.burns import Burn, BurnForecast
from orbitwin.messages.subjects import BURN_FORECAST, CONJUNCTIONS, GROUND_BURNS, TUBE_ERRORS
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.section import verdict
from orbitwin.scenario.overrides import Data
from orbitwin_services.replay.evidence import Evidence

FOREIGN_M = 50e3
"""A reference that stays further from the flight is not its own."""
_FOREIGN = "The reference is not this flight's. `orbitwin init` makes a scenario from the files"
_ONLY_ADVICE = "Advice only. It assumes that no other burn is flown."

Figures = dict[str, object] | None


def minute(time_ns: int) -> str:
    return format_minute(time_ns).replace("T", " ")


def place_in_tube(recording: Recording, scenario: Data, end_ns: int) -> tuple[Figures, Table]:
    title = "Place in the tube"
    if "tube_score" not in scenario:
        return None, said(title, "Not checked: this run has no [tube_score].")
    errors = recording.read(TUBE_ERRORS)
    errors = errors.select(errors.time_ns <= end_ns)
    if not errors.rows:
        return None, said(title, "Not checked: the orbit was never known well enough at a plane of the tube.")
    radius_m, required_percent = (scenario["tube_score"][key] for key in ("radius_m", "required_percent"))
    offset_m = np.hypot(errors.normal_m, errors.radial_m)
    latest = errors.rows - 1 - int(offset_m[::-1][:PLANES_PER_REVOLUTION].argmax())
    inside_percent = 100 * float(np.mean(offset_m <= radius_m))
    figures: dict[str, object] = {
        "time_utc": format_time(int(errors.time_ns[latest])),
        "normal_m": errors.normal_m[latest],
        "radial_m": errors.radial_m[latest],
        "offset_m": offset_m[latest],
        "inside": bool(offset_m[latest] <= radius_m),
        "radius_m": radius_m,
        "inside_percent": inside_percent,
        "max_m": offset_m.max(),
        "own_reference": bool(np.median(offset_m) < FOREIGN_M),
    }
    where = f"{offset_m[latest]:,.0f} m: {errors.normal_m[latest]:+,.0f} normal"
    where += f", {errors.radial_m[latest]:+,.0f} radial"
    share = f"{math.floor(inside_percent * 100) / 100:.2f}% of {errors.rows:,} checkpoints"
    rows = [
        (
            f"Last revolution, at most ({minute(errors.time_ns[latest])})",
            where,
            "inside" if figures["inside"] else "OUTSIDE",
        ),
        (
            f"Inside {radius_m:g} m, where {required_percent:g}% is required",
            share,
            verdict(inside_percent >= required_percent),
        ),
        ("Largest offset", f"{offset_m.max():,.0f} m", ""),
    ]
    return figures, Table(title, ("", "", ""), rows, "" if figures["own_reference"] else f"{_FOREIGN}.")


def next_burn(recording: Recording, evidence: Evidence, end_ns: int, tube: Figures) -> tuple[Figures, Table]:
    """The controller's advice comes first. The operator's own next burn is shown beside it."""
    title = "Next burn due"
    forecast = _last_forecast(recording, evidence.scenario)
    advised: list[tuple[Burn, str]] = [(burn, burn.reason) for burn in forecast.burns]
    if "station_keeper_ground" in evidence.scenario:
        last = recording.messages(GROUND_BURNS, max(recording.windows - 1, recording.first_window))
        burns = sorted((burn for _, sent in last for burn in sent.burns), key=lambda burn: burn.time_ns)
        advised = [(burn, "To keep the box") for burn in burns]
        note = (
            _ONLY_ADVICE
            if advised
            else "No advice: none is needed yet, or the orbit is not known well enough."
        )
    elif "tube_controller" not in evidence.scenario:
        note = "No advice: this run has no [tube_controller]."
    elif tube and not tube["own_reference"]:
        note, advised = f"No advice. {_FOREIGN}.", []
    elif forecast.until_ns is None:
        note = "No advice: the controller needs 5 measured revolutions, and 3 since the orbit last jumped."
    elif advised:
        note = f"{_ONLY_ADVICE} It moves with the drag."
    else:
        note = f"None is due for the tube before {minute(forecast.until_ns)} UTC, where the known slots end."
    note = " ".join([*_dangers(recording, end_ns), note])
    rows = [(minute(burn.time_ns), *_dv_cells(burn.dv_rtn_m_s), reason) for burn, reason in advised]
    planned = next((burn for burn in evidence.planned if burn.time_ns >= end_ns), None)
    if planned:
        rows.append((minute(planned.time_ns), *_dv_cells(planned.dv_rtn_m_s), "In the operator's plan"))
    figures: Figures = None
    if advised:
        burn, reason = advised[0]
        figures = {
            "time_utc": format_time(burn.time_ns),
            "dv_rtn_m_s": burn.dv_rtn_m_s,
            "kind": burn.kind,
            "reason": reason,
        }
    if not rows:
        return figures, said(title, note)
    return figures, Table(title, ("UTC", "Radial (mm/s)", "Along-track", "Normal", "Why"), rows, note)


def _dangers(recording: Recording, end_ns: int) -> list[str]:
    newest = {item.id: item for item in recording.read(CONJUNCTIONS).conjunctions}
    return [
        f"{item.name} passes at {minute(item.time_ns)} UTC with a Pc of {item.pc:.1e}: see `orbitwin avoid`."
        for item in newest.values()
        if item.dangerous and item.time_ns > end_ns
    ]


def _last_forecast(recording: Recording, scenario: Data) -> BurnForecast:
    """A live run's last window does not know that it is the last, so take the last that was due."""
    index = recording.windows - 1
    if recording.header.live and "tube_controller" in scenario:
        every_ns = round(scenario["tube_controller"]["forecast_every_h"] * HOUR_NS)
        clock = recording.clock
        index = clock.index_at(clock.end_ns - 1 - (clock.end_ns - 1 - clock.start_ns) % every_ns)
    sent = recording.messages(BURN_FORECAST, max(index, recording.first_window))
    return next((forecast for _, forecast in sent), BurnForecast())


def _dv_cells(dv_rtn_m_s: Vector) -> list[str]:
    return [f"{1e3 * part:+,.1f}" if part else "0" for part in dv_rtn_m_s]


def said(title: str, text: str) -> Table:
    return Table(title, ("",), [(text,)])
