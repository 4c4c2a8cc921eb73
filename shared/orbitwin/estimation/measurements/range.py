"""The geometric range from a ground station, with a bias and a wandering error for each if asked."""

from collections.abc import Sequence

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.alarm import ALARMING_SIGMAS
from orbitwin.estimation.kalman.blocks import GaussMarkov, StateBlock
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import POSITION


class StationRange:
    """`station` numbers each row's station, below `stations`. It may be empty, and then no bias applies."""

    kind = "range"
    axes = 1

    def __init__(
        self, settings: FilterSettings, sites: InertialFixes, range_m: Floats, station: Ints, stations: int
    ) -> None:
        self.time_ns, self.site_m = sites.time_ns[: len(range_m)], sites.state[:, POSITION]
        self.range_m, self.station, self.stations = range_m, station, stations
        self.sigma_m = settings.range_sigma_m
        bias = StateBlock("range_bias", (settings.range_bias_sigma_m,) * stations)
        wander_m = (settings.range_correlated_sigma_m,) * stations
        wander = GaussMarkov("range_error", wander_m, settings.range_correlation_s)
        self.blocks: Sequence[StateBlock] = [block for block in (bias, wander) if any(block.prior_sigma)]

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        offset_m = nominal.position_m - self.site_m[rows]
        range_m = np.linalg.norm(offset_m, axis=1)
        jacobian = {"position": (offset_m / range_m[:, None])[:, None]}
        for block in self.blocks if len(self.station) else ():
            jacobian[block.name] = self.station[rows, None, None] == np.arange(self.stations)
        residual_m = (self.range_m[rows] - range_m)[:, None]
        return Linearised(residual_m, jacobian, self.sigma_m**2, range_m, ALARMING_SIGMAS * self.sigma_m)
