"""The pointing section of a run's report."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.result import Table
from orbitwin.messages.attitude import AXES, TICK_S, ControlDesign, StructuralMode
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section, verdict
from orbitwin_services.attitude_reference import plots
from orbitwin_services.attitude_reference.episodes import BurnScore, ExperimentScore
from orbitwin_services.attitude_reference.scoring import ErrorScore, PointingScore, score_run
from orbitwin_services.attitude_reference.settings import AttitudeReferenceSettings, Measure, PublishedTable
from orbitwin_services.attitude_reference.telemetry.modes import Expected, checked, find_resonances

TITLE = "Attitude and pointing"
Axes3 = Sequence[float] | None


def section(recording: Recording) -> Section:
    settings = recording.settings("attitude_reference", AttitudeReferenceSettings)
    score = score_run(
        settings,
        recording.clock,
        recording.windows,
        lambda topic: (message for _, message in recording.messages(topic)),
    )
    if not score.reference.stability.rows:
        text = "Nothing to score: the run has no true orbit, or ended before the spacecraft had a reference."
        return Section(TITLE, figures(score), parts=[text])
    parts: list[str | Table | Plot] = [_method(score), _budget_table(score)]
    parts += [plots.attitude_plot(score), plots.stability_plot(score)]
    if score.design is not None:
        parts.append(plots.machinery_plot(score))
        parts += [plots.close_up_plot(name, pieces) for name, pieces in score.close_ups.items()]
        if score.rate_spectrum.segments:
            parts.append(plots.spectrum_plot(score, score.design.modes))
        if score.design.modes:
            parts.append(_mode_table(score))
        parts.append(_margin_table(score.design))
    parts += [_published_table(score, table) for table in settings.published]
    headlines = [_headline(score)]
    headlines += [_burn_table(score)] if score.burns.by_id else []
    headlines += [_experiment_table(score.experiments)] if score.experiments else []
    return Section(TITLE, figures(score), headlines, parts)


def measure(score: PointingScore, name: Measure) -> Axes3:
    """Return one of the figures that a published table can be compared with."""
    return {
        "control_error": score.control.error.three_sigma,
        "quiet_stability": score.total.quiet_stability.three_sigma,
        "transition_stability": score.total.transition_stability.largest,
        "noon_stability": score.total.noon_stability.three_sigma,
        "reference_error": score.reference.error.three_sigma,
        "reference_stability": score.reference.stability.three_sigma,
    }[name]


def figures(score: PointingScore) -> dict[str, object]:
    """Return the run's figures. A list is roll, pitch and yaw, and None means that there was no data."""
    design = score.design
    return {
        "scored_s": round(score.total.error.rows * TICK_S, 1),
        "flown_s": round(score.flown_rows * TICK_S, 1),
        "pointing_met": _within(score.total.error.largest, score.settings.pointing_limit_deg),
        "stability_met": _within(score.total.quiet_stability.three_sigma, score.settings.stability_limit_deg),
        "total": _error_figures(score.total),
        "reference": _error_figures(score.reference),
        "control": _error_figures(score.control),
        "knowledge": _error_figures(score.knowledge),
        "max_sun_tracking_error_deg": _largest(score.sun_tracking_plot.low, score.sun_tracking_plot.high),
        "max_wheel_momentum_n_m_s": _largest(score.wheel_plot.low, score.wheel_plot.high),
        "modes": [mode.model_dump() | {"spectral_peak_hz": peak_hz} for mode, peak_hz in _peaks_hz(score)],
        "margins": [margin.model_dump() for margin in (design.margins if design else ())],
        "burns": [_burn_figures(burn) for burn in score.burns.by_id.values()],
        "experiments": [
            {
                "name": one.span.name,
                "quiet_stability_deg_5s": one.stability.three_sigma,
                "paddle_rms_m_s2": one.paddle_rms_m_s2,
            }
            for one in score.experiments
        ],
    }


def _burn_figures(burn: BurnScore) -> dict[str, object]:
    outcome = burn.firing.outcome
    return {
        "id": outcome.id,
        "time_utc": format_second(outcome.time_ns),
        "slew_s": outcome.slew_s,
        "thrust_error_deg": burn.thrust_error_deg,
        "max_error_after_deg": burn.largest_error_deg,
        "imaging_resumes_after_s": burn.after_cut_off_s(burn.resumed_ns),
        "watched_for_s": burn.after_cut_off_s(burn.watched_until_ns),
        "met_eclipse_transition": burn.met_eclipse,
    }


def _error_figures(errors: ErrorScore) -> dict[str, Axes3]:
    return {
        "max_error_deg": errors.error.largest,
        "three_sigma_error_deg": errors.error.three_sigma,
        "quiet_stability_deg_5s": errors.quiet_stability.three_sigma,
        "max_quiet_stability_deg_5s": errors.quiet_stability.largest,
        "noon_stability_deg_5s": errors.noon_stability.three_sigma,
        "transition_stability_deg_5s": errors.transition_stability.largest,
    }


def _largest(*columns: object) -> float | None:
    largest = float(np.fmax.reduce(np.abs(np.array(columns)), axis=None))
    return None if np.isnan(largest) else largest


def _within(values: Axes3, limit: float | None) -> bool | None:
    return None if values is None or limit is None else max(values) <= limit


def cells(values: Axes3) -> list[str]:
    return ["-"] * 3 if values is None else [number(value) for value in values]


def number(value: float) -> str:
    return f"{value:#.3g}" if abs(value) >= 0.002 else f"{value:.2e}".replace("e-0", "e-")


def _method(score: PointingScore) -> str:
    return (
        "All figures of this run are simulated. Stability is peak to peak in a sliding 5 s. 3 sigma is the "
        "size that 99.73% of samples stay within. A transition is the "
        f"{score.settings.transition_s:g} s after the penumbra is entered, and quiet is all other time. "
        "The start-up hold, the hand-over from it, and each burn with its recovery are left out: "
        f"{score.total.error.rows * TICK_S:.0f} s of the body's motion are scored."
    )


def _headline(score: PointingScore) -> Table:
    settings = score.settings
    lines: list[tuple[str, Axes3, float | None]] = [
        ("Largest error (deg)", score.total.error.largest, settings.pointing_limit_deg),
        ("Quiet, 3 sigma (deg/5 s)", measure(score, "quiet_stability"), settings.stability_limit_deg),
        ("Quiet, worst (deg/5 s)", score.total.quiet_stability.largest, None),
        ("Eclipse transitions (deg/5 s)", measure(score, "transition_stability"), None),
        ("Reference, 3 sigma (deg)", measure(score, "reference_error"), None),
        ("Reference, 3 sigma (deg/5 s)", measure(score, "reference_stability"), None),
    ]
    rows = [
        [
            name,
            *cells(values),
            *(["", ""] if limit is None else [number(limit), verdict(max(values) <= limit)]),
        ]
        for name, values, limit in lines
        if values is not None
    ]
    note = ""
    if score.design is not None:
        off_sun_deg = _largest(score.sun_tracking_plot.low, score.sun_tracking_plot.high)
        note = f"Flying: {score.design.configuration}."
        if off_sun_deg is not None:
            note += f" The paddle was at most {off_sun_deg:.2f} deg off the Sun."
        run_s = (score.clock.end_ns - score.clock.start_ns) / SECOND_NS
        if score.flown_rows * TICK_S < 0.99 * run_s:
            share = score.flown_rows * TICK_S / run_s
            note += f" The loop was flown for {share:.0%} of the run, and only that is judged."
    return Table("Pointing (simulated)", ["", *AXES, "limit", ""], rows, note)


def _burn_table(score: PointingScore) -> Table:
    def resumes(burn: BurnScore) -> str:
        if score.settings.stability_limit_deg is None:
            return "no limit is set"
        if burn.watched_until_ns is None:
            return "not watched"
        text = f"NOT within {burn.after_cut_off_s(burn.watched_until_ns):.0f} s"
        if burn.resumed_ns is not None:
            text = f"{burn.after_cut_off_s(burn.resumed_ns):.0f} s"
        return f"{text}, with an eclipse transition" if burn.met_eclipse else text

    rows = [
        [
            format_second(burn.firing.outcome.time_ns),
            f"{np.linalg.norm(burn.firing.outcome.dv_rtn_m_s):.3f}",
            f"{burn.firing.outcome.slew_s:.0f}",
            *("-" if deg is None else number(deg) for deg in (burn.thrust_error_deg, burn.largest_error_deg)),
            resumes(burn),
        ]
        for burn in score.burns.by_id.values()
    ]
    header = ["UTC", "m/s", "slew (s)", "thrust off (deg)", "error after (deg)", "imaging resumes after"]
    note = (
        "From cut-off until the pointing and stability limits start to hold for "
        f"{score.settings.imaging_hold_s:g} s. The table above leaves out the burns and their recovery."
    )
    return Table("Burns and imaging (simulated)", header, rows, note)


def _experiment_table(experiments: Sequence[ExperimentScore]) -> Table:
    rows = [
        [one.span.name, *cells(one.stability.three_sigma), *cells(one.paddle_rms_m_s2)[::2]]
        for one in experiments
    ]
    note = (
        "Quiet stability (deg/5 s, 3 sigma), and the paddle's accelerometer (m/s2, RMS). "
        f"The first {ExperimentScore.FADING_S:g} s of each are left out."
    )
    return Table("Experiments (simulated)", ["", *AXES, "in plane", "out of plane"], rows, note)


def _budget_table(score: PointingScore) -> Table:
    sources = {
        "Orbit model: reference against ideal": score.reference,
        "Paddle and control: body against reference": score.control,
        "Sensors: estimate against body (part of the line above)": score.knowledge,
        "Total: body against ideal": score.total,
    }
    rows = [
        [name, *cells(errors.error.three_sigma), *cells(errors.quiet_stability.three_sigma)]
        for name, errors in sources.items()
    ]
    header = ["3 sigma", *(f"{axis} (deg)" for axis in AXES), *(f"{axis}, quiet (deg/5 s)" for axis in AXES)]
    return Table("What each source costs", header, rows)


def _peaks_hz(score: PointingScore) -> list[tuple[StructuralMode, float | None]]:
    modes = score.design.modes if score.design else ()
    expected = {mode.name: Expected(mode.frequency_hz, axes=frozenset(mode.axes)) for mode in modes}
    checks = checked(expected, find_resonances(score.quiet_spectrum), score.quiet_spectrum)
    return [(mode, check.found_hz) for mode, check in zip(modes, checks, strict=True)]


def _mode_table(score: PointingScore) -> Table:
    rows = [
        [
            mode.name,
            f"{mode.frequency_hz:.3f}",
            "none" if peak_hz is None else f"{peak_hz:.3f}",
            _stabilised(mode),
        ]
        for mode, peak_hz in _peaks_hz(score)
    ]
    note = (
        "Peaks are resonances fitted to the quiet spectrum. A mode that nothing excites leaves none. "
        "The law damps a mode that is stabilised by phase, and must be too weak to upset the others."
    )
    return Table(
        "Modes", ["mode", "free-free (Hz)", "peak in the spectrum (Hz)", "stabilised by"], rows, note
    )


def _stabilised(mode: StructuralMode) -> str:
    margin_deg = mode.phase_margin_deg
    return "-" if margin_deg is None else f"phase, with {margin_deg:.0f} deg" if margin_deg > 0 else "gain"


def _margin_table(design: ControlDesign) -> Table:
    rows = [
        [
            margin.law,
            margin.axis,
            "stable" if margin.stable else "UNSTABLE",
            "-" if margin.gain_margin_db is None else f"{margin.gain_margin_db:.1f}",
            "-" if margin.phase_margin_deg is None else f"{margin.phase_margin_deg:.0f}",
            f"{margin.mode_phase_margin_deg:.0f}",
        ]
        for margin in design.margins
    ]
    at_mode = f"phase margin at {design.margin_frequency_hz:g} Hz (deg)"
    note = (
        "One axis is opened at a time, at the worst paddle angle. The last column is the further lag at "
        "which the wheels would stop damping a mode of that frequency."
    )
    header = ["law", "axis", "loop", "gain margin (dB)", "phase margin (deg)", at_mode]
    return Table("Stability margins of the feedback laws", header, rows, note)


def _published_table(score: PointingScore, table: PublishedTable) -> Table:
    flying = f": {score.design.configuration}" if score.design else ""
    rows = [[f"This run (simulated){flying}", *cells(measure(score, table.measure))]]
    rows += [[f"Published: {row.condition}", *cells(row.values)] for row in table.rows]
    return Table(table.title, ["", *AXES], rows)
