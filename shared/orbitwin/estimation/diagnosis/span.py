"""A span of measurements as a linear problem, about an orbit that has some causes in it already."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.propagation.propagator import OrbitState, Trajectory
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.estimation.diagnosis.causes import Cause, DragChange, Jump, Thrusting
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.kalman.forward import Equations
from orbitwin.estimation.kalman.whitening import ScalarRows, Whitened, patterns, whiten
from orbitwin.estimation.measurements.protocol import Measurement, equations, rows_within
from orbitwin.estimation.model.dynamics import Model, fill_long_steps, linear_steps
from orbitwin.estimation.model.repairs import Repairs
from orbitwin.estimation.model.state import (
    DRAG,
    LEAST_SCALE,
    MEAN_DRAG,
    POSITION,
    SCALES,
    VELOCITY,
    OrbitEstimate,
)

MOST_INSTANTS = 260
DRAG_PATTERN = 6
GAP_RAD = 1.0
_WILD_SIGMAS = 6.0


@dataclass(frozen=True)
class Evidence:
    """An estimate, and the measurements that follow it up to `end_ns`."""

    model: Model
    layout: Layout
    streams: Sequence[Measurement]
    start: OrbitEstimate
    end_ns: int
    joins_ns: Sequence[int] = ()
    """Where one day's solution may give way to the next."""

    @cached_property
    def time_ns(self) -> Ints:
        """The nodes, with the start twice over. Dense measurements are thinned."""
        after_ns = max(self.start.used_ns, self.start.time_ns - 1)
        within = [one.time_ns[rows_within(one.time_ns, after_ns, self.end_ns)] for one in self.streams]
        measured_ns = np.unique(np.concatenate([_thinned(np.unique(time_ns)) for time_ns in within]))
        marks_ns = [self.start.time_ns, *self.model.marks_ns(self.start.time_ns, self.end_ns)]
        time_ns = np.union1d(marks_ns, measured_ns)
        time_ns = time_ns[time_ns <= measured_ns.max(initial=self.start.time_ns)]
        return np.concatenate([time_ns[:1], fill_long_steps(time_ns, self.start.state)])


def _thinned(time_ns: Ints) -> Ints:
    return time_ns[:: -max(math.ceil(len(time_ns) / MOST_INSTANTS), 1)]


class Span:
    """`data` is what the innovations would be with no cause at all. A cause's `columns` are to fit it."""

    def __init__(self, evidence: Evidence, causes: Sequence[Cause]) -> None:
        self.evidence, self.causes, self.time_ns = evidence, causes, evidence.time_ns
        start, layout = evidence.start, evidence.layout
        firings = tuple(one.arc for one in causes if isinstance(one, Thrusting))
        model = replace(evidence.model, repairs=evidence.model.repairs + Repairs(burns=firings))
        self.orbit, scales = _fly(model, start, self.time_ns, causes)
        self.transition, self.noise = linear_steps(model, layout, self.orbit, scales)
        after_ns = max(start.used_ns, start.time_ns - 1)
        groups, source, _ = equations(evidence.streams, layout, model, self.orbit, scales, after_ns)
        groups.variance[groups.adaptive] *= start.watch.noise_factor
        _straighten(groups, (source == 0) & (groups.axes == 3))
        wild = _wild(groups, source)
        self.wild_ns = self.time_ns[groups.node[wild]]
        self.wild_m = np.linalg.norm(groups.residual[wild, :3], axis=1)
        kept = (groups.reach_m > 0) & ~wild
        self.groups = Equations._make(column[kept] for column in groups)
        self.deviation = start.mean.copy()
        self.deviation[POSITION] = self.deviation[VELOCITY] = 0.0
        self.deviation[SCALES] -= start.scales
        self.deviation[MEAN_DRAG] -= start.scales[0]
        self.rows, self.whitened = self.whitened_without((0, 0))
        self.elapsed_s = (self.time_ns - self.time_ns[0]) / SECOND_NS
        self.to_gcrf = rtn_axes(self.orbit.position_m, self.orbit.velocity_m_s).transpose(0, 2, 1)
        self.measured = np.isin(np.arange(len(self.time_ns)), self.rows.node)

    def whitened_without(self, between_ns: tuple[int, int]) -> tuple[ScalarRows, Whitened]:
        groups = self.groups
        time_ns = self.time_ns[groups.node]
        trusted = (time_ns <= between_ns[0]) | (time_ns >= between_ns[1])
        used = trusted[:, None] & (np.arange(groups.residual.shape[1]) < groups.axes[:, None])
        node = groups.node[np.nonzero(used)[0]]
        rows = ScalarRows(node, groups.jacobian[used], groups.residual[used], groups.variance[used])
        covariance = np.array(self.evidence.start.covariance)
        return rows, whiten(self.transition, self.noise, rows, self.deviation, covariance)

    @cached_property
    def patterns(self) -> Floats:
        """By node, the innovations of a unit change there: of position, velocity, and then drag."""
        changes = np.eye(DRAG_PATTERN + 1, self.evidence.layout.size)
        changes[DRAG_PATTERN, [DRAG, MEAN_DRAG]] = 1.0
        return patterns(self.transition, self.rows, self.whitened, changes)

    @cached_property
    def grams(self) -> Floats:
        return self.patterns @ self.patterns.transpose(0, 2, 1)

    @cached_property
    def data(self) -> Floats:
        return self.whitened.innovation + sum(self.columns(one) @ one.size for one in self.causes)

    @property
    def chi_squared(self) -> float:
        return float(self.whitened.innovation @ self.whitened.innovation)

    @property
    def has_gap(self) -> bool:
        return bool(np.diff(self.elapsed_s[self.measured], prepend=0.0).max() * self.rate_rad_s > GAP_RAD)

    def node_of(self, time_ns: int) -> int:
        return min(max(int(self.time_ns.searchsorted(time_ns)), 1), len(self.time_ns) - 1)

    def columns(self, cause: Cause) -> Floats:
        if isinstance(cause, Thrusting):
            return self.firing_columns((cause.time_ns - int(self.time_ns[0])) / SECOND_NS, cause.duration_s)
        kinds = slice(DRAG_PATTERN) if isinstance(cause, Jump) else slice(DRAG_PATTERN, None)
        return self.patterns[self.node_of(cause.time_ns), kinds].T

    def firing_columns(self, middle_s: float, duration_s: float) -> Floats:
        """Each step takes its share of the delta-v, which acts from the middle of that share on."""
        ends_s = np.clip(self.elapsed_s, middle_s - duration_s / 2, middle_s + duration_s / 2)
        nodes = np.flatnonzero(ends_s[1:] > ends_s[:-1]) + 1
        share = (ends_s[nodes] - ends_s[nodes - 1]) / duration_s
        changes = self.impulses(nodes, self.elapsed_s[nodes] - (ends_s[nodes] + ends_s[nodes - 1]) / 2)
        changes *= share[:, None, None]
        return self.patterns[nodes, :DRAG_PATTERN].reshape(-1, len(self.rows.node)).T @ changes.reshape(-1, 3)

    def impulses(self, nodes: Ints, earlier_s: Floats) -> Floats:
        """Return the change of state at each node from a unit impulse on each RTN axis, so long before it."""
        back = earlier_s / np.maximum(self.elapsed_s[nodes] - self.elapsed_s[nodes - 1], 1e-9)
        axes = self.to_gcrf[nodes] + back[:, None, None] * (self.to_gcrf[nodes - 1] - self.to_gcrf[nodes])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        # Over part of a step, the response of velocity bends by the square of that part.
        bend = self.transition[nodes][:, VELOCITY, VELOCITY] - np.eye(3)
        bend = bend * back[:, None, None] ** 2 @ axes
        return np.concatenate([earlier_s[:, None, None] * (axes + bend / 3), axes + bend], axis=1)

    @cached_property
    def drag_m_s2(self) -> Floats:
        """At a drag scale of 1."""
        speed_m2_s2 = np.einsum("ni,ni->n", self.orbit.velocity_m_s, self.orbit.velocity_m_s)
        return np.asarray(
            0.5 * self.evidence.model.settings.drag_m2_kg * self.orbit.density_kg_m3 * speed_m2_s2
        )

    @cached_property
    def rate_rad_s(self) -> float:
        return math.hypot(*self.orbit.velocity_m_s[0]) / math.hypot(*self.orbit.position_m[0])


def _fly(
    model: Model, start: OrbitEstimate, time_ns: Ints, causes: Sequence[Cause]
) -> tuple[Trajectory, Floats]:
    """Return the orbit with its jumps and changes of drag, and the largest scales that it flew with."""
    state, scales, largest = start.state, start.scales.copy(), start.scales
    parts, first = [], 0
    for cause in sorted(
        (one for one in causes if not isinstance(one, Thrusting)), key=lambda one: one.time_ns
    ):
        node = int(time_ns.searchsorted(cause.time_ns))
        parts.append((model.fly(state, scales, time_ns[first : node + 1]), node - first))
        state, first = parts[-1][0].final, node
        if isinstance(cause, DragChange):
            scales = np.array([max(scales[0] + cause.size[0], LEAST_SCALE), scales[1]])
            largest = np.maximum(largest, scales)
        else:
            moved = state.position_m + cause.size[POSITION], state.velocity_m_s + cause.size[VELOCITY]
            state = OrbitState(state.time_ns, *moved)
    parts.append((model.fly(state, scales, time_ns[first:]), len(time_ns)))
    names = [column.name for column in fields(Trajectory) if column.name != "burn_edges_ns"]
    joined = {name: np.concatenate([getattr(part, name)[:rows] for part, rows in parts]) for name in names}
    return Trajectory(**joined, burn_edges_ns=()), largest


def _straighten(groups: Equations, fixes: Bools) -> None:
    """Measure the fixes' residuals along the curve of the orbit, where they stay linear for kilometres."""
    radius_m = groups.reach_m[fixes]
    outward_m, along_m = radius_m + groups.residual[fixes, 0], groups.residual[fixes, 1]
    groups.residual[fixes, 0] = np.hypot(outward_m, along_m) - radius_m
    groups.residual[fixes, 1] = radius_m * np.arctan2(along_m, outward_m)


def _wild(groups: Equations, source: Ints) -> Bools:
    """Mark the fixes that stand out from their neighbours. A running median keeps steps and slopes."""
    wild = np.zeros(len(source), dtype=np.bool_)
    rows = np.flatnonzero((source == 0) & (groups.axes == 3))
    if len(rows) < 7:
        return wild
    residual = groups.residual[rows, :3]
    around = sliding_window_view(np.pad(residual, ((3, 3), (0, 0)), mode="reflect"), 7, axis=0)
    slope = np.median(np.abs(np.diff(around, axis=2)), axis=2)
    allowed = _WILD_SIGMAS * np.sqrt(groups.variance[rows, :3]) + 3 * slope
    wild[rows] = (np.abs(residual - np.median(around, axis=2)) > allowed).any(axis=1)
    return wild
