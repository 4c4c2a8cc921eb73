"""The orbit ahead of an estimate, with the model's known burns, and its covariance.

Only the space weather known at the estimate is used. It is carried on by a forecast, whose error adds to the
process noise, and the drag scale fades from its latest value to its mean.
"""

from dataclasses import replace

import numpy as np

from orbitwin.astro.forces.weather_forecast import forecast
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import Trajectory, advance, sample_times
from orbitwin.astro.time import HOUR_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.kalman.core import predicted
from orbitwin.estimation.model.dynamics import Model, fill_long_steps, linear_steps
from orbitwin.estimation.model.state import (
    CORE,
    DRAG,
    MEAN_DRAG,
    SRP,
    OrbitEstimate,
    dynamic_blocks,
    physical,
)

# Over days, the error of longer steps turns a doubt along the track into one of energy, and shrinks it.
_LONGEST_STEP_RAD = 0.04
_FADING_TIMES = np.linspace(0, 6, 25)


def predict_orbit(model: Model, estimate: OrbitEstimate, end_ns: int, step_s: float) -> Ephemeris:
    time_ns = sample_times(estimate.time_ns, end_ns, step_s)
    time_ns = np.union1d(time_ns, np.array(model.burn_edges_ns(estimate.time_ns, end_ns), dtype=np.int64))
    return _fly(_ahead(model, estimate), estimate, time_ns).ephemeris()


def predict_states(model: Model, estimate: OrbitEstimate, time_ns: Ints) -> tuple[Floats, Floats]:
    """Return position and velocity at these instants, and the covariance of those and the two scales."""
    if time_ns.min() < estimate.time_ns:
        raise ValueError("an orbit cannot be predicted for an instant before its estimate")
    model = _ahead(model, estimate)
    marks_ns = [estimate.time_ns, *model.burn_edges_ns(estimate.time_ns, int(time_ns.max()))]
    nodes_ns = fill_long_steps(np.union1d(marks_ns, time_ns), estimate.state, _LONGEST_STEP_RAD)
    nominal = _fly(model, estimate, nodes_ns)
    layout = Layout(dynamic_blocks(model.settings))
    scales = np.array([estimate.mean_drag_scale, estimate.scales[1]])
    transition, noise = linear_steps(model, layout, nominal, scales)
    covariance, zero = estimate.covariance[: layout.size, : layout.size].copy(), np.zeros(layout.size)
    covariances = np.empty((len(nodes_ns), CORE.stop, CORE.stop))
    for node in range(len(nodes_ns)):
        covariance = predicted(transition[node], noise[node], zero, covariance)[1]
        covariances[node] = covariance[CORE, CORE]
    rows = nodes_ns.searchsorted(time_ns)
    return np.hstack([nominal.position_m, nominal.velocity_m_s])[rows], covariances[rows]


def _ahead(model: Model, estimate: OrbitEstimate) -> Model:
    weather = model.weather and forecast(model.weather.known_at(estimate.time_ns), as_felt=True)
    return replace(model, weather=weather, forecasting=True)


def _fly(model: Model, estimate: OrbitEstimate, time_ns: Ints) -> Trajectory:
    best = estimate.changed(mean=physical(estimate.mean[None], estimate.covariance[None])[0])
    latest, usual = best.mean[DRAG], best.mean[MEAN_DRAG]
    knots_ns = best.time_ns + (_FADING_TIMES * model.settings.drag_memory_h * HOUR_NS).astype(np.int64)
    fading = knots_ns, 1 + (latest / usual - 1) * np.exp(-_FADING_TIMES)
    burns = model.burns_between(best.time_ns, int(time_ns[-1]))
    forces = model.forces((usual, best.mean[SRP]))
    return advance(best.state, time_ns, forces, burns, fading, model.settings.step_scale)
