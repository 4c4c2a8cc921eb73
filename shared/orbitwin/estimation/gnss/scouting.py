"""Finds burns in raw observations, by making them into fixes.

A drift of the orbit hides for long among the phases' ambiguities. In positions that owe nothing to the forces
it shows, and the search for burns in fixes explains it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.estimation.gnss.point_fixes import FEWEST_SATELLITES, FIX_SIGMAS_M
from orbitwin.estimation.gnss.receiver import Code, Receiver
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.model.repairs import Repairs
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.determination import determine
from orbitwin.estimation.tracking.findings import Finding
from orbitwin.estimation.tracking.recovery import DISTURBED

ABOUT_THE_ORBIT = ("unannounced_burn", "sustained_disturbance", "drag_changed")
"""With the verdicts on plans, the findings that hold. The rest concern fixes that the user never gave."""
_FREE_M2_S3 = 1e-6  # The orbit may stray by 10 cm in 30 s.
_WEAK_SIGMAS = 2.5
_WHITE_SHARE, _SLOW_SHARE = 0.7, 1.2  # Of a free position's sigma.
_NEAR_BURN_NS = 300 * SECOND_NS


def scouted(
    first: Ephemeris,
    receiver: Receiver,
    settings: FilterSettings,
    others: Sequence[Measurement],
    burns: Sequence[ThrustArc],
) -> tuple[list[Finding], Repairs]:
    """`first` are the fixes to start from."""
    epochs_ns = np.unique(receiver.signals.time_ns)
    free = starting(settings).model_copy(update={"process_noise_rtn_m2_s3": (_FREE_M2_S3,) * 3})
    result = determine(first, free, others=receiver.streams, smooth=True, epochs_ns=epochs_ns)
    used_ns, counts = np.unique(result.used_ns(Code.kind), return_counts=True)
    good = np.isin(result.solution.time_ns, used_ns[counts >= FEWEST_SATELLITES]) & result.solution.healthy
    sigma_m = np.linalg.norm(result.sigma_rtn_m, axis=1)
    if good.any():
        good &= sigma_m < _WEAK_SIGMAS * np.percentile(sigma_m[good], 25)
    fixes = replace(result.orbit.take(good), velocity_m_s=None, breaks_ns=())
    try:
        found = determine(fixes, _with_noise(settings, result.sigma_rtn_m[good]), others=others, burns=burns)
    except InputError:
        text = "The observations give too few sound positions, so no burn was looked for"
        return [Finding(int(epochs_ns[0]), "burns_not_sought", "warning", text)], Repairs()
    return list(filter(holds, found.findings)), replace(found.repairs, distrusted=())


def _with_noise(settings: FilterSettings, sigma_rtn_m: Floats) -> FilterSettings:
    """Measured from the fixes themselves, the noise would take in a small burn."""
    typical_m = np.sqrt(np.square(sigma_rtn_m).sum(axis=0) / max(len(sigma_rtn_m), 1))
    white_m, slow_m = (tuple((share * typical_m).tolist()) for share in (_WHITE_SHARE, _SLOW_SHARE))
    return settings.model_copy(update={"position_sigma_rtn_m": white_m, "correlated_sigma_rtn_m": slow_m})


def starting(settings: FilterSettings) -> FilterSettings:
    """Return the settings of a filter that only starts from fixes."""
    return settings.model_copy(
        update={"position_sigma_rtn_m": FIX_SIGMAS_M, "correlated_sigma_rtn_m": (0.0, 0.0, 0.0)}
    )


def holds(finding: Finding) -> bool:
    return finding.kind in ABOUT_THE_ORBIT or finding.check is not None


def unexplained(findings: Sequence[Finding], burns: Sequence[ThrustArc], patience_ns: int) -> list[Finding]:
    """Return the first of each run of jumps that no measured burn accounts for."""
    kept: list[Finding] = []
    last_ns = None
    for finding in (one for one in findings if one.kind == DISTURBED):
        near = any(
            one.start_ns - _NEAR_BURN_NS < finding.time_ns < one.end_ns + _NEAR_BURN_NS for one in burns
        )
        if not near and (last_ns is None or finding.time_ns - last_ns > patience_ns):
            kept.append(finding)
        last_ns = finding.time_ns
    return kept


def doubted(time_ns: Ints, measured_ns: Ints, jumps: Sequence[Finding], patience_ns: int) -> Bools:
    """Mark the states before each jump. Its cause may lie among them, and is not in their sigmas."""
    marked = np.zeros(len(time_ns), dtype=np.bool_)
    for jump in jumps:
        before_ns = measured_ns[max(int(measured_ns.searchsorted(jump.time_ns)) - 1, 0)]
        marked |= (time_ns > before_ns - patience_ns) & (time_ns < jump.time_ns)
    return marked
