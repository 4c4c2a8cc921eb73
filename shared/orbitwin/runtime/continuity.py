"""Refuses a fork that would move the satellite."""

import math
from typing import Any

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, advance
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.errors import InputError, RunError
from orbitwin.messages import codec
from orbitwin.messages.estimation import Estimates
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.subjects import ESTIMATES, GPS, TRUE_ORBIT
from orbitwin.messages.topic import Topic
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import scenario_at
from orbitwin.roles.loading import check_scenario
from orbitwin.roles.stepper import Stepper
from orbitwin.runtime.plan import Plan
from orbitwin.runtime.real_flight import is_source
from orbitwin.scenario.overrides import Data

LARGEST_STEP_M = 100.0
_SIGMAS = 5.0
_FIXES_COMPARED = 5
_COAST_FORCES = Forces.gravity_only(36)
_COAST_ERROR_M_S = 0.1  # What those forces leave out, as a rate.
_START_KEYS = (("orbit", "state"), ("orbit", "keplerian"), ("orbit", "geostationary"), ("plant", "offset"))


def check_continuity(recording: Recording, plan: Plan, stored: Data, first: int) -> None:
    """Check `plan`, which is `stored` with the user's changes, against the orbit that the run had there.

    `stored` is trusted: it is the run's own scenario, or one that a telemetry source made to fit it.
    """
    old, new = check_scenario(stored).data(), plan.scenario.data()
    when = format_second(recording.clock.window(first).start_ns)
    for section, role in plan.wiring.assignments.items():
        is_plant = TRUE_ORBIT.name in role.writes
        if is_plant and section in old:
            if first and (changed := [key for key in _START_KEYS if _value(old, key) != _value(new, key)]):
                raise InputError(
                    f"{'.'.join(changed[0])} says where a run starts, and a fork cannot move the satellite "
                    f"at {when}. Fly a burn (--set burns=...), or start a new run"
                )
        elif is_plant or (is_source(section) and old.get(section) != new[section]):
            was_real = any(map(is_source, scenario_at(recording, first)))
            if first or was_real:
                advice = "Use --simulate in place of those --set options" if is_plant and was_real else ""
                _check_source(recording, Stepper(role), first, advice or "Start a new run instead")


def _value(scenario: Data, key: tuple[str, str]) -> object:
    return scenario.get(key[0], {}).get(key[1])


def _check_source(recording: Recording, source: Stepper, first: int, advice: str) -> None:
    """Step the new source of the orbit once, and see where it has the satellite."""
    try:
        outputs = source.step(first, {})
    except RunError as error:
        if isinstance(error.__cause__, InputError):
            raise InputError(f"[{source.section}]: {error.__cause__}. {advice}") from error
        raise
    known = _last_known(recording, first)
    when = format_second(recording.clock.window(first).start_ns)
    if TRUE_ORBIT.name in outputs:
        after = codec.decode(Orbit, outputs[TRUE_ORBIT.name]).ephemeris().take(slice(1))
        if known is None:
            raise InputError(
                f"[{source.section}] would not start where the satellite was at {when}. {advice}"
            )
    else:
        fixes = codec.decode(GPS.model, outputs[GPS.name]).select(slice(_FIXES_COMPARED))
        if known is None or not fixes.rows:
            return
        after = Ephemeris(fixes.time_ns, fixes.position_itrf_m, None, "ITRF").to_frame("GCRF")
    state, sigma_m = known
    before_m = advance(state, after.time_ns, _COAST_FORCES).position_m
    step_m = float(np.median(np.linalg.norm(after.position_m - before_m, axis=1)))
    coast_s = (after.end_ns - state.time_ns) / SECOND_NS
    if step_m > LARGEST_STEP_M + _SIGMAS * sigma_m + _COAST_ERROR_M_S * coast_s:
        raise InputError(
            f"[{source.section}] would move the satellite by {step_m / 1e3:,.1f} km at {when}. {advice}"
        )


def _last_known(recording: Recording, first: int) -> tuple[OrbitState, float] | None:
    """Return the true or else the estimated state before a window, with the sigma of its position."""
    topics: list[Topic[Any]] = [TRUE_ORBIT, ESTIMATES] if first else []
    for topic in topics:
        for _, orbit in recording.messages(topic, first - 1, first):
            if orbit.rows:
                state = OrbitState(
                    int(orbit.time_ns[-1]), orbit.position_gcrf_m[-1], orbit.velocity_gcrf_m_s[-1]
                )
                variance_m2 = (
                    orbit.covariance_gcrf[-1, :3, :3].trace() if isinstance(orbit, Estimates) else 0.0
                )
                return state, math.sqrt(variance_m2)
    return None
