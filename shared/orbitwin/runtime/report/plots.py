"""Plots in one style, laid out with fixed margins because automatic layout doubles their cost."""

import io
from typing import Any

import matplotlib as mpl
import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from orbitwin.astro.time import to_datetime64
from orbitwin.base.arrays import Floats, Ints

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f6fb2", "#e08214", "#2a9d6f", "#c8372d", "#7b5ea7", "#77808a"

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "grid.color": "#e6e9ec",
    "font.size": 9,
    "lines.linewidth": 1.1,
    "legend.fontsize": 8,
    "legend.loc": "upper right",
    "legend.edgecolor": "none",
    "svg.fonttype": "none",
    "svg.hashsalt": "orbitwin",
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
}


class Plot:
    """A figure of `rows` panels that share their x axis. A `half` plot is square: two fit in a row."""

    def __init__(
        self, title: str, caption: str = "", rows: int = 1, half: bool = False, height_in: float | None = None
    ) -> None:
        mpl.rcParams.update(_STYLE)
        self.title = title
        self.caption = caption
        self.half = half
        width_in = 5.0 if half else 10.4
        height_in = height_in or (4.6 if half else 1.6 + 1.3 * rows)
        self.figure = Figure(figsize=(width_in, height_in))
        margins = {"left": 0.8 / width_in, "right": 1 - (0.2 if half else 0.7) / width_in}
        margins |= {"bottom": 0.5 / height_in, "top": 1 - 0.15 / height_in, "hspace": 0.14}
        grid = self.figure.subplots(rows, 1, sharex=True, squeeze=False, gridspec_kw=margins)
        self.panels: list[Axes] = list(grid[:, 0])
        self.axes = self.panels[0]

    def dates(self, time_ns: Ints) -> Floats:
        """Make the x axis a UTC calendar, and return the x values of these instants."""
        axis = self.panels[-1].xaxis
        if not isinstance(axis.get_major_locator(), matplotlib.dates.AutoDateLocator):
            locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return to_datetime64(np.asarray(time_ns, np.int64)).astype(np.int64) / 86400e9

    def svg(self) -> bytes:
        """Draw it. Pass `rasterized=True` to artists of more than a few thousand points."""
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
        return buffer.getvalue()
