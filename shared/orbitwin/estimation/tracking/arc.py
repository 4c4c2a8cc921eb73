"""One arc of the filter: propagate a nominal orbit, and estimate the deviation from it."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.time import SECOND_NS
from orbitwin.astro.vectors import lengths, merged_instants
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.estimation.kalman.alarm import HEALTHY_SCORE, Alarm
from orbitwin.estimation.kalman.allowance import Allowance
from orbitwin.estimation.kalman.blocks import Layout, step_lengths_s
from orbitwin.estimation.kalman.forward import Equations, Filtered, Steps, filter_arc
from orbitwin.estimation.kalman.screening import ACCEPTED, SHARED, SLIPPED
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.position import FixPosition
from orbitwin.estimation.measurements.protocol import Measurement, equations, rows_within
from orbitwin.estimation.measurements.velocity import FixVelocity
from orbitwin.estimation.model.dynamics import Model, fill_long_steps, linear_steps
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import (
    CORE,
    MEAN_DRAG,
    POSITION,
    SCALES,
    VELOCITY,
    OrbitEstimate,
    dynamic_blocks,
    physical,
)

MOST_NODES = 1000
_WATCHED = ("calm_ns", "quiet_ns", "score", "first_miss_m", "noise_factor", "noise_cap")
# The nominal orbit is renewed before the second-order pull on a deviation, 3 mu d^2 / r^4, matters: before it
# reaches this share of the process noise, kept within these bounds.
_NEGLIGIBLE_M_S2 = (1e-11, 3e-7)
_NEGLIGIBLE_SHARE = 0.1


class Tracking:
    """All the measurements, and the state that they need. Only the fixes can start or restart the filter."""

    def __init__(
        self,
        settings: FilterSettings,
        fixes: InertialFixes,
        others: Sequence[Measurement] = (),
        joins_ns: Sequence[int] = (),
        derived: bool = False,
    ) -> None:
        """`joins_ns` are where one file of fixes gives way to the next.

        Fixes that are `derived` from the other measurements serve only for starts.
        """
        self.fixes, self.joins_ns, self.derived = fixes, joins_ns, derived
        used = fixes.take(slice(0)) if derived else fixes
        velocities = [FixVelocity(settings, used)] if settings.velocity else []
        streams: list[Measurement] = [FixPosition(settings, used), *velocities, *others]
        self.layout = Layout(dynamic_blocks(settings) + [block for one in streams for block in one.blocks])
        self.streams = streams[:1] + [stream for stream in streams[1:] if len(stream.time_ns)]
        self.kinds = np.array([stream.kind for stream in self.streams])

    @cached_property
    def measured_ns(self) -> Ints:
        """The instants of the fixes or, where there are none at all, of the other measurements."""
        if self.fixes.rows and not self.derived:
            return self.fixes.time_ns
        return np.unique(np.concatenate([stream.time_ns for stream in self.streams]))


class Solution(NamedTuple):
    """Estimates at the wanted instants. The covariance is that of the orbit and the two scales."""

    time_ns: Ints
    mean: Floats
    covariance: Floats
    healthy: Bools


class Innovations(NamedTuple):
    """Measurements minus the filter's prediction of them. A kind with fewer axes leaves columns at zero."""

    time_ns: Ints
    kind: NDArray[np.str_]
    residual: Floats
    accepted: Bools
    row: Ints
    """In its stream."""
    slipped: Bools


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
    filtered: Filtered
    wanted: Ints
    innovations: Innovations
    end: OrbitEstimate
    doubted_ns: Ints
    """Where most of the measurements that are screened together were off."""

    @property
    def cut_short(self) -> bool:
        return len(self.nominal) < len(self.steps.time_ns)

    @cached_property
    def _calm(self) -> tuple[list[int], list[int]]:
        """The instants and the nodes of the accepted measurements that left no alarm rising."""
        measured_ns = self.innovations.time_ns[self.innovations.accepted]
        nodes = self.steps.time_ns[: len(self.nominal)].searchsorted(measured_ns, side="right") - 1
        calm = self.filtered.score[nodes] == 0
        return measured_ns[calm].tolist(), nodes[calm].tolist()

    def calm_estimate(self, from_ns: int) -> OrbitEstimate | None:
        """Return the first estimate from this instant on that followed a measurement with no alarm rising."""
        calm_ns, nodes = self._calm
        first = bisect.bisect_left(calm_ns, from_ns)
        if first == len(nodes):
            return None
        node, at_ns = nodes[first], calm_ns[first]
        return self.end.changed(
            time_ns=at_ns,
            used_ns=at_ns,
            mean=self.nominal[node] + self.filtered.deviation[node],
            covariance=self.filtered.covariance[node].copy(),
            watch=self.end.watch.model_copy(update={"score": 0.0, "calm_ns": at_ns}),
        )

    def solution(self, deviation: Floats, covariance: Floats) -> Solution:
        rows = self.wanted
        mean = physical(self.nominal[rows] + deviation[rows], covariance, rows)
        time_ns, healthy = self.steps.time_ns[rows], self.filtered.score[rows] < HEALTHY_SCORE
        if len(self.doubted_ns):
            healthy &= ~np.isin(time_ns, self.doubted_ns)
        return Solution(time_ns, mean, covariance[rows, CORE, CORE], healthy)


def run_arc(model: Model, tracking: Tracking, wanted_ns: Ints, leg: Leg) -> Arc:
    """Filter from the leg's start toward its end, and keep the estimates at `wanted_ns` and at burn edges."""
    track = leg.start
    time_ns, wanted = _nodes(model, tracking, wanted_ns, leg)
    scales = track.scales
    orbit = model.fly(track.state, scales, time_ns)
    nominal = np.zeros((len(time_ns), tracking.layout.size))
    nominal[:, POSITION], nominal[:, VELOCITY], nominal[:, SCALES] = (
        orbit.position_m,
        orbit.velocity_m_s,
        scales,
    )
    nominal[:, MEAN_DRAG] = scales[0]
    transition, noise = linear_steps(model, tracking.layout, orbit, scales)
    if (incident := track.incident) is not None:
        Allowance(incident.start_ns, incident.end_ns, incident.noise_m2_s3).add_to(noise, time_ns)
    steps = _steps(time_ns, orbit.position_m, transition, noise)
    after_ns = max(track.used_ns, track.time_ns - 1)
    groups, source, row = equations(tracking.streams, tracking.layout, model, orbit, scales, after_ns)

    alarm = Alarm(**{name: getattr(track.watch, name) for name in _WATCHED})
    out = filter_arc(steps, groups, track.mean - nominal[0], track.covariance, alarm, model.patience_ns)
    nodes, done = len(out.deviation), len(out.accepted)
    measured_ns = time_ns[groups.node[:done]]
    end = track.changed(
        time_ns=int(time_ns[nodes - 1]),
        used_ns=int(measured_ns[-1]) if done else track.used_ns,
        mean=nominal[nodes - 1] + out.deviation[nodes - 1],
        covariance=out.covariance[nodes - 1].copy(),
        watch=track.watch.model_copy(update={name: getattr(out.alarm, name) for name in _WATCHED}),
    )
    innovations = Innovations(
        measured_ns,
        tracking.kinds[source[:done]],
        out.innovation,
        out.accepted,
        row[:done],
        out.verdict == SLIPPED,
    )
    return Arc(
        steps, nominal[:nodes], out, wanted[wanted < nodes], innovations, end, time_ns[_doubted(groups, out)]
    )


def _doubted(groups: Equations, out: Filtered) -> Ints:
    done = len(out.verdict)
    joint = groups.joint[:done, SHARED] >= 0
    if not joint.any():
        return groups.node[:0]
    off = np.where(out.verdict[joint] == ACCEPTED, -1, 1)
    return np.flatnonzero(np.bincount(groups.node[:done][joint], off) > 0)


def _nodes(model: Model, tracking: Tracking, wanted_ns: Ints, leg: Leg) -> tuple[Ints, Ints]:
    """Return the instants of the nodes, the start twice over, and the indices of those to keep."""
    start_ns, end_ns, most = leg.start.time_ns, leg.end_ns, leg.most_nodes
    edges_ns = model.burn_edges_ns(start_ns, end_ns)
    kept_ns = wanted_ns[rows_within(wanted_ns, start_ns - 1, end_ns)][: most + 1]
    kept_ns = np.append(kept_ns, edges_ns) if edges_ns else kept_ns
    marks_ns = [start_ns, end_ns, *model.marks_ns(start_ns, end_ns)]
    if leg.start.incident is not None:
        marks_ns += [leg.start.incident.start_ns, leg.start.incident.end_ns]
    measured_ns = [one.time_ns[rows_within(one.time_ns, start_ns, end_ns)][:most] for one in tracking.streams]
    # Rows can share an instant. The arc must not pass a measurement that has no node.
    end_ns = min([end_ns, *(times[-1] for times in measured_ns if len(times) == most)])
    time_ns = merged_instants(marks_ns, kept_ns, *measured_ns)
    time_ns = time_ns[rows_within(time_ns, start_ns - 1, end_ns)][: most + 1]
    time_ns = np.concatenate([[start_ns], fill_long_steps(time_ns, leg.start.state)[: most + 1]])

    keep = np.zeros(len(time_ns), dtype=np.bool_)
    keep[time_ns.searchsorted(kept_ns[(kept_ns > start_ns) & (kept_ns <= time_ns[-1])])] = True
    keep[1] = leg.fresh and start_ns in kept_ns
    return time_ns, np.flatnonzero(keep)


def _steps(time_ns: Ints, position_m: Floats, transition: Floats, noise: Floats) -> Steps:
    radius_m = lengths(position_m)
    rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / radius_m) / radius_m
    # The white noise as a steady pull over one radian of orbit.
    step_s = np.maximum(step_lengths_s(time_ns), 1 / SECOND_NS)
    pull_m_s2 = np.sqrt((noise[:, 3, 3] + noise[:, 4, 4] + noise[:, 5, 5]) / step_s * rate_rad_s)
    negligible_m_s2 = (_NEGLIGIBLE_SHARE * pull_m_s2).clip(*_NEGLIGIBLE_M_S2)
    return Steps(time_ns, transition, noise, rate_rad_s, np.sqrt(negligible_m_s2 * radius_m / 3) / rate_rad_s)
