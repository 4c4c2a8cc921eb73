"""A forecast of space weather from its own past."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.tables.space_weather import AP_PER_DAY
from orbitwin.base.arrays import Floats

FORECAST_DAYS = 16
FLUX_LAGS = 30  # Days: a little over one turn of the Sun.
FLUX_FIT_DAYS = 730
STORM_FADES_INTERVALS = 5  # Tuned on the record of 2000 to 2023, for the density that follows at 480 km.
USUAL_AP_DAYS = 27


def forecast(known: SpaceWeather) -> SpaceWeather:
    """Replace the persistence of `known_at` by a forecast that knows that the Sun turns and that storms pass.

    It averages the root of ap, which density follows more nearly, so that one storm does not raise a month.
    """
    if len(known.f107_sfu) < 4 * FLUX_LAGS:
        return known
    excess = known.f107_sfu[-FLUX_FIT_DAYS:] / known.f107_mean_sfu[-FLUX_FIT_DAYS:] - 1
    flux_sfu = known.f107_mean_sfu[-1] * (1 + autoregression(excess, FLUX_LAGS, FORECAST_DAYS))
    ap = known.ap[:-1]
    roots = np.sqrt(ap[-USUAL_AP_DAYS * AP_PER_DAY :])
    fading = np.exp(-np.arange(1, FORECAST_DAYS * AP_PER_DAY) / STORM_FADES_INTERVALS)
    return replace(
        known,
        f107_sfu=np.append(known.f107_sfu, flux_sfu),
        ap=np.append(ap, (roots.mean() + (roots[-1] - roots.mean()) * fading) ** 2),
    )


def autoregression(series: Floats, lags: int, steps: int) -> Floats:
    """Fit each value as a weighted sum of those before it, and run that on for some steps."""
    rows = sliding_window_view(series, lags + 1).copy()
    gram = rows.T @ rows
    weights = np.linalg.solve(gram[:-1, :-1] + 1e-9 * np.eye(lags), gram[:-1, -1])
    values = np.append(series[-lags:], np.zeros(steps))
    for step in range(steps):
        values[lags + step] = values[step : lags + step] @ weights
    return np.clip(values[lags:], series.min(), series.max())
