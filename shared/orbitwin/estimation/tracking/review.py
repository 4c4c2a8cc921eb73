"""A second look at a disagreement or a planned burn, once the measurements after it are in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.orbits.elements import keplerian_from_state
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError, advance
from orbitwin.astro.time import DAY_NS, SECOND_NS, from_datetime64, to_datetime64
from orbitwin.astro.vectors import steps_from
from orbitwin.base.arrays import Ints
from orbitwin.estimation.diagnosis.bad_runs import bad_run, wild_run
from orbitwin.estimation.diagnosis.causes import Cause, Jump, Thrusting
from orbitwin.estimation.diagnosis.search import FITTING_FACTOR, diagnosed, explained, is_join
from orbitwin.estimation.diagnosis.span import Evidence, Span
from orbitwin.estimation.measurements.orbit import EstimatedOrbit
from orbitwin.estimation.measurements.protocol import Measurement, rows_within
from orbitwin.estimation.model.dynamics import Model
from orbitwin.estimation.model.repairs import Repairs
from orbitwin.estimation.model.state import ORBIT, POSITION, VELOCITY, Incident, OrbitEstimate, OrbitFix
from orbitwin.estimation.tracking.arc import Tracking
from orbitwin.estimation.tracking.findings import Finding, minute
from orbitwin.estimation.tracking.verdicts import judged

# All in revolutions that were observed: a gap counts for no more than the last of these.
LOOK_BACK = 0.75
LOOK_AHEAD = 1.2
_FOLLOWED = 0.6
_LONGEST_STEP = 0.25
_APART = 0.1
_EXTENSIONS = 2
_FEWEST_NODES_AFTER = 4
_ROUGHNESS = 3.0  # A burn must stand out even from density that is this much worse than usual.
_SUSTAINED_ALARMS = 3


@dataclass(frozen=True)
class Review:
    """All that happened from `start` to `until_ns`. With no findings, nothing did."""

    start: OrbitEstimate
    findings: list[Finding]
    repairs: Repairs
    until_ns: int


def revolution_ns(estimate: OrbitEstimate) -> int:
    """Return the period, but at most a day."""
    state = estimate.state
    energy_m2_s2 = state.velocity_m_s @ state.velocity_m_s / 2 - EARTH_MU_M3_S2 / math.hypot(
        *state.position_m
    )
    period_s = 2 * math.pi * EARTH_MU_M3_S2 / max(-2 * float(energy_m2_s2), 1.0) ** 1.5
    return min(round(period_s * SECOND_NS), DAY_NS)


def observed(tracking: Tracking, track: OrbitEstimate, from_ns: int, revolutions: float) -> int | None:
    """Return when so many revolutions have been observed since `from_ns`, or before it if negative."""
    period_ns, way = revolution_ns(track), 1 if revolutions > 0 else -1
    reach_ns = max(DAY_NS, round(2 * abs(revolutions) * period_ns))
    time_ns = tracking.measured_ns[::way]
    time_ns = time_ns[(way * time_ns).searchsorted(way * from_ns, side="right") :]
    steps_ns = np.minimum(np.abs(steps_from(from_ns, time_ns)), _LONGEST_STEP * period_ns)
    enough = (steps_ns.cumsum() >= abs(revolutions) * period_ns) | (np.abs(time_ns - from_ns) > reach_ns)
    enough[:_FEWEST_NODES_AFTER] = False
    return int(time_ns[enough.argmax()]) if enough.any() else None


def review(
    model: Model, tracking: Tracking, start: OrbitEstimate, event_ns: int, end_ns: int, final: bool
) -> Review | None:
    """Explain the measurements from `start` to some way past `event_ns`, with none after `end_ns`.

    Return None if they fit no few causes that have ended. Unless `final`, also if they do not go far enough.
    """
    for extension in range(1 + _EXTENSIONS):
        until_ns = observed(tracking, start, event_ns, LOOK_AHEAD * 2**extension)
        last = until_ns is None or until_ns > end_ns
        if last and not final:
            return None
        evidence, plans = _evidence(model, tracking, tracking.streams, start, min(until_ns or end_ns, end_ns))
        try:
            span = Span(evidence, plans)
            if span.measured.sum() < _FEWEST_NODES_AFTER:
                return None
            flown, fit = diagnosed(span)
        except ReentryError:
            return None
        fits = fit.variance_factor < FITTING_FACTOR
        jumps_ns = [one.time_ns for one in fit.causes if isinstance(one, Jump) and not is_join(flown, one)]
        bad = bad_run(span, jumps_ns) if jumps_ns or not fits or not fit.causes else None
        if bad is None and fits and not fit.causes:
            bad = wild_run(span, event_ns)
        if bad is not None:
            return _of_bad_run(start, *bad)
        if not fits:
            return None
        span = flown
        over = _over(span, tracking, fit.causes, last)
        if over or not fit.causes:
            findings, repairs = judged(span, fit, over)
            return Review(start, findings, repairs, max(map(_end_ns, over), default=start.time_ns))
        if last:
            break
    return None


def explain(model: Model, tracking: Tracking, before: OrbitEstimate, after: OrbitEstimate) -> list[Finding]:
    """Explain the incident that `after` closes from the two orbits alone, when a review could not."""
    incident = after.incident
    assert incident is not None
    try:
        if incident.alarms >= _SUSTAINED_ALARMS:
            return [_sustained(model, incident, before, after)]
        evidence, plans = _evidence(model, tracking, [EstimatedOrbit(after.orbit_fix)], before, after.time_ns)
        span, fit = explained(Span(replace(evidence, joins_ns=()), plans), most=1)
    except (ReentryError, np.linalg.LinAlgError):
        return [
            Finding(incident.end_ns, "orbit_jumped", "warning", "The measurements moved to another orbit")
        ]
    return judged(span, fit, fit.causes)[0] or [recovered(after.time_ns)]


def traced_back(model: Model, track: OrbitEstimate, fix: OrbitFix, time_ns: int) -> OrbitEstimate:
    """Return the orbit of `fix` no later than `time_ns`, with the forces and sensors of `track`."""
    state = OrbitState(fix.time_ns, fix.orbit[POSITION], fix.orbit[VELOCITY])
    if time_ns < fix.time_ns:
        burns = model.burns_between(time_ns, fix.time_ns)
        state = advance(state, np.array([time_ns]), model.forces(track.scales), burns).final
    mean, covariance = track.mean.copy(), track.covariance.copy()
    covariance[ORBIT, :] = covariance[:, ORBIT] = 0.0
    mean[POSITION], mean[VELOCITY], covariance[ORBIT, ORBIT] = (
        state.position_m,
        state.velocity_m_s,
        fix.covariance,
    )
    return track.changed(time_ns=state.time_ns, used_ns=state.time_ns, mean=mean, covariance=covariance)


def recovered(time_ns: int) -> Finding:
    return Finding(time_ns, "filter_recovered", "info", "The measurements agree again, and show no burn")


def _evidence(
    model: Model, tracking: Tracking, streams: Sequence[Measurement], start: OrbitEstimate, end_ns: int
) -> tuple[Evidence, list[Thrusting]]:
    """The planned burns inside the span leave the model, to be measured as causes."""
    last_ns = max(one.time_ns[rows_within(one.time_ns, 0, end_ns)].max(initial=0) for one in streams)
    plans = model.plans_between(start.time_ns, end_ns)
    plans = [plan for plan in plans if start.time_ns <= plan.start_ns and plan.end_ns < last_ns]
    repairs = model.repairs + Repairs(replaced_ns=tuple(plan.start_ns for plan in plans))
    model = replace(model, roughness=_ROUGHNESS, repairs=repairs)
    joins_ns = [*_midnights_ns(start.time_ns, end_ns).tolist(), *tracking.joins_ns]
    evidence = Evidence(model, tracking.layout, streams, start, end_ns, joins_ns)
    return evidence, [Thrusting.as_planned(plan) for plan in plans]


def _midnights_ns(start_ns: int, end_ns: int) -> Ints:
    first, last = to_datetime64(np.array([start_ns, end_ns])).astype("datetime64[D]")
    return from_datetime64(np.arange(first, last + 2).astype("datetime64[ns]"))


def _start_ns(cause: Cause) -> int:
    return cause.arc.start_ns if isinstance(cause, Thrusting) else cause.time_ns


def _end_ns(cause: Cause) -> int:
    if not isinstance(cause, Thrusting):
        return cause.time_ns
    return max(cause.arc.end_ns, (cause.off_plan or cause.arc).end_ns)


def _over(span: Span, tracking: Tracking, causes: Sequence[Cause], last: bool) -> list[Cause]:
    """Return the first causes, as far as each is well followed and none runs on into one that is not."""
    start = span.evidence.start
    causes, count = sorted(causes, key=_start_ns), 0
    for cause in causes:
        followed_ns = observed(tracking, start, _end_ns(cause), _FOLLOWED)
        seen = np.count_nonzero(span.measured & (span.time_ns >= _end_ns(cause))) >= _FEWEST_NODES_AFTER
        if not (seen if last else followed_ns is not None and followed_ns <= span.time_ns[-1]):
            break
        count += 1
    while 0 < count < len(causes):
        if _start_ns(causes[count]) - max(map(_end_ns, causes[:count])) > _APART * revolution_ns(start):
            break
        count -= 1
    return causes[:count]


def _of_bad_run(start: OrbitEstimate, between_ns: tuple[int, int], distance_m: float) -> Review:
    text = (
        f"The fixes between {minute(between_ns[0])} and {minute(between_ns[1])} lie about "
        f"{distance_m:,.1f} m off the orbit that those before and after them share. They are rejected. "
        "Check the receiver"
    )
    finding = Finding(between_ns[0], "fixes_inconsistent", "alarm", text)
    return Review(start, [finding], Repairs(distrusted=(between_ns,)), between_ns[1])


def _sustained(model: Model, incident: Incident, before: OrbitEstimate, after: OrbitEstimate) -> Finding:
    old = model.fly(before.state, after.scales, np.array([after.time_ns])).final
    old_m, new_m = (keplerian_from_state(one.position_m, one.velocity_m_s)[0] for one in (old, after.state))
    text = (
        f"From {minute(incident.start_ns)} to {minute(incident.end_ns)} the measurements kept moving, as "
        f"under a leak, a long burn or a receiver fault. Semi-major axis: {new_m - old_m:+,.0f} m"
    )
    return Finding(incident.end_ns, "sustained_disturbance", "warning", text)
