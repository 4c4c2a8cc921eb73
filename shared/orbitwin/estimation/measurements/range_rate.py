"""The rate of the geometric range from a ground station."""

from collections.abc import Sequence

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.estimation.kalman.blocks import StateBlock
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import POSITION, VELOCITY


class StationRangeRate:
    kind = "range_rate"
    axes = 1
    blocks: Sequence[StateBlock] = ()

    def __init__(self, settings: FilterSettings, sites: InertialFixes, rate_m_s: Floats) -> None:
        self.time_ns, self.sites, self.rate_m_s = sites.time_ns[: len(rate_m_s)], sites.state, rate_m_s
        self.variance = settings.range_rate_sigma_m_s**2

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        offset_m = nominal.position_m - self.sites[rows, POSITION]
        relative_m_s = nominal.velocity_m_s - self.sites[rows, VELOCITY]
        range_m = np.linalg.norm(offset_m, axis=1, keepdims=True)
        sight = offset_m / range_m
        rate_m_s = np.einsum("ni,ni->n", sight, relative_m_s)[:, None]
        by_position = (relative_m_s - rate_m_s * sight) / range_m
        jacobian = {"position": by_position[:, None], "velocity": sight[:, None]}
        return Linearised(self.rate_m_s[rows, None] - rate_m_s, jacobian, self.variance)
