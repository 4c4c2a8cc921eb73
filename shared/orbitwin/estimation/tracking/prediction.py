"""The orbit ahead of an estimate, with the model's known burns, and its covariance."""

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import propagate
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.kalman.core import predicted
from orbitwin.estimation.model.dynamics import Model, fill_long_steps, linear_steps
from orbitwin.estimation.model.state import CORE, OrbitEstimate, dynamic_blocks, physical


def predict_orbit(model: Model, estimate: OrbitEstimate, end_ns: int, step_s: float) -> Ephemeris:
    best = estimate.changed(mean=physical(estimate.mean[None], estimate.covariance[None])[0])
    burns = model.burns_between(best.time_ns, end_ns)
    return propagate(best.state, end_ns, model.forces(best.scales), step_s, burns, model.settings.step_scale)


def predict_covariance(model: Model, estimate: OrbitEstimate, time_ns: Ints) -> Floats:
    """Return the covariance of the orbit and the two scales at these instants, under the process noise."""
    if time_ns.min() < estimate.time_ns:
        raise ValueError("a covariance cannot be predicted for an instant before its estimate")
    marks_ns = [estimate.time_ns, *model.burn_edges_ns(estimate.time_ns, int(time_ns.max()))]
    nodes_ns = fill_long_steps(np.union1d(marks_ns, time_ns), estimate.state)
    nominal = model.fly(estimate.state, estimate.scales, nodes_ns)
    layout = Layout(dynamic_blocks(model.settings))
    covariances = [estimate.covariance[: layout.size, : layout.size].copy()]
    transition, noise = linear_steps(model, layout, nominal, estimate.scales)
    for node in range(1, len(nodes_ns)):
        covariances.append(
            predicted(transition[node], noise[node], np.zeros(layout.size), covariances[-1])[1]
        )
    return np.array(covariances)[nodes_ns.searchsorted(time_ns), CORE, CORE]
