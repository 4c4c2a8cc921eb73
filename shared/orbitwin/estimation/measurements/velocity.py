"""The velocity of the fixes that have one, on the radial, along-track and normal axes."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.estimation.kalman.blocks import StateBlock
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import VELOCITY


class FixVelocity:
    kind = "velocity"
    axes = 3
    blocks: Sequence[StateBlock] = ()

    def __init__(self, settings: FilterSettings, fixes: InertialFixes) -> None:
        given = ~np.isnan(fixes.state[:, VELOCITY.start])
        self.time_ns, self.velocity_m_s = fixes.time_ns[given], fixes.state[given, VELOCITY]
        self.variance = np.square(settings.velocity_sigma_rtn_m_s)

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        axes = rtn_axes(nominal.position_m, nominal.velocity_m_s)
        residual_m_s = np.einsum("nij,nj->ni", axes, self.velocity_m_s[rows] - nominal.velocity_m_s)
        return Linearised(residual_m_s, {"velocity": axes}, self.variance)
