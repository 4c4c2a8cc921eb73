"""The GPS receiver: true states become noisy fixes, with outages, outliers and scheduled faults."""

import numpy as np
from pydantic import Field

from orbitwin.astro.frames.transforms import rtn_axes, transform
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import State, Vector
from orbitwin.base.settings import Settings, Sigmas
from orbitwin.messages.clock import Window
from orbitwin.messages.sensors import GpsFixes, Visibility
from orbitwin.messages.subjects import GPS, TRUE_ORBIT, TRUE_VISIBILITY
from orbitwin.roles.role import Context, Inputs, Outputs, Role
from orbitwin.scenario.faults import GpsBias, GpsOutage, GpsTimeTag
from orbitwin_services.plant_sim.gps_sky import GpsSky, VisibilitySettings
from orbitwin_services.plant_sim.wander import wandering

EARLIEST_NS = -(2**63)


class GpsSettings(Settings):
    """The GPS receiver. The default noise is ALOS-2's typical 4.2 m and 0.013 m/s (3D, 95%)."""

    step_s: float = Field(default=60, ge=0.1, le=86400, description="Time between fixes")
    position_sigma_rtn_m: Sigmas = Field(
        default=(1.5, 1.5, 1.5), description="White position noise: radial, along-track, normal"
    )
    velocity: bool = Field(default=True, description="Whether a fix includes a velocity")
    velocity_sigma_rtn_m_s: Sigmas = Field(
        default=(0.00465, 0.00465, 0.00465), description="White velocity noise"
    )
    correlated_sigma_rtn_m: Sigmas = Field(
        default=(0, 0, 0), description="A further position error that wanders (first-order Gauss-Markov)"
    )
    correlation_s: float = Field(default=600, gt=0, description="Correlation time of that error")
    bias_sigma_rtn_m: Sigmas = Field(default=(0, 0, 0), description="A further one, drawn for the run")
    outages_per_day: float = Field(default=0.5, ge=0, le=1000, description="Mean rate of random outages")
    outage_s: float = Field(default=600, gt=0, le=1e7, description="Their mean length (exponential)")
    outlier_fraction: float = Field(default=0.001, ge=0, le=1, description="Share of fixes that are wild")
    outlier_m: float = Field(
        default=500, gt=0, le=1e7, description="Median size of an outlier; one in ten is over four times it"
    )
    visibility: VisibilitySettings | None = Field(
        default=None, description="The constellation and the antennas; if absent, enough are always in view"
    )


class GpsState(State):
    outage_end_ns: int = EARLIEST_NS
    last_tag_ns: int = EARLIEST_NS
    wander: Vector | None = None
    """The correlated error at the last tick, in units of its sigma."""


class GpsReceiver(Role[GpsSettings, GpsState]):
    side = "plant"
    reads = {TRUE_ORBIT: 0}
    needs = (TRUE_ORBIT,)
    writes = (GPS, TRUE_VISIBILITY)

    def __init__(self, settings: GpsSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._sky = None if settings.visibility is None else GpsSky(settings.visibility, context.clock)
        self._bias_rtn_m = context.random("bias").normal(0, settings.bias_sigma_rtn_m)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        random = self.context.random("fixes", window.index)
        time_ns = self.context.clock.ticks(window, self.settings.step_s)
        tracking = self._tracking(window, time_ns, random)
        if len(time_ns) == 0 or inputs[TRUE_ORBIT].rows == 0:
            return outputs
        truth = inputs[TRUE_ORBIT].ephemeris().at(time_ns)
        position_m, velocity_m_s = truth.position_m, truth.velocities_m_s
        if self._sky is not None:
            satellites = self._sky.count(truth)
            tracking &= self._sky.gives_fix(truth, satellites)
            outputs[TRUE_VISIBILITY] = Visibility(time_ns=time_ns, satellites=satellites, fixed=tracking)

        axes = rtn_axes(position_m, velocity_m_s)
        position_m = position_m + np.einsum("nij,ni->nj", axes, self._position_errors_rtn_m(time_ns, random))
        noise_m_s = random.standard_normal(position_m.shape) * self.settings.velocity_sigma_rtn_m_s
        velocity_m_s = velocity_m_s + np.einsum("nij,ni->nj", axes, noise_m_s)
        position_itrf_m, velocity_itrf_m_s = transform(time_ns, position_m, velocity_m_s, "GCRF", "ITRF")

        tag_ns = self._tags(time_ns)
        # A receiver's clock never runs backwards: after a jump back it is silent until it has caught up.
        tracking &= tag_ns > np.maximum.accumulate(np.concatenate([[self.state.last_tag_ns], tag_ns[:-1]]))
        self.state.last_tag_ns = max(self.state.last_tag_ns, int(tag_ns.max()))
        fixes = GpsFixes.model_validate(
            {
                "time_ns": tag_ns,
                "position_itrf_m": position_itrf_m,
                "velocity_itrf_m_s": velocity_itrf_m_s if self.settings.velocity else None,
            }
        )
        outputs[GPS] = fixes if tracking.all() else fixes.select(tracking)
        return outputs

    def _tracking(self, window: Window, time_ns: Ints, random: np.random.Generator) -> Bools:
        """Return False for each instant inside a random or a scheduled outage."""
        tracking = time_ns >= self.state.outage_end_ns
        expected = self.settings.outages_per_day * (window.end_ns - window.start_ns) / DAY_NS
        for _ in range(random.poisson(expected)):
            start_ns = int(random.integers(window.start_ns, window.end_ns))
            end_ns = start_ns + round(random.exponential(self.settings.outage_s) * SECOND_NS)
            tracking &= (time_ns < start_ns) | (time_ns >= end_ns)
            self.state.outage_end_ns = max(self.state.outage_end_ns, end_ns)
        for fault in self.context.faults_of(GpsOutage):
            tracking &= ~fault.covers(time_ns)
        return tracking

    def _position_errors_rtn_m(self, time_ns: Ints, random: np.random.Generator) -> Floats:
        settings = self.settings
        errors_m = random.standard_normal((len(time_ns), 3)) * settings.position_sigma_rtn_m
        if any(settings.correlated_sigma_rtn_m):
            errors_m += self._wander(len(time_ns), random) * settings.correlated_sigma_rtn_m
        errors_m += self._bias_rtn_m
        for row in np.flatnonzero(random.random(len(time_ns)) < settings.outlier_fraction):
            direction = random.standard_normal(3)
            errors_m[row] += (
                settings.outlier_m * random.lognormal(0, 1.1) * direction / np.linalg.norm(direction)
            )
        for fault in self.context.faults_of(GpsBias):
            errors_m[fault.covers(time_ns)] += fault.bias_rtn_m
        return errors_m

    def _wander(self, count: int, random: np.random.Generator) -> Floats:
        steps = self.settings.step_s / self.settings.correlation_s
        series = wandering(self.state.wander, (count, 3), steps, random)
        self.state.wander = tuple(series[-1].tolist())
        return series

    def _tags(self, time_ns: Ints) -> Ints:
        tag_ns = time_ns.copy()
        for fault in self.context.faults_of(GpsTimeTag):
            tag_ns[fault.covers(time_ns)] += round(fault.offset_s * SECOND_NS)
        return tag_ns
