"""The ground's forecast of space weather, and of the density that it implies along the reference orbit."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.tables.space_weather import AP_PER_DAY
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats
from orbitwin.messages.control import SpaceWeatherBulletin

BULLETIN_DAYS = np.array([-0.25, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 11, 14])
POINTS_IN_REVOLUTION = 8
FORECAST_DAYS = 16
FLUX_LAGS = 30  # Days: a little over one turn of the Sun.
FLUX_FIT_DAYS = 730
STORM_FADES_INTERVALS = 4  # Tuned: ap goes back to its usual level in about half a day.
USUAL_AP_DAYS = 27


def bulletin(known: SpaceWeather, design: ReferenceDesign, now_ns: int) -> SpaceWeatherBulletin:
    """`known` must hold nothing from after `now_ns`."""
    weather = forecast(known)
    time_ns = now_ns + (BULLETIN_DAYS * DAY_NS).astype(np.int64)
    period_ns = design.cycle_ns // len(design.table.node_time_ns)
    around_ns = (
        (np.arange(POINTS_IN_REVOLUTION) - POINTS_IN_REVOLUTION // 2) * period_ns // POINTS_IN_REVOLUTION
    )
    track = design.at((time_ns[:, None] + around_ns).ravel()).to_frame("GCRF")
    density = density_kg_m3(track.time_ns, track.position_m, weather).reshape(len(time_ns), -1)
    flux_sfu, _, ap = weather.daily(time_ns)
    return SpaceWeatherBulletin(
        time_ns=time_ns, solar_flux_sfu=flux_sfu, geomagnetic_ap=ap, density_kg_m3=density.mean(axis=1)
    )


def forecast(known: SpaceWeather) -> SpaceWeather:
    """Replace the persistence forecast by one that knows that the Sun turns and that storms pass."""
    if len(known.f107_sfu) < 4 * FLUX_LAGS:
        return known
    mean_sfu = known.f107_mean_sfu
    excess = known.f107_sfu[-FLUX_FIT_DAYS:] / mean_sfu[-FLUX_FIT_DAYS:] - 1
    flux_sfu = mean_sfu[-1] * (1 + autoregression(excess, FLUX_LAGS, FORECAST_DAYS))
    ap = known.ap[:-1]
    usual_ap = ap[-USUAL_AP_DAYS * AP_PER_DAY :].mean()
    fading = np.exp(-np.arange(1, FORECAST_DAYS * AP_PER_DAY) / STORM_FADES_INTERVALS)
    return replace(
        known,
        f107_sfu=np.append(known.f107_sfu, flux_sfu),
        ap=np.append(ap, usual_ap + (ap[-2:].mean() - usual_ap) * fading),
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
