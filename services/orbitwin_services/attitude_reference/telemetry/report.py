"""The figures, tables and plots of `orbitwin attitude`."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.time import SECOND_NS, format_second, format_time
from orbitwin.base.result import Table
from orbitwin.messages.attitude import AXES
from orbitwin.runtime.report.plots import GREY, Plot
from orbitwin_services.attitude_reference.plots import COLOURS
from orbitwin_services.attitude_reference.report import cells, number
from orbitwin_services.attitude_reference.statistics import Envelope
from orbitwin_services.attitude_reference.telemetry.analysis import (
    LATITUDE_BIN_DEG,
    MANOEUVRE_FACTOR,
    TRANSITION_S,
    Analysis,
    largest,
    three_sigma,
)
from orbitwin_services.attitude_reference.telemetry.modes import Mode, ModeCheck

_PLOT_SPANS = 900
_MANOEUVRES_LISTED = 5
_MOST_SNAPS_DRAWN = 30
_MOST_COLUMNS_DRAWN = 400
_LABELS = {
    "max_error_deg": "Largest error (deg)",
    "three_sigma_error_deg": "Error, 3 sigma (deg)",
    "quiet_stability_deg_5s": "Quiet, 3 sigma (deg/5 s)",
    "transition_stability_deg_5s": "Eclipse transitions (deg/5 s)",
}


def _pointing(found: Analysis) -> dict[str, list[float] | None]:
    error_deg, stability_deg = found.history.error_deg, found.stability_deg
    values = largest(error_deg), three_sigma(error_deg), three_sigma(stability_deg[found.quiet])
    return dict(zip(_LABELS, (*values, largest(stability_deg[found.in_transition])), strict=True))


def manoeuvres(found: Analysis) -> list[dict[str, str]]:
    spans_ns = (found.history.time_ns[rows] for rows in found.manoeuvres)
    return [{"start_utc": format_second(ns[0]), "end_utc": format_second(ns[-1])} for ns in spans_ns]


def manoeuvre_note(found: Analysis) -> str:
    """Empty if there is none."""
    spans = [" to ".join(span.values()) for span in manoeuvres(found)]
    listed = ", ".join(spans[:_MANOEUVRES_LISTED]) + (", ..." if len(spans) > _MANOEUVRES_LISTED else "")
    note = (
        f"The body swings over {MANOEUVRE_FACTOR} times its usual in {len(spans)} span(s), "
        f"as in a burn or slew. They count in the errors, but not as quiet time: {listed}."
    )
    return note if spans else ""


def figures(found: Analysis, modes: Sequence[Mode], checks: Sequence[ModeCheck]) -> dict[str, object]:
    """A list is roll, pitch and yaw, and None means that there was no data."""
    history = found.history
    return {
        "version": 1,
        "start_utc": format_time(int(history.time_ns[0])),
        "end_utc": format_time(int(history.time_ns[-1])),
        "step_s": history.step_s,
        "missing_share": float(np.isnan(history.error_deg[:, 0]).mean()),
        "frame": history.frame,
        "quaternions_read": history.reading,
        **_pointing(found),
        "manoeuvres": manoeuvres(found),
        "by_argument_of_latitude": [
            {"from_deg": low_deg, "quiet_stability_deg_5s": values}
            for low_deg, values in found.by_latitude().items()
        ],
        "modes": [
            {
                "frequency_hz": mode.frequency_hz,
                "damping_ratio": mode.damping_ratio,
                "damping_is_upper_bound": not mode.resolved,
                "axis": AXES[mode.axis],
                "rate_rms_deg_s": mode.rate_rms_deg_s,
                "found_in": "snaps" if mode.from_snaps else "spectrum",
                "harmonic": mode.harmonic,
            }
            for mode in modes
        ],
        "expected_modes": [check._asdict() for check in checks],
        "snaps": [
            {
                "kind": snap.kind,
                "time_utc": format_time(snap.time_ns),
                "swing_deg": snap.swing_deg,
                "stability_deg_5s": snap.stability_deg,
                "whole": snap.whole,
            }
            for snap in found.snaps
        ],
    }


def headline(found: Analysis, modes: Sequence[Mode], checks: Sequence[ModeCheck]) -> list[Table]:
    rows = [[_LABELS[key], *cells(values)] for key, values in _pointing(found).items()]
    tables = [Table(f"Pointing, against the {found.history.frame}", ["", *AXES], rows, manoeuvre_note(found))]
    rows = [
        [
            f"{mode.frequency_hz:#.4g}",
            f"{'' if mode.resolved else 'under '}{100 * mode.damping_ratio:.2g}%",
            AXES[mode.axis],
            number(mode.rate_rms_deg_s),
            "snaps" if mode.from_snaps else "a row of harmonics" if mode.harmonic else "spectrum",
        ]
        for mode in modes
    ]
    note = (
        "Damping is the peak's width. It includes the control loop's, and any wander of the frequency. "
        "A steady disturbance makes a peak too, and so does a mode above "
        f"{0.5 / found.history.step_s:.3g} Hz, folded down."
    )
    header = ["Hz", "Damping", "Axis", "Rate RMS (deg/s)", "Found in"]
    tables.append(Table("Modes", header, rows or [["none", "", "", "", ""]], note))
    if checks:
        rows = [
            [
                name,
                f"{hz:#.4g}",
                *((f"{seen_hz:#.4g}", f"{seen_hz / hz - 1:+.1%}") if seen_hz else ("", "")),
                verdict,
            ]
            for name, hz, seen_hz, verdict in checks
        ]
        tables.append(Table("Beside the expected modes", ["", "Expected (Hz)", "Found", "Off", ""], rows))
    return tables


def snap_table(found: Analysis) -> Table:
    rows = [
        [
            format_second(snap.time_ns),
            snap.kind + ("" if snap.whole else ", in part"),
            *cells(snap.swing_deg),
            *cells(snap.stability_deg),
        ]
        for snap in found.snaps
    ]
    header = ["UTC", "Eclipse", *(f"{axis} (deg)" for axis in AXES), *(f"{axis} (deg/5 s)" for axis in AXES)]
    return Table(
        "Each eclipse's snap",
        header,
        rows,
        f"The largest swing, and the worst stability, in {TRANSITION_S} s.",
    )


def plots(found: Analysis, modes: Sequence[Mode]) -> list[Plot]:
    drawn = [_error_plot(found)]
    if np.isfinite(found.stability_deg).any():
        drawn.append(_latitude_plot(found))
    if found.spectrum.segments:
        drawn += [_spectrum_plot(found, modes), _spectrogram_plot(found)]
    return drawn + [_snap_plot(found, kind) for kind in sorted({snap.kind for snap in found.snaps})]


def _error_plot(found: Analysis) -> Plot:
    time_ns = found.history.time_ns
    envelope = Envelope(int(time_ns[0]), int(time_ns[-1]) + 1, _PLOT_SPANS)
    envelope.add(time_ns, found.history.error_deg)
    plot = Plot("Pointing error", "Gaps are left blank.", rows=3)
    days = plot.dates(envelope.time_ns)
    for axis, panel in enumerate(plot.panels):
        panel.fill_between(
            days, envelope.low[:, axis], envelope.high[:, axis], color=COLOURS[axis], linewidth=0.8
        )
        panel.set_ylabel(f"{AXES[axis]} (deg)")
    return plot


def _latitude_plot(found: Analysis) -> Plot:
    plot = Plot("Stability round the orbit", "Peak to peak in 5 s, 3 sigma, in quiet time.")
    values = np.array([one or [np.nan] * 3 for one in found.by_latitude().values()])
    for axis, colour in enumerate(COLOURS):
        edges_deg = np.arange(0, 361, LATITUDE_BIN_DEG)
        plot.axes.stairs(values[:, axis], edges_deg, baseline=None, color=colour, label=AXES[axis])
    plot.axes.set(
        xlabel="argument of latitude (deg)", ylabel="deg/5 s", xticks=range(0, 361, 45), ylim=(0, None)
    )
    plot.axes.legend(ncols=3, loc="lower right")
    return plot


def _spectrum_plot(found: Analysis, modes: Sequence[Mode]) -> Plot:
    caption = "In colour in quiet time, and in grey at all times. Dotted lines are the modes found."
    plot = Plot("Spectrum of the rate", caption, rows=3)
    for axis, panel in enumerate(plot.panels):
        for spectrum, colour in ((found.spectrum, GREY), (found.quiet_spectrum, COLOURS[axis])):
            if spectrum.segments:
                amplitude = np.sqrt(np.maximum(spectrum.density[2:, axis], 1e-24))
                panel.loglog(spectrum.frequency_hz[2:], amplitude, color=colour, linewidth=0.8)
        for mode in modes:
            panel.axvline(mode.frequency_hz, color=GREY, linestyle=":")
        panel.set_ylabel(f"{AXES[axis]} (deg/s/√Hz)")
        panel.minorticks_off()
        panel.yaxis.set_major_formatter("{x:.0e}")
    plot.panels[-1].xaxis.set_major_formatter("{x:g}")
    plot.panels[-1].set_xlabel("frequency (Hz)")
    return plot


def _spectrogram_plot(found: Analysis) -> Plot:
    frequency_hz, stride = found.spectrum.frequency_hz, len(found.spectrogram) // _MOST_COLUMNS_DRAWN + 1
    blank = np.full(len(frequency_hz), np.nan)
    power = np.array([blank if one is None else one.sum(axis=1) for one in found.spectrogram[::stride]])
    plot = Plot(
        "Spectrogram of the rate", "The three axes together. Brighter is stronger, on a logarithmic scale."
    )
    half_rows = len(frequency_hz) - 1
    days = plot.dates(found.history.time_ns[half_rows * (1 + stride * np.arange(len(power)))])
    plot.axes.pcolormesh(days, frequency_hz[2:], np.log10(power[:, 2:].T + 1e-30), rasterized=True)
    plot.axes.set(yscale="log", ylabel="frequency (Hz)")
    plot.axes.minorticks_off()
    plot.axes.yaxis.set_major_formatter("{x:g}")
    return plot


def _snap_plot(found: Analysis, kind: str) -> Plot:
    plot, history = Plot(f"Eclipse {kind}", "One revolution laid over another.", half=True), found.history
    for place, snap in enumerate([one for one in found.snaps if one.kind == kind][:_MOST_SNAPS_DRAWN]):
        thinned = slice(None, None, max(round(0.5 / history.step_s), 1))
        since_s = (history.time_ns[snap.rows][thinned] - snap.time_ns) / SECOND_NS
        for axis, colour in enumerate(COLOURS):
            label = None if place else AXES[axis]
            plot.axes.plot(since_s, history.error_deg[snap.rows, axis][thinned], color=colour, label=label)
    plot.axes.set(xlabel="seconds", ylabel="error (deg)")
    plot.axes.legend()
    return plot
