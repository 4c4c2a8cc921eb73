"""The deviation d from a ballistic orbit r, by Encke's equation d'' = g(r + d) - g(r).

The ballistic orbit carries the full gravity field. Across the deviation, g need only be the point mass and
J2, which holds when a burn takes the two orbits kilometres apart. Six-vectors are position, then velocity.
"""

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from orbitwin.astro.propagation.collocation import oblate_gravity
from orbitwin.astro.vectors import Vector, add, add_scaled, norm, row, scaled
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel

_OBLATENESS_M2 = 1.5 * J2 * EARTH_RADIUS_M**2
_POLE = (0.0, 0.0, 1.0)


@kernel
def encke_step(ballistic: Floats, node: int, h: float, before: Floats, after: Floats) -> None:
    """Carry the deviation over the h seconds that end at a node, by a Runge-Kutta-Nystrom step."""
    d, v = (before[0], before[1], before[2]), (before[3], before[4], before[5])
    first = _pull(row(ballistic, node - 1), d)
    second = _pull(_midway(ballistic, node, h), add_scaled(add_scaled(d, v, h / 2.0), first, h * h / 8.0))
    third = _pull(row(ballistic, node), add_scaled(add_scaled(d, v, h), second, h * h / 2.0))
    for i in range(3):
        after[i] = d[i] + h * v[i] + h * h / 6.0 * (first[i] + 2.0 * second[i])
        after[i + 3] = v[i] + h / 6.0 * (first[i] + 4.0 * second[i] + third[i])


@kernel
def fill_transitions(ballistic: Floats, step_s: Floats, transition: Floats) -> None:
    """Fill the transition matrix of each step of up to a minute, from the gradient G at its middle.

    Phi = [[I + G h^2/2, I h + G h^3/6], [G h + G^2 h^3/6, I + G h^2/2]],  G = n^2 (3 u u' - I).
    """
    for node in range(1, len(step_s)):
        h, phi = step_s[node], transition[node]
        middle = _midway(ballistic, node, h)
        radius_m = norm(middle)
        n2, up = EARTH_MU_M3_S2 / radius_m**3, scaled(middle, 1.0 / radius_m)
        for i in range(3):
            for j in range(3):
                one = 1.0 if i == j else 0.0
                outer = 3.0 * up[i] * up[j]
                gradient = n2 * (outer - one)
                phi[i, j] = phi[i + 3, j + 3] = one + gradient * h * h / 2.0
                phi[i, j + 3] = one * h + gradient * (h**3 / 6.0)
                phi[i + 3, j] = gradient * h + n2 * n2 * (outer + one) * (h**3 / 6.0)


@kernel
def _midway(orbit: Floats, node: int, h: float) -> Vector:
    before = orbit[node - 1, 3], orbit[node - 1, 4], orbit[node - 1, 5]
    bend = add_scaled(before, (orbit[node, 3], orbit[node, 4], orbit[node, 5]), -1.0)
    return add_scaled(scaled(add(row(orbit, node - 1), row(orbit, node)), 0.5), bend, h / 8.0)


@kernel
def _pull(position: Vector, deviation: Vector) -> Vector:
    displaced = oblate_gravity(add(position, deviation), EARTH_MU_M3_S2, _OBLATENESS_M2, _POLE)
    return add_scaled(displaced, oblate_gravity(position, EARTH_MU_M3_S2, _OBLATENESS_M2, _POLE), -1.0)
