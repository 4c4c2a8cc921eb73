"""How far `orbitwin predict` goes, and what it says of its prediction."""

import warnings

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import ReentryError, sample_times
from orbitwin.astro.time import DAY_NS, HOUR_NS, format_second
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Table
from orbitwin.estimation.tracking.determination import Determination

LONGEST_DAYS = 366
TESTED_DAYS, WARNED_DAYS = 3, 7
SHORTEST_CALIBRATION_NS = 6 * HOUR_NS
MOST_STATES = 1_000_000
_HORIZONS_DAYS = (0, 1, 3, 7, 14, 30)


def prediction_end_ns(last_fix_ns: int, days: float | None, until_ns: int | None) -> int:
    """With both `days` and `until_ns`, the earlier holds."""
    ends_ns = [] if until_ns is None else [until_ns]
    if days is not None:
        ends_ns.append(last_fix_ns + round(min(days, 2 * LONGEST_DAYS) * DAY_NS))
    if min(ends_ns) <= last_fix_ns:
        raise InputError(f"the prediction must end after the last fix, at {format_second(last_fix_ns)} UTC")
    if min(ends_ns) > last_fix_ns + LONGEST_DAYS * DAY_NS:
        raise InputError(
            f"a prediction goes at most {LONGEST_DAYS} days past the last fix, at "
            f"{format_second(last_fix_ns)} UTC. For longer, use orbitwin propagate"
        )
    return min(ends_ns)


def predict_to(result: Determination, end_ns: int, step_s: float) -> tuple[Ephemeris, str | None]:
    """Return the prediction. If the orbit re-enters, it ends there, and a text says so."""
    start_ns = result.last.time_ns
    time_ns = sample_times(start_ns, end_ns, step_s)
    if len(time_ns) > MOST_STATES:
        raise InputError(f"a step of {step_s:g} s gives over {MOST_STATES:,} states. Give a longer --step")
    time_ns = np.union1d(time_ns, np.array(result.model.burn_edges_ns(start_ns, end_ns), dtype=np.int64))
    reentry = None
    while True:
        try:
            return result.predict(time_ns), reentry
        except ReentryError as error:
            reentry = reentry or str(error).partition(". ")[0]
            time_ns = time_ns[:-1][time_ns[:-1] < (error.reached_ns or start_ns)]
            if len(time_ns) < 2:
                raise


def describe_prediction(
    result: Determination, orbit: Ephemeris, reentry: str | None
) -> tuple[dict[str, object], list[str | Table]]:
    """Return the JSON keys and the text, and warn of whatever makes the covariance doubtful."""
    for text in _cautions(result, orbit, reentry):
        warnings.warn(text, DataWarning, stacklevel=1)
    horizons_ns = [orbit.start_ns + days * DAY_NS for days in _HORIZONS_DAYS]
    rows = np.unique(np.minimum(orbit.time_ns.searchsorted(horizons_ns), len(orbit) - 1))
    sigmas_m = orbit.take(rows).sigmas_rtn_m()
    table = [
        [f"{(time_ns - orbit.start_ns) / DAY_NS:.2f}", *(f"{sigma_m:,.1f}" for sigma_m in row)]
        for time_ns, row in zip(orbit.time_ns[rows], sigmas_m, strict=True)
    ]
    flown = len(result.model.burns_between(orbit.start_ns, orbit.end_ns))
    figures = {"final_sigma_rtn_m": sigmas_m[-1].tolist(), "burns_ahead": flown, "reentry": reentry}
    shown: list[str | Table] = [
        Table("Sigma of the prediction (m)", ("Days ahead", "Radial", "Along-track", "Normal"), table)
    ]
    if flown:
        shown.append(f"Planned burns flown in the prediction: {flown}")
    if later_ns := [burn.start_ns for burn in result.model.burns if burn.start_ns >= orbit.end_ns]:
        first = format_second(min(later_ns))
        shown.append(f"Planned burns after its end, which are not flown: {len(later_ns)}, from {first} UTC")
    return figures, shown


def _cautions(result: Determination, orbit: Ephemeris, reentry: str | None) -> list[str]:
    texts = [] if reentry is None else [f"{reentry}. The prediction ends there"]
    if not result.solution.healthy[-1]:
        texts.append(
            "the last fixes disagree with the estimate, and the prediction ignores them. If they show a "
            "burn, it is wrong by far more than its covariance. Give --burns, or wait for more fixes"
        )
    if orbit.start_ns - result.solution.time_ns[0] < SHORTEST_CALIBRATION_NS:
        texts.append(
            "under six hours of fixes can hardly calibrate drag, so the prediction rests on its prior"
        )
    if orbit.end_ns - orbit.start_ns > WARNED_DAYS * DAY_NS:
        texts.append(
            f"the covariance has been checked against flown orbits only up to {TESTED_DAYS} days ahead"
        )
    return texts
