"""The fewest causes that explain a span: add the best and try to replace each, while that earns its cost."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Bools
from orbitwin.estimation.diagnosis.causes import Cause, DragChange, Jump, Thrusting
from orbitwin.estimation.diagnosis.fitting import CauseFit, Scanner, placed, sized, timed, with_impulse
from orbitwin.estimation.diagnosis.span import Span
from orbitwin.estimation.model.dynamics import SHORTEST_BURN_S
from orbitwin.estimation.model.state import DRAG, POSITION, VELOCITY

# By how much each must lower chi-squared. Noise alone gives a burn about 15, at the best of all instants.
BURN_COST = 45.0
_DURATION_COST = 12.0
_JUMP_COST = 75.0
_JOIN_COST = 25.0
_DRAG_COST = 25.0
_PLANNED_COST = 0.0
MOST_CAUSES = 4
FITTING_FACTOR = 3.0
"""The largest variance factor of an explanation that is believed."""
_LINEARISATIONS = 6
_SETTLED_CHI_SQUARED = 1.0
_JOIN_SLACK_NS = 70 * SECOND_NS  # A day of GPS time, TAI or TT ends this much before a day of UTC.
_LARGEST_JOIN_M = 1000.0
_JOIN_VELOCITY_M_S = 1e-3
_LARGEST_DRAG_M2_KG = 1.0
_DURATIONS_RAD = (0.1, 0.5, 2.0, 6.0)
_PEAKS_TRIED = 4
_DRAG_SIGMAS = 2.0
_DRAG_ROUNDS = 3


def diagnosed(span: Span) -> tuple[Span, CauseFit]:
    """Return the likeliest causes, with the span that is linear about them.

    Drag that is far from what was thought moves a long span too far for the search. So that is flown apart.
    """
    found = explained(span)
    only_drag = all(isinstance(cause, DragChange) or _is_planned(cause) for cause in found[1].causes)
    if only_drag or span.has_gap:
        dragged = _with_other_drag(span)
        if dragged is not None and (
            all(map(_is_planned, found[1].causes)) or _unlikelihood(*dragged) < _unlikelihood(*found)
        ):
            return dragged
    return found


def _with_other_drag(span: Span) -> tuple[Span, CauseFit] | None:
    start = span.evidence.start
    causes = [DragChange(int(span.time_ns[2])), *span.causes]
    for _ in range(_DRAG_ROUNDS):
        causes = sized(span, causes).causes
        clear = abs(causes[0].size[0]) > _DRAG_SIGMAS * math.sqrt(start.covariance[DRAG, DRAG])
        if not clear or math.isinf(_cost(span, causes[0])):
            return None
        span = Span(span.evidence, causes)
    fit = sized(span, causes)
    return (span, fit) if fit.variance_factor < FITTING_FACTOR else None


def _is_planned(cause: Cause) -> bool:
    return isinstance(cause, Thrusting) and cause.plan is not None


def _unlikelihood(span: Span, fit: CauseFit) -> float:
    """More drag means more doubt about it, and that has its price too."""
    spread = 2 * float(np.log(span.whitened.sigma).sum())
    return fit.chi_squared + spread + sum(_cost(span, cause) for cause in fit.causes)


def explained(span: Span, most: int = MOST_CAUSES) -> tuple[Span, CauseFit]:
    """Search for up to `most` causes besides the span's, and fly the result until it fits as promised."""
    evidence, causes = span.evidence, span.causes
    most += len(causes)
    fit = _searched(span, causes, most)
    for _ in range(_LINEARISATIONS):
        if not fit.causes:
            break
        promised = fit.chi_squared
        span = Span(evidence, fit.causes)
        if abs(span.chi_squared - promised) < _SETTLED_CHI_SQUARED:
            return span, timed(span, fit.causes)
        fit = _searched(span, fit.causes, most)
    return span, fit


def _searched(span: Span, causes: Sequence[Cause], most: int) -> CauseFit:
    fit = timed(span, causes)
    for _ in range(2 * MOST_CAUSES):
        for _ in range(2):
            before = fit
            fit = _best(span, [fit, *_untangled(span, fit)])
            for place in reversed(range(len(fit.causes))):
                fit = _best(span, [fit, *_in_place_of(span, fit, place)])
            if fit is before or len(fit.causes) < 2:
                break
        grown = fit if len(fit.causes) >= most else _best(span, [fit, *_with_one_more(span, fit)])
        if grown is fit:
            break
        fit = grown
    return fit


def _in_place_of(span: Span, fit: CauseFit, place: int) -> Iterator[CauseFit]:
    """A planned burn is never dropped, but it may leave the time and the duration of its plan."""
    if place >= len(fit.causes):
        return
    cause, others = fit.causes[place], fit.causes[:place] + fit.causes[place + 1 :]
    if isinstance(cause, Thrusting) and (plan := cause.plan or cause.off_plan):
        yield timed(span, [*others, Thrusting.as_planned(plan)])
        for is_timed in (False, True):
            yield timed(span, [*others, replace(cause, plan=None, off_plan=plan, timed=is_timed)])
    else:
        yield timed(span, others)
        yield from _with_one_more(span, sized(span, others))


def _untangled(span: Span, fit: CauseFit) -> Iterator[CauseFit]:
    """Two long burns that all but cancel are a pair of short ones, at the ends where they do not."""
    long = [one for one in fit.causes if isinstance(one, Thrusting) and one.timed and not one.off_plan]
    for one, other in itertools.combinations(long, 2):
        a, b = one.arc, other.arc
        if one.size @ other.size < 0 and a.start_ns < b.end_ns and b.start_ns < a.end_ns:
            ends_ns = (a.start_ns + b.start_ns) // 2, (a.end_ns + b.end_ns) // 2
            rest = [cause for cause in fit.causes if cause is not one and cause is not other]
            yield timed(span, [*rest, *(Thrusting(end_ns, SHORTEST_BURN_S) for end_ns in ends_ns)])


def _best(span: Span, options: Sequence[CauseFit]) -> CauseFit:
    """The first stays unless another is better. Chi-squared counts in units of the best fit's scatter."""
    factor = min(option.variance_factor for option in options)
    costs = [one.chi_squared / factor + sum(_cost(span, cause) for cause in one.causes) for one in options]
    best = int(np.argmin(costs))
    return options[best if costs[best] < costs[0] - _SETTLED_CHI_SQUARED else 0]


def _cost(span: Span, cause: Cause) -> float:
    if isinstance(cause, Thrusting):
        if cause.plan is not None:
            return _PLANNED_COST
        return (_DURATION_COST if cause.off_plan else BURN_COST) + (_DURATION_COST if cause.timed else 0.0)
    if isinstance(cause, Jump):
        return _JOIN_COST if is_join(span, cause) else _JUMP_COST
    drag_m2_kg = span.evidence.model.settings.drag_m2_kg * (span.evidence.start.scales[0] + cause.size[0])
    return _DRAG_COST if 0 < drag_m2_kg < _LARGEST_DRAG_M2_KG else math.inf


def is_join(span: Span, jump: Jump) -> bool:
    """Two solutions of one flight differ in velocity by about the mean motion times their distance."""
    distance_m, speed_m_s = math.hypot(*jump.size[POSITION]), math.hypot(*jump.size[VELOCITY])
    alike = distance_m < _LARGEST_JOIN_M and speed_m_s < 3 * span.rate_rad_s * distance_m + _JOIN_VELOCITY_M_S
    return bool(alike and _at_joins(span)[span.node_of(jump.time_ns)])


def _at_joins(span: Span) -> Bools:
    near = np.zeros(len(span.time_ns), dtype=np.bool_)
    for join_ns in span.evidence.joins_ns:
        near[2:] |= (span.time_ns[2:] >= join_ns - _JOIN_SLACK_NS) & (span.time_ns[1:-1] <= join_ns)
    return near


def _with_one_more(span: Span, fit: CauseFit) -> Iterator[CauseFit]:
    scanner = Scanner(span, fit)
    worth = _JOIN_COST / 2
    for candidates in (span.measured, _at_joins(span)):
        jumps = scanner.jumps(np.flatnonzero(candidates[2:]) + 2)
        if jumps.gain.max(initial=0.0) > worth:
            yield timed(span, [*fit.causes, Jump(int(jumps.time_ns[jumps.gain.argmax()]))])
    drags = scanner.drag_changes()
    if drags.gain.max() > worth:
        yield timed(span, [*fit.causes, DragChange(int(drags.time_ns[drags.gain.argmax()]))])
    impulses = scanner.impulses()
    if impulses.gain.max(initial=0.0) > worth:
        peaks = impulses.peaks(_PEAKS_TRIED).tolist()
        yield from (with_impulse(span, fit.causes, impulses, row) for row in peaks)
        middle_s = (int(impulses.time_ns[peaks[0]]) - int(span.time_ns[0])) / SECOND_NS
        firing = Thrusting(0, SHORTEST_BURN_S)
        longer = [
            placed(span, replace(firing, timed=True), middle_s, rad / span.rate_rad_s)
            for rad in _DURATIONS_RAD
        ]
        trials = [sized(span, [*fit.causes, one]) for one in longer]
        yield timed(span, min(trials, key=lambda trial: trial.chi_squared).causes)
