"""The transition matrix and the white process noise of each step along an orbit.

    d/dt [dr dv] = [dv,  G dr + V dv + a_drag d(drag scale) + a_srp d(srp scale) + RTN' a_empirical]

G is the gradient of the point mass and J2, and V that of drag with respect to velocity.
"""

import math

import numpy as np

from orbitwin.astro.forces.accelerations import PreparedForces, drag_acceleration, srp_acceleration
from orbitwin.astro.frames.sky import POLE, look_up
from orbitwin.astro.frames.transforms import rtn_matrix
from orbitwin.astro.vectors import Vector, add, add_scaled, load_vector, norm, row, scaled, store_vector
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel
from orbitwin.base.lanes import LANES, Lanes, load
from orbitwin.estimation.model.state import DRAG, DYNAMIC_STATES, SRP

_IDENTITY = np.eye(6, LANES)
_FORCES = (np.arange(LANES) >= DRAG).astype(np.float64)  # Their columns push with no deviation of the orbit.
_RESULT = 3


def new_partials() -> Floats:
    """Return scratch space for `fill_steps`: for a step's start, middle and end, and for its result."""
    return np.zeros((_RESULT + 2, 3, LANES))


@kernel
def fill_steps(
    environment: PreparedForces,
    time_ns: Ints,
    position_m: Floats,
    velocity_m_s: Floats,
    density_kg_m3: Floats,
    drag_scale: float,
    empirical_correlation_s: float,
    noise_rtn_m2_s3: Floats,
    transition: Floats,
    noise: Floats,
    partials: Floats,
) -> None:
    """Fill the orbit's six rows of the step that ends at each node, by one Runge-Kutta step.

    Each column of the transition matrix is a lane.
    """
    for node in range(1, len(time_ns)):
        step_ns = time_ns[node] - time_ns[node - 1]
        h = step_ns * 1e-9
        r0, v0 = row(position_m, node - 1), row(velocity_m_s, node - 1)
        r1, v1 = row(position_m, node), row(velocity_m_s, node)
        r_mid = add_scaled(scaled(add(r0, r1), 0.5), add_scaled(v0, v1, -1.0), h / 8)
        v_mid = scaled(add(v0, v1), 0.5)
        densities = density_kg_m3[node - 1], density_kg_m3[node]
        for point in range(3):
            _partials(
                environment,
                time_ns[node - 1] + step_ns * point // 2,
                (r0, r_mid, r1)[point],
                (v0, v_mid, v1)[point],
                (densities[0], math.sqrt(abs(densities[0] * densities[1])), densities[1])[point],
                drag_scale,
                math.exp(-0.5 * point * h / empirical_correlation_s),
                partials[point],
            )
        dr, dv = load_vector(_IDENTITY, 0), load_vector(_IDENTITY, 3)
        r_end, v_end, r, v = dr, dv, dr, dv
        for stage in range(4):
            here = partials[(stage + 1) // 2]
            a = _acceleration(here, 0, r, v), _acceleration(here, 1, r, v), _acceleration(here, 2, r, v)
            weight = h / 6 if stage % 3 == 0 else h / 3
            r_end, v_end = add_scaled(r_end, v, weight), add_scaled(v_end, a, weight)
            reach = h / 2 if stage < 2 else h
            r, v = add_scaled(dr, v, reach), add_scaled(dv, a, reach)
        store_vector(partials, 3 * _RESULT, r_end)
        store_vector(partials, 3 * _RESULT + 3, v_end)
        for i in range(6):
            for column in range(DYNAMIC_STATES):
                transition[node, i, column] = partials[_RESULT + i // 3, i % 3, column]
        # Simpson's rule, each point with its own axes: with one set, radial noise would change the energy.
        for i in range(6):
            for j in range(6):
                noise[node, i, j] = 0.0
        for point in range(3):
            axes = rtn_matrix((r0, r_mid, r1)[point], (v0, v_mid, v1)[point])
            weight, left = h * (2 / 3 if point == 1 else 1 / 6), h * (1 - point / 2)
            for i in range(3):
                for j in range(3):
                    q = 0.0
                    for axis in range(3):
                        q += weight * noise_rtn_m2_s3[node, axis] * axes[axis][i] * axes[axis][j]
                    noise[node, i, j] += q * left * left
                    noise[node, i, 3 + j] += q * left
                    noise[node, 3 + i, j] += q * left
                    noise[node, 3 + i, 3 + j] += q


@kernel
def _unit(axis: int) -> Vector:
    """Return the unit vector along axis 0, 1 or 2, and zero for any other number."""
    return 1.0 if axis == 0 else 0.0, 1.0 if axis == 1 else 0.0, 1.0 if axis == 2 else 0.0


@kernel
def _partials(
    environment: PreparedForces,
    time_ns: int,
    position: Vector,
    velocity: Vector,
    density_kg_m3: float,
    drag_scale: float,
    empirical_left: float,
    partials: Floats,
) -> None:
    """Fill d(acceleration) / d(state). The environment's areas are those of scales of 1."""
    pole = look_up(environment.sky, time_ns, POLE)
    drag = drag_acceleration(pole, position, velocity, density_kg_m3, environment.drag_area_m2)
    light = srp_acceleration(environment, time_ns, position, environment.srp_area_m2)
    axes = rtn_matrix(position, velocity)
    up, r, speed = axes[0], norm(position), norm(velocity)
    central = environment.mu_m3_s2 / (r * r * r)
    oblate = 1.5 * environment.j2 * central * (environment.radius_m / r) ** 2
    damping = drag_scale * norm(drag) / speed
    s = up[2]
    for i in range(3):
        for j in range(3):
            same, pole_i, pole_j = _unit(i)[j], _unit(2)[i], _unit(2)[j]
            bulge = (1 - 5 * s * s) * same + 2 * pole_i * pole_j + (35 * s * s - 5) * up[i] * up[j]
            bulge -= 10 * s * (up[i] * pole_j + pole_i * up[j])
            partials[i, j] = central * (3 * up[i] * up[j] - same) - oblate * bulge
            partials[i, 3 + j] = -damping * (same + velocity[i] * velocity[j] / (speed * speed))
            partials[i, SRP + 1 + j] = empirical_left * axes[j][i]
        partials[i, DRAG] = drag[i]
        partials[i, SRP] = light[i]


@kernel
def _acceleration(partials: Floats, axis: int, dr: Vector, dv: Vector) -> Lanes:
    total: Lanes = load(partials, axis) * load(_FORCES, 0)
    for j in range(3):
        total += partials[axis, j] * dr[j] + partials[axis, 3 + j] * dv[j]
    return total


@kernel
def fill_surface_forces(
    environment: PreparedForces,
    time_ns: Ints,
    position_m: Floats,
    velocity_m_s: Floats,
    density_kg_m3: Floats,
    partials: Floats,
) -> None:
    """Fill d(acceleration) / d(state) at each instant. The scales' columns are the two forces."""
    for node in range(len(time_ns)):
        position, velocity = row(position_m, node), row(velocity_m_s, node)
        _partials(
            environment, time_ns[node], position, velocity, density_kg_m3[node], 1.0, 1.0, partials[node]
        )
