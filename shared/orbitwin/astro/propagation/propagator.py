"""Numerical orbit propagation in GCRF.

The integrator keeps no history, so a `State` is all that it takes to resume, bit for bit. Density is computed
in one batch for each arc of a few hours, along a cheap prediction of that arc.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.forces.accelerations import PreparedForces
from orbitwin.astro.forces.atmosphere import NO_AIR, tabulate_density
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.shape import SPHERE
from orbitwin.astro.orbits.ephemeris import MAX_RESAMPLED_ROWS, Ephemeris
from orbitwin.astro.propagation.integrator import (
    REENTRY_HEIGHT_M,
    Disturbances,
    Motion,
    Samples,
    integrate,
    new_nodes,
)
from orbitwin.astro.time import HOUR_NS, SECOND_NS, format_minute
from orbitwin.astro.vectors import as_instants
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError

ARC_NS = 10 * HOUR_NS
_DENSITY_STEP_S = 100.0
_ECCENTRIC_DENSITY_STEP_S = 20.0
_NEAR_CIRCULAR = 0.02
_PREDICTION_DEGREE = 14
_PREDICTION_STEP_SCALE = 2.0
_ALLOWED_MISS_M = 5000.0  # If the arc ends further from its prediction, density is computed again along it.
_MAX_PASSES = 6
_UNDISTURBED = Disturbances(
    np.empty((0, 3), np.int64), np.empty((0, 4)), NO_AIR, np.zeros(1, np.int64), np.ones(1)
)


class ReentryError(InputError):
    """The orbit falls into the dense atmosphere. `reached_ns` is how far it was followed, if known."""

    def __init__(self, message: str, reached_ns: int | None = None) -> None:
        super().__init__(message)
        self.reached_ns = reached_ns


@dataclass(frozen=True, eq=False)
class OrbitState:
    """In GCRF. With the default mass, the areas of `Forces` are areas per kilogram."""

    time_ns: int
    position_m: Floats
    velocity_m_s: Floats
    mass_kg: float = 1.0

    @classmethod
    def first_of(cls, orbit: Ephemeris) -> "OrbitState":
        """The orbit must be in GCRF."""
        return cls(orbit.start_ns, orbit.position_m[0], orbit.velocities_m_s[0])


@dataclass(frozen=True)
class ThrustArc:
    """Constant thrust along the radial, transverse and normal axes as they turn. Overlapping burns add."""

    start_ns: int
    end_ns: int
    force_rtn_n: Sequence[float] | Floats
    mass_flow_kg_s: float = 0.0
    slew_ns: int = 0
    """The body turns to the thrust for so long before it, and back after it. A sphere feels nothing."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples in GCRF. The non-gravitational acceleration is drag, light and thrust, if it was asked for."""

    time_ns: Ints
    position_m: Floats
    velocity_m_s: Floats
    mass_kg: Floats
    density_kg_m3: Floats
    nongravitational_m_s2: Floats
    burn_edges_ns: tuple[int, ...]

    @property
    def final(self) -> OrbitState:
        motion = self.position_m[-1].copy(), self.velocity_m_s[-1].copy(), float(self.mass_kg[-1])
        return OrbitState(int(self.time_ns[-1]), *motion)

    def ephemeris(self) -> Ephemeris:
        rows = slice(None, None, 1 if self.time_ns[-1] >= self.time_ns[0] else -1)
        states = self.time_ns[rows], self.position_m[rows], self.velocity_m_s[rows]
        return Ephemeris(*states, "GCRF", breaks_ns=self.burn_edges_ns)


def sample_times(start_ns: int, end_ns: int, step_s: float) -> Ints:
    """Return instants `step_s` apart from the start toward the end, and the end itself."""
    if not 1.0 <= step_s * SECOND_NS < 2**62:
        raise InputError(f"a step of {step_s:g} s cannot be used. Give a positive number of seconds")
    step_ns = round(step_s * SECOND_NS)
    span_ns = abs(int(end_ns) - int(start_ns))
    count = -(-span_ns // step_ns)
    if count > MAX_RESAMPLED_ROWS:
        raise InputError(f"a step of {step_s:g} s gives over {MAX_RESAMPLED_ROWS:,} rows. Use a longer step")
    return np.append(start_ns + np.arange(count) * (step_ns if end_ns >= start_ns else -step_ns), end_ns)


def propagate(
    state: OrbitState,
    end_ns: int,
    forces: Forces,
    step_s: float = 60.0,
    burns: Sequence[ThrustArc] = (),
    step_scale: float = 1.0,
) -> Ephemeris:
    """Return the orbit from the state to `end_ns`, which may be earlier, with rows at the edges of burns."""
    time_ns = sample_times(state.time_ns, end_ns, step_s)
    if edges_ns := _edges_between(burns, state.time_ns, end_ns):
        time_ns = np.union1d(time_ns, edges_ns)
    return advance(state, time_ns, forces, burns, step_scale=step_scale).ephemeris()


def advance(
    state: OrbitState,
    time_ns: Ints,
    forces: Forces,
    burns: Sequence[ThrustArc] = (),
    density_scale: tuple[Ints, Floats] | None = None,
    step_scale: float = 1.0,
    nongravitational: bool = False,
) -> Trajectory:
    """Integrate to the last of the instants `time_ns`, which lead away from the state, and sample at each.

    `density_scale` is instants and factors, joined by straight lines and held beyond its ends. `step_scale`
    shortens or lengthens the integrator's steps. The sampling has no effect on the path.
    """
    samples = _empty_samples(as_instants(time_ns), nongravitational)
    start_ns = int(state.time_ns)
    distance_ns = _distances_ns(start_ns, samples.time_ns)
    end_ns = int(samples.time_ns[-1])
    motion = _checked_motion(state)
    disturbances = _disturbances(state, end_ns, burns, density_scale)
    integration = _Integration(forces.prepare(start_ns, end_ns), disturbances, float(step_scale))

    span_ns = abs(end_ns - start_ns)
    direction = 1 if end_ns >= start_ns else -1
    first = 0
    for offset_ns in range(0, max(span_ns, 1), ARC_NS):
        reach_ns = min(offset_ns + ARC_NS, span_ns)
        arc_ns = start_ns + direction * offset_ns, start_ns + direction * reach_ns
        last = int(distance_ns.searchsorted(reach_ns, side="right"))
        part = samples if span_ns <= ARC_NS else Samples._make(column[first:last] for column in samples)
        if forces.drag_area_m2 > 0.0:
            motion = _arc_with_drag(integration, forces, arc_ns, motion, part)
        else:
            motion = integration.whole_arc(arc_ns, motion, part)
        first = last
    return Trajectory(*samples, _edges_between(burns, start_ns, end_ns))


class _Integration(NamedTuple):
    environment: PreparedForces
    disturbances: Disturbances
    step_scale: float

    def run(self, arc_ns: tuple[int, int], motion: Motion, samples: Samples) -> tuple[int, Motion]:
        return integrate(
            self.environment, self.disturbances, arc_ns, motion, self.step_scale, new_nodes(), samples
        )

    def whole_arc(self, arc_ns: tuple[int, int], motion: Motion, samples: Samples) -> Motion:
        reached_ns, motion = self.run(arc_ns, motion, samples)
        if reached_ns != arc_ns[1]:
            raise ReentryError(
                f"the orbit falls below {REENTRY_HEIGHT_M / 1000:.0f} km at about "
                f"{format_minute(reached_ns)} UTC. End before then, or check the state and its units",
                reached_ns,
            )
        return motion


def _arc_with_drag(
    integration: _Integration,
    forces: Forces,
    arc_ns: tuple[int, int],
    motion: Motion,
    samples: Samples,
) -> Motion:
    assert forces.weather is not None
    environment = integration.environment
    path = _empty_samples(_density_times(arc_ns, motion, environment.mu_m3_s2, integration.step_scale))
    rough = environment._replace(
        degree=min(environment.degree, _PREDICTION_DEGREE),
        srp_area_m2=0.0,
        tides=False,
        ocean_tides=False,
        shape=SPHERE,
    )
    predictor = _Integration(rough, integration.disturbances, integration.step_scale * _PREDICTION_STEP_SCALE)
    for _ in range(_MAX_PASSES):
        predicted = predictor.whole_arc(arc_ns, motion, path)
        density = tabulate_density(path.time_ns, path.position_m, forces.weather, forces.density_error)
        predictor = integration._replace(disturbances=integration.disturbances._replace(density=density))
        final = predictor.whole_arc(arc_ns, motion, samples)
        if math.dist(final[0], predicted[0]) < _ALLOWED_MISS_M * integration.step_scale**2:
            break
    return final


def _density_times(arc_ns: tuple[int, int], motion: Motion, mu_m3_s2: float, step_scale: float) -> Ints:
    position, velocity, _ = motion
    radius_m = math.hypot(*position)
    speed_m_s = math.hypot(*velocity)
    e_cos_anomaly = radius_m * speed_m_s**2 / mu_m3_s2 - 1.0
    e_sin_anomaly = sum(a * b for a, b in zip(position, velocity, strict=True)) * speed_m_s / mu_m3_s2
    near_circular = math.hypot(e_cos_anomaly, e_sin_anomaly) < _NEAR_CIRCULAR
    step_s = (_DENSITY_STEP_S if near_circular else _ECCENTRIC_DENSITY_STEP_S) * step_scale
    span_ns = arc_ns[1] - arc_ns[0]
    steps = max(math.ceil(abs(span_ns) / (step_s * SECOND_NS)), 3)
    return arc_ns[0] + np.arange(steps + 1) * span_ns // steps


def _empty_samples(time_ns: Ints, nongravitational: bool = False) -> Samples:
    rows = len(time_ns)
    felt_m_s2 = np.empty((rows if nongravitational else 0, 3))
    return Samples(
        time_ns, np.empty((rows, 3)), np.empty((rows, 3)), np.empty(rows), np.empty(rows), felt_m_s2
    )


def _distances_ns(start_ns: int, time_ns: Ints) -> Ints:
    if len(time_ns) == 0:
        raise ValueError("no instants to sample")
    distance_ns = time_ns - start_ns if time_ns[-1] >= start_ns else start_ns - time_ns
    if distance_ns[0] < 0 or (distance_ns[1:] < distance_ns[:-1]).any():
        raise ValueError("the instants to sample must lead away from the state, in order")
    return distance_ns


def _checked_motion(state: OrbitState) -> Motion:
    x, y, z = np.asarray(state.position_m, dtype=np.float64).tolist()
    vx, vy, vz = np.asarray(state.velocity_m_s, dtype=np.float64).tolist()
    if not (math.isfinite(x + y + z + vx + vy + vz) and 0.0 < state.mass_kg < math.inf):
        raise InputError("a state needs a finite position and velocity, and a positive mass")
    return (x, y, z), (vx, vy, vz), float(state.mass_kg)


def _disturbances(
    state: OrbitState, end_ns: int, burns: Sequence[ThrustArc], density_scale: tuple[Ints, Floats] | None
) -> Disturbances:
    if not burns and density_scale is None:
        return _UNDISTURBED
    times_ns = np.array([(burn.start_ns, burn.end_ns, burn.slew_ns) for burn in burns], dtype=np.int64)
    times_ns = times_ns.reshape(len(burns), 3)
    edges_ns = times_ns[:, :2]
    thrust = np.array([(*burn.force_rtn_n, burn.mass_flow_kg_s) for burn in burns], dtype=np.float64)
    thrust = thrust.reshape(len(burns), 4)
    if burns:
        if end_ns < state.time_ns:
            raise InputError("burns cannot be flown backward in time")
        if not np.isfinite(thrust).all() or (edges_ns[:, 1] < edges_ns[:, 0]).any():
            raise InputError("a burn needs a finite thrust, and cannot end before it starts")
        burning_s = np.diff(np.clip(edges_ns, state.time_ns, end_ns))[:, 0] / SECOND_NS
        if (burning_s * thrust[:, 3]).sum() >= state.mass_kg:
            raise InputError(f"the burns use more than the spacecraft's whole mass of {state.mass_kg:g} kg")
    knots_ns, factors = density_scale or ([0], [1.0])
    scale_factor = np.array(factors, dtype=np.float64).reshape(-1)
    if scale_factor.size == 0:
        raise ValueError("a density scale needs at least one factor")
    return Disturbances(
        times_ns, thrust, NO_AIR, as_instants(np.asarray(knots_ns), len(scale_factor)), scale_factor
    )


def _edges_between(burns: Sequence[ThrustArc], start_ns: int, end_ns: int) -> tuple[int, ...]:
    edges_ns = {int(edge_ns) for burn in burns for edge_ns in (burn.start_ns, burn.end_ns)}
    return tuple(sorted(edge_ns for edge_ns in edges_ns if start_ns <= edge_ns <= end_ns))
