"""The position of a fix, on the radial, along-track and normal axes, where its errors are independent."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.estimation.kalman.alarm import ALARMING_SIGMAS
from orbitwin.estimation.kalman.blocks import GaussMarkov, StateBlock
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import POSITION


class FixPosition:
    kind = "position"
    axes = 3

    def __init__(self, settings: FilterSettings, fixes: InertialFixes) -> None:
        self.time_ns, self.position_m = fixes.time_ns, fixes.state[:, POSITION]
        self.white_m, self.wander_m = settings.position_sigma_rtn_m, settings.correlated_sigma_rtn_m
        wander = GaussMarkov("fix_error", self.wander_m, settings.correlation_s)
        bias = StateBlock("fix_bias", settings.bias_sigma_rtn_m)
        if settings.bias_correlation_s is not None:
            bias = GaussMarkov(bias.name, bias.prior_sigma, settings.bias_correlation_s)
        self.blocks: Sequence[StateBlock] = [block for block in (wander, bias) if any(block.prior_sigma)]

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        axes = rtn_axes(nominal.position_m, nominal.velocity_m_s)
        return Linearised(
            residual=np.einsum("nij,nj->ni", axes, self.position_m[rows] - nominal.position_m),
            jacobian={"position": axes} | {block.name: np.eye(3) for block in self.blocks},
            variance=np.square(self.white_m),
            reach_m=np.einsum("ni,ni->n", axes[:, 0], nominal.position_m),
            alarming_m=ALARMING_SIGMAS * np.hypot(self.white_m, self.wander_m),
            adaptive=True,
        )
