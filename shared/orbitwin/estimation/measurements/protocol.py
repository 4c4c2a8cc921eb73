"""What a kind of measurement must give, and how that becomes the filter's equations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from orbitwin.astro.propagation.propagator import Trajectory
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.estimation.kalman.blocks import Layout, StateBlock
from orbitwin.estimation.kalman.forward import Equations
from orbitwin.estimation.kalman.screening import SHARED
from orbitwin.estimation.model.dynamics import Model

GATE_BY_AXES = {1: 19.51, 2: 23.03, 3: 25.90, 4: 28.47, 5: 30.86, 6: 33.11}
"""The chi-squared that an honest measurement passes once in 100,000 times."""


class NominalStates(NamedTuple):
    """The nominal orbit in GCRF at each measurement, and what it was flown with."""

    position_m: Floats
    velocity_m_s: Floats
    density_kg_m3: Floats
    model: Model
    scales: Floats


class Linearised(NamedTuple):
    """Some measurements, by row and axis. All but the residual need only broadcast to their shape."""

    residual: Floats
    """Measured minus computed, on the nominal orbit and with its own states at zero. NaN skips a row."""
    jacobian: Mapping[str, Floats]
    """By the name of a block, the derivatives of the computed value: by row, axis and state."""
    variance: Floats | float
    reach_m: Floats | float = 0.0
    """For a distance that the alarm is to watch, the radius over which its geometry bends."""
    alarming_m: Floats | float = 1.0
    """Residuals within this raise no alarm."""
    adaptive: bool = False
    """Whether the variance is raised while the fixes are found to be noisy."""
    usable: Bools | None = None
    gate: float | None = None
    """In place of the usual one."""
    joint: Sequence[tuple[str, Ints | int] | None] = ()
    """For scalars that are screened together, the three states of `Joint`: a block, and the place in it."""


class Measurement(Protocol):
    """A stream of one kind, in order of time. The axes of a row are accepted or rejected together."""

    kind: str
    axes: int
    time_ns: Ints
    blocks: Sequence[StateBlock]
    """The states that it adds to the filter."""

    def linearise(self, rows: slice, nominal: NominalStates) -> Linearised: ...


def rows_within(time_ns: Ints, after_ns: int, until_ns: int) -> slice:
    return slice(*time_ns.searchsorted((after_ns, until_ns), side="right"))


def equations(
    streams: Sequence[Measurement],
    layout: Layout,
    model: Model,
    orbit: Trajectory,
    scales: Floats,
    after_ns: int,
) -> tuple[Equations, Ints, Ints]:
    """Return the equations at nodes after `after_ns`, in order, with the stream and row of each."""
    spans = [rows_within(stream.time_ns, after_ns, orbit.time_ns[-1]) for stream in streams]
    counts = [max(rows.stop - rows.start, 0) for rows in spans]
    count, width = sum(counts), max(stream.axes for stream in streams)
    out = Equations(
        node=np.empty(count, dtype=np.int64),
        axes=np.empty(count, dtype=np.int64),
        jacobian=np.zeros((count, width, layout.size)),
        residual=np.zeros((count, width)),
        variance=np.ones((count, width)),
        gate=np.empty(count),
        reach_m=np.empty(count),
        alarming_m=np.ones((count, width)),
        adaptive=np.empty(count, dtype=np.bool_),
        joint=np.full((count, 3), -1),
    )
    usable, first = np.ones(count, dtype=np.bool_), 0
    for stream, rows, length in zip(streams, spans, counts, strict=True):
        if not length:
            continue
        node = orbit.time_ns.searchsorted(stream.time_ns[rows], side="right") - 1
        at_nodes = orbit.position_m[node], orbit.velocity_m_s[node], orbit.density_kg_m3[node]
        given = stream.linearise(rows, NominalStates(*at_nodes, model, scales))
        groups, axes = slice(first, first + length), slice(stream.axes)
        out.node[groups], out.axes[groups], out.gate[groups] = (
            node,
            stream.axes,
            given.gate or GATE_BY_AXES[stream.axes],
        )
        out.residual[groups, axes], out.variance[groups, axes] = given.residual, given.variance
        out.reach_m[groups], out.alarming_m[groups, axes] = given.reach_m, given.alarming_m
        out.adaptive[groups] = given.adaptive
        for name, derivatives in given.jacobian.items():
            out.jacobian[groups, axes, layout.states[name]] = derivatives
        for column, named in enumerate(given.joint):
            if named is not None:
                out.joint[groups, column] = layout.states[named[0]].start + named[1]
        usable[groups] = np.isfinite(given.residual).all(axis=1) & (
            orbit.time_ns[node] == stream.time_ns[rows]
        )
        if given.usable is not None:
            usable[groups] &= given.usable
        first += length
    if model.repairs.distrusted:
        distrusted = model.repairs.distrusts(orbit.time_ns[out.node])
        out.gate[distrusted], out.reach_m[distrusted] = -1.0, 0.0
    order = (2 * out.node + (out.joint[:, SHARED] < 0)).argsort(kind="stable")
    order = order[usable[order]]
    source = np.arange(len(streams)).repeat(counts)
    row = np.concatenate([np.arange(rows.start, rows.stop) for rows in spans])
    return Equations._make(column.take(order, axis=0) for column in out), source[order], row[order]
