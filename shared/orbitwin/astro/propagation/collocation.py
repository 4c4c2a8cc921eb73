"""One step of Gauss-Legendre collocation: an implicit method of order 32 for second-order equations.

The accelerations at 16 nodes define a polynomial, whose integrals are the velocity and position anywhere in
the step. Picard iteration finds them. Only the cheap forces (point mass, J2 and thrust) are iterated, and the
rest is held as a perturbation at each node, so the costly forces are needed about once a node.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from orbitwin.astro.frames.transforms import rtn_matrix
from orbitwin.astro.vectors import (
    Vector,
    add,
    add_scaled,
    dot,
    load_vector,
    rotate_back,
    scaled,
    store_vector,
)
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel, kernel_fast
from orbitwin.base.lanes import LANES, Lanes, least, load, total

NODES = LANES
SERIES_TERMS = NODES + 2
_MAX_ITERATIONS = 60

# A step runs from 0 to 1. Each matrix takes accelerations at the nodes to a first or second integral.
_ROOTS, _ROOT_WEIGHTS = legendre.leggauss(NODES)
FRACTIONS = (_ROOTS + 1.0) / 2.0
WEIGHTS = _ROOT_WEIGHTS / 2.0
_BASIS = np.linalg.inv(chebyshev.chebvander(_ROOTS, NODES - 1))
_VELOCITY_SERIES = np.vstack([chebyshev.chebint(_BASIS, 1, lbnd=-1, scl=0.5), np.zeros(NODES)]).copy("C")
_POSITION_SERIES = np.ascontiguousarray(chebyshev.chebint(_BASIS, 2, lbnd=-1, scl=0.5))
# These have a row for each acceleration, and a column for each node that it moves.
_VELOCITY_AT_NODES = np.ascontiguousarray(chebyshev.chebval(_ROOTS, _VELOCITY_SERIES))
_POSITION_AT_NODES = np.ascontiguousarray(chebyshev.chebval(_ROOTS, _POSITION_SERIES))

# The scratch space has a column for each node. These are the first of the three rows of each vector.
POSITION, VELOCITY, ACCELERATION, PERTURBATION, _THRUST, SPARE = range(0, 18, 3)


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


@kernel
def at_node(nodes: Floats, row: int, node: int) -> Vector:
    return nodes[row, node], nodes[row + 1, node], nodes[row + 2, node]


@kernel
def set_at_node(nodes: Floats, row: int, node: int, vector: Vector) -> None:
    nodes[row, node], nodes[row + 1, node], nodes[row + 2, node] = vector


@kernel
def oblate_gravity(position: Vector, mu_m3_s2: float, oblateness_m2: float, pole: Vector) -> Vector:
    """Return the pull of the point mass and J2. The oblateness is 1.5 J2 R^2."""
    inverse_square = 1.0 / dot(position, position)
    central = -mu_m3_s2 * inverse_square * math.sqrt(inverse_square)
    bulge = central * oblateness_m2 * inverse_square
    north_m = dot(position, pole)
    inward = scaled(position, central + bulge * (1.0 - 5.0 * north_m * north_m * inverse_square))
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
def begin(step: Step, nodes: Floats) -> None:
    """Make a first guess: no perturbation, and the starting acceleration throughout."""
    store_vector(nodes, ACCELERATION, cheap_gravity(step, step.position))
    store_vector(nodes, PERTURBATION, (0.0, 0.0, 0.0))
    store_vector(nodes, _THRUST, (0.0, 0.0, 0.0))


@kernel
def settle(step: Step, nodes: Floats, tolerance: float) -> None:
    """Iterate until no acceleration changes by more than `tolerance` of itself."""
    fractions, burning = load(FRACTIONS, 0), dot(step.thrust_rtn_n, step.thrust_rtn_n) > 0.0
    for left in range(_MAX_ITERATIONS - 1, -1, -1):
        position = _position(step, fractions, _integrals(nodes, _POSITION_AT_NODES))
        store_vector(nodes, POSITION, position)
        if burning:
            _update_velocities(step, nodes)
            for node in range(NODES):
                motion = at_node(nodes, POSITION, node), at_node(nodes, VELOCITY, node)
                thrust = thrust_acceleration(step.thrust_rtn_n, node_mass_kg(step, node), *motion)
                set_at_node(nodes, _THRUST, node, thrust)
        held = add(load_vector(nodes, PERTURBATION), load_vector(nodes, _THRUST))
        acceleration = add(cheap_gravity(step, position), held)
        change = add_scaled(acceleration, load_vector(nodes, ACCELERATION), -1.0)
        done = not left or least(tolerance**2 * dot(acceleration, acceleration) - dot(change, change)) >= 0.0
        if done:  # Of the cheap forces, only thrust needs them sooner.
            _update_velocities(step, nodes)
        store_vector(nodes, ACCELERATION, acceleration)
        if done:
            return


@kernel
def _update_velocities(step: Step, nodes: Floats) -> None:
    store_vector(nodes, VELOCITY, _velocity(step, _integrals(nodes, _VELOCITY_AT_NODES)))


@kernel_fast
def _integrals(nodes: Floats, matrix: Floats) -> Vector:
    x = y = z = 0.0 * load(matrix, 0)
    for node in range(NODES):
        weights, known = load(matrix, node), at_node(nodes, ACCELERATION, node)
        x, y, z = x + weights * known[0], y + weights * known[1], z + weights * known[2]
    return x, y, z


@kernel
def finish(step: Step, nodes: Floats) -> tuple[Vector, Vector]:
    """Return the position and velocity at the step's end."""
    once = twice = (0.0, 0.0, 0.0)
    for node in range(NODES):
        known = at_node(nodes, ACCELERATION, node)
        once = add_scaled(once, known, WEIGHTS[node])
        twice = add_scaled(twice, known, WEIGHTS[node] * (1.0 - FRACTIONS[node]))
    return _position(step, 1.0, twice), _velocity(step, once)


@kernel
def state_within(step: Step, nodes: Floats, fraction: float) -> tuple[Vector, Vector]:
    """Sum the Chebyshev series for each node's weight in the two integrals, and then the nodes."""
    x = 2.0 * fraction - 1.0
    polynomial, previous = 1.0, x
    once = twice = 0.0 * load(FRACTIONS, 0)
    for term in range(SERIES_TERMS):
        once += polynomial * load(_VELOCITY_SERIES, term)
        twice += polynomial * load(_POSITION_SERIES, term)
        polynomial, previous = 2.0 * x * polynomial - previous, polynomial
    return _position(step, fraction, _weighted(nodes, twice)), _velocity(step, _weighted(nodes, once))


@kernel
def _weighted(nodes: Floats, weights: Lanes) -> Vector:
    x, y, z = scaled(load_vector(nodes, ACCELERATION), weights)
    return total(x), total(y), total(z)


@kernel
def _position(step: Step, fraction: float, twice: Vector) -> Vector:
    mean_velocity = add_scaled(scaled(step.velocity, fraction), twice, step.length_s)
    return add_scaled(step.position, mean_velocity, step.length_s)


@kernel
def _velocity(step: Step, once: Vector) -> Vector:
    return add_scaled(step.velocity, once, step.length_s)
