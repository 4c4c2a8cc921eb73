"""A whole orbit that was estimated from other measurements, which are no longer at hand."""

from collections.abc import Sequence

import numpy as np

from orbitwin.estimation.kalman.blocks import StateBlock
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.state import POSITION, VELOCITY, OrbitFix


class EstimatedOrbit:
    kind = "orbit"
    axes = 6
    blocks: Sequence[StateBlock] = ()

    def __init__(self, fix: OrbitFix) -> None:
        self.time_ns, self.orbit = np.array([fix.time_ns]), fix.orbit
        self.whitening = np.linalg.inv(np.linalg.cholesky(fix.covariance))

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        miss = self.orbit - np.hstack([nominal.position_m, nominal.velocity_m_s])
        return Linearised(
            residual=miss @ self.whitening.T,
            jacobian={"position": self.whitening[:, POSITION], "velocity": self.whitening[:, VELOCITY]},
            variance=1.0,
            reach_m=np.linalg.norm(nominal.position_m, axis=1),
        )
