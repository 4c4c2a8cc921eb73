"""The report's section on the geostationary table."""

import math

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.result import Table
from orbitwin.messages.subjects import GEO_FIT, GEO_ORBIT, TRUE_BURNS, TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section, verdict
from orbitwin.runtime.report.station import off_station_deg
from orbitwin.uploads import report
from orbitwin.uploads.budget import Budget
from orbitwin.uploads.quality import Spread, figure, shown
from orbitwin.uploads.source import SourceOrbit, marked_source
from orbitwin_services.geo_interpolator.pieces import CIRCLE_RATE_RAD_S
from orbitwin_services.geo_interpolator.settings import (
    GeoInterpolatorGroundSettings,
    GeoInterpolatorSettings,
    PublishedTableErrors,
    Requirements,
)
from orbitwin_services.geo_interpolator.tables import USUAL_INTERVAL_S, GeoScheme
from orbitwin_services.geo_interpolator.trials import try_scheme

_TITLE = "On-board geostationary orbit"
_QUANTITIES = ("In-track (m)", "Cross-track (m)", "Radial (m)", "Velocity on any axis (cm/s)")
_MOST_SEARCHED = 10
_MOST_STATES = 100_000


def section(recording: Recording) -> Section:
    settings = recording.settings("geo_interpolator", GeoInterpolatorSettings)
    budget = Budget(recording, GEO_ORBIT, GEO_FIT, attitude=False)
    figures = report.budget_figures(budget)
    trace = budget.trace
    if trace is None:
        return Section(_TITLE, figures, [report.empty_table(_TITLE, budget)])
    headline = [report.causes_table(_TITLE, budget, "Representation")]
    limits = None
    if settings.requirements:
        limits = _limits(settings.requirements)
        own = _largest(budget.overall.representation_m, budget.overall.representation_m_s)
        total = _largest(budget.overall.total_m, budget.overall.total_m_s)
        figures["representation_requirement_met"] = bool((own <= limits).all())
        figures["requirement_met"] = bool((total <= limits).all())
        within_percent = 100 * float((np.abs(trace.total_m) <= limits[:3]).all(axis=1).mean())
        figures["position_within_percent"] = within_percent
        note = f"The total position error was within its limits {within_percent:.1f}% of the time."
        headline.insert(0, _requirements_table(limits, own, total, note + _burn_note(recording)))
    station = None if recording.has_role("station_keeper_ground") else recording.mission.orbit.geostationary
    if station and recording.has(TRUE_ORBIT):
        truth = recording.read(TRUE_ORBIT, _MOST_STATES)
        figures["largest_off_station_deg"] = off_deg = (
            np.abs(off_station_deg(truth, station.longitude_deg)).max(axis=0).tolist()
        )
        rows = [["Largest (deg)", *(f"{value:.3f}" for value in off_deg)]]
        note = "No box is kept or checked: that takes [station_keeper] and [station_keeper_ground]."
        headline.append(
            Table(
                f"Off the station at {station.longitude_deg:g} deg east",
                ["", "East or west", "North or south"],
                rows,
                note,
            )
        )
    parts: list[str | Table | Plot] = [
        report.position_plot(budget, trace, "Representation", limits),
        report.uploads_table(budget),
    ]
    if settings.published and budget.uses:
        ground = recording.settings("geo_interpolator_ground", GeoInterpolatorGroundSettings)
        parts.append(published_table(budget, settings.published, ground.longitude_deg))
    return Section(_TITLE, figures, headline, parts)


def _limits(required: Requirements) -> Floats:
    return np.array(
        [required.in_track_m, required.cross_track_m, required.radial_m, 100 * required.velocity_m_s]
    )


def _largest(position_m: Spread, velocity_m_s: Spread) -> Floats:
    return np.append(position_m.largest, 100 * velocity_m_s.largest.max())


def _requirements_table(limits: Floats, own: Floats, total: Floats, note: str) -> Table:
    rows = [
        [what, figure(limit), figure(alone), verdict(alone <= limit), figure(whole), verdict(whole <= limit)]
        for what, limit, alone, whole in zip(_QUANTITIES, limits, own, total, strict=True)
    ]
    header = ["Largest error", "Required", "Representation", "", "Total", ""]
    return Table("Requirements on the on-board orbit", header, rows, note)


def _burn_note(recording: Recording) -> str:
    burns = recording.read(TRUE_BURNS).burns
    if not burns:
        return ""
    miss_m_s, time_ns = max((math.dist(b.dv_rtn_m_s, b.planned_dv_rtn_m_s), b.time_ns) for b in burns)
    return (
        f" No table can foresee a burn's error: the largest, at {report.minute(time_ns)}, was "
        f"{figure(100 * miss_m_s)} cm/s, a swing of {figure(miss_m_s / CIRCLE_RATE_RAD_S)} m or more."
    )


def _examples(budget: Budget) -> tuple[SourceOrbit | None, list[SourceOrbit]]:
    """Return the first upload's source that has no burn, and those of the first uploads that have one."""
    fits = [use.fit for use in budget.uses[:_MOST_SEARCHED]]
    sources = [marked_source(budget.prediction_of(fit), fit.start_ns, fit.end_ns) for fit in fits]
    coasting = next((source for source in sources if len(source.arcs) == 1), None)
    return coasting, [source for source in sources if len(source.arcs) > 1]


def published_table(budget: Budget, published: PublishedTableErrors, longitude_deg: float | None) -> Table:
    coasting, burning = _examples(budget)

    def row(
        name: str, scheme: GeoScheme, interval_s: float, paper: tuple[float | None, float | None]
    ) -> list[str]:
        trials = [try_scheme(source, scheme, interval_s, longitude_deg) for source in burning]
        across_m = max((trial.position_m.max() for trial in trials), default=None)
        size, position, velocity = "-", "-", "-"
        if coasting:
            trial = try_scheme(coasting, scheme, interval_s, longitude_deg)
            size, position = f"{trial.size_bytes:,}", " / ".join(shown(trial.position_m))
            velocity = figure(1000 * trial.velocity_m_s.max())
        return [
            name,
            size,
            position,
            figure(paper[0]),
            velocity,
            figure(paper[1] and 1000 * paper[1]),
            figure(across_m),
        ]

    rows = [
        row(case.name, case.scheme, case.interval_s, (case.position_m, case.velocity_m_s))
        for case in published.cases
    ]
    rows.append(row("Chebyshev, broken at burns", "chebyshev", USUAL_INTERVAL_S, (None, None)))
    header = [
        "Scheme",
        "Bytes",
        "x / y / z (m)",
        "Published (m)",
        "Velocity (mm/s)",
        "Published (mm/s)",
        "With burns (m)",
    ]
    note = (
        "Largest representation error on an inertial axis, for this run's first span without a burn, and in "
        f"the last column for its spans with one. Published, for another orbit: {published.source}."
    )
    return Table("The schemes on this run's predictions", header, rows, note)
