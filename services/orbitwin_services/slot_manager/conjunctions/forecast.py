"""Where the spacecraft will be, and how well that is known, if a given set of burns is flown."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.collision import ConjunctionObject
from orbitwin.base.records import Record, Vector
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.model.dynamics import Model, finite_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import (
    DRAG,
    MEAN_DRAG,
    POSITION,
    VELOCITY,
    OrbitEstimate,
    OrbitFix,
    dynamic_blocks,
    start_track,
)
from orbitwin.estimation.tracking.prediction import predict_states
from orbitwin.messages.estimation import Estimates
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.settings import SlotManagerSettings

_SRP_SIGMA = 0.1


class LatestOrbit(Record):
    """The newest state from orbit determination, with the force coefficients that fit it."""

    time_ns: int
    position_gcrf_m: Vector
    velocity_gcrf_m_s: Vector
    drag_m2_kg: float
    srp_m2_kg: float
    axis_sigma_m: float
    """Of the semi-major axis: the one part of the state's error that grows along the track."""
    mean_drag_share: float = 1.0
    """The level to which drag will return, over its present one."""

    @classmethod
    def newest(cls, estimates: Estimates) -> "LatestOrbit":
        position_m, velocity_m_s = estimates.position_gcrf_m[-1], estimates.velocity_gcrf_m_s[-1]
        radius_m = np.linalg.norm(position_m)
        gradient = 2 * np.concatenate([position_m / radius_m, velocity_m_s * radius_m**2 / EARTH_MU_M3_S2])
        known = min(estimates.mean_drag_scale, estimates.drag_scale[-1]) > 0
        return cls(
            mean_drag_share=estimates.mean_drag_scale / estimates.drag_scale[-1] if known else 1.0,
            time_ns=int(estimates.time_ns[-1]),
            position_gcrf_m=position_m.tolist(),
            velocity_gcrf_m_s=velocity_m_s.tolist(),
            drag_m2_kg=max(0.0, estimates.drag_m2_kg * float(estimates.drag_scale[-1])),
            srp_m2_kg=max(0.0, estimates.srp_m2_kg * float(estimates.srp_scale[-1])),
            axis_sigma_m=np.sqrt(abs(gradient @ estimates.covariance_gcrf[-1] @ gradient)),
        )


def forecast(
    estimate: LatestOrbit, burns: Sequence[Impulse], time_ns: Sequence[int], settings: SlotManagerSettings
) -> list[ConjunctionObject]:
    """Run the filter's predictor to each instant."""
    errors = settings.avoidance
    assumed = FilterSettings.model_construct(
        drag_m2_kg=estimate.drag_m2_kg,
        drag_scale_sigma=errors.drag_sigma,
        srp_m2_kg=estimate.srp_m2_kg,
        srp_scale_sigma=_SRP_SIGMA,
        burn_sigma=errors.thrust_sigma,
    )
    arcs = [finite_burn(burn.time_ns, burn.dv_rtn_m_s, settings.acceleration_m_s2) for burn in burns]
    model = Model(assumed, space_weather().known_at(estimate.time_ns), arcs)
    states, covariances = predict_states(model, _as_track(estimate, assumed), np.array(time_ns))
    axes = rtn_axes(states[:, POSITION], states[:, VELOCITY])
    covariances_m2 = axes @ covariances[:, POSITION, POSITION] @ axes.transpose(0, 2, 1)
    covariances_m2 += np.diag(np.square(errors.sigma_rtn_m))
    return [
        ConjunctionObject(state[POSITION], state[VELOCITY], covariance_m2)
        for state, covariance_m2 in zip(states, covariances_m2, strict=True)
    ]


def _as_track(estimate: LatestOrbit, assumed: FilterSettings) -> OrbitEstimate:
    orbit = np.array([*estimate.position_gcrf_m, *estimate.velocity_gcrf_m_s])
    radius_m = np.linalg.norm(orbit[POSITION])
    error = np.append(np.zeros(3), orbit[VELOCITY] * estimate.axis_sigma_m / (2 * radius_m))
    fix = OrbitFix(time_ns=estimate.time_ns, orbit=orbit, covariance=np.outer(error, error))
    track = start_track(Layout(dynamic_blocks(assumed)), fix)
    mean = track.mean.copy()
    mean[MEAN_DRAG] = mean[DRAG] * estimate.mean_drag_share
    return track.changed(mean=mean)
