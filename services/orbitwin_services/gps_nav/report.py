"""Navigation's section of a run's report. It uses no truth, so it serves real telemetry too."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.orbits.revolutions import element_offsets, semi_major_axis_m
from orbitwin.astro.time import to_datetime64
from orbitwin.base.arrays import Floats
from orbitwin.base.result import Table
from orbitwin.messages.subjects import REFERENCE_TABLE, REVOLUTIONS
from orbitwin.messages.tube import ReferenceTable, Revolutions
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.element_errors import plot_element_errors
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section

_LEAST_INCLINATION_DEG = 2
_BATCH_MESSAGES = 1000
_MOST_ROWS_DRAWN = 10_000
_ERRORS = {
    "semi_major_axis_m": "Semi-major axis",
    "eccentricity_x_m": "Eccentricity x",
    "eccentricity_y_m": "Eccentricity y",
    "inclination_m": "Inclination",
    "longitude_m": "Node longitude",
}


@dataclass
class _Totals:
    """Sums over revolutions, so that a run of any length takes the same memory."""

    table: ReferenceTable | None
    revolutions: int = 0
    used: int = 0
    rejected: int = 0
    period_s: float = 0.0
    inclination_rad: float = 0.0
    eccentricity: complex = 0j
    local_time: complex = 0j
    decay_m_day: float = 0.0
    decays: int = 0
    error_sum_m: Floats = field(default_factory=lambda: np.zeros(len(_ERRORS)))
    error_squares_m2: Floats = field(default_factory=lambda: np.zeros(len(_ERRORS)))
    error_max_m: Floats = field(default_factory=lambda: np.zeros(len(_ERRORS)))

    def add(self, measured: Revolutions) -> None:
        self.revolutions += measured.rows
        self.used += int(measured.fixes_used.sum())
        self.rejected += int(measured.fixes_rejected.sum())
        self.period_s += float(measured.nodal_period_s.sum())
        self.inclination_rad += float(measured.inclination_rad.sum())
        self.eccentricity += complex(measured.eccentricity_x.sum(), measured.eccentricity_y.sum())
        self.local_time += complex(np.exp(1j * math.tau / 24 * local_time_h(measured)).sum())
        if len(measured.nodal_period_rate_s_s):
            decay_m_day = measured.decay_m_day()
            self.decay_m_day += float(np.nansum(decay_m_day))
            self.decays += int(np.isfinite(decay_m_day).sum())
        if self.table and measured.rows:
            offsets = element_offsets(measured.elements(), self.table.elements(), self.table.cycle_ns)
            errors_m = np.array([getattr(offsets, name) for name in _ERRORS])
            self.error_sum_m += errors_m.sum(axis=1)
            self.error_squares_m2 += np.square(errors_m).sum(axis=1)
            self.error_max_m = np.maximum(self.error_max_m, np.abs(errors_m).max(axis=1))


def local_time_h(measured: Revolutions) -> Floats:
    """Return the mean local time of each descending node: UTC plus longitude."""
    calendar = to_datetime64(measured.node_time_ns)
    utc_h = (calendar - calendar.astype("datetime64[D]")) / np.timedelta64(1, "h")
    return np.asarray((utc_h + measured.node_longitude_rad * 24 / math.tau) % 24)


def section(recording: Recording) -> Section:
    table = next((sent for _, sent in recording.messages(REFERENCE_TABLE) if sent.rows), None)
    totals = _totals(recording, table)
    figures: dict[str, object] = {
        "revolutions": totals.revolutions,
        "fixes_used": totals.used,
        "fixes_rejected": totals.rejected,
    }
    if not totals.revolutions:
        return Section("GPS navigation", figures, parts=["No whole revolution was measured."])
    means = _means(totals)
    if not _LEAST_INCLINATION_DEG < (means["inclination_deg"] or 0.0) < 180 - _LEAST_INCLINATION_DEG:
        text = (
            f"Within {_LEAST_INCLINATION_DEG} deg of the equator the node wanders, so the elements of a "
            "revolution do not hold. None is given here. Do not rely on onboard.revolutions."
        )
        withheld = dict.fromkeys(means) | {"inclination_deg": means["inclination_deg"]}
        return Section("GPS navigation", figures | withheld, [Table("GPS navigation", [""], [[text]])])
    tables = [_summary_table(totals, means)]
    figures |= means
    if table:
        rms_m = np.sqrt(totals.error_squares_m2 / totals.revolutions)
        figures["rms_errors"] = dict(zip(_ERRORS, rms_m.tolist(), strict=True))
        columns = zip(
            _ERRORS.values(), totals.error_sum_m / totals.revolutions, rms_m, totals.error_max_m, strict=True
        )
        rows = [[label, *(f"{value_m:,.1f}" for value_m in values_m)] for label, *values_m in columns]
        header = ["Element", "Mean (m)", "RMS (m)", "Largest (m)"]
        tables.append(
            Table("Measured minus reference", header, rows, "Angles are times the semi-major axis.")
        )
    if recording.has_role("tube_score"):  # Its section has the headline and these plots.
        return Section("GPS navigation", figures, parts=tables)
    return Section(
        "GPS navigation", figures, tables, _plots(recording.read(REVOLUTIONS, _MOST_ROWS_DRAWN), table)
    )


def _totals(recording: Recording, table: ReferenceTable | None) -> _Totals:
    totals = _Totals(table)
    batch = []
    for _, measured in recording.messages(REVOLUTIONS):
        if measured.rows:
            batch.append(measured)
        if len(batch) == _BATCH_MESSAGES:
            totals.add(Revolutions.join(batch))
            batch = []
    totals.add(Revolutions.join(batch))
    return totals


def _means(totals: _Totals) -> dict[str, float | None]:
    period_s = totals.period_s / totals.revolutions
    inclination_rad = totals.inclination_rad / totals.revolutions
    return {
        "nodal_period_s": period_s,
        "revolutions_per_day": 86400 / period_s,
        "descending_node_local_time_h": float(np.angle(totals.local_time)) * 24 / math.tau % 24,
        "semi_major_axis_m": float(semi_major_axis_m(period_s, inclination_rad)),
        "eccentricity": abs(totals.eccentricity) / totals.revolutions,
        "inclination_deg": math.degrees(inclination_rad),
        "decay_m_day": totals.decay_m_day / totals.decays if totals.decays else None,
    }


def _summary_table(totals: _Totals, means: dict[str, float | None]) -> Table:
    seconds = round((means["descending_node_local_time_h"] or 0.0) * 3600) % 86400
    rows = [
        ["Revolutions", f"{totals.revolutions:,}"],
        ["Fixes rejected", f"{totals.rejected:,} of {totals.used + totals.rejected:,}"],
        ["Mean nodal period", f"{means['nodal_period_s']:,.3f} s"],
        ["Revolutions a day", f"{means['revolutions_per_day']:.5f}"],
        [
            "Local time of the descending node",
            f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        ],
        ["Mean semi-major axis", f"{means['semi_major_axis_m']:,.0f} m"],
        ["Mean eccentricity", f"{means['eccentricity']:.6f}"],
        ["Mean inclination", f"{means['inclination_deg']:.4f} deg"],
    ]
    if means["decay_m_day"] is not None:
        rows.append(["Rate of the semi-major axis, burns apart", f"{means['decay_m_day']:.1f} m/day"])
    return Table("GPS navigation", ["", "Measured"], rows)


def _plots(measured: Revolutions, table: ReferenceTable | None) -> list[Plot]:
    caption = (
        "The gravity field moves the period from one revolution to the next, as it does the reference's."
    )
    plot = Plot("Each revolution", caption, rows=3)
    days = plot.dates(measured.node_time_ns)
    series = {
        "Nodal period (s)": measured.nodal_period_s,
        "Local time (h)": np.unwrap(local_time_h(measured), period=24),
        "Fixes rejected": measured.fixes_rejected,
    }
    for axes, (label, values) in zip(plot.panels, series.items(), strict=True):
        axes.plot(days[: len(values)], values)
        axes.set_ylabel(label)
    if table is None:
        return [plot]
    offsets = element_offsets(measured.elements(), table.elements(), table.cycle_ns)
    caption = "Measured minus reference, with angles times the semi-major axis."
    return [plot_element_errors(measured.node_time_ns, offsets, caption), plot]
