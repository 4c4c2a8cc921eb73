"""What a file's fixes show of the receiver that made them."""

from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.records import Vector
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.tracking.determination import Determination
from orbitwin.estimation.tracking.noise import FEWEST_TO_MEASURE
from orbitwin.estimation.tracking.slow_error import PRECISE_ORBIT_M

_OUTAGE_STEPS = 3.5
_MEDIAN_TO_SIGMA = 1.4826
_LEAST_VELOCITY_SIGMA_M_S = 1e-4


@dataclass(frozen=True)
class MeasuredReceiver:
    """Triples are radial, along-track and normal. The names are those of `[gps]` and `[ekf_od]`."""

    step_s: float
    position_sigma_rtn_m: Vector
    correlated_sigma_rtn_m: Vector
    correlation_s: float
    bias_sigma_rtn_m: Vector
    bias_correlation_s: float | None
    velocity_sigma_rtn_m_s: Vector | None
    outlier_fraction: float
    outages_per_day: float
    outage_s: float | None
    is_precise_orbit: bool
    steady_error_s: float | None
    wind_share: float | None


def measure_receiver(fixes: Ephemeris, found: Determination) -> MeasuredReceiver | None:
    """Return None if the fixes are too few to tell. `found` must be smoothed."""
    if len(fixes) < 2 * FEWEST_TO_MEASURE:
        return None
    steps_s = np.diff(fixes.time_ns) / SECOND_NS
    step_s = float(np.median(steps_s))
    outages_s = steps_s[steps_s > _OUTAGE_STEPS * step_s] - step_s
    settings = found.settings
    return MeasuredReceiver(
        step_s,
        settings.position_sigma_rtn_m,
        settings.correlated_sigma_rtn_m,
        settings.correlation_s,
        settings.bias_sigma_rtn_m,
        settings.bias_correlation_s,
        _velocity_sigma_rtn_m_s(fixes, found.orbit),
        1.0 - float(found.accepted(FixPosition.kind).mean()),
        len(outages_s) * DAY_NS / (fixes.end_ns - fixes.start_ns),
        float(outages_s.mean()) if len(outages_s) else None,
        settings.fix_sigma_m < PRECISE_ORBIT_M,
        settings.steady_error_s,
        settings.wind_share,
    )


def _velocity_sigma_rtn_m_s(fixes: Ephemeris, smoothed: Ephemeris) -> Vector | None:
    given = fixes.take(smoothed.covers(fixes.time_ns))
    if given.velocity_m_s is None or not len(given):
        return None
    true = smoothed.at(given.time_ns)
    error_m_s = given.to_frame(true.frame).velocities_m_s - true.velocities_m_s
    error_rtn_m_s = np.einsum("nij,nj->ni", rtn_axes(true.position_m, true.velocities_m_s), error_m_s)
    sigma_m_s = _MEDIAN_TO_SIGMA * np.median(np.abs(error_rtn_m_s), axis=0)
    radial_m_s, along_m_s, normal_m_s = np.maximum(sigma_m_s, _LEAST_VELOCITY_SIGMA_M_S).tolist()
    return radial_m_s, along_m_s, normal_m_s
