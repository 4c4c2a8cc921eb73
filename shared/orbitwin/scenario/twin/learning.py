"""Learns from a satellite's fixes all that its scenario can take from them."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.propagation.propagator import OrbitState, ThrustArc, sample_times
from orbitwin.astro.repeat.recognition import Height
from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS, format_second
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.records import Vector
from orbitwin.estimation.model.dynamics import is_above_air, timed_burn
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.model.state import DRAG, LEAST_SCALE, ORBIT
from orbitwin.estimation.tracking.acquisition import FEWEST_FIXES
from orbitwin.estimation.tracking.determination import Determination, determine, sigma_rtn_m
from orbitwin.estimation.tracking.findings import FoundBurn
from orbitwin.formats.telemetry.logged_burn import LoggedBurn
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.orbit import StateOrbit
from orbitwin.scenario.repeat import ReferenceFile
from orbitwin.scenario.twin.receiver import MeasuredReceiver, measure_receiver
from orbitwin.scenario.twin.track import GivenOrbit, GroundTrack, learn_ground_track

_ORBIT_STEP_S = 60.0
_CLOSEST_FIXES_NS = 30 * SECOND_NS  # Closer fixes cost time, and add little to days of them.
_FEW_FIXES = 3000
_LEARNT_SHARE_OF_PRIOR = 0.5
_LONE_AXIS_SIGMA_M = 30.0  # Assumed of a state that no filter has checked.
_LONE_REVOLUTIONS = 3.0
_ELEMENT_SET_SIGMAS_M = (300.0, 1000.0, 300.0)  # Assumed: what SGP4 leaves out.
_DOUBTFUL_DRIFT_M_DAY = 500.0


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
class Stated:
    """What the user or the files say outright. `burns` may cover the whole mission."""

    burns: Sequence[LoggedBurn] = ()
    cycle: tuple[int, int] | None = None
    reference: ReferenceFile | None = None
    wants_tube: bool = True
    mass_kg: float | None = None
    drag_m2_kg: float | None = None
    srp_m2_kg: float | None = None
    from_element_sets: bool = False


@dataclass(frozen=True)
class Twin:
    """What the files showed. `start` is one state in GCRF; it has no sigmas if it was taken as it stood."""

    fixes: Ephemeris
    stated: Stated
    start: Ephemeris
    degree: int
    drag: Calibrated
    srp: Calibrated
    start_sigma_rtn_m: Vector | None = None
    density: DensityError | None = None
    receiver: MeasuredReceiver | None = None
    burns_found: Sequence[FoundBurn] = ()
    track: GroundTrack = field(default_factory=lambda: GroundTrack(no_tube="none was wanted"))

    @property
    def acceleration_m_s2(self) -> float | None:
        """Thrust over mass, if a burn log gives durations."""
        return _acceleration_m_s2(self.stated.burns, self.fixes.end_ns)

    @property
    def is_above_air(self) -> bool:
        return is_above_air(OrbitState.first_of(self.start))


def learn_twin(fixes: Ephemeris, stated: Stated) -> Twin:
    twin, flight = _from_lone_states(fixes, stated) if _are_lone(fixes) else _from_arc(fixes, stated)
    if not stated.wants_tube:
        return twin
    return replace(twin, track=learn_ground_track(flight, stated.cycle, stated.reference))


def _are_lone(fixes: Ephemeris) -> bool:
    """Whether the states are too few, or too far apart, for a filter to join them."""
    if len(fixes) < FEWEST_FIXES:
        return True
    period_ns = _period_ns(float(np.median(np.linalg.norm(fixes.position_m, axis=1))))
    return bool(np.median(np.diff(fixes.time_ns)) > _LONE_REVOLUTIONS * period_ns)


def _from_lone_states(fixes: Ephemeris, stated: Stated) -> tuple[Twin, GivenOrbit]:
    if fixes.velocity_m_s is None:
        raise InputError(
            "the positions are too few or too far apart to give an orbit. Give velocities too, or more fixes"
        )
    start = fixes.take(slice(-1, None)).to_frame("GCRF")
    state = {"frame": "GCRF", "position_m": start.position_m[0].tolist()}
    check_table(StateOrbit, state | {"velocity_m_s": start.velocities_m_s[0].tolist()}, "the last state")
    _warn(
        "no arc of fixes checks the last state or calibrates the drag, so the twin may part from the "
        "satellite by kilometres a day. A few days of fixes mend that"
    )
    prior = FilterSettings()
    drag, srp = _assumed(prior.drag_m2_kg), _assumed(prior.srp_m2_kg)
    flight = GivenOrbit(start, Height(0.0, _LONE_AXIS_SIGMA_M), fixes if len(fixes) >= FEWEST_FIXES else None)
    return Twin(fixes, stated, start, prior.degree, drag, srp), flight


def _from_arc(fixes: Ephemeris, stated: Stated) -> tuple[Twin, GivenOrbit]:
    """The twin starts at the first whole second from the last fix."""
    prior = FilterSettings()
    if stated.from_element_sets:
        prior = FilterSettings(position_sigma_rtn_m=_ELEMENT_SET_SIGMAS_M, velocity=False)
    known = _known_burns(fixes, stated.burns, prior)
    found = determine(_thinned(fixes), prior, burns=known, smooth=True, step_s=_ORBIT_STEP_S)
    last = found.last
    start_ns = -(-last.time_ns // SECOND_NS) * SECOND_NS
    start = found.model.fly(last.state, last.scales, np.array([start_ns])).ephemeris()
    smoothed = found.orbit
    flown = concatenate([smoothed.take(smoothed.time_ns < start_ns - 10 * SECOND_NS), start])
    drag = _calibrated(found.drag_m2_kg, found.drag_sigma_m2_kg, prior.drag_m2_kg, prior.drag_scale_sigma)
    srp = _calibrated(found.srp_m2_kg, found.srp_sigma_m2_kg, prior.srp_m2_kg, prior.srp_scale_sigma)
    twin = Twin(fixes, stated, start, found.settings.degree, drag, srp)
    if stated.from_element_sets:  # The filter's sigmas, noise and burns would be SGP4's, not the satellite's.
        guess_m2_kg = drag.m2_kg if drag.is_learnt else prior.drag_m2_kg
        twin = replace(twin, drag=_assumed(guess_m2_kg), srp=_assumed(prior.srp_m2_kg))
        return twin, GivenOrbit(flown, Height(_decay_m_day(found), _LONE_AXIS_SIGMA_M))
    _warn_of_a_doubtful_start(found, fixes)
    sigmas_m = sigma_rtn_m(start.position_m, start.velocities_m_s, last.covariance[None])
    radial_m, along_m, normal_m = sigmas_m[0].tolist()
    twin = replace(
        twin,
        start_sigma_rtn_m=(radial_m, along_m, normal_m),
        density=_density_error(found) if drag.is_learnt else None,
        receiver=measure_receiver(fixes, found),
        burns_found=found.burns_found,
    )
    return twin, GivenOrbit(flown, Height(_decay_m_day(found), _axis_sigma_m(found)))


def _known_burns(fixes: Ephemeris, burns: Sequence[LoggedBurn], prior: FilterSettings) -> list[ThrustArc]:
    usual_m_s2 = _acceleration_m_s2(burns, fixes.end_ns) or prior.burn_acceleration_m_s2
    return [
        timed_burn(burn.time_ns, burn.dv_rtn_m_s, burn.duration_s, usual_m_s2)
        for burn in burns
        if fixes.start_ns <= burn.time_ns <= fixes.end_ns and burn.size_m_s
    ]


def _period_ns(radius_m: float) -> int:
    return round(math.tau * math.sqrt(radius_m**3 / EARTH_MU_M3_S2) * SECOND_NS)


def _axis_sigma_m(found: Determination) -> float:
    """From the energy: da = 2 a^2 (r.dr / r^3 + v.dv / mu), with a taken as r."""
    state = found.last.state
    radius_m = math.hypot(*state.position_m)
    slopes = 2 * radius_m**2 * np.append(state.position_m / radius_m**3, state.velocity_m_s / EARTH_MU_M3_S2)
    return math.sqrt(max(float(slopes @ found.last.covariance[ORBIT, ORBIT] @ slopes), 0.0))


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=1)


def _thinned(fixes: Ephemeris) -> Ephemeris:
    """Count back from the last fix, so that it stays."""
    if len(fixes) <= _FEW_FIXES:
        return fixes
    slot = (fixes.end_ns - fixes.time_ns + SECOND_NS // 2) // _CLOSEST_FIXES_NS
    return fixes.take(np.append(np.diff(slot) != 0, True))


def _warn_of_a_doubtful_start(found: Determination, fixes: Ephemeris) -> None:
    period_ns = _period_ns(math.hypot(*found.last.state.position_m))
    drift_m_day = 3 * math.pi * _axis_sigma_m(found) * DAY_NS / period_ns
    if not found.solution.healthy[-1] or found.last.incident is not None:
        _warn(
            f"the fixes up to {format_second(fixes.end_ns)} UTC disagree with the orbit before them, as "
            "after a burn, so the start state is doubtful. Give files that end later or earlier"
        )
    elif drift_m_day > _DOUBTFUL_DRIFT_M_DAY:
        _warn(
            f"the last fixes leave the period uncertain, so the twin parts from the satellite by "
            f"{drift_m_day / 1e3:,.1f} km a day (1 sigma). Unless thick air is the cause, give a few "
            "revolutions with no burn at the end"
        )


def _calibrated(m2_kg: float, sigma_m2_kg: float, prior_m2_kg: float, prior_share: float) -> Calibrated:
    is_learnt = sigma_m2_kg < _LEARNT_SHARE_OF_PRIOR * max(prior_share * prior_m2_kg, m2_kg)
    return Calibrated(m2_kg, sigma_m2_kg, is_learnt)


def _assumed(m2_kg: float) -> Calibrated:
    return Calibrated(m2_kg, m2_kg, is_learnt=False)


def _density_error(found: Determination) -> DensityError:
    history = np.log(np.maximum(found.solution.mean[:, DRAG], LEAST_SCALE))
    return DensityError(float(found.last.scales[0]) / found.last.mean_drag_scale, float(history.std()))


def _decay_m_day(found: Determination) -> float:
    """Return the present fall of the semi-major axis, from da/dt = -(Cd A / m) density sqrt(mu a)."""
    last = found.last
    radius_m = math.hypot(*last.state.position_m)
    period_ns = _period_ns(radius_m)
    turn = found.model.fly(last.state, last.scales, sample_times(last.time_ns, last.time_ns + period_ns, 120))
    drag_m2_kg = found.settings.drag_m2_kg * float(last.scales[0])
    return drag_m2_kg * float(turn.density_kg_m3.mean()) * math.sqrt(EARTH_MU_M3_S2 * radius_m) * DAY_S


def _acceleration_m_s2(burns: Sequence[LoggedBurn], end_ns: int) -> float | None:
    """Thrust falls as a tank empties, so only the burns nearest in time count."""
    timed = [
        (abs(burn.time_ns - end_ns), burn.size_m_s / burn.duration_s)
        for burn in burns
        if burn.duration_s and burn.size_m_s
    ]
    return float(np.median([value for _, value in sorted(timed)[:5]])) if timed else None
