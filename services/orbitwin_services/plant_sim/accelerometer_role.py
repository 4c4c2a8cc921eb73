"""The accelerometer: the non-gravitational acceleration in body axes, with noise and a polynomial bias."""

from typing import Literal

import numpy as np
from pydantic import Field

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.base.records import State, Vector
from orbitwin.base.settings import Settings, Sigma
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import Accelerations
from orbitwin.messages.subjects import ACCELEROMETER, TRUE_ORBIT
from orbitwin.roles.role import Inputs, Outputs, Role


class AccelerometerSettings(Settings):
    """An accelerometer. Its bias is b0 + b1 t + b2 t^2, with t counted from the run's start."""

    step_s: float = Field(
        default=10, ge=0.1, le=86400, description="Time between readings: a multiple of plant.step_s"
    )
    axes: Literal["GCRF", "RTN"] = Field(default="GCRF", description="The axes that the body keeps to")
    sigma_m_s2: Sigma = Field(default=3e-8, description="White noise of one reading, on each axis")
    bias_m_s2: Vector = Field(default=(0, 0, 0), description="b0")
    bias_rate_m_s3: Vector = Field(default=(0, 0, 0), description="b1")
    bias_curvature_m_s4: Vector = Field(default=(0, 0, 0), description="b2")


class AccelerometerState(State):
    pass


class Accelerometer(Role[AccelerometerSettings, AccelerometerState]):
    side = "plant"
    reads = {TRUE_ORBIT: 0}
    needs = (TRUE_ORBIT,)
    writes = (ACCELEROMETER,)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        settings, truth = self.settings, inputs[TRUE_ORBIT]
        time_ns = self.context.clock.ticks(window, settings.step_s)
        if len(time_ns) == 0 or truth.rows == 0:
            return outputs
        if len(truth.non_gravitational_gcrf_m_s2) == 0:
            raise InputError("[accelerometer] has nothing to measure. Set plant.non_gravitational = true")
        # Shadows and burns switch on too quickly for the truth to be interpolated.
        if not np.isin(time_ns, truth.time_ns).all():
            raise InputError(f"accelerometer.step_s ({settings.step_s:g}) must be a multiple of plant.step_s")
        truth = truth.select(truth.time_ns.searchsorted(time_ns))
        felt_m_s2 = truth.non_gravitational_gcrf_m_s2
        if settings.axes == "RTN":
            axes = rtn_axes(truth.position_gcrf_m, truth.velocity_gcrf_m_s)
            felt_m_s2 = np.einsum("nij,nj->ni", axes, felt_m_s2)

        age_s = (time_ns[:, None] - self.context.clock.start_ns) / SECOND_NS
        bias_m_s2 = settings.bias_m_s2 + age_s * (
            settings.bias_rate_m_s3 + age_s * settings.bias_curvature_m_s4
        )
        noise_m_s2 = self.context.random("noise", window.index).normal(
            0, settings.sigma_m_s2, felt_m_s2.shape
        )
        outputs[ACCELEROMETER] = Accelerations(
            time_ns=time_ns, acceleration_body_m_s2=felt_m_s2 + bias_m_s2 + noise_m_s2
        )
        return outputs
