"""The report's section on the on-board orbit model."""

from collections.abc import Iterable, Sequence

from orbitwin.base.result import Table
from orbitwin.messages.subjects import MODEL_FIT, MODEL_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section, verdict
from orbitwin.uploads import report
from orbitwin.uploads.budget import Budget, ErrorTally
from orbitwin.uploads.quality import ANGLES, figure, named, shown
from orbitwin_services.orbit_model.settings import (
    OrbitModelSettings,
    PublishedBudget,
    PublishedFlight,
    PublishedModelError,
    PublishedModelErrors,
)

_TITLE = "On-board orbit model"


def section(recording: Recording) -> Section:
    settings = recording.settings("orbit_model", OrbitModelSettings)
    budget = Budget(recording, MODEL_ORBIT, MODEL_FIT, attitude=True)
    figures = report.budget_figures(budget) | _attitude_figures(budget.overall)
    figures["models"] = {
        model: report.tally_figures(tally) | _attitude_figures(tally)
        for model, tally in budget.by_scheme.items()
    }
    trace = budget.trace
    if trace is None:
        return Section(_TITLE, figures, [report.empty_table(_TITLE, budget)])
    limit_deg = settings.required_pointing_deg
    if limit_deg is not None:
        figures["requirement_met"] = _points_well(budget.overall, limit_deg)
    labels = [f"{angle} (deg)" for angle in ANGLES]
    caption = "The Earth-pointing frame of the on-board orbit, seen from the true one."
    parts: list[str | Table | Plot] = [
        report.position_plot(budget, trace, "Model"),
        report.history_plot(
            "Attitude reference error", caption, budget, trace.time_ns, trace.total_deg, labels
        ),
        report.uploads_table(budget),
    ]
    if settings.published:
        parts += [
            f"Published figures: {settings.published.source}.",
            *published_tables(budget, settings.published),
        ]
    headline = [report.causes_table(_TITLE, budget, "Model"), _attitude_table(budget, limit_deg)]
    return Section(_TITLE, figures, headline, parts)


def _attitude_figures(tally: ErrorTally) -> dict[str, object]:
    return {
        "attitude_3_sigma_deg": named(ANGLES, 3 * tally.total_deg.rms),
        "attitude_max_deg": named(ANGLES, tally.total_deg.largest),
        "stability_3_sigma_deg": named(ANGLES, 3 * tally.stability_deg.rms),
    }


def _points_well(tally: ErrorTally, limit_deg: float) -> bool:
    return bool((3 * tally.total_deg.rms <= limit_deg).all())


def _attitude_table(budget: Budget, limit_deg: float | None) -> Table:
    header = ["Model", *(f"{angle.capitalize()} (deg)" for angle in ANGLES)]
    header += [] if limit_deg is None else [f"Within {limit_deg:g} deg"]
    rows = [
        [model, *shown(3 * tally.total_deg.rms)]
        + ([] if limit_deg is None else [verdict(_points_well(tally, limit_deg))])
        for model, tally in budget.by_scheme.items()
    ]
    return Table("Attitude reference error, 3 sigma", header, rows)


def published_tables(budget: Budget, published: PublishedModelErrors) -> list[Table]:
    tables = []
    if published.model_error:
        tables.append(_model_error_table(budget, published.model_error))
    if published.budget:
        tables.append(_along_track_table(budget.overall, published.budget))
    if published.flight:
        tables.append(_flight_table(budget, published.flight))
    return tables


def _beside(what: str, ours: Iterable[float], theirs: Iterable[float]) -> list[list[str]]:
    return [[f"{what}, simulated", *shown(ours)], [f"{what}, published", *shown(theirs)]]


def _model_error_table(budget: Budget, paper: PublishedModelError) -> Table:
    ours = budget.by_scheme.get(paper.model, ErrorTally())
    rows = [
        *_beside("Position (m)", ours.representation_m.largest, paper.position_m),
        *_beside("Velocity (m/s)", ours.representation_m_s.largest, paper.velocity_m_s),
        *_beside("Attitude (deg)", ours.representation_deg.largest, paper.attitude_deg),
    ]
    header = ["", "Along, or roll", "Cross, or pitch", "Radial, or yaw"]
    return Table(
        paper.title, header, rows, f"Simulated: the largest error of model {paper.model} while in force."
    )


def _along_track_table(ours: ErrorTally, paper: PublishedBudget) -> Table:
    rows = [
        ("Model (m)", ours.representation_m.largest[0], paper.model_m),
        ("Determination (m)", ours.determination_m.largest[0], None),
        ("Prediction (m)", ours.prediction_m.largest[0], None),
        ("Determination and prediction (m)", ours.ground_m.largest[0], paper.determination_and_prediction_m),
        ("Frame transformation (m)", None, paper.frame_m),
        ("Total (m)", ours.total_m.largest[0], paper.total_m),
        ("Pitch (deg)", ours.total_deg.largest[1], paper.pitch_deg),
    ]
    note = "Simulated: the largest over the run. An upload carries its own frame, so no frame error is added."
    cells = [[what, figure(simulated), figure(theirs)] for what, simulated, theirs in rows]
    return Table(paper.title, ["Along track", "Simulated", "Published"], cells, note)


def _flight_table(budget: Budget, flights: Sequence[PublishedFlight]) -> Table:
    rows = []
    for paper in flights:
        ours = budget.by_scheme.get(paper.model, ErrorTally())
        rows += _beside(f"Model {paper.model}: error (deg)", 3 * ours.total_deg.rms, paper.attitude_deg)
        rows += _beside(
            f"Model {paper.model}: stability (deg/5 s)", 3 * ours.stability_deg.rms, paper.stability_deg
        )
    title = "; ".join(dict.fromkeys(paper.title for paper in flights))
    note = "All are 3 sigma. Simulated: the total error over the time that each model was in force."
    return Table(title, ["", "Roll", "Pitch", "Yaw"], rows, note)
