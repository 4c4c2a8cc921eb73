"""A sensor's error that wanders."""

import math
from collections.abc import Sequence

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel


def wandering(
    last: Sequence[float] | None, shape: tuple[int, ...], step: float, random: np.random.Generator
) -> Floats:
    """Continue Gauss-Markov sequences of unit variance, one a column. `step` is in correlation times."""
    kept = math.exp(-step)
    series = math.sqrt(1 - kept**2) * random.standard_normal(shape)
    series[0] += kept * (random.standard_normal(shape[1]) if last is None else np.array(last))
    _remember(series, kept)
    return series


@kernel
def _remember(series: Floats, kept: float) -> None:
    for row in range(1, series.shape[0]):
        for column in range(series.shape[1]):
            series[row, column] += kept * series[row - 1, column]
