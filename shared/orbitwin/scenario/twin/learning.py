"""Learns from a satellite's fixes all that its scenario can take from them."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.propagation.propagator import sample_times
from orbitwin.astro.time import DAY_S, SECOND_NS, format_second
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.records import Vector
from orbitwin.estimation.model.dynamics import finite_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, LEAST_SCALE
from orbitwin.estimation.tracking.determination import Determination, determine, sigma_rtn_m
from orbitwin.estimation.tracking.findings import FoundBurn
from orbitwin.formats.telemetry.logged_burn import LoggedBurn
from orbitwin.scenario.repeat import ReferenceFile
from orbitwin.scenario.twin.receiver import MeasuredReceiver, measure_receiver
from orbitwin.scenario.twin.track import GroundTrack, learn_ground_track

SHORTEST_ARC_REVOLUTIONS = 0.5
_ORBIT_STEP_S = 60.0
_CLOSEST_FIXES_NS = 30 * SECOND_NS  # Closer fixes cost time, and add little to days of them.
_FEW_FIXES = 3000
_LEARNT_SHARE_OF_PRIOR = 0.5


class Calibrated(NamedTuple):
    """An area over mass. One that the data hardly moved from the filter's prior is not learnt."""

    m2_kg: float
    sigma_m2_kg: float
    is_learnt: bool


class DensityError(NamedTuple):
    """How the drag has moved about its calibrated level."""

    latest_scale: float
    log_scatter: float


@dataclass(frozen=True)
class Twin:
    """What the files showed. `start` is one state in GCRF, at the first whole second from the last fix."""

    fixes: Ephemeris
    start: Ephemeris
    start_sigma_rtn_m: Vector
    degree: int
    drag: Calibrated
    srp: Calibrated
    density: DensityError | None
    receiver: MeasuredReceiver | None
    track: GroundTrack
    burns_found: Sequence[FoundBurn]
    logged_burns: Sequence[LoggedBurn]
    acceleration_m_s2: float | None
    """Thrust over mass, if a burn log gives durations."""


def learn_twin(
    fixes: Ephemeris,
    burns: Sequence[LoggedBurn] = (),
    cycle: tuple[int, int] | None = None,
    reference: ReferenceFile | None = None,
    tube: bool = True,
) -> Twin:
    """`burns` may cover the whole mission. Without `tube`, no cycle is looked for."""
    _check_length(fixes)
    acceleration_m_s2 = _acceleration_m_s2(burns, fixes.end_ns)
    prior = FilterSettings()
    usual_m_s2 = acceleration_m_s2 or prior.burn_acceleration_m_s2
    known = [
        finite_burn(
            burn.time_ns, burn.dv_rtn_m_s, burn.size_m_s / burn.duration_s if burn.duration_s else usual_m_s2
        )
        for burn in burns
        if fixes.start_ns <= burn.time_ns <= fixes.end_ns
    ]
    found = determine(_thinned(fixes), prior, burns=known, smooth=True, step_s=_ORBIT_STEP_S)
    _warn_of_a_doubtful_end(found, fixes)
    last = found.last
    start_ns = -(-last.time_ns // SECOND_NS) * SECOND_NS
    start = found.model.fly(last.state, last.scales, np.array([start_ns])).ephemeris()
    smoothed = found.orbit
    flown = concatenate([smoothed.take(smoothed.time_ns < start_ns - 10 * SECOND_NS), start])
    radial_m, along_m, normal_m = sigma_rtn_m(start.position_m, start.velocities_m_s, last.covariance[None])[
        0
    ]
    drag = _calibrated(found.drag_m2_kg, found.drag_sigma_m2_kg, prior.drag_m2_kg, prior.drag_scale_sigma)
    track = GroundTrack(no_tube="none was wanted")
    if tube:
        track = learn_ground_track(flown, _decay_m_day(found), cycle, reference)
    return Twin(
        fixes,
        start,
        (float(radial_m), float(along_m), float(normal_m)),
        found.settings.degree,
        drag,
        _calibrated(found.srp_m2_kg, found.srp_sigma_m2_kg, prior.srp_m2_kg, prior.srp_scale_sigma),
        _density_error(found) if drag.is_learnt else None,
        measure_receiver(fixes, found),
        track,
        found.burns_found,
        burns,
        acceleration_m_s2,
    )


def _check_length(fixes: Ephemeris) -> None:
    radius_m = np.linalg.norm(fixes.position_m, axis=1)
    rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / np.maximum(radius_m[1:], 1.0) ** 3)
    revolutions = float(rate_rad_s @ np.diff(fixes.time_ns)) / SECOND_NS / math.tau
    if revolutions < SHORTEST_ARC_REVOLUTIONS:
        raise InputError(
            f"the fixes span {(fixes.end_ns - fixes.start_ns) / SECOND_NS / 60:,.0f} minutes, which is under "
            "half a revolution. Give more: a few days show the drag and the repeat cycle"
        )


def _thinned(fixes: Ephemeris) -> Ephemeris:
    """Count back from the last fix, so that it stays."""
    if len(fixes) <= _FEW_FIXES:
        return fixes
    slot = (fixes.end_ns - fixes.time_ns + SECOND_NS // 2) // _CLOSEST_FIXES_NS
    return fixes.take(np.append(np.diff(slot) != 0, True))


def _warn_of_a_doubtful_end(found: Determination, fixes: Ephemeris) -> None:
    if not found.solution.healthy[-1] or found.last.incident is not None:
        warnings.warn(
            f"the fixes up to {format_second(fixes.end_ns)} UTC disagree with the orbit before them, as "
            "after a burn, so the start state is doubtful. Give files that end later or earlier",
            DataWarning,
            stacklevel=1,
        )


def _calibrated(m2_kg: float, sigma_m2_kg: float, prior_m2_kg: float, prior_share: float) -> Calibrated:
    is_learnt = sigma_m2_kg < _LEARNT_SHARE_OF_PRIOR * max(prior_share * prior_m2_kg, m2_kg)
    return Calibrated(m2_kg, sigma_m2_kg, is_learnt)


def _density_error(found: Determination) -> DensityError:
    history = np.log(np.maximum(found.solution.mean[:, DRAG], LEAST_SCALE))
    return DensityError(float(found.last.scales[0]) / found.last.mean_drag_scale, float(history.std()))


def _decay_m_day(found: Determination) -> float:
    """Return the present fall of the semi-major axis, from da/dt = -(Cd A / m) density sqrt(mu a)."""
    last = found.last
    radius_m = math.hypot(*last.state.position_m)
    period_ns = round(math.tau * math.sqrt(radius_m**3 / EARTH_MU_M3_S2) * SECOND_NS)
    turn = found.model.fly(last.state, last.scales, sample_times(last.time_ns, last.time_ns + period_ns, 120))
    drag_m2_kg = found.settings.drag_m2_kg * float(last.scales[0])
    return drag_m2_kg * float(turn.density_kg_m3.mean()) * math.sqrt(EARTH_MU_M3_S2 * radius_m) * DAY_S


def _acceleration_m_s2(burns: Sequence[LoggedBurn], end_ns: int) -> float | None:
    """Thrust falls as a tank empties, so only the burns nearest in time count."""
    timed = [
        (abs(burn.time_ns - end_ns), burn.size_m_s / burn.duration_s) for burn in burns if burn.duration_s
    ]
    return float(np.median([value for _, value in sorted(timed)[:5]])) if timed else None
