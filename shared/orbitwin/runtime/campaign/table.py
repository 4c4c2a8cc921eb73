"""A campaign's results as columns, and their statistics."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.runtime.campaign.cases import Campaign
from orbitwin.runtime.campaign.messages import CaseResult

STATISTICS = ("cases", "mean", "sigma", "min", "p05", "median", "p95", "max")


def as_text(value: Any) -> str:
    """Return a scenario value for a cell or a label."""
    return json.dumps(value, default=str) if isinstance(value, bool | list | dict) else str(value)


class CaseTable:
    def __init__(self, campaign: Campaign, results: Mapping[int, CaseResult]) -> None:
        self.campaign = campaign
        self.cases = [campaign.case(number) for number in range(len(campaign))]
        self.results = [results[number] for number in range(len(campaign))]
        self.failed = [result for result in self.results if result.error]
        self.points: Ints = np.array([case.point for case in self.cases])
        self.figure_names = list(dict.fromkeys(name for result in self.results for name in result.figures))

    def _cells(self, name: str) -> list[bool | int | float | None]:
        absent = 0 if name.startswith("events.") else None  # A summary counts only the events that happened.
        return [None if result.error else result.figures.get(name, absent) for result in self.results]

    def figure(self, name: str) -> Floats:
        """Return a figure of every case: 1 for true, 0 for false, and NaN where a case has none."""
        values = self._cells(name)
        return np.array([math.nan if value is None else value for value in values], dtype=float)

    def varies(self, name: str) -> bool:
        values = self.figure(name)
        return len(np.unique(values[np.isfinite(values)])) > 1

    def label(self, point: int) -> str:
        values = self.campaign.grid_values(point).items()
        return (
            ", ".join(f"{key.rpartition('.')[2]} = {as_text(value)}" for key, value in values) or "all cases"
        )

    def columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "case": [case.number for case in self.cases],
            "seed": [case.seed for case in self.cases],
        }
        for key in self.cases[0].values:
            values = (case.values[key] for case in self.cases)
            columns[key] = [value if type(value) in (int, float) else as_text(value) for value in values]
        columns["outcome"] = ["failed" if result.error else "finished" for result in self.results]
        for name in self.figure_names:
            # A summary may repeat a setting under its own name, and must not hide what was asked for.
            heading = f"summary.{name}" if name in columns else name
            columns[heading] = self._cells(name)
        columns["digest"] = [result.digest for result in self.results]
        columns["error"] = [result.error for result in self.results]
        return columns


def statistics(values: Floats) -> dict[str, float]:
    """Describe the values that are not NaN. Sigma is the sample's; percentiles are interpolated."""
    known = values[np.isfinite(values)]
    if not len(known):
        return dict.fromkeys(STATISTICS, math.nan) | {"cases": 0}
    sigma = float(known.std(ddof=1)) if len(known) > 1 else math.nan
    ranks = np.percentile(known, [0, 5, 50, 95, 100]).tolist()
    return dict(zip(STATISTICS, [len(known), float(known.mean()), sigma, *ranks], strict=True))


def unbeaten(first: Floats, second: Floats) -> Ints:
    """Return the places that no other beats by being lower in one and no higher in the other."""
    places = []
    best = (math.inf, math.inf)
    for place in np.lexsort((second, first)):
        pair = (first[place], second[place])
        if math.isfinite(sum(pair)) and (pair[1] < best[1] or pair == best):
            places.append(place)
            best = pair
    return np.array(places, dtype=np.int64)
