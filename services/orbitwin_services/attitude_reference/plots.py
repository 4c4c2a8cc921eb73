"""The plots of the pointing report."""

import numpy as np
from matplotlib.axes import Axes

from orbitwin.base.arrays import Floats
from orbitwin.messages.attitude import AXES, StructuralMode
from orbitwin.runtime.report.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Plot
from orbitwin_services.attitude_reference.scoring import CloseUp, PointingScore
from orbitwin_services.attitude_reference.statistics import Envelope

COLOURS = (BLUE, ORANGE, GREEN)


def attitude_plot(score: PointingScore) -> Plot:
    caption = "Against the ideal frame of the true orbit. Eclipses are shaded. The start-up is left blank."
    plot = Plot("Attitude error", caption, rows=3)
    days = _timeline(plot, score)
    for axis, panel in enumerate(plot.panels):
        if score.total.error.rows:
            _band(panel, days, score.total.error_plot, axis, COLOURS[axis], "body")
        panel.plot(days, score.reference.error_plot.high[:, axis], color=RED, label="reference (orbit model)")
        panel.set_ylabel(f"{AXES[axis]} (deg)")
    plot.axes.legend(ncols=2)
    return plot


def stability_plot(score: PointingScore) -> Plot:
    scores = {"body": score.total, "reference": score.reference}
    shown = {name: errors for name, errors in scores.items() if errors.stability.rows}
    plot = Plot("Stability over the orbit", "Peak to peak in 5 s: the worst of each span.", rows=len(shown))
    days = _timeline(plot, score)
    for panel, (name, errors) in zip(plot.panels, shown.items(), strict=True):
        for axis, colour in enumerate(COLOURS):
            worst_deg = np.maximum(errors.stability_plot.high[:, axis], 1e-7)
            panel.semilogy(days, worst_deg, color=colour, label=AXES[axis], linewidth=0.8)
        if score.settings.stability_limit_deg:
            panel.axhline(score.settings.stability_limit_deg, color=RED, linestyle="--", label="requirement")
        panel.set_ylabel(f"{name} (deg/5 s)")
        panel.minorticks_off()
        panel.yaxis.set_major_formatter("{x:.0e}")
    plot.panels[-1].legend(ncols=4, loc="lower right")
    return plot


def machinery_plot(score: PointingScore) -> Plot:
    plot = Plot("Rate, wheels and paddle", "The rate is the body's, less the reference's.", rows=3)
    days = _timeline(plot, score)
    rate, wheels, paddle = plot.panels
    for axis in (2, 0, 1):
        _band(rate, days, score.rate_plot, axis, COLOURS[axis], AXES[axis])
        _band(wheels, days, score.wheel_plot, axis, COLOURS[axis], AXES[axis])
    _band(paddle, days, score.sun_tracking_plot, 0, PURPLE, "")
    rate.set_ylabel("rate (deg/s)")
    wheels.set_ylabel("wheels (N m s)")
    paddle.set_ylabel("off the Sun (deg)")
    rate.legend(ncols=3)
    return plot


def spectrum_plot(score: PointingScore, modes: tuple[StructuralMode, ...]) -> Plot:
    caption = (
        "In colour outside the eclipse transitions, and in grey with them. Dotted lines are the free-free "
        "modes. The control loop damps, and so broadens, those near its bandwidth."
    )
    plot = Plot("Spectrum of the body's rate", caption, rows=3)
    frequency_hz = score.rate_spectrum.frequency_hz
    shown = frequency_hz >= 0.01
    for axis, panel in enumerate(plot.panels):
        for spectrum, colour in ((score.rate_spectrum, GREY), (score.quiet_spectrum, COLOURS[axis])):
            if spectrum.segments:
                amplitude = np.sqrt(np.maximum(spectrum.density[shown, axis], 1e-24))
                panel.loglog(frequency_hz[shown], amplitude, color=colour, linewidth=0.8)
        panel.set_ylabel(f"{AXES[axis]} (deg/s/√Hz)")
        for mode in modes:
            panel.axvline(mode.frequency_hz, color=GREY, linestyle=":")
        panel.minorticks_off()
        panel.yaxis.set_major_formatter("{x:.0e}")
    for label in sorted({f"{mode.frequency_hz:.2g}" for mode in modes}):
        top = (float(label), 1.0)
        plot.axes.annotate(f"{label} Hz", top, xycoords=("data", "axes fraction"), ha="center", fontsize=8)
    bottom = plot.panels[-1]
    bottom.set_xlim(0.01, frequency_hz[-1])
    bottom.set_xticks([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5])
    bottom.xaxis.set_major_formatter("{x:g}")
    bottom.set_xlabel("frequency (Hz)")
    return plot


def close_up_plot(name: str, pieces: list[CloseUp]) -> Plot:
    rows = CloseUp(*(np.concatenate(column) for column in zip(*pieces, strict=True)))
    plot = Plot(f"First eclipse {name}", "The penumbra is shaded.", rows=2, half=True)
    penumbra_s = rows.since_edge_s[(rows.sunlit_fraction > 0.0) & (rows.sunlit_fraction < 1.0)]
    for panel, values in zip(plot.panels, (rows.error_deg, rows.stability_deg), strict=True):
        panel.axvspan(0.0, penumbra_s.max(initial=0.0), color=GREY, alpha=0.15, linewidth=0)
        for axis, colour in enumerate(COLOURS):
            panel.plot(rows.since_edge_s, values[:, axis], color=colour, label=AXES[axis])
    plot.panels[0].set_ylabel("error (deg)")
    plot.panels[1].set_ylabel("stability (deg/5 s)")
    plot.panels[1].set_xlabel("seconds")
    plot.panels[1].legend()
    return plot


def _timeline(plot: Plot, score: PointingScore) -> Floats:
    """Give the plot a calendar with the eclipses shaded, and return the x values of the envelopes."""
    days = plot.dates(score.sunlit_plot.time_ns)
    dark = (score.sunlit_plot.low[:, 0] < 0.5).tolist()
    for panel in plot.panels:
        full_height = panel.get_xaxis_transform()
        panel.fill_between(days, 0, 1, where=dark, transform=full_height, color=GREY, alpha=0.12, linewidth=0)
    return days


def _band(panel: Axes, days: Floats, envelope: Envelope, column: int, colour: str, label: str) -> None:
    low, high = envelope.low[:, column], envelope.high[:, column]
    panel.fill_between(days, low, high, color=colour, linewidth=0.8, label=label)
