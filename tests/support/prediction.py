"""Predictions from parts of a real flight, set beside the rest of it."""

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.time import DAY_NS, HOUR_NS, parse_time
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from orbitwin.formats.orbit_files import read_fixes

MAY_NOONS_NS = parse_time("2024-05-02T12:00:00") + DAY_NS * np.arange(29)
NEAREST_NS = 2 * HOUR_NS


def real_fixes(flight_data, pattern, **reading):
    return read_fixes(sorted(flight_data.glob(pattern)), frame="ITRF", **reading).orbit


def every(real, hours, first_day=1.5):
    return np.arange(real.start_ns + round(first_day * DAY_NS), real.end_ns - DAY_NS, hours * HOUR_NS)


def fitted(real, cut_ns, days_given=5, **settings):
    given = real.take((real.time_ns > cut_ns - days_given * DAY_NS) & (real.time_ns <= cut_ns))
    return determine(given, FilterSettings(**settings), hindsight=False)


def misses(real, fit, days_ahead):
    """Return the errors and sigmas in RTN at each horizon; NaN where there is no truth."""
    wanted_ns = fit.last.time_ns + np.rint(np.multiply(days_ahead, DAY_NS)).astype(np.int64)
    rows = np.abs(real.time_ns[:, None] - wanted_ns).argmin(axis=0)
    seen = np.abs(real.time_ns[rows] - wanted_ns) < NEAREST_NS
    errors_m, sigmas_m = np.full((2, len(rows), 3), np.nan)
    if seen.any():
        true = real.take(rows[seen]).to_frame("GCRF")
        predicted = fit.predict(true.time_ns)
        axes = rtn_axes(predicted.position_m, predicted.velocities_m_s)
        errors_m[seen] = np.einsum("nij,nj->ni", axes, predicted.position_m - true.position_m)
        sigmas_m[seen] = predicted.sigmas_rtn_m()
    return errors_m, sigmas_m


def score(errors_m, sigmas_m):
    """Return the count, the median error, the share inside 2 sigma and the median in sigmas."""
    known = np.isfinite(errors_m)
    size_m, ratio = np.abs(errors_m[known]), np.abs(errors_m / sigmas_m)[known]
    return int(known.sum()), float(np.median(size_m)), float(np.mean(ratio < 2)), float(np.median(ratio))
