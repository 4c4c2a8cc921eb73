"""From one arc's noisy fixes to the orbit that was flown, through outliers, gaps and unannounced burns."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError, advance
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import FloatArray, Record
from orbitwin_services.gps_nav.kalman import GATE, Forward, NavigationSteps, energy_m2_s2, run_filter, smooth
from orbitwin_services.gps_nav.settings import GpsNavSettings

HIGHEST_ORBIT_M = 13_000e3
_LONGEST_STEP_NS = 61 * SECOND_NS
_PAIR_STEPS_S = (30.0, 400.0)  # Two fixes this far apart give a first velocity.
_COAST_STEP_SCALE = 2.0  # The integrator's error stays below that of the truncated field.
_WORST_SCATTER = 50.0  # Times the settings. Beyond it the receiver is broken, and its fixes are rejected.
_MEDIAN_TO_SIGMA = 1.4826

# Several rejections in a row mean that the orbit or the receiver has changed. These explanations are tried.
_STALL_FIXES = 3
_STALL_S = 100.0
_BURN_SIZES_M_S = (0.01, 0.05, 0.3, 2.0, 20.0)
# Before and after the stall. Velocities show a burn at once, positions after minutes, and it may go on.
_BURN_SPANS_S = ((0.0, 1.0), (90.0, 90.0), (420.0, 90.0), (180.0, 900.0))
_JUMPS_M = (30.0, 1e3, 1e5)
_JUMP_COST = 30.0  # Burns are routine and jumps are not, so a jump must fit clearly better.
_TRIAL_FIXES = 10
_TRIAL_NS = 600 * SECOND_NS


class InertialFixes(NamedTuple):
    """Position and velocity in GCRF, in order of time. A velocity that was not measured is NaN."""

    time_ns: Ints
    state: Floats

    def take(self, rows: slice | Ints | Bools) -> "InertialFixes":
        return InertialFixes(self.time_ns[rows], self.state[rows])


class NavigationState(Record):
    time_ns: int
    state: FloatArray
    covariance: FloatArray


class SmoothedArc(NamedTuple):
    """A smoothed arc, with a row for each step of the filter."""

    time_ns: Ints
    state: Floats
    steps: NavigationSteps
    forward: Forward

    @property
    def rejected(self) -> Bools:
        return np.asarray(~np.isnan(self.steps.measured[:, 0]) & ~self.forward.used)

    @property
    def jumps_ns(self) -> Ints:
        """The instants at which the fixes jumped to another track and stayed there."""
        return np.asarray(self.time_ns[self.steps.extra_variance[:, 0] > 0])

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
    return -EARTH_MU_M3_S2 / (2.0 * energy_m2_s2(states))


def smooth_arc(start: NavigationState, fixes: InertialFixes, settings: GpsNavSettings) -> SmoothedArc:
    """Smooth the fixes, which all follow the starting estimate."""
    time_ns = _step_times(start.time_ns, fixes.time_ns)
    ballistic = _coast(start, time_ns, settings.degree)
    at_fix = time_ns.searchsorted(fixes.time_ns)
    residual = fixes.state - ballistic[at_fix]
    measured = np.full_like(ballistic, math.nan)
    measured[at_fix] = residual
    steps = NavigationSteps(
        (time_ns - start.time_ns) / SECOND_NS, ballistic, measured, np.zeros((len(time_ns), 2))
    )
    tuning = _variance(steps.time_s[at_fix], residual, settings), settings.acceleration_noise_m2_s3

    forward = run_filter(steps, np.zeros(6), start.covariance, *tuning)
    examined = 0
    while (stall := _first_stall(steps.time_s[at_fix], forward.used[at_fix], examined)) is not None:
        last = max(stall + _TRIAL_FIXES, int(fixes.time_ns.searchsorted(fixes.time_ns[stall] + _TRIAL_NS)))
        last = min(last, len(at_fix) - 1)
        if _explain(steps, forward, at_fix[stall - 1] if stall else 0, at_fix[stall], at_fix[last], tuning):
            forward = run_filter(steps, np.zeros(6), start.covariance, *tuning)
            examined = stall + 1
        else:
            examined = (stall + last) // 2 + 1
    return SmoothedArc(time_ns, ballistic + smooth(forward), steps, forward)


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
    if 2 * arc.forward.used.sum() < max(len(later.time_ns), 4):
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


def _coast(start: NavigationState, time_ns: Ints, degree: int) -> Floats:
    state = OrbitState(start.time_ns, start.state[:3], start.state[3:])
    flown = advance(state, time_ns, Forces(degree, tides=False), step_scale=_COAST_STEP_SCALE)
    return np.concatenate([flown.position_m, flown.velocity_m_s], axis=1)


def _step_times(start_ns: int, fix_ns: Ints) -> Ints:
    time_ns = np.concatenate([[start_ns], fix_ns])
    step_ns = time_ns[1:] - time_ns[:-1]
    if step_ns.max() <= _LONGEST_STEP_NS:
        return time_ns
    parts = -(-step_ns // _LONGEST_STEP_NS)
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(
        np.repeat(time_ns[:-1], parts) + within * np.repeat(step_ns // parts, parts), time_ns[-1]
    )


def _variance(time_s: Floats, residual: Floats, settings: GpsNavSettings) -> Floats:
    """Return the variance of a fix's components: that of the settings, or more if their scatter shows it.

    A fourth difference has 70 times the variance of white noise, and hardly any of the orbit.
    """
    sigma = np.array([settings.position_sigma_m, settings.velocity_sigma_m_s])
    if len(time_s) < 8:
        return np.repeat(sigma**2, 3)
    rough = np.abs(np.diff(residual, 4, axis=0))
    for kind, values in enumerate((rough[:, :3].ravel(), rough[:, 3:].ravel())):
        scatter = _middle(values) * _MEDIAN_TO_SIGMA / math.sqrt(70.0)
        if sigma[kind] < scatter < _WORST_SCATTER * sigma[kind]:
            sigma[kind] = scatter
    sharing = max(settings.correlation_s / _middle(time_s[1:] - time_s[:-1]), 1.0)
    return np.repeat(sigma**2 * sharing, 3)


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _first_stall(time_s: Floats, used: Bools, examined: int) -> int | None:
    """Return the fix, from number `examined` on, that starts a long enough run of rejections."""
    rejected = np.flatnonzero(~used[examined:]) + examined
    if len(rejected) < _STALL_FIXES:
        return None
    ends = np.flatnonzero(rejected[1:] - rejected[:-1] > 1)
    first, last = rejected[np.append(0, ends + 1)], rejected[np.append(ends, -1)]
    stalls = first[(last - first + 1 >= _STALL_FIXES) & (time_s[last] - time_s[first] >= _STALL_S)]
    return int(stalls[0]) if len(stalls) else None


def _explain(
    steps: NavigationSteps,
    forward: Forward,
    last_fix: int,
    stall: int,
    end: int,
    tuning: tuple[Floats, float],
) -> bool:
    """Loosen the model around a stall, if a burn or a jump of the fixes is likelier than so many outliers."""
    time_s = steps.time_s
    rewind = max(int(time_s.searchsorted(time_s[last_fix] - max(_BURN_SPANS_S)[0])) - 1, 0)
    trial = steps.part(rewind, end + 1)
    step_s = np.diff(trial.time_s, prepend=trial.time_s[0])
    candidates = []
    for before_s, after_s in _BURN_SPANS_S:
        burning = (trial.time_s > time_s[last_fix] - before_s) & (trial.time_s < time_s[stall] + after_s)
        span_s = step_s * burning
        candidates += [np.outer(span_s / span_s.sum(), [0.0, size**2]) for size in _BURN_SIZES_M_S]
    at_stall = trial.time_s == time_s[stall]
    for jump_m in _JUMPS_M:  # A wrong time tag also turns the velocity, by the mean motion times the jump.
        candidates.append(np.outer(at_stall, [jump_m**2, (1e-3 * jump_m) ** 2]))

    def cost(extra_variance: Floats) -> float:
        loosened = trial._replace(extra_variance=trial.extra_variance + extra_variance)
        return float(
            run_filter(loosened, forward.deviation[rewind], forward.covariance[rewind], *tuning).cost.sum()
        )

    costs = [cost(candidate) + _JUMP_COST * candidate[:, 0].any() for candidate in candidates]
    if min(costs) > forward.cost[rewind + 1 : end + 1].sum() - GATE:
        return False
    trial.extra_variance[:] += candidates[int(np.argmin(costs))]
    return True
