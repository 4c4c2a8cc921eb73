"""The law, the slots and the notice that a mission needs, for the keys that its scenario leaves out.

They follow from `[spacecraft]`, the orbit and `[tube_score]`, under one assumed spell of bad space weather.
They owe nothing to the plant, or to the weather of the run.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.repeat.upkeep import (
    fall_m_day,
    light_push_m_day,
    resonant_tilt_m_day,
    solar_tilt_m_day,
    swing_tilt_m_day,
)
from orbitwin.astro.time import DAY_NS, SECOND_NS, parse_time
from orbitwin.base.settings import Settings
from orbitwin.scenario.overrides import Data
from orbitwin.scenario.schema import Mission
from orbitwin_services.tube_controller.arcs import largest_raise_m_s, largest_tilt_m_s
from orbitwin_services.tube_controller.prices import DERIVED
from orbitwin_services.tube_controller.settings import PlanningSettings

ACTIVE_SUN = SpaceWeather.constant(f107_sfu=200, ap=30)
EQUINOX = "2015-03-21T00:00:00"  # When the air is thickest.
USUAL_DRAG_M2_KG = 0.02  # If `[spacecraft]` gives none.
STORM_FACTOR = 2.0  # The slots make up for so many times the drag of an active Sun.
FREE_SWING_SHARE = 0.4  # Of the radius: a swing of the plane or the eccentricity that needs no burn.
SWING_FACTOR = 3.0  # And so many times the mean of what comes and goes: the swings, and solar pressure.
RESONANCE_FACTOR = 1.5
LEAST_BURN_SHARE = 0.1  # Of the largest.
SLOTS_A_DAY = (1, 2, 3, 4)  # If more are needed, the whole day is one slot.
MOST_SLOT_SHARE = 0.7
ARCS_A_SLOT_REVOLUTION = 1.5
NOTICE_REVOLUTIONS = 6
USUAL_RADIUS_M = 500  # What the flown law's defaults hold.
THRESHOLD_SHARE = 0.734  # Of the radius, as on ALOS-2.
BAND_THRESHOLD_SHARE = 0.95
FREE_M = 1e6
PRICES = ("in_plane_burn_cost", "out_of_plane_burn_cost", "fuel_cost")
PLANNERS = ("tube_controller", "tube_controller_ground")


@dataclass(frozen=True)
class Demand:
    """What the orbit asks of the thruster, and what one burn gives."""

    mission: Mission
    settings: PlanningSettings
    radius_m: float
    shape: str

    @cached_property
    def model(self) -> TubeModel:
        assert self.mission.orbit.repeat is not None
        return self.mission.orbit.repeat.rough_model()

    @property
    def period_days(self) -> float:
        return self.model.period_ns / DAY_NS

    @property
    def drag_m2_kg(self) -> float:
        stated = self.mission.spacecraft.drag_m2_kg if self.mission.spacecraft else None
        return USUAL_DRAG_M2_KG if stated is None else stated

    @cached_property
    def active_fall_m_day(self) -> float:
        return float(fall_m_day(self.model, self.drag_m2_kg, np.array([parse_time(EQUINOX)]), ACTIVE_SUN)[0])

    @property
    def raise_m_s(self) -> float:
        return largest_raise_m_s(self.settings, self.model.period_ns / SECOND_NS)

    def in_plane_m_s_day(self, fall_m_day: float, margin: float = 1.0) -> float:
        """Raises steer the eccentricity for nothing. In thin air, solar pressure asks for more burns."""
        stated = self.mission.spacecraft.srp_m2_kg if self.mission.spacecraft else None
        push_m_day = margin * light_push_m_day(self.model, stated or 0.0, FREE_SWING_SHARE * self.radius_m)
        return self.model.along_track_m_s(max(fall_m_day, push_m_day if self.shape == "tube" else 0.0))

    def tilt_m_s_day(self, fall_m_day: float, margin: float = 1.0) -> float:
        repeat = self.mission.orbit.repeat
        hour = repeat.local_time_h if repeat else None
        drift_m_day = 0.0 if hour is None else solar_tilt_m_day(self.model, hour)
        drift_m_day += margin * swing_tilt_m_day(
            self.model, FREE_SWING_SHARE * self.radius_m, hour is not None
        )
        return (drift_m_day + self.model.inclination_per_decay * fall_m_day) * self.model.motion_rad_s

    @property
    def resonance_m_s_day(self) -> float:
        repeat = self.mission.orbit.repeat
        assert repeat is not None
        order = repeat.revolutions // math.gcd(repeat.revolutions, repeat.days)
        return resonant_tilt_m_day(self.model, order) * self.model.motion_rad_s

    @property
    def storm_burns_a_day(self) -> float:
        """The steady drift of a resonance can wait for a storm to pass."""
        tilt_m_s = largest_tilt_m_s(self.settings, self.model.period_ns / SECOND_NS)

        def burns(fall_m_day: float) -> float:
            raises = self.in_plane_m_s_day(fall_m_day, SWING_FACTOR) / self.raise_m_s
            return raises + self.tilt_m_s_day(fall_m_day, SWING_FACTOR) / tilt_m_s

        calm = burns(self.active_fall_m_day) + RESONANCE_FACTOR * self.resonance_m_s_day / tilt_m_s
        return max(burns(STORM_FACTOR * self.active_fall_m_day), calm)

    def reaction_days(self, fall_m_day: float) -> float:
        """Return the time in which a drag that doubles unforeseen moves the track by half the radius."""
        return math.sqrt(self.radius_m / (self.model.west_per_axis_day * max(fall_m_day, 1e-6)))


def derived_tables(mission: Mission, sections: Mapping[str, Settings]) -> Data:
    """Return defaults for the tables of both planners and of the slot manager."""
    onboard, score, slots = (sections.get(name) for name in ("tube_controller", "tube_score", "slot_manager"))
    if not isinstance(onboard, PlanningSettings) or not (score and slots and mission.orbit.repeat):
        return {}
    stated = onboard.model_fields_set
    may_choose = mission.spacecraft is not None and not stated & {"law", "flown"}
    # A run of the first release stored every key that it had, and keeps their meaning.
    law_keys = onboard.predictive.model_fields_set
    stored = law_keys == {*PRICES, "horizon_days"} and "navigation_timeout_h" in stated
    if stored or not (may_choose or onboard.law == "predictive"):
        return {}
    requirement = {key: dict(score)[key] for key in ("radius_m", "shape")}
    demand = Demand(mission, onboard, **requirement)
    slot_keys, planning = _slots(demand, slots), _planning(demand)
    like_alos2 = (
        requirement["shape"] == "tube"
        and demand.radius_m >= USUAL_RADIUS_M
        and not planning["split_burns"]
        and planning["notice_revolutions"] == NOTICE_REVOLUTIONS
    )
    if may_choose and like_alos2 and "predictive" not in stated:
        return {}

    tables: Data = {"slot_manager": slot_keys}
    for name in PLANNERS:
        if isinstance(table := sections.get(name), PlanningSettings):
            if "law" in table.model_fields_set and table.law != "predictive":
                continue
            law: Data = dict.fromkeys(PRICES, DERIVED) | requirement
            if "in_plane_burn_cost" not in table.predictive.model_fields_set:
                law["horizon_days"] = DERIVED
            if table is not onboard:
                law["economy"] = onboard.predictive.economy
            tables[name] = planning | {"law": "predictive", "predictive": law}
            if requirement["shape"] == "band":
                tables[name] |= _band_thresholds(demand, table is onboard)
    return tables


def _band_thresholds(demand: Demand, on_board: bool) -> dict[str, float]:
    """A band's whole width is there to be used, and its height is free."""
    edge_m = round(BAND_THRESHOLD_SHARE * demand.radius_m / demand.model.ground_scale)
    keys = {"longitude_threshold_m": min(edge_m, FREE_M)}
    if on_board:
        keys["inclination_threshold_m"] = edge_m
        keys["semi_major_axis_threshold_m"] = keys["eccentricity_threshold_m"] = FREE_M
    return keys


def _planning(demand: Demand) -> dict[str, Any]:
    days = demand.reaction_days(demand.active_fall_m_day)
    revolutions = days / demand.period_days
    usual_m_s = PlanningSettings.model_fields["largest_in_plane_burn_m_s"].default
    keys: dict[str, Any] = {
        "split_burns": demand.raise_m_s < usual_m_s,
        "notice_revolutions": min(max(math.floor(revolutions) - 10, 0), NOTICE_REVOLUTIONS),
        "longitude_threshold_m": round(THRESHOLD_SHARE * demand.radius_m),
    }
    if days < 1:
        keys["replan_revolutions"] = max(math.floor(revolutions / 4), 1)
        keys["split_burns"] |= demand.storm_burns_a_day * keys["replan_revolutions"] * demand.period_days > 1
    if (least_m_s := LEAST_BURN_SHARE * demand.raise_m_s) < demand.settings.smallest_burn_m_s:
        keys["smallest_burn_m_s"] = least_m_s
    return keys


def _slots(demand: Demand, slots: Settings) -> dict[str, float]:
    """Slots come twice in the time to react, and are long enough for the burns that a storm takes."""
    days = demand.reaction_days(demand.active_fall_m_day)
    a_day = next((count for count in SLOTS_A_DAY if count * days >= 2 or days >= 1), None)
    interval_days = 1 / a_day if a_day else 1.0
    is_stated = "slot_interval_days" in slots.model_fields_set
    if is_stated:
        interval_days = dict(slots)["slot_interval_days"]
    burns = demand.storm_burns_a_day * interval_days
    revolutions = max(math.ceil(burns / ARCS_A_SLOT_REVOLUTION + 0.4), 2)
    if not is_stated and (
        a_day is None or revolutions * demand.period_days > MOST_SLOT_SHARE * interval_days
    ):
        interval_days, revolutions = 1.0, math.ceil(1 / demand.period_days)
    most = math.ceil(interval_days / demand.period_days)
    return {"slot_interval_days": interval_days, "slot_revolutions": min(revolutions, max(most, 2))}
