"""Where the spacecraft will be, and how well that is known, if a given set of burns is flown."""

from collections.abc import Sequence

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.collision import ConjunctionObject
from orbitwin.astro.orbits.hill import shift_rtn_m
from orbitwin.astro.propagation import propagator
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.records import Record, Vector
from orbitwin.messages.estimation import Estimates
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.settings import SlotManagerSettings

DENSITY_STEP_S = 600


class LatestOrbit(Record):
    """The newest state from orbit determination, with the force coefficients that fit it."""

    time_ns: int
    position_gcrf_m: Vector
    velocity_gcrf_m_s: Vector
    drag_m2_kg: float
    srp_m2_kg: float
    axis_sigma_m: float
    """Of the semi-major axis: the one part of the state's error that grows along the track."""

    @classmethod
    def newest(cls, estimates: Estimates) -> "LatestOrbit":
        position_m, velocity_m_s = estimates.position_gcrf_m[-1], estimates.velocity_gcrf_m_s[-1]
        radius_m = np.linalg.norm(position_m)
        gradient = 2 * np.concatenate([position_m / radius_m, velocity_m_s * radius_m**2 / EARTH_MU_M3_S2])
        return cls(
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
    """Propagate to each instant, with space weather as it was known at the estimate."""
    weather = space_weather().known_at(estimate.time_ns)
    forces = Forces(drag_area_m2=estimate.drag_m2_kg, srp_area_m2=estimate.srp_m2_kg, weather=weather)
    start = propagator.OrbitState(
        estimate.time_ns, np.array(estimate.position_gcrf_m), np.array(estimate.velocity_gcrf_m_s)
    )
    thrusts = []
    for burn in burns:
        half_ns = burn.firing_ns(settings.acceleration_m_s2) // 2
        acceleration_m_s2 = np.array(burn.dv_rtn_m_s) * SECOND_NS / (2 * half_ns)
        thrusts.append(
            propagator.ThrustArc(burn.time_ns - half_ns, burn.time_ns + half_ns, acceleration_m_s2)
        )
    samples_ns = np.union1d(propagator.sample_times(start.time_ns, max(time_ns), DENSITY_STEP_S), time_ns)
    path = propagator.advance(start, samples_ns, forces, thrusts)

    speed_m_s = float(np.linalg.norm(start.velocity_m_s))
    motion_rad_s = speed_m_s / float(np.linalg.norm(start.position_m))
    drag_m_s2 = 0.5 * float(path.density_kg_m3.mean()) * speed_m_s**2 * estimate.drag_m2_kg
    errors = settings.avoidance
    bodies = []
    for row in np.searchsorted(samples_ns, time_ns):
        ahead_s = (samples_ns[row] - start.time_ns) / SECOND_NS
        drag_shift_m = drag_m_s2 * np.array([-2 * ahead_s / motion_rad_s, 1.5 * ahead_s**2, 0])
        axis_shift_m = np.array([1, -1.5 * motion_rad_s * ahead_s, 0])
        shifts_m = [errors.drag_sigma * drag_shift_m, estimate.axis_sigma_m * axis_shift_m]
        for burn in burns:
            if burn.time_ns > start.time_ns:
                since_s = (samples_ns[row] - burn.time_ns) / SECOND_NS
                shifts_m.append(errors.thrust_sigma * shift_rtn_m(burn.dv_rtn_m_s, since_s, motion_rad_s))
        causes_m = np.vstack([np.diag(errors.sigma_rtn_m), *shifts_m])
        bodies.append(ConjunctionObject(path.position_m[row], path.velocity_m_s[row], causes_m.T @ causes_m))
    return bodies
