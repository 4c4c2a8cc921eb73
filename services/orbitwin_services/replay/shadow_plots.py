"""The plots of a real flight."""

from collections.abc import Sequence

import numpy as np

from orbitwin.runtime.report.miss import Miss
from orbitwin.runtime.report.plots import BLUE, GREEN, GREY, ORANGE, RED, Plot
from orbitwin_services.replay.departures import Departure, JudgedSpan
from orbitwin_services.replay.flight import Flight

_AXES = ("Radial (m)", "Along-track (m)", "Normal (m)")


def drag_plot(flight: Flight, judged: Sequence[JudgedSpan], departures: Sequence[Departure]) -> Plot:
    caption = "The backward acceleration that the orbit shows, between burns. The prediction has the space"
    plot = Plot("Drag, measured and predicted", f"{caption} weather of a day before. {_MARKS}", rows=2)
    middles_ns = np.array([(one.span.start_ns + one.span.end_ns) // 2 for one in judged])
    days = plot.dates(middles_ns)
    drag, weather = plot.panels
    drag.plot(days, [1e9 * one.measured_m_s2 for one in judged], ".-", color=BLUE, label="Measured")
    drag.plot(days, [1e9 * one.predicted_m_s2 for one in judged], color=ORANGE, label="Predicted")
    drag.plot(
        days, [1e9 * one.modelled_m_s2 for one in judged], color=GREY, label="With the weather as it was"
    )
    drag.set_ylabel("Drag (nm/s2)")
    drag.legend(ncols=3)
    if flight.model.weather:
        weather.plot(days, flight.model.weather.density_indices(middles_ns).ap[:, 1], color=GREY)
    weather.set_ylabel("ap")
    _mark(plot, flight, departures)
    return plot


def prediction_plot(flight: Flight, misses: Sequence[Miss], departures: Sequence[Departure]) -> Plot:
    plot = Plot(
        "The twin's predictions", f"Each line is one prediction, minus the orbit as it was flown. {_MARKS}"
    )
    for miss in misses:
        plot.axes.plot(plot.dates(miss.time_ns), miss.offset_rtn_m[:, 1], color=BLUE)
    plot.axes.set_ylabel(_AXES[1])
    _mark(plot, flight, departures)
    return plot


def simulation_plot(miss: Miss) -> Plot:
    plot = Plot("Simulated minus real", "At the real fixes, with their noise. Ahead is positive.", rows=3)
    for panel, label, offset_m in zip(plot.panels, _AXES, miss.offset_rtn_m.T, strict=True):
        panel.plot(plot.dates(miss.time_ns), offset_m, ".", markersize=2, rasterized=True)
        panel.set_ylabel(label)
    return plot


_MARKS = "Departures are shaded, and burns are green."


def _mark(plot: Plot, flight: Flight, departures: Sequence[Departure]) -> None:
    for departure in departures:
        start, end = plot.dates(np.array([departure.start_ns, departure.end_ns]))
        plot.axes.axvspan(start, end, color=RED, alpha=0.12)
    for day in plot.dates(np.array([burn.time_ns for burn in flight.burns], dtype=np.int64)):
        plot.axes.axvline(day, color=GREEN, linewidth=0.8)
