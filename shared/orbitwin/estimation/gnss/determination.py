"""Orbit determination from whole files of raw observations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.gnss.observations import Observations
from orbitwin.astro.gnss.products import Products
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import ThrustArc
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.errors import InputError
from orbitwin.estimation.gnss.mounting import Mounting
from orbitwin.estimation.gnss.point_fixes import point_fixes
from orbitwin.estimation.gnss.receiver import ANTENNA, NOISE_SCALES, Receiver
from orbitwin.estimation.gnss.residuals import Residuals, residuals
from orbitwin.estimation.gnss.scouting import doubted, scouted, starting, unexplained
from orbitwin.estimation.gnss.signals import Signals, selected, signals_of
from orbitwin.estimation.measurements.fixes import InertialFixes
from orbitwin.estimation.measurements.protocol import Measurement
from orbitwin.estimation.model.settings import FilterSettings, GnssModel
from orbitwin.estimation.model.state import POSITION
from orbitwin.estimation.tracking.acquisition import FEWEST_FIXES, FIXES_WANTED
from orbitwin.estimation.tracking.arc import Solution, Tracking
from orbitwin.estimation.tracking.determination import Determination, bridged, determine, every
from orbitwin.estimation.tracking.recovery import DISTURBED

CHANNELS = 24
LONGEST_COAST_NS = 1800 * SECOND_NS
"""How far the orbit is carried on through observations that the products do not cover."""
# At centimetres, ocean tides, winds and the spacecraft's shape count. These stand for them in a near orbit.
_NEAR_ORBIT_FORCES = {"empirical_sigma_rtn_m_s2": (2e-8, 3e-8, 5e-8), "empirical_correlation_s": 600.0}
_NEAR_RADIUS_M = EARTH_RADIUS_M + 2000e3
_LOWEST_ORBIT_M = 100e3
_WEAK_DILUTION = 300.0


@dataclass(frozen=True)
class RawTracking:
    """The observations that the model uses, and which of them the products cover."""

    observations: Observations
    covered: Bools
    signals: Signals

    @classmethod
    def of(cls, observations: Observations, products: Products, model: GnssModel) -> "RawTracking":
        chosen = selected(observations, model)
        if not len(chosen.time_ns):
            raise InputError(f"there is no observation of {' or '.join(model.systems)}. See gnss.systems")
        signals, covered = signals_of(chosen, products)
        if not covered.any():
            raise InputError(
                "the products cover none of the observations, which run from "
                f"{format_second(chosen.time_ns[0])} to {format_second(chosen.time_ns[-1])} UTC. "
                + products.describe()
            )
        return cls(chosen, covered, signals)

    @cached_property
    def fixes(self) -> Ephemeris:
        """The codes' own solutions, from which the filter starts."""
        fixes = point_fixes(self.signals)
        if fixes.rows < FIXES_WANTED:
            fixes = point_fixes(self.signals, _WEAK_DILUTION)
        if fixes.rows < FEWEST_FIXES:
            raise InputError(
                f"to start, {FEWEST_FIXES} epochs need four satellites whose codes agree with the products, "
                f"and {fixes.rows} have. Give more observations, and check the products' date"
            )
        position_m = fixes.state[:, POSITION]
        if np.median(np.linalg.norm(position_m, axis=1)) < EARTH_RADIUS_M + _LOWEST_ORBIT_M:
            raise InputError("this receiver is on or near the ground, and not in orbit")
        return Ephemeris(fixes.time_ns, position_m, None, "GCRF")


@dataclass(frozen=True)
class RawDetermination:
    result: Determination
    residuals: Residuals
    unserved: int
    """Signals for which no channel was free."""
    antenna_offset_rtn_m: Floats
    """As estimated by the end."""
    noise_factors: Floats
    """By what the filter has multiplied the noise of code, of phase and of their mean: the median."""


def determine_from_observations(
    raw: RawTracking,
    settings: FilterSettings,
    *,
    mounting: Mounting | None = None,
    others: Sequence[Measurement] = (),
    burns: Sequence[ThrustArc] = (),
    smooth: bool = False,
    step_s: float | None = None,
) -> RawDetermination:
    """Estimate the orbit at each epoch that is used and across the gaps, or every `step_s`."""
    model, epochs_ns = settings.gnss, np.unique(raw.observations.time_ns)
    epochs_ns = epochs_ns[epochs_ns >= raw.signals.time_ns[0]]
    epochs_ns = epochs_ns[epochs_ns <= raw.signals.time_ns[-1] + LONGEST_COAST_NS]
    fixes, start_ns, end_ns = raw.fixes, int(epochs_ns[0]), int(epochs_ns[-1])
    shown_ns = bridged(epochs_ns, end_ns) if step_s is None else every(step_s, start_ns, end_ns)
    receiver = Receiver(model, raw.signals, [], model.channels or CHANNELS, attitude=mounting)
    streams: list[Measurement] = [*receiver.streams, *others]
    findings, repairs = scouted(fixes, receiver, settings, others, burns)
    result = determine(
        fixes,
        _suited(starting(settings), fixes),
        others=streams,
        burns=burns,
        smooth=smooth,
        epochs_ns=np.union1d(epochs_ns, shown_ns),
        repairs=repairs,
    )
    patience_ns, solution = result.model.patience_ns, result.solution
    jumps = unexplained(result.findings, repairs.burns, patience_ns)
    solution.healthy[doubted(solution.time_ns, raw.signals.time_ns, jumps, patience_ns)] = False
    checked = any(finding.check for finding in findings)
    own = [one for one in result.findings if one.kind != DISTURBED and not (one.check and checked)]
    result = replace(result, findings=sorted([*findings, *jumps, *own], key=lambda finding: finding.time_ns))

    layout = Tracking(settings, InertialFixes(epochs_ns[:0], np.empty((0, 6))), streams).layout
    antenna = layout.states[ANTENNA]
    shown = np.isin(solution.time_ns, shown_ns) | np.isin(solution.time_ns, result.breaks_ns)
    return RawDetermination(
        replace(result, solution=Solution._make(column[shown] for column in solution)),
        residuals(receiver, layout, result),
        receiver.unserved,
        result.last.mean[antenna] + (model.antenna_offset_rtn_m or 0.0),
        np.exp(np.median(solution.mean[:, layout.states[NOISE_SCALES.name]], axis=0) / 2),
    )


def _suited(settings: FilterSettings, fixes: Ephemeris) -> FilterSettings:
    if np.linalg.norm(fixes.position_m, axis=1).max() > _NEAR_RADIUS_M:
        return settings
    unset = _NEAR_ORBIT_FORCES.keys() - settings.model_fields_set
    return settings.model_copy(update={key: _NEAR_ORBIT_FORCES[key] for key in unset})
