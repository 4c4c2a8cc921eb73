"""The law that ALOS-2 flew: Yamamoto et al., ALOS-2 Autonomous Orbit Control, sections 4.2 to 4.4.

It is asked at each slot. It burns only if the next slot would be too late, and so picks the last slot before
the ideal time.
"""

import math

import numpy as np
from pydantic import Field

from orbitwin.astro.repeat.forcing import forcing
from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.astro.repeat.upkeep import MOON_RATE_RAD_DAY
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.roles.law import ControlLaw, InPlaneBurn

STOPPABLE_SHARE = 0.8  # Of the largest step: the height from which one burn is sure to stop the drift.
SAMPLES_IN_HALF_MONTH = 15
INCLINATION_HORIZON_DAYS = 183  # The Sun's term has an extreme within any half year.
INCLINATION_AIM = 0.8  # Share of the band that is used, so that a small forecast error costs no second burn.


class FlownSettings(Settings):
    """The flown law, which holds each error inside a band."""

    longitude_limit_m: float = Field(
        default=250, gt=0, le=1e5, description="The track is aimed to swing this far east and west"
    )
    decay_margin: float = Field(
        default=0.3, ge=0, lt=1, description="Share by which the decay rate may rise or fall unforeseen"
    )
    inclination_limit_m: float = Field(
        default=245, gt=0, le=1e5, description="Band of the inclination without its half-month term"
    )


class FlownLaw(ControlLaw[FlownSettings, State]):
    def in_plane(self, outlook: Outlook, slot_days: Floats) -> list[InPlaneBurn]:
        """Keep the node's longitude on a parabola between the limits.

        A satellite above the reference drifts west. Drag brings it down, so the track turns back east.
        """
        errors = outlook.errors
        drift = outlook.model.west_per_axis_day
        days = float(slot_days[1])
        limit_m = self.settings.longitude_limit_m
        height_m = errors.axis_m - standstill_height_m(outlook)
        fall_m_day = max(-float(outlook.decay_m_day(np.array([outlook.time_ns]))[0]), 0.0)
        fast_m_day = fall_m_day * (1 + self.settings.decay_margin)
        slow_m_day = fall_m_day * (1 - self.settings.decay_margin)

        def height_to_reach(longitude_m: float, fall_m_day: float) -> float:
            """Solve the parabola, longitude = now - drift (height t - fall t^2 / 2), at the next slot."""
            return (errors.longitude_m - longitude_m) / (drift * days) + fall_m_day * days / 2

        # From this height the track turns at the western limit, even if drag slackens.
        turning_height_m = math.sqrt(2 * max(errors.longitude_m + limit_m, 0.0) * slow_m_day / drift)

        if height_m < height_to_reach(limit_m, fast_m_day):
            wanted_m = max(turning_height_m, height_to_reach(limit_m, fast_m_day))
        elif height_m > height_to_reach(-max(self.longitude_threshold_m, limit_m), fall_m_day):
            # Drag will not turn the track in time, so nothing but a braking burn serves.
            wanted_m = min(turning_height_m, height_to_reach(-limit_m, fall_m_day))
        else:
            return []

        # Far from the tube, go no faster than one burn can stop.
        step_m = _within(
            _within(wanted_m, STOPPABLE_SHARE * self.largest_step_m) - height_m, self.largest_step_m
        )
        return [InPlaneBurn.against(errors.eccentricity_m, step_m)]

    def out_of_plane(self, outlook: Outlook, slot_days: Floats) -> float:
        """Keep the inclination, less its half-month term, inside its band, by burns at the ascending node."""
        limit_m = self.settings.inclination_limit_m
        soon_m = slow_inclination_m(outlook, float(slot_days[1]))
        if abs(soon_m[-1]) <= limit_m:
            return 0.0
        side = math.copysign(1.0, soon_m[-1])
        outward_m = side * slow_inclination_m(outlook, INCLINATION_HORIZON_DAYS)
        turns = np.flatnonzero(np.diff(outward_m) < 0)
        extreme_m = outward_m[turns[0] if len(turns) else -1]
        # Bring the coming extreme inside the band, but do not leave by the other side now.
        aim_m = INCLINATION_AIM * limit_m
        step_m = min(extreme_m - aim_m, outward_m[0] + aim_m)
        return -side * float(step_m) if step_m > 0 else 0.0


def standstill_height_m(outlook: Outlook) -> float:
    """Return the height at which the track stands still. The inclination error, Sun and Moon shift it."""
    model = outlook.model
    step_ns = round(half_month_days(model) / SAMPLES_IN_HALF_MONTH * DAY_NS)
    forced = forcing(model, outlook.time_ns + step_ns * np.arange(SAMPLES_IN_HALF_MONTH))
    east_m_day = model.east_per_inclination_day * outlook.errors.inclination_m + forced.longitude_m_day.mean()
    return float(east_m_day / model.west_per_axis_day)


def half_month_days(model: TubeModel) -> float:
    """Return the period of the Moon's term as the turning plane sees it: 14.8 days if sun-synchronous."""
    return math.pi / (MOON_RATE_RAD_DAY - model.precession_rad_day)


def slow_inclination_m(outlook: Outlook, days: float) -> Floats:
    """Forecast the inclination error, averaged over a half month, about daily from now until after `days`."""
    step_days = half_month_days(outlook.model) / SAMPLES_IN_HALF_MONTH
    half = SAMPLES_IN_HALF_MONTH // 2
    day = step_days * np.arange(math.ceil(days / step_days) + half + 1, dtype=np.float64)
    past_m = outlook.coast(-day[: half + 1]).inclination_m
    future_m = outlook.coast(day).inclination_m
    weights = np.full(SAMPLES_IN_HALF_MONTH, 1 / SAMPLES_IN_HALF_MONTH)
    return np.asarray(np.convolve(np.append(past_m[:0:-1], future_m), weights, "valid"), np.float64)


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
