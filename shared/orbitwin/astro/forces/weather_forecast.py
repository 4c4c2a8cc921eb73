"""A forecast of space weather from its own past."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.tables.space_weather import AP_PER_DAY
from orbitwin.base.arrays import Floats, Ints

FORECAST_DAYS = 16
FLUX_LAGS = 30  # Days: a little over one turn of the Sun.
FLUX_FIT_DAYS = 730
FLUX_FELT_DAYS = 2.0  # Measured density of 2000 to 2023 follows the flux of several days, not of one.
STORM_FADES_INTERVALS = 5  # Tuned on the record of 2000 to 2023, for the density that follows at 480 km.
USUAL_AP_DAYS = 27
QUIET_AP, MILD_STORM_AP = 5.0, 30.0
_SAMPLES = 64
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # Samples spread by it keep step with no revolution.


def forecast(known: SpaceWeather, *, as_felt: bool = False) -> SpaceWeather:
    """Replace the persistence of `known_at` by a forecast that knows that the Sun turns and that storms pass.

    It averages the root of ap, which density follows more nearly, so that one storm does not raise a month.
    With `as_felt`, the flux is not the Sun's, but the one that gives the density to expect.
    """
    if len(known.f107_sfu) < 4 * FLUX_LAGS:
        return known
    excess = known.f107_sfu[-FLUX_FIT_DAYS:] / known.f107_mean_sfu[-FLUX_FIT_DAYS:] - 1
    flux_sfu = known.f107_mean_sfu[-1] * (1 + autoregression(excess, FLUX_LAGS, FORECAST_DAYS))
    if as_felt:
        flux_sfu = _as_felt(known.f107_sfu, flux_sfu)
    roots = np.sqrt(known.ap[-USUAL_AP_DAYS * AP_PER_DAY :])
    usual = roots.mean()
    fading = np.exp(-np.arange(1, FORECAST_DAYS * AP_PER_DAY) / STORM_FADES_INTERVALS)
    return replace(
        known,
        f107_sfu=np.append(known.f107_sfu, flux_sfu),
        later_ap=(usual + (roots[-1] - usual) * fading) ** 2,
    )


def storm_response(weather: SpaceWeather, time_ns: Ints, position_gcrf_m: Floats) -> float:
    """Return the logarithm of the factor by which a mild storm raises the drag along a path."""
    rows = np.unique((np.arange(_SAMPLES) * _GOLDEN_RATIO % 1 * len(time_ns)).astype(np.int64))
    quiet, stormy = (
        density_kg_m3(time_ns[rows], position_gcrf_m[rows], replace(weather, ap=ap, later_ap=ap)).sum()
        for ap in np.array([[QUIET_AP], [MILD_STORM_AP]])
    )
    return math.log(stormy / quiet) if quiet > 0 else 0.0


def _as_felt(past_sfu: Floats, ahead_sfu: Floats) -> Floats:
    """Return the coming flux as density will follow it, joined to the last value, which calibrated drag."""
    weights = np.exp(-np.arange(FLUX_LAGS) / FLUX_FELT_DAYS)
    felt_sfu = np.convolve(np.append(past_sfu[-FLUX_LAGS:], ahead_sfu), weights / weights.sum(), "valid")
    return np.asarray(past_sfu[-1] * felt_sfu[1:] / felt_sfu[0])


def autoregression(series: Floats, lags: int, steps: int) -> Floats:
    """Fit each value as a weighted sum of those before it, and run that on for some steps."""
    rows = sliding_window_view(series, lags + 1).copy()
    gram = rows.T @ rows
    weights = np.linalg.solve(gram[:-1, :-1] + 1e-9 * np.eye(lags), gram[:-1, -1])
    values = np.append(series[-lags:], np.zeros(steps))
    for step in range(steps):
        values[lags + step] = values[step : lags + step] @ weights
    return np.clip(values[lags:], series.min(), series.max())
