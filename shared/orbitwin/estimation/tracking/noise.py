"""Measures how noisy a file's fixes are, so that no receiver's figures need be the default."""

import math
from dataclasses import replace

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.model.dynamics import STEADY_DRAG_SHARE, Model
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import POSITION, VELOCITY
from orbitwin.estimation.tracking.acquisition import FEWEST_FIXES
from orbitwin.estimation.tracking.arc import Tracking
from orbitwin.estimation.tracking.tracker import Tracker

NOISE_KEYS = {"position_sigma_rtn_m", "correlated_sigma_rtn_m"}
UNSEEN_KEYS = {"steady_error_s", "wind_share"}
SAMPLE_FIXES = 480
_SAMPLE_STEP_NS = 20 * SECOND_NS
FEWEST_TO_MEASURE = 20
_FIRST_GUESS_M = 30.0
_LEAST_SIGMA_M = 0.01
_MOST_ROUNDS = 4
_WILD_SIGMAS = 7.0
_MEDIAN_TO_SIGMA = 1.4826
_COVERING_NS = 600 * SECOND_NS
_GOOD_FIX_M = 3.0
_LONGEST_UNSEEN_S = 10_000.0  # Tuned on Sentinel-3A, and on Swarm A in 2018.


def with_measured_noise(model: Model, fixes: InertialFixes) -> FilterSettings | None:
    """Return the settings with the noise of the first fixes, or None if they lie on no orbit.

    They are smoothed under a guess of their noise, and the residuals give the next guess, until it settles.
    """
    _, spaced = np.unique((fixes.time_ns - fixes.time_ns[0]) // _SAMPLE_STEP_NS, return_index=True)
    sample = fixes.take(
        spaced[:SAMPLE_FIXES] if len(spaced) >= 3 * FEWEST_TO_MEASURE else slice(SAMPLE_FIXES)
    )
    settings = _with_noise(model.settings, np.full(3, _FIRST_GUESS_M), np.zeros(3))
    if sample.rows < 2 * FEWEST_TO_MEASURE:
        return model.settings
    # With room for unseen forces, the orbit would follow precise fixes so closely that no noise was left.
    stiff = {"velocity": False, **dict.fromkeys(UNSEEN_KEYS)}
    for number in range(_MOST_ROUNDS):
        trial = replace(model, settings=settings.model_copy(update=stiff))
        tracker = Tracker(trial, Tracking(trial.settings, sample), sample.time_ns, FEWEST_FIXES)
        tracker.run(int(sample.time_ns[-1]))
        if sum(len(solution.time_ns) for solution in tracker.solutions) < FEWEST_TO_MEASURE:
            return settings if number else None
        guess_m = settings.fix_sigma_m
        settings = _with_noise(settings, *_noise_of_residuals(tracker, sample, hidden=number > 0))
        if number > 0 and 0.7 < settings.fix_sigma_m / guess_m < 1.4:
            break
    return settings


def with_unseen_forces(settings: FilterSettings, time_ns: Ints, *, winds: bool) -> FilterSettings:
    """Fill in those keys for a near orbit, where they were not given.

    Sparse or coarse fixes are averaged over many revolutions, in which a steady force adds up. With good ones
    throughout, the empirical accelerations cover it, and more noise would only follow the receiver's errors.
    The winds of thick air are too strong for them.
    """
    spans = (time_ns - time_ns[0]) // _COVERING_NS
    covered = len(np.unique(spans)) / (int(spans[-1]) + 1)
    lacking = 1 - covered * min((_GOOD_FIX_M / settings.fix_sigma_m) ** 2, 1.0)
    usual = {
        "steady_error_s": round(_LONGEST_UNSEEN_S * lacking, -3),
        "wind_share": STEADY_DRAG_SHARE if winds else None,
    }
    return settings.model_copy(update=usual | settings.model_dump(include=UNSEEN_KEYS, exclude_none=True))


def _noise_of_residuals(tracker: Tracker, fixes: InertialFixes, hidden: bool) -> tuple[Floats, Floats]:
    """Split the variance: neighbours h apart differ by 2 white + 2 correlated (1 - e^(-h / T))."""
    orbit = tracker.smoothed()
    at_fix = np.isin(orbit.time_ns, fixes.time_ns)
    time_ns, mean = orbit.time_ns[at_fix], orbit.mean[at_fix]
    fix_m = fixes.state[fixes.time_ns.searchsorted(time_ns), POSITION]
    axes = rtn_axes(mean[:, POSITION], mean[:, VELOCITY])
    residual_m = np.einsum("nij,nj->ni", axes, fix_m - mean[:, POSITION])

    total_m2 = _mean_square(residual_m)
    if hidden:  # The orbit has absorbed about as much of the error as its own variance.
        covariance = orbit.covariance[at_fix][:, POSITION, POSITION]
        total_m2 += np.minimum(
            np.median(np.einsum("nij,njk,nik->ni", axes, covariance, axes), axis=0), total_m2
        )
    kept = math.exp(-np.median(np.diff(time_ns)) / SECOND_NS / tracker.model.settings.correlation_s)
    shared_m2 = total_m2 - _mean_square(np.diff(residual_m, axis=0)) / 2
    correlated_m2 = np.clip(shared_m2 / max(kept, 0.5), 0.0, 0.98 * total_m2)
    return np.sqrt(total_m2 - correlated_m2), np.sqrt(correlated_m2)


def _mean_square(values: Floats) -> Floats:
    """By column, leaving out values that are wild beside the median."""
    tame = np.abs(values) <= _WILD_SIGMAS * _MEDIAN_TO_SIGMA * np.median(np.abs(values), axis=0)
    return np.asarray(np.mean(values**2, axis=0, where=tame))


def _with_noise(settings: FilterSettings, white_m: Floats, correlated_m: Floats) -> FilterSettings:
    white = tuple(np.maximum(white_m, _LEAST_SIGMA_M).tolist())
    return settings.model_copy(
        update={"position_sigma_rtn_m": white, "correlated_sigma_rtn_m": tuple(correlated_m.tolist())}
    )
