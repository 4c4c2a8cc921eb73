"""One arc of the filter: propagate a nominal orbit, and estimate the deviation from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin_services.ekf_od.dynamics import Model, fill_long_steps, linear_steps
from orbitwin_services.ekf_od.kalman import HEALTHY_SCORE, Alarm, Filtered, Steps, filter_arc
from orbitwin_services.ekf_od.measurements import Tracking, equations, rows_within
from orbitwin_services.ekf_od.state import CORE, POSITION, SCALES, VELOCITY, OrbitEstimate, physical

MOST_NODES = 1000
_WATCHED = Alarm._fields[:-2]
# The nominal orbit is renewed before the second-order pull on a deviation, 3 mu d^2 / r^4, matters: before it
# reaches this share of the process noise, kept within these bounds.
_NEGLIGIBLE_M_S2 = (1e-11, 3e-7)
_NEGLIGIBLE_SHARE = 0.1


class Solution(NamedTuple):
    """Estimates at the wanted instants. The covariance is that of the orbit and the two scales."""

    time_ns: Ints
    mean: Floats
    covariance: Floats
    healthy: Bools


class Innovations(NamedTuple):
    """Measurements minus the filter's prediction of them. A range uses the first column alone."""

    time_ns: Ints
    kind: Ints
    residual: Floats
    accepted: Bools


Rows = TypeVar("Rows", Solution, Innovations)


def join(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    return type(parts[0])(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def solution_of(track: OrbitEstimate) -> Solution:
    healthy = np.array([track.watch.score < HEALTHY_SCORE])
    mean = physical(track.mean[None], track.covariance[None])
    return Solution(np.array([track.time_ns]), mean, track.covariance[None, CORE, CORE], healthy)


@dataclass(frozen=True)
class Leg:
    """All that it takes to run an arc again. `fresh` means that nothing leads up to its start."""

    start: OrbitEstimate
    end_ns: int
    most_nodes: int
    fresh: bool


@dataclass(frozen=True)
class Arc:
    """The arrays by node stop where the filter did. `wanted` indexes them."""

    steps: Steps
    nominal: Floats
    deviation: Floats
    covariance: Floats
    score: Floats
    wanted: Ints
    innovations: Innovations
    alarm: Alarm
    end: OrbitEstimate

    @property
    def cut_short(self) -> bool:
        return len(self.nominal) < len(self.steps.time_ns)

    def solution(self, deviation: Floats, covariance: Floats) -> Solution:
        rows = self.wanted
        mean = physical(self.nominal[rows] + deviation[rows], covariance[rows])
        return Solution(
            self.steps.time_ns[rows], mean, covariance[rows, CORE, CORE], self.score[rows] < HEALTHY_SCORE
        )


def run_arc(model: Model, tracking: Tracking, wanted_ns: Ints, leg: Leg) -> Arc:
    """Filter from the leg's start toward its end, and keep the estimates at `wanted_ns` and at burn edges."""
    track = leg.start
    time_ns, wanted = _nodes(model, tracking, wanted_ns, leg)
    scales = track.scales
    orbit = model.fly(track.state, scales, time_ns)
    nominal = np.zeros((len(time_ns), model.layout.size))
    nominal[:, POSITION], nominal[:, VELOCITY], nominal[:, SCALES] = (
        orbit.position_m,
        orbit.velocity_m_s,
        scales,
    )
    steps = _steps(time_ns, orbit.position_m, *linear_steps(model, orbit, scales, track.incident))
    groups = equations(model, tracking, orbit, scales, max(track.used_ns, track.time_ns - 1))

    out = Filtered(
        np.empty_like(nominal),
        np.empty_like(steps.noise),
        np.zeros(len(time_ns)),
        np.zeros_like(groups.residual),
        np.zeros(len(groups.node), dtype=np.bool_),
    )
    out.deviation[0], out.covariance[0] = track.mean - nominal[0], track.covariance
    watch = track.watch
    alarm = Alarm(**{name: getattr(watch, name) for name in _WATCHED}, last_miss_m=0.0, raised=False)
    nodes, done, alarm = filter_arc(steps, groups, alarm, watch.quiet_ns, model.patience_ns, out)

    measured_ns = time_ns[groups.node[:done]]
    end = track.changed(
        time_ns=int(time_ns[nodes - 1]),
        used_ns=int(measured_ns[-1]) if done else track.used_ns,
        mean=nominal[nodes - 1] + out.deviation[nodes - 1],
        covariance=out.covariance[nodes - 1].copy(),
        watch=watch.model_copy(update={name: getattr(alarm, name) for name in _WATCHED}),
    )
    innovations = Innovations(measured_ns, groups.kind[:done], out.innovation[:done], out.accepted[:done])
    by_node = nominal[:nodes], out.deviation[:nodes], out.covariance[:nodes], out.score[:nodes]
    return Arc(steps, *by_node, wanted[wanted < nodes], innovations, alarm, end)


def _nodes(model: Model, tracking: Tracking, wanted_ns: Ints, leg: Leg) -> tuple[Ints, Ints]:
    """Return the instants of the nodes, the start twice over, and the indices of those to keep."""
    start_ns, end_ns, most = leg.start.time_ns, leg.end_ns, leg.most_nodes
    edges_ns = [
        edge for burn in model.burns_between(start_ns, end_ns) for edge in (burn.start_ns, burn.end_ns)
    ]
    kept_ns = wanted_ns[rows_within(wanted_ns, start_ns - 1, end_ns)][: most + 1]
    kept_ns = np.append(kept_ns, edges_ns) if edges_ns else kept_ns
    marks_ns = [start_ns, end_ns]
    if leg.start.incident is not None:
        marks_ns += [leg.start.incident.start_ns, leg.start.incident.end_ns]
    measured_ns = [times[rows_within(times, start_ns, end_ns)][:most] for times in tracking.times_ns]
    time_ns = np.unique(np.concatenate([marks_ns, kept_ns, *measured_ns]))
    time_ns = time_ns[rows_within(time_ns, start_ns - 1, end_ns)][: most + 1]
    time_ns = np.concatenate([[start_ns], fill_long_steps(time_ns, leg.start.state)[: most + 1]])

    keep = np.zeros(len(time_ns), dtype=np.bool_)
    keep[time_ns.searchsorted(kept_ns[(kept_ns > start_ns) & (kept_ns <= time_ns[-1])])] = True
    keep[1] = leg.fresh and start_ns in kept_ns
    return time_ns, np.flatnonzero(keep)


def _steps(time_ns: Ints, position_m: Floats, transition: Floats, noise: Floats) -> Steps:
    radius_m = np.sqrt(np.einsum("ni,ni->n", position_m, position_m))
    rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / radius_m**3)
    # The white noise as a steady pull over one radian of orbit.
    step_s = np.maximum(np.diff(time_ns, prepend=time_ns[0]), 1) / SECOND_NS
    pull_m_s2 = np.sqrt(np.einsum("nii->n", noise[:, VELOCITY, VELOCITY]) / step_s * rate_rad_s)
    negligible_m_s2 = np.clip(_NEGLIGIBLE_SHARE * pull_m_s2, *_NEGLIGIBLE_M_S2)
    return Steps(time_ns, transition, noise, rate_rad_s, np.sqrt(negligible_m_s2 * radius_m / 3) / rate_rad_s)
