"""The least-squares fit of P1..P10 or P1..P15 to one arc without burns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.elements import near_circular_from_state
from orbitwin.base.arrays import Floats
from orbitwin.uploads.packing import as_float32
from orbitwin_services.orbit_model.analytic import FULL_ORDER, ModelPiece, angles_at, elements_at
from orbitwin_services.orbit_model.perturbations import (
    model_constants,
    secular_rates_rad_s,
    tesseral_phases_rad,
)

# How far each of P1..P15 may plausibly lie from its first value. An arc of hours overrules this. It keeps
# the parameters physical on an arc too short to show them, such as a burn.
_PLAUSIBLE = np.array(
    [
        1e5,  # P1, semi-major axis, m
        0.1,  # P2, eccentricity x
        0.1,  # P3, eccentricity y
        0.1,  # P4, inclination, rad
        1.0,  # P5, node, rad
        1.0,  # P6, mean argument of latitude, rad
        1e-8,  # P7, the node's rate, rad/s
        1e-6,  # P8, the argument of latitude's rate, rad/s
        1e-11,  # P9, half its acceleration, rad/s^2
        0.5,  # P10, phase of the (2, 2) tesseral wave, rad
        0.5,  # P11, phase of the (4, 1) wave, rad
        0.5,  # P12, phase of the (3, 1) wave, rad
        1e-9,  # P13, eccentricity x's rate, 1/s
        1e-9,  # P14, eccentricity y's rate, 1/s
        1e-2,  # P15, the semi-major axis's rate, m/s
    ]
)
_ANGLES = (4, 5, 9, 10, 11)  # The places of P5, P6 and P10..P12.
# What the model leaves unexplained, and how long that stays alike: together they weigh the data.
_MISFIT_M = 100.0
_MISFIT_DURATION_S = 600.0
_DIFFERENCE_STEP = 1e-5
_ITERATIONS = 30
_HALVINGS = 10
_SETTLED = 1e-5
_MOST_SAMPLES = 1500


class EvenArc(NamedTuple):
    """An arc at an even step, in the upload's frame."""

    elapsed_s: Floats
    position_m: Floats
    velocity_m_s: Floats
    sidereal_angle_rad: float
    """Greenwich's right ascension at the first sample."""


def fit_parameters(samples: EvenArc, order: int) -> ModelPiece:
    """Fit the osculating elements, each scaled to the displacement that it causes.

    The model is nearly linear in its parameters there, so the fit converges on a span of any length.
    """
    observed = np.array(near_circular_from_state(samples.position_m, samples.velocity_m_s))
    observed[4:] = np.unwrap(observed[4:])
    # Five samples a revolution or more keep the 2 A terms from aliasing to a constant.
    stride = min(len(samples.elapsed_s) // _MOST_SAMPLES + 1, 17)
    observed, elapsed_s = observed[:, ::stride], samples.elapsed_s[::stride]
    first, constants = _first_values(observed, elapsed_s, samples.sidereal_angle_rad)
    first[order:] = constants[order:] = 0.0
    axis_m, inclination_rad = first[0], first[3]
    weight = math.sqrt(min(elapsed_s[1] / _MISFIT_DURATION_S, 1.0)) / _MISFIT_M

    def parameters_of(departure: Floats) -> Floats:
        return np.asarray(first + np.append(departure, np.zeros(FULL_ORDER - order)) * _PLAUSIBLE)

    def residuals(departure: Floats) -> Floats:
        parameters = parameters_of(departure)
        modelled = elements_at(parameters, constants, elapsed_s, angles_at(parameters, elapsed_s))
        axis, ex, ey, inclination, node, argument_of_latitude = observed - modelled[0]
        across = node * math.sin(inclination_rad)
        along = argument_of_latitude + node * math.cos(inclination_rad)
        angles = np.concatenate([2.0 * ex, 2.0 * ey, inclination, across, along])
        return np.concatenate([weight * axis, weight * axis_m * angles, departure])

    parameters = parameters_of(_minimise(residuals, order))
    for angle in _ANGLES:
        parameters[angle] %= math.tau
    return ModelPiece(order, parameters, constants)


def _minimise(residuals: Callable[[Floats], Floats], size: int) -> Floats:
    """Gauss-Newton from zero, halving a step until it helps: on half a day, the phases would overshoot.

    SciPy's solver would do, but importing it takes ten times as long as this fit.
    """
    point = np.zeros(size)
    misfit = residuals(point)
    for _ in range(_ITERATIONS):
        nudged = np.array([residuals(point + nudge) for nudge in _DIFFERENCE_STEP * np.eye(size)])
        step = np.linalg.lstsq((misfit - nudged).T / _DIFFERENCE_STEP, misfit, rcond=None)[0]
        cost = misfit @ misfit
        for _ in range(_HALVINGS):
            trial = residuals(point + step)
            if trial @ trial < cost:
                point, misfit = point + step, trial
                break
            step /= 2
        if misfit @ misfit > (1.0 - _SETTLED) * cost:
            break
    return point


def _first_values(observed: Floats, elapsed_s: Floats, sidereal_angle_rad: float) -> tuple[Floats, Floats]:
    """Return P1..P15 from theory and the arc's mean elements, and K1..K15 as they will be stored."""
    axis_m, _, _, inclination_rad, node_rad, argument_of_latitude_rad = observed
    rough = model_constants(float(axis_m.mean()), float(inclination_rad.mean()))
    mean_axis_m = float(np.mean(axis_m - rough[0] * np.cos(2.0 * argument_of_latitude_rad)))
    mean_inclination_rad = float(np.mean(inclination_rad - rough[4] * np.cos(2.0 * argument_of_latitude_rad)))
    parameters = np.zeros(FULL_ORDER)
    parameters[[0, 3, 4]] = mean_axis_m, mean_inclination_rad, node_rad[0]
    parameters[6:8] = secular_rates_rad_s(mean_axis_m, mean_inclination_rad)
    parameters[5] = np.mean(argument_of_latitude_rad - parameters[7] * elapsed_s)
    parameters[9:12] = tesseral_phases_rad(sidereal_angle_rad - node_rad[0])
    return parameters, as_float32(model_constants(mean_axis_m, mean_inclination_rad))
