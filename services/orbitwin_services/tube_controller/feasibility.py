"""Tells before a run that its orbit cannot be held, and what would hold it. Nothing is steered by this."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.repeat.upkeep import fall_m_day
from orbitwin.astro.time import DAY_NS, DAY_S
from orbitwin.base.errors import DataWarning
from orbitwin.base.settings import Settings
from orbitwin.scenario.repeat import RepeatOrbit
from orbitwin.scenario.schema import Mission
from orbitwin_services.tube_controller.arcs import arcs_in, largest_tilt_m_s
from orbitwin_services.tube_controller.settings import TubeControllerSettings
from orbitwin_services.tube_controller.sizing import Demand
from orbitwin_services.tube_controller.timing import FIRING_MARGIN

MOST_DAYS_SAMPLED = 48
HIGH_PERCENTILE = 90
ADVISED_MARGIN = 2.0
UNFORESEEN_SHARE = 0.2  # Of the drag, a day or so ahead.


class Slotting(NamedTuple):
    interval_days: float
    revolutions: float


def objections(mission: Mission, sections: Mapping[str, Settings]) -> list[str]:
    settings, score, slots = (
        sections.get(name) for name in ("tube_controller", "tube_score", "slot_manager")
    )
    if not isinstance(settings, TubeControllerSettings) or settings.advisory:
        return []
    if not (score and slots and mission.orbit.repeat):
        return []
    demand = Demand(mission, settings, dict(score)["radius_m"], dict(score)["shape"])
    interval_days = dict(slots)["slot_interval_days"]
    slotting = Slotting(
        interval_days, min(dict(slots)["slot_revolutions"], interval_days / demand.period_days)
    )
    clock = mission.run.clock
    count = min(math.ceil(mission.run.days), MOST_DAYS_SAMPLED)
    time_ns = clock.start_ns + ((np.arange(count) + 0.5) / count * mission.run.days * DAY_NS).astype(np.int64)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The roles tell of old tables.
        falls_m_day = fall_m_day(demand.model, demand.drag_m2_kg, time_ns, space_weather())
    high_m_day = float(np.percentile(falls_m_day, HIGH_PERCENTILE))
    mean_m_day = float(falls_m_day.mean())
    hint = "" if settings.law == "predictive" else '. Or set law = "predictive", which derives its slots'
    reasons = [
        reason + hint for check in (_too_weak, _too_slow) for reason in check(demand, slotting, high_m_day)
    ]
    reasons += _too_little_propellant(demand, mean_m_day)
    stated = mission.spacecraft and mission.spacecraft.drag_m2_kg is not None
    assumed = "" if stated else f" (spacecraft.drag_m2_kg is taken as {demand.drag_m2_kg:g})"
    texts = [f"{demand.radius_m:g} m cannot be held{assumed}: {reason}" for reason in reasons]
    return [*texts, *_not_frozen(demand, mission.orbit.repeat, mean_m_day)]


def _too_weak(demand: Demand, slotting: Slotting, fall_m_day: float) -> Iterator[str]:
    settings, period_s = demand.settings, demand.period_days * DAY_S
    slot_m_s = settings.acceleration_m_s2 * slotting.revolutions * period_s / FIRING_MARGIN
    raise_m_s = min(demand.raise_m_s, slot_m_s)
    raises_m_s_day, tilt_m_s_day = demand.in_plane_m_s_day(fall_m_day), demand.tilt_m_s_day(fall_m_day)
    tilt_m_s_day += demand.resonance_m_s_day
    raises = raises_m_s_day / raise_m_s
    tilts = tilt_m_s_day / min(largest_tilt_m_s(settings, period_s), slot_m_s)
    needed = raises + tilts if settings.split_burns else max(raises, tilts)
    burn_revolutions = raise_m_s / settings.acceleration_m_s2 / period_s
    burns = arcs_in(settings, slotting.revolutions - burn_revolutions)
    if settings.sunlit_only:
        burns = min(burns, math.ceil(slotting.revolutions))
    offered = max(burns, _decisions(demand, slotting)) / slotting.interval_days
    if needed <= offered:
        return
    factor = ADVISED_MARGIN * needed / offered
    mass_kg = demand.mission.spacecraft.mass_kg if demand.mission.spacecraft else None
    acceleration_m_s2 = factor * settings.acceleration_m_s2
    thrust = f"{acceleration_m_s2 * mass_kg:.2g} N" if mass_kg else f"{acceleration_m_s2:.2g} m/s2"
    advice = f"It needs burns of {factor * raise_m_s:.2g} m/s, which at their present length is {thrust}"
    if (interval_days := slotting.interval_days / factor) >= slotting.revolutions * demand.period_days:
        advice += f", or slot_manager.slot_interval_days = {interval_days:.2g}"
    yield (
        f"drag and the rest take {raises_m_s_day + tilt_m_s_day:.2g} m/s a day, or {needed:.3g} burns, "
        f"and the slots hold {offered:.3g}. {advice}"
    )


def _decisions(demand: Demand, slotting: Slotting) -> int:
    """Return how many times the law is asked in one slot."""
    if pieces := demand.settings.replan_revolutions:
        return max(int(slotting.revolutions / pieces), 1)
    return math.ceil(slotting.revolutions * demand.period_days - 1e-9)


def _too_slow(demand: Demand, slotting: Slotting, fall_m_day: float) -> Iterator[str]:
    """Between raises the track follows a parabola, and until a raise can answer, another for the surprise."""
    run, curvature = demand.mission.run, demand.model.west_per_axis_day * fall_m_day
    decisions = _decisions(demand, slotting)
    wait_days = slotting.interval_days - slotting.revolutions * demand.period_days * (1 - 1 / decisions)
    window_days = run.window_s / DAY_S
    notice_days = demand.settings.notice_revolutions * demand.period_days
    delay_days = max(notice_days, run.command_lag_windows * window_days) + window_days / 2
    delay_days += demand.period_days  # A revolution is measured when it is over.
    error_m = curvature * (wait_days**2 / 12 + UNFORESEEN_SHARE * (wait_days + delay_days) ** 2 / 2)
    if error_m <= demand.radius_m:
        return
    shrink = math.sqrt(demand.radius_m / error_m / ADVISED_MARGIN)
    advice = (
        f"It needs slot_manager.slot_interval_days = {wait_days * shrink:.2g}, "
        f"tube_controller.notice_revolutions = {math.floor(demand.settings.notice_revolutions * shrink)} "
        f"and run.window_s = {60 * math.ceil(run.window_s * shrink / 60)}, or less"
    )
    if wait_days * shrink < demand.period_days:
        advice = f"No slots come often enough. It needs a radius of {ADVISED_MARGIN * error_m:,.0f} m"
    yield (
        f"drag takes {fall_m_day:,.0f} m of height a day, so with a raise every {wait_days:.2g} days that is "
        f"fixed {24 * delay_days:.2g} h ahead, the track strays by about {error_m:,.0f} m. {advice}"
    )


def _not_frozen(demand: Demand, orbit: RepeatOrbit, fall_m_day: float) -> Iterator[str]:
    """The eccentricity circles the frozen one. Raises undo as much of that as they add to the height.

    It also makes the satellite early and late by twice its size, which moves the ground track.
    """
    model, is_tube, from_frozen_m = demand.model, demand.shape == "tube", orbit.from_frozen_m()
    turn_m_day = from_frozen_m * abs(model.perigee_rate_rad_day)
    error_m = from_frozen_m * (1.0 if is_tube else 2 * model.ground_ratio)
    if error_m <= demand.radius_m or turn_m_day <= fall_m_day:
        return
    burns_for_it = is_tube and demand.settings.law != "flown"
    what, cure = "orbit.repeat.eccentricity_vector", "With that key set to false, the reference is frozen"
    if orbit.reference:
        what = f"the eccentricity vector of {orbit.reference.file.name}"
        cure = "A reference that is designed from the keys of [orbit.repeat] is frozen"
    yield (
        f"{demand.radius_m:g} m {'may not' if burns_for_it else 'cannot'} be held: "
        f"{what} is {from_frozen_m:,.0f} m from the frozen one, so the orbit turns "
        f"away from it by {turn_m_day:,.0f} m a day. Undoing that takes "
        f"{model.along_track_m_s(turn_m_day):.2g} m/s a day, where drag takes "
        f"{model.along_track_m_s(fall_m_day):.2g}"
        f"{'' if burns_for_it else ', and only the predictive law in a tube burns for it'}. "
        f"{cure}"
    )


def _too_little_propellant(demand: Demand, fall_m_day: float) -> Iterator[str]:
    tank_m_s, days = demand.settings.tank_m_s, demand.mission.run.days
    m_s_day = demand.in_plane_m_s_day(fall_m_day) + demand.tilt_m_s_day(fall_m_day)
    m_s_day += demand.resonance_m_s_day
    if tank_m_s is not None and m_s_day * days > tank_m_s:
        yield (
            f"the run takes about {m_s_day * days:.3g} m/s, and the propellant gives {tank_m_s:.3g}. "
            f"It runs out after about {tank_m_s / m_s_day:.0f} days"
        )
