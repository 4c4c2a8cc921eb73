"""The compiled loop that carries a state along one arc, step by step, and samples it."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import WGS84_FLATTENING, WGS84_RADIUS_M
from orbitwin.astro.forces.accelerations import (
    PreparedForces,
    drag_acceleration,
    earth_light_pressure,
    gravity_acceleration,
    light_pressure,
    third_body_acceleration,
)
from orbitwin.astro.forces.atmosphere import DensityTable, tabulated_density
from orbitwin.astro.forces.bodies import visible_fraction
from orbitwin.astro.forces.shape import TO_AIR, TO_LIGHT, on_shape, pose_at
from orbitwin.astro.frames.sky import MOON, POLE, SUN, look_up
from orbitwin.astro.frames.transforms import gcrf_to_itrf
from orbitwin.astro.propagation.collocation import (
    ACCELERATION,
    FRACTIONS,
    NODES,
    PERTURBATION,
    POSITION,
    SPARE,
    VELOCITY,
    WEIGHTS,
    Step,
    at_node,
    begin,
    cheap_gravity,
    finish,
    node_mass_kg,
    set_at_node,
    settle,
    state_within,
    thrust_acceleration,
)
from orbitwin.astro.time import SECOND_NS
from orbitwin.astro.vectors import Vector, add, add_scaled, dot, load_vector, norm, row, set_row, store_vector
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel

REENTRY_HEIGHT_M = 120_000.0

_STEP_RAD = 0.5  # The most that the orbit turns in a step,
_STEP_WAVES = 5.6  # and the most wavelengths of the highest degree that is felt,
_FELT_LOG = math.log(1e4)  # which is where (R / r) ** degree falls to 1e-4.
_LONGEST_STEP_S = 20_000.0
_FIRST_PASS_DEGREE = 18
_TOLERANCES = (1e-7, 1e-9, 1e-13)  # Before the first pass, and after each.
_SHADOW_SAMPLES = 48
# Each node stands for a share of the step as long as its weight.
_SHARE_STARTS = np.cumsum(WEIGHTS) - WEIGHTS
# Further vectors at each node. The rotation takes three.
_SUN, _MOON, _SURFACES, _TO_ITRF = range(SPARE, SPARE + 12, 3)

Motion = tuple[Vector, Vector, float]  # Position, velocity and mass.


class Disturbances(NamedTuple):
    """What varies along an arc besides the environment."""

    burn_times_ns: Ints  # [burn, (start, end, length of each slew)]
    burn_thrust: Floats  # [burn, (R, T and N in newtons, mass flow in kg/s)]
    density: DensityTable
    scale_time_ns: Ints
    scale_factor: Floats


class Samples(NamedTuple):
    time_ns: Ints
    position_m: Floats
    velocity_m_s: Floats
    mass_kg: Floats
    density_kg_m3: Floats
    nongravitational_m_s2: Floats
    """With no rows, it is not computed."""


def new_nodes() -> Floats:
    """Return scratch space for `integrate`."""
    return np.empty((_TO_ITRF + 9, NODES))


@kernel
def integrate(
    environment: PreparedForces,
    disturbances: Disturbances,
    span_ns: tuple[int, int],
    motion: Motion,
    step_scale: float,
    nodes: Floats,
    samples: Samples,
) -> tuple[int, Motion]:
    """Fill in `samples`. Return the instant reached, which is short of the span's end only on re-entry."""
    time_ns, end_ns = span_ns
    direction = 1 if end_ns >= time_ns else -1
    position, velocity, mass_kg = motion
    sample = 0
    while True:
        thrust_rtn_n, flow_kg_s, edge_ns = _burning(disturbances, time_ns, end_ns)
        natural_ns = int(_step_length_s(environment, position, velocity) * step_scale * SECOND_NS)
        length_ns = direction * min(natural_ns, abs(edge_ns - time_ns))
        step = Step(
            time_ns,
            length_ns / SECOND_NS,
            position,
            velocity,
            mass_kg,
            environment.mu_m3_s2,
            1.5 * environment.j2 * environment.radius_m**2,
            look_up(environment.sky, time_ns, POLE),
            thrust_rtn_n,
            flow_kg_s,
        )
        if length_ns != 0:
            if not _solve(environment, disturbances, step, nodes):
                break
            position, velocity = finish(step, nodes)
            mass_kg -= flow_kg_s * step.length_s
        while sample < len(samples.time_ns):
            elapsed_ns = samples.time_ns[sample] - time_ns
            if elapsed_ns != 0 and abs(elapsed_ns) >= abs(length_ns):
                break
            _record(environment, disturbances, step, nodes, samples, sample)
            sample += 1
        if length_ns == 0:
            break
        time_ns += length_ns
    return time_ns, (position, velocity, mass_kg)


@kernel
def _burning(disturbances: Disturbances, time_ns: int, end_ns: int) -> tuple[Vector, float, int]:
    """Return the thrust and mass flow from this instant on, and the instant up to which they hold."""
    thrust_rtn_n = (0.0, 0.0, 0.0)
    flow_kg_s = 0.0
    for burn in range(len(disturbances.burn_times_ns)):
        ignition_ns = disturbances.burn_times_ns[burn, 0]
        cutoff_ns = disturbances.burn_times_ns[burn, 1]
        if time_ns < ignition_ns:
            end_ns = min(end_ns, ignition_ns)
        elif time_ns < cutoff_ns:
            end_ns = min(end_ns, cutoff_ns)
            thrust_rtn_n = add(thrust_rtn_n, row(disturbances.burn_thrust, burn))
            flow_kg_s += disturbances.burn_thrust[burn, 3]
    return thrust_rtn_n, flow_kg_s, end_ns


@kernel
def _step_length_s(environment: PreparedForces, position: Vector, velocity: Vector) -> float:
    radius_m = norm(position)
    speed_m_s = max(norm(velocity), math.sqrt(environment.mu_m3_s2 / radius_m))
    felt_degree = min(float(environment.degree), _FELT_LOG / abs(math.log(radius_m / environment.radius_m)))
    angle_rad = min(_STEP_RAD, _STEP_WAVES * math.tau / max(felt_degree, 1.0))
    return min(angle_rad * radius_m / speed_m_s, _LONGEST_STEP_S)


@kernel
def _solve(environment: PreparedForces, disturbances: Disturbances, step: Step, nodes: Floats) -> bool:
    """Find the step's accelerations, unless it dips below the re-entry height.

    J2 alone places the nodes to about 10 m, and a rough pass to 0.1 m. Then come the full forces.
    """
    begin(step, nodes)
    for passes in range(len(_TOLERANCES)):
        if passes:
            _perturb(environment, disturbances, step, nodes, passes == 1)
        settle(step, nodes, _TOLERANCES[passes])
        if not passes and not _survey(environment, step, nodes):
            return False
    return True


@kernel
def _survey(environment: PreparedForces, step: Step, nodes: Floats) -> bool:
    """Note the Sun, the Moon and the Earth's rotation at each node. Tell whether all nodes are aloft."""
    for node in range(NODES):
        time_ns, position = _node_ns(step, node), at_node(nodes, POSITION, node)
        radius_m = norm(position)
        sine_latitude = dot(position, step.pole) / radius_m
        if not radius_m - WGS84_RADIUS_M * (1.0 - WGS84_FLATTENING * sine_latitude**2) > REENTRY_HEIGHT_M:
            return False
        set_at_node(nodes, _SUN, node, look_up(environment.sky, time_ns, SUN))
        set_at_node(nodes, _MOON, node, look_up(environment.sky, time_ns, MOON))
        to_itrf = gcrf_to_itrf(environment.sky, time_ns)
        for axis in range(3):
            set_at_node(nodes, _TO_ITRF + 3 * axis, node, to_itrf[axis])
    return True


@kernel
def _node_ns(step: Step, node: int) -> int:
    return step.start_ns + int(step.length_s * FRACTIONS[node] * SECOND_NS)


@kernel
def _perturb(
    environment: PreparedForces, disturbances: Disturbances, step: Step, nodes: Floats, rough: bool
) -> None:
    """A `rough` pass has a field of low degree, the drag of a sphere, and no light."""
    for node in range(NODES):
        time_ns, position = _node_ns(step, node), at_node(nodes, POSITION, node)
        velocity, mass_kg = at_node(nodes, VELOCITY, node), node_mass_kg(step, node)
        density, pushed = _density(disturbances, time_ns, position), (0.0, 0.0, 0.0)
        if density > 0.0:
            pushed = drag_acceleration(
                step.pole, position, velocity, density, environment.drag_area_m2 / mass_kg
            )
        if not rough and (density > 0.0 or environment.srp_area_m2 > 0.0):
            sun = at_node(nodes, _SUN, node)
            sunlit = _mean_sunlight(step, nodes, node, sun) if environment.srp_area_m2 > 0.0 else 0.0
            pushed = _on_surfaces(
                environment, disturbances, time_ns, (position, velocity, mass_kg), pushed, sun, sunlit
            )
        set_at_node(nodes, _SURFACES, node, pushed)
    positions = load_vector(nodes, POSITION)
    to_itrf = load_vector(nodes, _TO_ITRF), load_vector(nodes, _TO_ITRF + 3), load_vector(nodes, _TO_ITRF + 6)
    degree = min(environment.degree, _FIRST_PASS_DEGREE) if rough else environment.degree
    total = add_scaled(
        gravity_acceleration(environment, degree, to_itrf, positions), cheap_gravity(step, positions), -1.0
    )
    total = add(
        total,
        third_body_acceleration(environment, load_vector(nodes, _SUN), load_vector(nodes, _MOON), positions),
    )
    total = add(total, load_vector(nodes, _SURFACES))
    change = add_scaled(total, load_vector(nodes, PERTURBATION), -1.0)
    store_vector(nodes, ACCELERATION, add(load_vector(nodes, ACCELERATION), change))
    store_vector(nodes, PERTURBATION, total)


@kernel
def _on_surfaces(
    environment: PreparedForces,
    disturbances: Disturbances,
    time_ns: int,
    motion: Motion,
    drag: Vector,
    sun: Vector,
    sunlit: float,
) -> Vector:
    """Return the push of the air and of light. `drag` is that on a sphere."""
    position, velocity, mass_kg = motion
    srp_m2_kg = environment.srp_area_m2 / mass_kg
    light = light_pressure(position, sun, sunlit * srp_m2_kg)
    from_below = (
        earth_light_pressure(position, sun, srp_m2_kg) if environment.earth_light else (0.0, 0.0, 0.0)
    )
    shape = environment.shape
    if shape.drag_scale > 0.0:
        thrust_rtn_n, turned = _slewing(disturbances.burn_times_ns, disturbances.burn_thrust, time_ns)
        pose = pose_at(shape, position, velocity, sun, thrust_rtn_n, turned)
        drag = on_shape(shape, pose, drag, TO_AIR, shape.drag_scale)
        light = on_shape(shape, pose, light, TO_LIGHT, shape.light_scale)
        from_below = on_shape(shape, pose, from_below, TO_LIGHT, shape.light_scale)
    return add(add(drag, light), from_below)


@kernel
def _slewing(burn_times_ns: Ints, burn_thrust: Floats, time_ns: int) -> tuple[Vector, float]:
    """Return the thrust for which the body is turned, and the share of that turn."""
    for burn in range(len(burn_times_ns)):
        outside_ns = max(burn_times_ns[burn, 0] - time_ns, time_ns - burn_times_ns[burn, 1], 0)
        if outside_ns < burn_times_ns[burn, 2]:
            return row(burn_thrust, burn), 1.0 - outside_ns / burn_times_ns[burn, 2]
    return (0.0, 0.0, 0.0), 0.0


@kernel
def _mean_sunlight(step: Step, nodes: Floats, node: int, sun: Vector) -> float:
    """Average over the node's share of the step, so that a shadow's edge gives the right impulse."""
    first, steady = 0.0, True
    for half in range(3):
        sunlit = _sunlight_near(step, nodes, node, sun, half / 2)
        first = first if half else sunlit
        steady &= sunlit == first
    if steady:
        return first
    total = 0.0
    for part in range(_SHADOW_SAMPLES):
        total += _sunlight_near(step, nodes, node, sun, (part + 0.5) / _SHADOW_SAMPLES)
    return total / _SHADOW_SAMPLES


@kernel
def _sunlight_near(step: Step, nodes: Floats, node: int, sun: Vector, of_share: float) -> float:
    offset_s = (_SHARE_STARTS[node] + of_share * WEIGHTS[node] - FRACTIONS[node]) * step.length_s
    mean_velocity = add_scaled(
        at_node(nodes, VELOCITY, node), at_node(nodes, ACCELERATION, node), 0.5 * offset_s
    )
    return visible_fraction(add_scaled(at_node(nodes, POSITION, node), mean_velocity, offset_s), sun)


@kernel
def _density(disturbances: Disturbances, time_ns: int, position: Vector) -> float:
    knots_ns = disturbances.scale_time_ns
    low, high = 0, len(knots_ns) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots_ns[middle] <= time_ns else (low, middle)
    weight = min(max((time_ns - knots_ns[low]) / max(knots_ns[high] - knots_ns[low], 1), 0.0), 1.0)
    factor: float = disturbances.scale_factor[low] * (1.0 - weight) + disturbances.scale_factor[high] * weight
    return factor * tabulated_density(disturbances.density, time_ns, norm(position))


@kernel
def _record(
    environment: PreparedForces,
    disturbances: Disturbances,
    step: Step,
    nodes: Floats,
    samples: Samples,
    index: int,
) -> None:
    time_ns = samples.time_ns[index]
    elapsed_s = (time_ns - step.start_ns) / SECOND_NS
    position, velocity = step.position, step.velocity
    if time_ns != step.start_ns:
        position, velocity = state_within(step, nodes, elapsed_s / step.length_s)
    mass_kg = step.mass_kg - step.mass_flow_kg_s * elapsed_s
    density = _density(disturbances, time_ns, position)
    set_row(samples.position_m, index, position)
    set_row(samples.velocity_m_s, index, velocity)
    samples.mass_kg[index] = mass_kg
    samples.density_kg_m3[index] = density
    if len(samples.nongravitational_m_s2):
        sun, motion = look_up(environment.sky, time_ns, SUN), (position, velocity, mass_kg)
        drag = drag_acceleration(step.pole, position, velocity, density, environment.drag_area_m2 / mass_kg)
        pushed = _on_surfaces(
            environment, disturbances, time_ns, motion, drag, sun, visible_fraction(position, sun)
        )
        thrust = thrust_acceleration(step.thrust_rtn_n, mass_kg, position, velocity)
        set_row(samples.nongravitational_m_s2, index, add(pushed, thrust))
