"""One step of Gauss-Legendre collocation: an implicit method of order 32 for second-order equations.

The accelerations at 16 nodes define a polynomial, whose integrals are the velocity and position anywhere in
the step. Picard iteration finds them. Only the cheap forces (point mass, J2 and thrust) are iterated, and the
rest is held as a perturbation at each node, so the costly forces are needed about once a node.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from orbitwin.astro.forces.gravity import POINTS
from orbitwin.astro.frames.transforms import rtn_matrix
from orbitwin.astro.vectors import Vector, add, add_scaled, dot, rotate_back, row, scaled, set_row
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel

NODES = POINTS
SERIES_TERMS = NODES + 2
_MAX_ITERATIONS = 60

# A step runs from 0 to 1. Each matrix takes accelerations at the nodes to a first or second integral.
_ROOTS, _ROOT_WEIGHTS = legendre.leggauss(NODES)
FRACTIONS = (_ROOTS + 1.0) / 2.0
WEIGHTS = _ROOT_WEIGHTS / 2.0
_BASIS = np.linalg.inv(chebyshev.chebvander(_ROOTS, NODES - 1))
_VELOCITY_SERIES = np.vstack([chebyshev.chebint(_BASIS, 1, lbnd=-1, scl=0.5), np.zeros(NODES)])
_POSITION_SERIES = np.ascontiguousarray(chebyshev.chebint(_BASIS, 2, lbnd=-1, scl=0.5))
_VELOCITY_AT_NODES = np.ascontiguousarray(chebyshev.chebval(_ROOTS, _VELOCITY_SERIES).T)
_POSITION_AT_NODES = np.ascontiguousarray(chebyshev.chebval(_ROOTS, _POSITION_SERIES).T)


class Step(NamedTuple):
    """A step's starting state, and the cheap forces over it."""

    start_ns: int
    length_s: float
    position: Vector
    velocity: Vector
    mass_kg: float
    mu_m3_s2: float
    oblateness_m2: float  # 1.5 J2 R^2
    pole: Vector
    thrust_rtn_n: Vector
    mass_flow_kg_s: float


class Nodes(NamedTuple):
    """Scratch space: vectors and a rotation at each node, and the Chebyshev series of the two integrals."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    perturbation: Floats
    gravity: Floats
    to_itrf: Floats
    position_series: Floats
    velocity_series: Floats


def new_nodes() -> Nodes:
    return Nodes(*np.zeros((len(Nodes._fields), 3 * NODES, 3)))


@kernel
def oblate_gravity(position: Vector, mu_m3_s2: float, oblateness_m2: float, pole: Vector) -> Vector:
    """Return the pull of the point mass and J2. The oblateness is 1.5 J2 R^2."""
    inverse_square = 1.0 / dot(position, position)
    central = -mu_m3_s2 * inverse_square * np.sqrt(inverse_square)
    bulge = central * oblateness_m2 * inverse_square
    north_m = dot(position, pole)
    inward = scaled(position, central + bulge * (1.0 - 5.0 * north_m**2 * inverse_square))
    return add_scaled(inward, pole, 2.0 * bulge * north_m)


@kernel
def cheap_gravity(step: Step, position: Vector) -> Vector:
    return oblate_gravity(position, step.mu_m3_s2, step.oblateness_m2, step.pole)


@kernel
def thrust_acceleration(thrust_rtn_n: Vector, mass_kg: float, position: Vector, velocity: Vector) -> Vector:
    if dot(thrust_rtn_n, thrust_rtn_n) == 0.0:
        return 0.0, 0.0, 0.0
    return scaled(rotate_back(rtn_matrix(position, velocity), thrust_rtn_n), 1.0 / mass_kg)


@kernel
def node_mass_kg(step: Step, node: int) -> float:
    return float(step.mass_kg - step.mass_flow_kg_s * step.length_s * FRACTIONS[node])


@kernel
def begin(step: Step, nodes: Nodes) -> None:
    """Make a first guess: no perturbation, and the starting acceleration throughout."""
    for node in range(NODES):
        set_row(nodes.acceleration, node, cheap_gravity(step, step.position))
        set_row(nodes.perturbation, node, (0.0, 0.0, 0.0))


@kernel
def settle(step: Step, nodes: Nodes, tolerance: float) -> None:
    """Iterate until no acceleration changes by more than `tolerance` of itself."""
    for _ in range(_MAX_ITERATIONS):
        settled = True
        for node in range(NODES):
            once = twice = (0.0, 0.0, 0.0)
            for other in range(NODES):
                known = row(nodes.acceleration, other)
                once = add_scaled(once, known, _VELOCITY_AT_NODES[node, other])
                twice = add_scaled(twice, known, _POSITION_AT_NODES[node, other])
            position, velocity = _moved(step, FRACTIONS[node], once, twice)
            mass_kg = node_mass_kg(step, node)
            thrust = thrust_acceleration(step.thrust_rtn_n, mass_kg, position, velocity)
            acceleration = add(cheap_gravity(step, position), add(row(nodes.perturbation, node), thrust))
            change = add_scaled(acceleration, row(nodes.acceleration, node), -1.0)
            settled &= dot(change, change) <= tolerance**2 * dot(acceleration, acceleration)
            set_row(nodes.position, node, position)
            set_row(nodes.velocity, node, velocity)
            set_row(nodes.acceleration, node, acceleration)
        if settled:
            return


@kernel
def finish(step: Step, nodes: Nodes) -> tuple[Vector, Vector]:
    """Return the position and velocity at the step's end, and prepare for `state_within`."""
    for term in range(SERIES_TERMS):
        once = twice = (0.0, 0.0, 0.0)
        for node in range(NODES):
            once = add_scaled(once, row(nodes.acceleration, node), _VELOCITY_SERIES[term, node])
            twice = add_scaled(twice, row(nodes.acceleration, node), _POSITION_SERIES[term, node])
        set_row(nodes.velocity_series, term, once)
        set_row(nodes.position_series, term, twice)
    once = twice = (0.0, 0.0, 0.0)
    for node in range(NODES):
        once = add_scaled(once, row(nodes.acceleration, node), WEIGHTS[node])
        twice = add_scaled(twice, row(nodes.acceleration, node), WEIGHTS[node] * (1.0 - FRACTIONS[node]))
    return _moved(step, 1.0, once, twice)


@kernel
def state_within(step: Step, nodes: Nodes, fraction: float) -> tuple[Vector, Vector]:
    x = 2.0 * fraction - 1.0
    polynomial, previous = 1.0, x
    once = twice = (0.0, 0.0, 0.0)
    for term in range(SERIES_TERMS):
        once = add_scaled(once, row(nodes.velocity_series, term), polynomial)
        twice = add_scaled(twice, row(nodes.position_series, term), polynomial)
        polynomial, previous = 2.0 * x * polynomial - previous, polynomial
    return _moved(step, fraction, once, twice)


@kernel
def _moved(step: Step, fraction: float, once: Vector, twice: Vector) -> tuple[Vector, Vector]:
    mean_velocity = add_scaled(scaled(step.velocity, fraction), twice, step.length_s)
    return add_scaled(step.position, mean_velocity, step.length_s), add_scaled(
        step.velocity, once, step.length_s
    )
