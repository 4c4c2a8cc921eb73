"""What `orbitwin tube` prints and writes."""

from pathlib import Path

import numpy as np

from orbitwin.astro.time import TimeScale, format_times
from orbitwin.base.files.tables import write_table
from orbitwin.base.result import Result, Table
from orbitwin_services.scoring.passes import REACH_M, Offsets
from orbitwin_services.scoring.tube_figures import Score, shown, shown_percent

_MOST_PASSES_SHOWN = 20


def _columns(offsets: Offsets, scale: TimeScale) -> dict[str, list[str] | list[float]]:
    """Times go to the microsecond and offsets to the millimetre, which is as well as they are known."""
    return {
        f"time_{scale}": format_times((offsets.time_ns + 500) // 1000 * 1000, scale),
        f"reference_time_{scale}": format_times((offsets.reference_time_ns + 500) // 1000 * 1000, scale),
        "argument_of_latitude_deg": np.degrees(offsets.latitude_argument_rad).round(4).tolist(),
        "normal_m": offsets.normal_m.round(3).tolist(),
        "radial_m": offsets.radial_m.round(3).tolist(),
        "total_m": np.hypot(offsets.normal_m, offsets.radial_m).round(3).tolist(),
    }


def write_offsets(path: Path, offsets: Offsets, scale: TimeScale) -> None:
    write_table(path, _columns(offsets, scale))


def result(offsets: Offsets, radius_m: float, at_ns: int | None, unmatched: int, whole_cycle: bool) -> Result:
    """A whole cycle has a track for every pass, so there a checkpoint that found none counts as outside."""
    score = Score(radius_m)
    score.add(offsets.normal_m, offsets.radial_m)
    figures = score.figures()
    if whole_cycle:
        figures["inside_percent"] = 100 * score.inside / (score.checkpoints + unmatched)
    data: dict[str, object] = {**figures, "unmatched": unmatched}
    tables = []
    if at_ns is not None or score.checkpoints <= _MOST_PASSES_SHOWN:
        columns = _columns(offsets, "utc")
        rows = list(zip(*columns.values(), strict=True))
        cells = [[str(row[0])[:23], f"{row[2]:.1f}", *(f"{value:,.2f}" for value in row[3:])] for row in rows]
        tables.append(
            Table("Passes", ["Time (UTC)", "u (deg)", "Normal (m)", "Radial (m)", "Total (m)"], cells)
        )
        if at_ns is not None:
            nearest = np.abs(offsets.time_ns - at_ns).argmin()
            data |= {
                "normal_m": float(offsets.normal_m[nearest]),
                "radial_m": float(offsets.radial_m[nearest]),
            }
            data["passes"] = [dict(zip(columns, row, strict=True)) for row in rows]
    if score.checkpoints > 1 or unmatched:
        tables.append(_summary(figures, unmatched, whole_cycle))
    return Result(data, tables)


def _summary(figures: dict[str, float | None], unmatched: int, whole_cycle: bool) -> Table:
    rows = [
        ["Checkpoints", shown(figures["checkpoints"])],
        [f"Inside {figures['radius_m']:g} m", shown_percent(figures["inside_percent"])],
        ["RMS normal", shown(figures["rms_normal_m"], 1, " m")],
        ["RMS radial", shown(figures["rms_radial_m"], 1, " m")],
        ["RMS total", shown(figures["rms_total_m"], 1, " m")],
        ["Largest offset", shown(figures["max_m"], 1, " m")],
    ]
    fate = "count as outside" if whole_cycle else "are left out"
    note = f"{unmatched:,} more have no reference track within {REACH_M / 1e3:.0f} km, and {fate}."
    return Table("Tube", ["", "Measured"], rows, note if unmatched else "")
