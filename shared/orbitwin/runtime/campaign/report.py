"""The sections of a campaign's report."""

import math
from collections.abc import Sequence

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.result import Table
from orbitwin.runtime.campaign.table import STATISTICS, CaseTable, as_text, statistics, unbeaten
from orbitwin.runtime.report.plots import BLUE, GREY, Plot
from orbitwin.runtime.report.section import Section

MAX_ROWS = 200
MAX_TERMINAL_ROWS = 24
COLOURS = 6
"""Grid points are told apart by colour only if there are no more than this."""
MIN_SAMPLES_TO_CORRELATE = 5


def sections(table: CaseTable, figures: Sequence[str]) -> list[Section]:
    made = [_failures(table), _distributions(table, figures), _trade(table), _dispersions(table, figures)]
    return [*filter(None, made), _cases(table, figures)]


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def _groups(table: CaseTable) -> dict[str, np.ndarray]:
    points = table.campaign.file.points
    if not 1 < points <= COLOURS:
        return {"cases": np.arange(len(table.cases))}
    return {table.label(point): np.flatnonzero(table.points == point) for point in range(points)}


def _point_means(table: CaseTable, name: str) -> Floats:
    by_point = table.figure(name).reshape(-1, table.campaign.file.points).T
    return np.array([statistics(values)["mean"] for values in by_point])


def _failures(table: CaseTable) -> Section | None:
    rows = [(str(result.case), result.error) for result in table.failed[:MAX_TERMINAL_ROWS]]
    title = f"{len(table.failed)} of {len(table.cases)} cases failed"
    note = "The same command flies them again."
    return Section("Failures", headline=[Table(title, ("Case", "Cause"), rows, note)]) if rows else None


def _distributions(table: CaseTable, figures: Sequence[str]) -> Section | None:
    if not figures:
        return None
    rows = [(name, *map(_number, statistics(table.figure(name)).values())) for name in figures]
    headline = [Table("All cases", ("Figure", *STATISTICS), rows, "True counts as 1, and false as 0.")]
    parts: list[str | Table | Plot] = []
    if table.campaign.file.grid:
        means = np.array([_point_means(table, name) for name in figures]).T[:MAX_ROWS]
        rows = [(table.label(point), *map(_number, values)) for point, values in enumerate(means)]
        by_point = Table("Mean at each grid point", ("", *(name.partition(".")[2] for name in figures)), rows)
        (headline if len(rows) <= MAX_TERMINAL_ROWS else parts).append(by_point)
    parts += [_histogram(table, name) for name in figures if table.varies(name)]
    return Section("Distributions", headline=headline, parts=parts)


def _histogram(table: CaseTable, name: str) -> Plot:
    values = table.figure(name)
    known = values[np.isfinite(values)]
    groups = _groups(table)
    bins: Sequence[float] | int = int(np.clip(2 * math.sqrt(len(known)), 5, 40))
    plot = Plot(name, half=True)
    if (known == np.round(known)).all() and np.ptp(known) < 40:
        bins = (np.arange(known.min(), known.max() + 2) - 0.5).tolist()
        plot.axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    stacks = [values[rows][np.isfinite(values[rows])] for rows in groups.values()]
    plot.axes.hist(stacks, bins=bins, stacked=True, label=list(groups), edgecolor="white", linewidth=0.5)
    plot.axes.set(xlabel=name.partition(".")[2], ylabel="Cases")
    plot.axes.locator_params(axis="y", integer=True)
    if len(groups) > 1:
        plot.axes.margins(y=0.08 * len(groups))
        plot.axes.legend()
    return plot


def _trade(table: CaseTable) -> Section | None:
    settings = table.campaign.file.report
    fuel = table.figure(settings.fuel)
    accuracy = table.figure(settings.accuracy)
    if not np.isfinite(fuel + accuracy).any():
        return None
    gridded = table.campaign.file.points > 1
    caption = "A dot is a case. Lower is better on both axes. "
    caption += "A diamond is a grid point's mean; the line joins those" if gridded else "The line joins those"
    plot = Plot("Fuel against accuracy", f"{caption} that no other beats on both.")
    plot.figure.set_figheight(4.6)
    plot.figure.subplots_adjust(bottom=0.11)
    groups = _groups(table)
    for label, rows in groups.items():
        plot.axes.scatter(
            fuel[rows], accuracy[rows], s=16, alpha=0.6, label=label, rasterized=len(fuel) > 2000
        )
    if gridded:
        fuel = _point_means(table, settings.fuel)
        accuracy = _point_means(table, settings.accuracy)
        colours = [f"C{place}" for place in range(len(groups))] if len(groups) == len(fuel) else BLUE
        plot.axes.scatter(fuel, accuracy, s=70, marker="D", color=colours, edgecolor="black", zorder=3)
    front = unbeaten(fuel, accuracy)
    plot.axes.plot(fuel[front], accuracy[front], color=GREY, linestyle="--")
    plot.axes.set(xlabel=settings.fuel, ylabel=settings.accuracy)
    if len(groups) > 1:
        plot.axes.legend(loc="best")
    rows_shown = [
        (table.label(place) if gridded else f"case {place}", _number(fuel[place]), _number(accuracy[place]))
        for place in front[:MAX_ROWS]
    ]
    best = Table("Beaten by no other on both", ("", settings.fuel, settings.accuracy), rows_shown)
    return Section("Fuel against accuracy", parts=[plot, best])


def _dispersions(table: CaseTable, figures: Sequence[str]) -> Section | None:
    file = table.campaign.file
    drawn = {key: [case.values[key] for case in table.cases[:: file.points]] for key in file.dispersions}
    numeric = {key: np.array(values) for key, values in drawn.items() if {*map(type, values)} <= {int, float}}
    if not (numeric and figures) or file.samples < MIN_SAMPLES_TO_CORRELATE:
        return None
    by_sample = [table.figure(name).reshape(file.samples, file.points).mean(axis=1) for name in figures]
    rows = [
        (key, *(_rank_correlation(values, other) for other in by_sample)) for key, values in numeric.items()
    ]
    note = (
        "Spearman's, over the samples, each averaged over the grid. "
        f"Chance alone gives up to about {2 / math.sqrt(file.samples - 1):.2f} either way."
    )
    header = ("Dispersed key", *(name.partition(".")[2] for name in figures))
    return Section("What drives the spread", parts=[Table("Rank correlation", header, rows, note)])


def _rank_correlation(first: Floats, second: Floats) -> str:
    from scipy.stats import spearmanr

    known = np.isfinite(second)
    if min(len(np.unique(first[known])), len(np.unique(second[known]))) < 2:
        return ""
    return f"{spearmanr(first[known], second[known]).statistic:+.2f}"


def _cases(table: CaseTable, figures: Sequence[str]) -> Section:
    columns = [table.figure(name) for name in figures]
    rows = [
        (
            str(case.number),
            *(
                _number(value) if isinstance(value, float) else as_text(value)
                for value in case.values.values()
            ),
            *(_number(column[case.number]) for column in columns),
        )
        for case in table.cases[:MAX_ROWS]
    ]
    header = ("Case", *(name.partition(".")[2] or name for name in (*table.cases[0].values, *figures)))
    note = (
        "cases.csv has every case and figure. "
        f"To fly one again with its own report: orbitwin campaign {table.campaign.path.name} --case N"
    )
    return Section("Cases", parts=[Table(f"{len(rows)} of {len(table.cases)} cases", header, rows, note)])
