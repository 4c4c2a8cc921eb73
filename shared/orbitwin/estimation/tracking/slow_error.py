"""Finds an error of the fixes that lasts for hours, which a few hours of them cannot show.

A filter that knows its fixes leaves innovations that are independent, so over a span of hours the square of
their sum is as large as the sum of their squares. An error that outlasts its model makes it larger.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import HOUR_NS
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.arc import Innovations

PRECISE_ORBIT_M = 0.5  # No receiver's own fixes are this good. A converted file can be 0.35 m off.
_CONVERGING_FIXES = 20
_FEWEST_SPANS, _USUAL_SPANS = 6, 12
_SPANS_NS = HOUR_NS, 3 * HOUR_NS  # The shortest and the longest.
_CLIP_MEDIANS = 4.5  # Three sigma.
# These are tuned on simulated noise, on Sentinel-3A's orbit, a geostationary one and a transfer orbit.
_SLOW_S = 14_400.0
_SHARES = (0.5, 1.0, 2.0, 4.0)
_PLAIN, _PLAIN_SIGMAS, _COVERED = 2.0, 4.0, 1.2


class Persistence(NamedTuple):
    """The ratio of those two, which is 1 at best, and what it scatters by then."""

    ratio: float = 1.0
    sigma: float = math.inf

    @property
    def is_plain(self) -> bool:
        return self.ratio > max(_PLAIN, 1 + _PLAIN_SIGMAS * self.sigma)

    @property
    def is_covered(self) -> bool:
        return self.ratio < _COVERED


def persistence(innovations: Innovations, settings: FilterSettings) -> Persistence:
    """That of a precise orbit is not measured, since it would be the force model's."""
    rows = np.flatnonzero((innovations.kind == FixPosition.kind) & innovations.accepted)[_CONVERGING_FIXES:]
    if not len(rows) or settings.fix_sigma_m < PRECISE_ORBIT_M:
        return Persistence()
    time_ns = innovations.time_ns[rows]
    spans, span = np.unique(
        time_ns // np.clip(np.ptp(time_ns) // _USUAL_SPANS, *_SPANS_NS), return_inverse=True
    )
    if len(spans) < _FEWEST_SPANS:
        return Persistence()
    ratios = []
    for miss_m in innovations.residual[rows, : FixPosition.axes].T:
        most_m = _CLIP_MEDIANS * np.median(np.abs(miss_m))
        tame_m = miss_m.clip(-most_m, most_m)
        ratios.append(np.mean(np.bincount(span, tame_m) ** 2 / np.bincount(span)) / np.mean(tame_m**2))
    return Persistence(float(np.mean(ratios)), math.sqrt(2 / (len(ratios) * len(spans))))


def with_slow_errors(settings: FilterSettings) -> Iterator[FilterSettings]:
    """Yield the settings with an ever larger one, in proportion to the noise on each axis."""
    noise_m = np.hypot(settings.position_sigma_rtn_m, settings.correlated_sigma_rtn_m)
    for share in _SHARES:
        slow = {"bias_sigma_rtn_m": tuple((share * noise_m).tolist()), "bias_correlation_s": _SLOW_S}
        yield settings.model_copy(update=slow)
