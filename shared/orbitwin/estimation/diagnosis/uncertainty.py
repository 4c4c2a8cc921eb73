"""How well a span determines each of its burns."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.estimation.diagnosis.causes import Thrusting
from orbitwin.estimation.diagnosis.fitting import (
    CauseFit,
    Scanner,
    pseudo_inverse,
    sized,
    timing_columns,
    with_impulse,
)
from orbitwin.estimation.diagnosis.span import GAP_RAD, Span

# No burn is one constant thrust, and the linear response to it is itself good to about this share.
_LEAST_SHARE = 0.003
_LEAST_TIME_S = 0.5
_RIVALS_TRIED = 12
_SURE_SIGMAS = 4.0


class BurnDoubt(NamedTuple):
    sigma_rtn_m_s: Floats
    sigma_time_s: float
    unseen: bool
    """Whether it lies in a gap of the measurements."""


def burn_doubt(span: Span, fit: CauseFit, firing: Thrusting) -> BurnDoubt:
    """Every other cause may adjust, and so may the time of each burn that shows clearly."""
    variance = _variances(span, fit, firing)
    measured_ns = span.time_ns[span.measured]
    before_ns = measured_ns[measured_ns <= firing.time_ns].max(initial=span.time_ns[0])
    after_ns = measured_ns[measured_ns >= firing.time_ns].min(initial=span.time_ns[-1])
    unseen = bool((after_ns - before_ns) / SECOND_NS * span.rate_rad_s > GAP_RAD)
    if firing.plan is None:
        variance = np.maximum(variance, _spread_of_rivals(span, fit, firing, unseen))
    least = np.append(np.full(3, _LEAST_SHARE * math.hypot(*firing.size)), _LEAST_TIME_S)
    sigma = np.sqrt(variance + least**2)
    return BurnDoubt(sigma[:3], min(float(sigma[3]), float(span.elapsed_s[-1])), unseen)


def _variances(span: Span, fit: CauseFit, firing: Thrusting) -> Floats:
    """Of the three parts of the delta-v, and of the time."""
    causes = [firing, *(one for one in fit.causes if one is not firing)]
    design = np.hstack([span.columns(one) for one in causes])
    variance = (pseudo_inverse(design)[1] ** 2).sum(axis=1) * fit.variance_factor
    if firing.plan is not None and (np.abs(firing.size) < _SURE_SIGMAS * np.sqrt(variance[:3])).all():
        return np.append(variance[:3], math.inf)
    moving = [one for one in causes if isinstance(one, Thrusting) and (one is firing or one.plan is None)]
    timing = [column for one in moving for column in timing_columns(span, one)]
    freed = (pseudo_inverse(np.column_stack([design, *timing]))[1] ** 2).sum(axis=1) * fit.variance_factor
    return np.append(freed[:3], freed[design.shape[1]])


def _spread_of_rivals(span: Span, fit: CauseFit, firing: Thrusting, unseen: bool) -> Floats:
    """Weigh the other instants by their likelihood. In a gap, one half a revolution away can fit too."""
    rest = sized(span, [one for one in fit.causes if one is not firing])
    scan = Scanner(span, rest).impulses()
    chi_squared, size, time_ns = rest.chi_squared - scan.gain, scan.size, scan.time_ns
    for row in scan.peaks(_RIVALS_TRIED if unseen else 0):
        rival = with_impulse(span, rest.causes, scan, row)
        chi_squared[row], size[row], time_ns[row] = (
            rival.chi_squared,
            rival.causes[-1].size,
            rival.causes[-1].time_ns,
        )
    weight = np.exp(-np.maximum(chi_squared - fit.chi_squared, 0.0) / (2 * fit.variance_factor))
    apart = np.column_stack([size - firing.size, (time_ns - firing.time_ns) / SECOND_NS])
    return np.asarray(weight @ apart**2 / (1 + weight.sum()))
