"""The plot of element errors against time, which the navigation and tube reports share."""

from collections.abc import Sequence

from orbitwin.astro.orbits.revolutions import ElementOffsets
from orbitwin.base.arrays import Ints
from orbitwin.messages.control import ElementErrors
from orbitwin.runtime.report.plots import RED, Plot


def plot_element_errors(
    time_ns: Ints,
    errors: ElementErrors | ElementOffsets,
    caption: str,
    limits_m: Sequence[float | None] = (None,) * 4,
) -> Plot:
    """Draw a, e, i and node longitude, each with its limit if it has one."""
    plot = Plot("Element errors", caption, rows=4)
    days = plot.dates(time_ns)
    panels = {
        "Semi-major axis (m)": {"": errors.semi_major_axis_m},
        "Eccentricity (m)": {"x": errors.eccentricity_x_m, "y": errors.eccentricity_y_m},
        "Inclination (m)": {"": errors.inclination_m},
        "Longitude (m, east)": {"": errors.longitude_m},
    }
    for axes, (label, series), limit_m in zip(plot.panels, panels.items(), limits_m, strict=True):
        for name, values_m in series.items():
            axes.plot(days, values_m, label=name)
        if len(series) > 1:
            axes.margins(y=0.22)
            axes.legend(ncols=2)
        for level_m in (-limit_m, limit_m) if limit_m else ():
            axes.axhline(level_m, color=RED, linestyle="--", linewidth=0.8)
        axes.set_ylabel(label)
    return plot
