"""From one arc's noisy fixes to the orbit that was flown, through outliers, gaps and burns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError, ThrustArc, advance
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import FloatArray, Record
from orbitwin.estimation.kalman.alarm import ALARMING_SIGMAS, Alarm
from orbitwin.estimation.kalman.allowance import Allowance, likeliest, white_acceleration
from orbitwin.estimation.kalman.blocks import step_lengths_s
from orbitwin.estimation.kalman.encke import fill_transitions
from orbitwin.estimation.kalman.forward import Equations, Filtered, Steps, filter_arc
from orbitwin.estimation.kalman.smoother import smooth
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.model.dynamics import subdivided, timed_burn
from orbitwin.messages.burns import Burn
from orbitwin_services.gps_nav.settings import GpsNavSettings

HIGHEST_ORBIT_M = 13_000e3
_LONGEST_STEP_NS = 61 * SECOND_NS
_PAIR_STEPS_S = (30.0, 400.0)  # Two fixes this far apart give a first velocity.
_COAST_STEP_SCALE = 2.0  # The integrator's error stays below that of the truncated field.
_WORST_SCATTER = 50.0  # Times the settings. Beyond it the receiver is broken, and its fixes are rejected.
_MEDIAN_TO_SIGMA = 1.4826
_IDENTITY = np.eye(6)[None]
_GATE = 40.0  # On a fix's chi-squared. With six components, one good fix in two million fails it.
_BURN_SIGMA = 0.05  # Of an expected burn. One that is further off is found as an unannounced one is.

# Several rejections in a row mean that the orbit or the receiver has changed. These explanations are tried.
_PATIENCE_NS = 100 * SECOND_NS
_BURN_SIZES_M_S = (0.01, 0.05, 0.3, 2.0, 20.0)
# Before and after the first rejection. Velocities show a burn at once, positions later, and it may go on.
_BURN_SPANS_S = ((0, 1), (90, 90), (420, 90), (180, 900))
_JUMPS_M = (30.0, 1e3, 1e5)
_TRIAL_FIXES = 10
_TRIAL_NS = 600 * SECOND_NS


class NavigationState(Record):
    time_ns: int
    state: FloatArray
    covariance: FloatArray


class SmoothedArc(NamedTuple):
    """A smoothed arc, with a row for each step of the filter."""

    time_ns: Ints
    state: Floats
    steps: Steps
    forward: Filtered
    used: Bools
    rejected: Bools
    jumps_ns: list[int]
    """The instants at which the fixes jumped to another track and stayed there."""

    def ephemeris(self) -> Ephemeris:
        return Ephemeris(self.time_ns, self.state[:, :3], self.state[:, 3:], "GCRF")

    def estimate(self, row: int) -> NavigationState:
        """Return what was known at a step, from which the next arc can start without using a fix twice."""
        state = self.steps.ballistic[row] + self.forward.deviation[row]
        return NavigationState(
            time_ns=int(self.time_ns[row]), state=state, covariance=self.forward.covariance[row]
        )


def semi_major_axis_m(states: Floats) -> Floats:
    """Return a from the energy, which J2 and drag-free flight leave steady."""
    squares = states**2
    radius_squared = squares[:, :3].sum(axis=1)
    oblate = J2 * EARTH_RADIUS_M**2 / radius_squared * (0.5 - 1.5 * squares[:, 2] / radius_squared)
    potential = EARTH_MU_M3_S2 / np.sqrt(radius_squared) * (1.0 + oblate)
    return np.asarray(EARTH_MU_M3_S2 / (2.0 * potential - squares[:, 3:].sum(axis=1)))


def smooth_arc(
    start: NavigationState, fixes: InertialFixes, settings: GpsNavSettings, burns: Sequence[Burn] = ()
) -> SmoothedArc:
    """Smooth the fixes, which all follow the starting estimate. `burns` are expected, and have durations."""
    time_ns = subdivided(np.concatenate([[start.time_ns], fixes.time_ns]), _LONGEST_STEP_NS)
    steps = _steps(start, time_ns, settings, burns)
    equations = _equations(steps, fixes, settings)
    jumps_ns, examined = [], 0
    while True:
        quiet_ns = int(fixes.time_ns[min(examined, fixes.rows - 1)]) + _PATIENCE_NS
        alarm = Alarm(start.time_ns, quiet_ns)
        forward = filter_arc(steps, equations, np.zeros(6), start.covariance, alarm, _PATIENCE_NS)
        if not forward.alarm.raised:
            break
        first = max(int(np.flatnonzero(forward.accepted[:-1]).max(initial=-1)) + 1, examined)
        last = max(first + _TRIAL_FIXES, int(fixes.time_ns.searchsorted(fixes.time_ns[first] + _TRIAL_NS)))
        last = min(last, fixes.rows - 1)
        good_ns = int(fixes.time_ns[first - 1]) if first else start.time_ns
        candidates = _explanations(time_ns[: equations.node[last] + 1], good_ns, int(fixes.time_ns[first]))
        allowance = likeliest(candidates, steps, equations, forward, int(fixes.time_ns[last]))
        if allowance is None:
            examined = (first + last) // 2 + 1
            continue
        allowance.add_to(steps.noise, time_ns)
        examined = first + 1
        if allowance.jump_m:
            jumps_ns.append(allowance.end_ns)
    used, rejected = np.zeros((2, len(time_ns)), dtype=np.bool_)
    used[equations.node], rejected[equations.node] = forward.accepted, ~forward.accepted
    return SmoothedArc(
        time_ns, steps.ballistic + smooth(steps, forward), steps, forward, used, rejected, jumps_ns
    )


def acquire(fixes: InertialFixes, settings: GpsNavSettings) -> NavigationState | None:
    """Return a loose estimate just before the first of some minutes of fixes, if they fit a low orbit."""
    rough = _from_pairs(fixes)
    if rough is None:
        return None
    later = fixes.take(fixes.time_ns > rough.time_ns)
    try:
        arc = smooth_arc(rough, later, settings)
        first_ns = int(fixes.time_ns[0]) - SECOND_NS
        state = _coast(arc.estimate(-1), np.array([first_ns]), settings.degree)[0]
    except ReentryError:
        return None
    if 2 * arc.used.sum() < max(len(later.time_ns), 4):
        return None
    return NavigationState(time_ns=first_ns, state=state, covariance=_covariance(100.0, 0.3))


def _covariance(position_sigma_m: float, velocity_sigma_m_s: float) -> Floats:
    return np.diag(np.repeat([position_sigma_m**2, velocity_sigma_m_s**2], 3))


def _from_pairs(fixes: InertialFixes) -> NavigationState | None:
    """Join pairs of fixes by circular arcs, r2 = r1 cos(n t) + v1 sin(n t) / n. Take one of usual energy."""
    partner = fixes.time_ns.searchsorted(fixes.time_ns + round(_PAIR_STEPS_S[0] * SECOND_NS))
    first = np.flatnonzero(partner < len(partner))
    step_s = (fixes.time_ns[partner[first]] - fixes.time_ns[first]) / SECOND_NS
    first, step_s = first[step_s <= _PAIR_STEPS_S[1]], step_s[step_s <= _PAIR_STEPS_S[1], None]
    if not len(first):
        return None
    start_m, end_m = fixes.state[first, :3], fixes.state[partner[first], :3]
    rate_rad_s = mean_motion_rad_s(np.linalg.norm(start_m, axis=1, keepdims=True))
    velocity_m_s = (end_m - start_m * np.cos(rate_rad_s * step_s)) * rate_rad_s / np.sin(rate_rad_s * step_s)
    states = np.hstack([start_m, velocity_m_s])
    axis_m = semi_major_axis_m(states)
    usual_m = np.sort(axis_m)[len(axis_m) // 2]
    if not EARTH_RADIUS_M < usual_m < HIGHEST_ORBIT_M:
        return None
    chosen = np.argmax(np.abs(axis_m - usual_m) < 5e3)
    time_ns = int(fixes.time_ns[first[chosen]])
    return NavigationState(time_ns=time_ns, state=states[chosen], covariance=_covariance(1e3, 10.0))


def _coast(start: NavigationState, time_ns: Ints, degree: int, thrust: Sequence[ThrustArc] = ()) -> Floats:
    state = OrbitState(start.time_ns, start.state[:3], start.state[3:])
    flown = advance(state, time_ns, Forces(degree, tides=False), thrust, step_scale=_COAST_STEP_SCALE)
    return np.concatenate([flown.position_m, flown.velocity_m_s], axis=1)


def _steps(start: NavigationState, time_ns: Ints, settings: GpsNavSettings, burns: Sequence[Burn]) -> Steps:
    count, step_s = len(time_ns), step_lengths_s(time_ns)
    thrust = [timed_burn(burn.time_ns, burn.dv_rtn_m_s, burn.duration_s, math.inf) for burn in burns]
    ballistic = _coast(start, time_ns, settings.degree, thrust)
    transition = np.empty((count, 6, 6))
    fill_transitions(ballistic, step_s, transition)
    noise = white_acceleration(step_s, settings.acceleration_noise_m2_s3)
    for burn, arc in zip(burns, thrust, strict=True):
        fired = (np.clip(time_ns, arc.start_ns, arc.end_ns) - arc.start_ns) / (arc.end_ns - arc.start_ns)
        rows = np.flatnonzero(np.diff(fired)) + 1
        variance_m2_s2 = (_BURN_SIGMA * math.hypot(*burn.dv_rtn_m_s)) ** 2 * (fired[rows] - fired[rows - 1])
        noise[rows] += white_acceleration(step_s[rows], 1.0) * (variance_m2_s2 / step_s[rows])[:, None, None]
    return Steps(time_ns, transition, noise, np.zeros(count), np.full(count, math.inf), ballistic)


def _equations(steps: Steps, fixes: InertialFixes, settings: GpsNavSettings) -> Equations:
    """A fix measures the six states themselves, or the first three."""
    node = steps.time_ns.searchsorted(fixes.time_ns)
    residual = fixes.state - steps.ballistic[node]
    variance = _variance(fixes.time_ns, residual, settings)[None].repeat(fixes.rows, axis=0)
    return Equations(
        node=node,
        axes=np.where(np.isnan(residual[:, 3]), 3, 6),
        jacobian=_IDENTITY.repeat(fixes.rows, axis=0),
        residual=residual,
        variance=variance,
        gate=np.full(fixes.rows, _GATE),
        reach_m=np.full(fixes.rows, math.inf),
        alarming_m=ALARMING_SIGMAS * np.sqrt(variance),
        adaptive=np.zeros(fixes.rows, dtype=np.bool_),
    )


def _variance(time_ns: Ints, residual: Floats, settings: GpsNavSettings) -> Floats:
    """Return the variance of a fix's components: that of the settings, or more if their scatter shows it.

    A fourth difference has 70 times the variance of white noise, and hardly any of the orbit.
    """
    sigma = np.array([settings.position_sigma_m, settings.velocity_sigma_m_s])
    if len(time_ns) < 8:
        return np.repeat(sigma**2, 3)
    rough = np.abs(np.diff(residual, 4, axis=0))
    for kind, values in enumerate((rough[:, :3].ravel(), rough[:, 3:].ravel())):
        scatter = _middle(values) * _MEDIAN_TO_SIGMA / math.sqrt(70.0)
        if sigma[kind] < scatter < _WORST_SCATTER * sigma[kind]:
            sigma[kind] = scatter
    sharing = max(settings.correlation_s / _middle((time_ns[1:] - time_ns[:-1]) / SECOND_NS), 1.0)
    return np.repeat(sigma**2 * sharing, 3)


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _explanations(time_ns: Ints, good_ns: int, rejected_ns: int) -> list[Allowance]:
    """Return the burns and jumps that could lie between the last good fix and the first rejected one."""
    burns = []
    for before_s, after_s in _BURN_SPANS_S:
        edges = time_ns.searchsorted((good_ns - before_s * SECOND_NS + 1, rejected_ns + after_s * SECOND_NS))
        start_ns, end_ns = time_ns[np.maximum(edges - 1, 0)].tolist()
        span_s = (end_ns - start_ns) / SECOND_NS
        burns += [Allowance(start_ns, end_ns, size_m_s**2 / span_s) for size_m_s in _BURN_SIZES_M_S]
    return burns + [Allowance(rejected_ns - 1, rejected_ns, jump_m=jump_m) for jump_m in _JUMPS_M]
