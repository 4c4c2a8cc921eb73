"""reading = body axes (drag + solar pressure + empirical acceleration) + bias. Burns are left out."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.blocks import Drifting, StateBlock
from orbitwin.estimation.measurements.protocol import Linearised, NominalStates
from orbitwin.estimation.model.settings import AccelerometerModel
from orbitwin.estimation.model.state import DRAG, DYNAMIC_STATES, EMPIRICAL, SCALES, SRP, VELOCITY
from orbitwin.estimation.model.variational import fill_surface_forces


class AccelerometerReading:
    """`attitude` turns GCRF to the body, scalar last. If it is empty, the axes are those of the settings."""

    kind = "acceleration"
    axes = 3

    def __init__(
        self, sensor: AccelerometerModel, time_ns: Ints, body_m_s2: Floats, attitude: Floats
    ) -> None:
        self.sensor, self.time_ns, self.body_m_s2, self.attitude = sensor, time_ns, body_m_s2, attitude
        bias_m_s2, drift_m_s3 = (sensor.bias_sigma_m_s2,) * 3, (sensor.drift_sigma_m_s3,) * 3
        self.blocks: Sequence[StateBlock] = []
        if sensor.drift_sigma_m_s3 > 0 or sensor.drift_walk_m_s3 > 0:
            self.blocks = [Drifting("accelerometer_bias", bias_m_s2 + drift_m_s3, sensor.drift_walk_m_s3)]
        elif sensor.bias_sigma_m_s2 > 0:
            self.blocks = [StateBlock("accelerometer_bias", bias_m_s2)]

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised:
        time_ns, position_m, velocity_m_s = self.time_ns[rows], nominal.position_m, nominal.velocity_m_s
        partials = np.empty((len(time_ns), 3, DYNAMIC_STATES))
        environment = nominal.model.forces().prepare(time_ns[0], time_ns[-1])
        fill_surface_forces(environment, time_ns, position_m, velocity_m_s, nominal.density_kg_m3, partials)
        if len(self.attitude):
            from scipy.spatial.transform import Rotation

            partials = Rotation.from_quat(self.attitude[rows]).inv().as_matrix() @ partials
        elif self.sensor.axes == "RTN":
            partials = rtn_axes(position_m, velocity_m_s) @ partials

        jacobian = {  # None by position: an accelerometer does not feel gravity.
            "velocity": partials[:, :, VELOCITY] * nominal.scales[0],
            "drag": partials[:, :, DRAG, None],
            "srp": partials[:, :, SRP, None],
            "empirical": partials[:, :, EMPIRICAL],
        } | {block.name: np.eye(3, len(block.prior_sigma)) for block in self.blocks}
        coasting = np.ones(len(time_ns), dtype=np.bool_)
        for burn in nominal.model.burns_between(time_ns[0], time_ns[-1]):
            coasting &= (time_ns < burn.start_ns) | (time_ns > burn.end_ns)
        residual_m_s2 = self.body_m_s2[rows] - partials[:, :, SCALES] @ nominal.scales
        return Linearised(residual_m_s2, jacobian, self.sensor.sigma_m_s2**2, usable=coasting)
