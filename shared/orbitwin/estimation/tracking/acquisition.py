"""An orbit by batch least squares, from no prior and a few fixes, some of which may be wild."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError
from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.kalman.blocks import Layout
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.model.dynamics import Model, chained, fill_long_steps, linear_steps
from orbitwin.estimation.model.state import ORBIT, POSITION, VELOCITY, OrbitFix, dynamic_blocks

FIXES_WANTED = 7
FEWEST_FIXES = 4
_SHARE_SUITED = 0.7
_ITERATIONS = 8
_SCATTER_SIGMAS = 1.8
_WILD_BEYOND = 2.0
_MODEL_ERROR_M_S2 = 2e-6
_LONGEST_SPAN_NS = DAY_NS
# The filter goes on to use the same fixes, so it must be told next to nothing of them here.
_LOOSENING = 3.0


class Fit(NamedTuple):
    """The orbit at the first fix that suits most fixes. They lie within `scatter_m` of it."""

    orbit: OrbitFix
    scatter_m: float
    suits_first: bool


def acquire(
    model: Model, fixes: InertialFixes, first: int, fewest: int, sigma_m: float
) -> tuple[OrbitFix | None, int]:
    """Search from row `first`. Return the orbit at the first good fix, and the row where the search ended."""
    failures = 0
    while fixes.rows - first >= fewest:
        tried = fixes.take(slice(first, first + FIXES_WANTED))
        fit = fit_orbit(model, tried, sigma_m)
        if fit is not None and fit.suits_first and fit.scatter_m <= tolerance_m(tried.time_ns, sigma_m):
            return fit.orbit, first
        failures += 1
        first += 1 + failures**2 // 100  # Hurry through a long stretch of nonsense.
    return None, min(first, fixes.rows)


def tolerance_m(time_ns: Ints, sigma_m: float) -> float:
    """Return the most scatter that fixes of this noise can have, allowing for the force model's error."""
    return _SCATTER_SIGMAS * sigma_m + _MODEL_ERROR_M_S2 * (float(time_ns[-1] - time_ns[0]) / SECOND_NS) ** 2


def fit_orbit(model: Model, fixes: InertialFixes, sigma_m: float) -> Fit | None:
    """Return None if the fixes are nothing like an orbit."""
    time_ns = fixes.time_ns
    if len(time_ns) < FEWEST_FIXES or time_ns[-1] - time_ns[0] > _LONGEST_SPAN_NS:
        return None
    position_m, has_velocity = fixes.state[:, POSITION], not np.isnan(fixes.state[0]).any()
    elapsed_s = (time_ns - time_ns[0]) / SECOND_NS
    rate_rad_s = math.sqrt(EARTH_MU_M3_S2 / max(np.median(np.linalg.norm(position_m, axis=1)), 1.0) ** 3)
    furthest = max(int(np.searchsorted(elapsed_s * rate_rad_s, 0.8)) - 1, 1)

    for other in dict.fromkeys([0, furthest, 1] if has_velocity else [furthest, 1]):
        try:
            if other == 0:
                guess = fixes.state[0]
            else:
                guess = _through_two(model, time_ns[[0, other]], position_m[[0, other]], rate_rad_s)
            found = _through_most(model, time_ns, position_m, guess, sigma_m)
        except (ReentryError, np.linalg.LinAlgError):
            continue
        if found is not None:
            return found
    return None


def _through_two(model: Model, time_ns: Ints, position_m: Floats, rate_rad_s: float) -> Floats:
    """Shoot from one position to another, starting from the arc of a circle."""
    angle_rad = rate_rad_s * (time_ns[1] - time_ns[0]) / SECOND_NS
    velocity_m_s = (position_m[1] - math.cos(angle_rad) * position_m[0]) * rate_rad_s / math.sin(angle_rad)
    orbit = np.concatenate([position_m[0], velocity_m_s])
    for _ in range(_ITERATIONS):
        reached_m, design = _positions(model, time_ns, orbit)
        orbit[VELOCITY] += np.linalg.solve(design[1][:, VELOCITY], position_m[1] - reached_m[1])
        if math.dist(position_m[1], reached_m[1]) < 1000.0:
            break
    return orbit


def _through_most(
    model: Model, time_ns: Ints, position_m: Floats, orbit: Floats, sigma_m: float
) -> Fit | None:
    """Fit every three fixes, keep the fit that suits the most, and refine it on those that it suits."""
    allowed_m = tolerance_m(time_ns, sigma_m)
    needed = max(math.ceil(_SHARE_SUITED * len(time_ns)), FEWEST_FIXES)
    triples = np.array(list(itertools.combinations(range(len(time_ns)), 3)))
    for _ in range(_ITERATIONS):
        reached_m, design = _positions(model, time_ns, orbit)
        residual_m = position_m - reached_m
        fits = np.linalg.pinv(design[triples].reshape(-1, 9, 6)) @ residual_m[triples].reshape(-1, 9, 1)
        misses_m = np.linalg.norm(residual_m - np.einsum("nij,tj->tni", design, fits[:, :, 0]), axis=2)
        scatters_m = np.sort(misses_m, axis=1)[:, needed - 1]
        suited = misses_m[scatters_m.argmin()] <= _WILD_BEYOND * max(scatters_m.min(), allowed_m)
        inverse = np.linalg.pinv(design[suited].reshape(-1, 6))
        correction = inverse @ residual_m[suited].reshape(-1)
        orbit = orbit + correction
        if np.abs(design @ correction).max() < max(100.0, scatters_m.min()):
            covariance = (_LOOSENING * allowed_m) ** 2 * inverse @ inverse.T
            found = OrbitFix(time_ns=int(time_ns[0]), orbit=orbit, covariance=covariance)
            return Fit(found, float(scatters_m.min()), bool(suited[0]))
    return None


def _positions(model: Model, time_ns: Ints, orbit: Floats) -> tuple[Floats, Floats]:
    """Return the positions at these instants, and their derivatives by the orbit at the first."""
    radius_m = math.hypot(*orbit[POSITION])
    if not (radius_m > EARTH_RADIUS_M and orbit[VELOCITY] @ orbit[VELOCITY] < 2 * EARTH_MU_M3_S2 / radius_m):
        raise ReentryError("the guess is not an orbit about the Earth")
    state = OrbitState(int(time_ns[0]), orbit[POSITION], orbit[VELOCITY])
    scales = np.ones(2)
    nominal = model.fly(state, scales, fill_long_steps(time_ns, state))
    node = nominal.time_ns.searchsorted(time_ns)
    transition, _ = linear_steps(model, Layout(dynamic_blocks(model.settings)), nominal, scales)
    return nominal.position_m[node], chained(transition[:, ORBIT, ORBIT])[node, POSITION]
