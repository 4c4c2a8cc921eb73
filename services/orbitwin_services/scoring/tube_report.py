"""The tube's section of a run's report."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.orbits.revolutions import ElementOffsets, element_offsets
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.repeat.tube import PLANES_PER_REVOLUTION
from orbitwin.astro.time import DAY_NS, format_time
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.result import Table
from orbitwin.messages.control import ElementErrors
from orbitwin.messages.subjects import (
    ELEMENT_ERRORS,
    REFERENCE,
    REVOLUTIONS,
    TRUE_BURNS,
    TRUE_ENVIRONMENT,
    TRUE_ORBIT,
    TUBE_ERRORS,
)
from orbitwin.messages.tube import TubeErrors
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.element_errors import plot_element_errors
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section, verdict
from orbitwin.runtime.report.station import life_figures
from orbitwin.scenario.nominal import reference_design
from orbitwin_services.scoring import tube_plots
from orbitwin_services.scoring.tube_figures import Score, burn_figures, shown, shown_percent
from orbitwin_services.scoring.tube_settings import Thresholds, TubeScoreSettings

_MOST_CHECKPOINTS_DRAWN = 70_000
_MOST_ROWS_DRAWN = 10_000
_CHECKPOINTS_A_DAY = 16 * PLANES_PER_REVOLUTION
_ESTIMATED = "This run has no truth. The orbit that is scored here is the filter's estimate."

Figures = Mapping[str, float | None]


def section(recording: Recording) -> Section:
    settings = recording.settings("tube_score", TubeScoreSettings)
    simulated = recording.has(TRUE_ORBIT)
    first = _first_simulated(recording)
    span_ns = np.array([recording.clock.reached_ns(first), _end_ns(recording)])
    score, drawn = _score(recording, settings, first)
    burns = recording.read(TRUE_BURNS).burns
    design = _design(recording)
    figures = score.figures() | (burn_figures(burns, settings.flown.span_ns) if simulated else {})
    inside_percent = figures["inside_percent"]
    figures["required_percent"] = settings.required_percent
    figures["requirement_met"] = (
        None if inside_percent is None else inside_percent >= settings.required_percent
    )
    if simulated:
        figures |= life_figures(
            figures["fuel_kg"] or 0.0, np.ptp(span_ns), recording.table("plant").get("propellant_kg")
        )
    figures["reference_inclination_deg"] = math.degrees(design.inclination_rad) if design else None
    figures["reference_semi_major_axis_m"] = design.semi_major_axis_m if design else None
    figures["closing_gap_m"] = design.closing_gap_m if design else None
    figures["closing_gap_m_s"] = design.closing_gap_m_s if design else None

    def parts() -> Iterator[str | Table | Plot]:
        if not simulated:
            yield _ESTIMATED
        if drawn.rows:
            yield tube_plots.cross_section(drawn, settings.radius_m)
            yield tube_plots.distribution(drawn, settings)
        else:
            yield "No checkpoint was scored."
        yield from _element_plots(recording, design, settings.thresholds)
        if burns:
            yield tube_plots.burn_history(burns, span_ns)
        if design:
            yield tube_plots.ground_track(design.cycle, recording.clock.start_ns, burns)
            yield _design_table(design)

    if not simulated:  # The flight's own section leads with the place in the tube.
        return Section("The tube", figures, parts=parts())
    return Section("Tube control", figures, [_headline(figures, settings, span_ns, design)], parts())


def _first_simulated(recording: Recording) -> int:
    """Return the window from which the run has a truth, if it began without: the figures must not mix."""
    if not recording.has(TRUE_ORBIT):
        return recording.first_window
    return next(
        (window.index for window, orbit in recording.messages(TRUE_ORBIT) if orbit.rows),
        recording.first_window,
    )


def _end_ns(recording: Recording) -> int:
    return recording.clock.reached_ns(recording.windows)


def _score(recording: Recording, settings: TubeScoreSettings, first: int) -> tuple[Score, TubeErrors]:
    """Sum over every checkpoint, and keep some to draw: at a stride that favours no latitude."""
    days = (_end_ns(recording) - recording.clock.start_ns) / DAY_NS
    stride = max(math.ceil(days * _CHECKPOINTS_A_DAY / _MOST_CHECKPOINTS_DRAWN - 0.1), 1)
    while math.gcd(stride, PLANES_PER_REVOLUTION) > 1:
        stride += 1
    score = Score(settings.radius_m)
    drawn = []
    for _, errors in recording.messages(TUBE_ERRORS, first):
        for span in settings.left_out:
            errors = errors.select((errors.time_ns < span.start) | (errors.time_ns >= span.end))
        if errors.rows:
            drawn.append(
                errors if stride == 1 else errors.select(slice(-score.checkpoints % stride, None, stride))
            )
            score.add(errors.normal_m, errors.radial_m, errors.distance_m())
            if len(drawn) > 1000:
                drawn = [TubeErrors.join(drawn)]
    return score, TubeErrors.join(drawn)


def _design(recording: Recording) -> ReferenceDesign | None:
    """Return the reference that the ground published, or else the design of the nominal orbit."""
    for _, sent in recording.messages(REFERENCE):
        if sent.rows:
            return ReferenceDesign(sent.ephemeris(), sent.closing_gap_m, sent.closing_gap_m_s)
    nominal = recording.mission.orbit.repeat
    return reference_design(nominal) if nominal else None


def _element_plots(
    recording: Recording, design: ReferenceDesign | None, limits: Thresholds
) -> Iterator[Plot]:
    """Draw the errors that the controller saw or, in a run without one, those of the navigation."""
    errors: ElementErrors | ElementOffsets = recording.read(ELEMENT_ERRORS, _MOST_ROWS_DRAWN)
    time_ns: Ints
    decay_m_day: Floats
    if isinstance(errors, ElementErrors) and errors.rows:
        time_ns, decay_m_day = errors.time_ns, errors.decay_m_day
    elif design and (measured := recording.read(REVOLUTIONS, _MOST_ROWS_DRAWN)).rows:
        time_ns, decay_m_day = measured.node_time_ns, measured.decay_m_day()
        errors = element_offsets(measured.elements(), design.table, design.cycle_ns)
    else:
        return
    limits_m = (limits.semi_major_axis_m, limits.eccentricity_m, limits.inclination_m, limits.longitude_m)
    caption = "On-board measurement minus reference, with angles times a. Dashed lines are thresholds."
    yield plot_element_errors(time_ns, errors, caption, limits_m)
    yield tube_plots.phase(errors, limits)
    yield tube_plots.eccentricity(errors, limits)
    if np.isfinite(decay_m_day).any():
        yield tube_plots.decay(time_ns, decay_m_day, recording.read(TRUE_ENVIRONMENT, _MOST_ROWS_DRAWN))


def _headline(
    ours: Figures, settings: TubeScoreSettings, run_ns: Ints, design: ReferenceDesign | None
) -> Table:
    flown = settings.flown
    flown_total_m = None
    if flown.rms_normal_m is not None and flown.rms_radial_m is not None:
        flown_total_m = math.hypot(flown.rms_normal_m, flown.rms_radial_m)
    required = f"{settings.required_percent:g}%"
    outcome = "no checkpoint" if ours["requirement_met"] is None else verdict(bool(ours["requirement_met"]))
    flown_inside = "" if flown.inside_percent is None else f"{flown.inside_percent:g}%"
    band = settings.shape == "band"
    inside = (
        f"{'Ground track within' if band else 'Inside'} {settings.radius_m:g} m",
        shown_percent(ours["inside_percent"]),
        flown_inside,
    )
    rows = [[*inside, required, outcome]]

    def add(label: str, key: str, theirs: float | None = None, decimals: int = 0, unit: str = "") -> None:
        rows.append([label, shown(ours[key], decimals, unit), shown(theirs, decimals, unit), "", ""])

    add("RMS normal", "rms_normal_m", flown.rms_normal_m, unit=" m")
    add("RMS radial", "rms_radial_m", flown.rms_radial_m, unit=" m")
    add("RMS total", "rms_total_m", flown_total_m, unit=" m")
    add("Largest offset of the ground track" if band else "Largest offset", "max_m", unit=" m")
    add("In-plane burns", "in_plane_burns")
    add("Braking burns among them", "braking_burns")
    add("Out-of-plane burns", "out_of_plane_burns", flown.out_of_plane_burns)
    if ours["manual_burns"]:
        add("Manual burns", "manual_burns")
    add("In-plane delta-v", "in_plane_dv_m_s", None, 3, " m/s")
    add("Out-of-plane delta-v", "out_of_plane_dv_m_s", flown.out_of_plane_dv_m_s, 3, " m/s")
    add("Total delta-v", "total_dv_m_s", None, 3, " m/s")
    notes = [
        f"{shown(ours['checkpoints'])} checkpoints in {(run_ns[1] - run_ns[0]) / DAY_NS:.4g} simulated days."
    ]
    notes += [
        f"{format_time(span.start)[:10]} to {format_time(span.end)[:10]} is left out, but for its burns."
        for span in settings.left_out
    ]
    if design:
        notes.append(f"The reference: {_named(design)}.")
    if ours["fuel_kg_year"] is not None:
        add("Fuel in a year, at this rate", "fuel_kg_year", None, 3, " kg")
    if ours["life_left_years"] is not None:
        add("Life left, at this rate", "life_left_years", None, 1, " years")
    if flown.span_ns:
        dates = " to ".join(format_time(edge_ns)[:10] for edge_ns in flown.span_ns)
        if run_ns[0] <= flown.span_ns[0] and flown.span_ns[1] <= run_ns[1]:
            add(f"In-plane burns, {dates}", "span_in_plane_burns", flown.span_in_plane_burns)
            add(f"In-plane delta-v, {dates}", "span_in_plane_dv_m_s", flown.span_in_plane_dv_m_s, 2, " m/s")
        else:
            notes.append(f"The flown in-plane burns are for {dates}, which this run does not cover.")
    if flown.source:
        notes.append(f"Flown: {flown.source}.")
    header = ["", "Simulated", "Flown", "Required", ""]
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return Table(
        "Tube control", [header[k] for k in kept], [[row[k] for k in kept] for row in rows], " ".join(notes)
    )


def _named(design: ReferenceDesign) -> str:
    return (
        f"{len(design.table.node_time_ns)} revolutions in {design.cycle_ns / DAY_NS:.4g} days, at "
        f"{(design.semi_major_axis_m - EARTH_RADIUS_M) / 1e3:,.0f} km "
        f"and {math.degrees(design.inclination_rad):.2f} deg"
    )


def _design_table(design: ReferenceDesign) -> Table:
    rows = [
        ["Cycle", f"{len(design.table.node_time_ns)} revolutions in {design.cycle_ns / DAY_NS:g} days"],
        ["Mean semi-major axis", f"{design.semi_major_axis_m / 1e3:,.3f} km"],
        ["Mean eccentricity", f"{design.eccentricity:.7f}"],
        ["Mean inclination", f"{math.degrees(design.inclination_rad):.4f} deg"],
        [
            "Gap absorbed by closing",
            f"{design.closing_gap_m:.2f} m and {design.closing_gap_m_s * 1e3:.1f} mm/s",
        ],
    ]
    return Table("Reference orbit", ["", "Design"], rows)
