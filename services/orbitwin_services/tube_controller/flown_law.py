"""The law that ALOS-2 flew: Yamamoto et al., ALOS-2 Autonomous Orbit Control, sections 4.2 to 4.4.

It is asked at each slot. It burns only if the next slot would be too late, and so picks the last slot before
the ideal time.
"""

import cmath
import math

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin_services.tube_controller.dynamics import Push
from orbitwin_services.tube_controller.outlook import Outlook
from orbitwin_services.tube_controller.settings import PlanningSettings

HALF_MONTH_DAYS = 14.765  # Half a synodic month: the Moon's term as a sun-synchronous plane sees it.
SAMPLES_IN_HALF_MONTH = 15
INCLINATION_HORIZON_DAYS = 183  # The Sun's term has an extreme within any half year.
INCLINATION_AIM = 0.8  # Share of the band that is used, so that a small forecast error costs no second burn.


def in_plane(outlook: Outlook, slot_days: Floats, settings: PlanningSettings) -> list[Push]:
    """Keep the node's longitude on a parabola between the limits.

    A satellite above the reference drifts west. Drag brings it down, so the track turns and comes back east.
    """
    errors = outlook.errors
    drift = outlook.dynamics.west_per_axis_day
    days = float(slot_days[1])
    limit_m = settings.flown.longitude_limit_m
    # Height is counted from the orbit whose track would stand still, which the inclination error shifts.
    height_m = errors.axis_m - outlook.dynamics.east_per_inclination_day * errors.inclination_m / drift
    fall_m_day = max(-float(outlook.decay_m_day(np.array([outlook.time_ns]))[0]), 0.0)
    fast_m_day = fall_m_day * (1 + settings.flown.decay_margin)
    slow_m_day = fall_m_day * (1 - settings.flown.decay_margin)

    def height_to_reach(longitude_m: float, fall_m_day: float) -> float:
        """Solve the parabola, longitude = now - drift (height t - fall t^2 / 2), at the next slot."""
        return (errors.longitude_m - longitude_m) / (drift * days) + fall_m_day * days / 2

    # From this height the track turns at the western limit, even if drag slackens.
    turning_height_m = math.sqrt(2 * max(errors.longitude_m + limit_m, 0.0) * slow_m_day / drift)

    if height_m < height_to_reach(limit_m, fast_m_day):
        wanted_m = max(turning_height_m, height_to_reach(limit_m, fast_m_day))
    elif height_m > height_to_reach(-max(settings.longitude_threshold_m, limit_m), fall_m_day):
        # Drag will not turn the track in time, so nothing but a braking burn serves.
        wanted_m = min(turning_height_m, height_to_reach(-limit_m, fall_m_day))
    else:
        return []

    # Far from the tube, go no faster than one burn can stop.
    largest_m = 2 * settings.largest_in_plane_burn_m_s / outlook.dynamics.motion_rad_s
    step_m = _within(_within(wanted_m, 0.8 * largest_m) - height_m, largest_m)
    return [Push(shrinking_latitude_rad(errors.eccentricity_m, step_m), axis_m=step_m)]


def shrinking_latitude_rad(eccentricity_m: complex, step_m: float) -> float:
    """A burn at u moves the eccentricity vector by its step toward u. Aim that against the error."""
    return cmath.phase(-eccentricity_m if step_m > 0 else eccentricity_m)


def out_of_plane(outlook: Outlook, slot_days: Floats, settings: PlanningSettings) -> list[Push]:
    """Keep the inclination, less its half-month term, inside its band, by burns at the ascending node."""
    limit_m = settings.flown.inclination_limit_m
    soon_m = slow_inclination_m(outlook, float(slot_days[1]))
    if abs(soon_m[-1]) <= limit_m:
        return []
    side = math.copysign(1.0, soon_m[-1])
    outward_m = side * slow_inclination_m(outlook, INCLINATION_HORIZON_DAYS)
    turns = np.flatnonzero(np.diff(outward_m) < 0)
    extreme_m = outward_m[turns[0] if len(turns) else -1]
    # Bring the coming extreme inside the band, but do not leave by the other side now.
    aim_m = INCLINATION_AIM * limit_m
    step_m = min(extreme_m - aim_m, outward_m[0] + aim_m)
    return [Push(0.0, inclination_m=-side * float(step_m))] if step_m > 0 else []


def slow_inclination_m(outlook: Outlook, days: float) -> Floats:
    """Forecast the inclination error, averaged over a half month, about daily from now until after `days`."""
    step_days = HALF_MONTH_DAYS / SAMPLES_IN_HALF_MONTH
    half = SAMPLES_IN_HALF_MONTH // 2
    day = step_days * np.arange(math.ceil(days / step_days) + half + 1, dtype=np.float64)
    past_m = outlook.coast(-day[: half + 1]).inclination_m
    future_m = outlook.coast(day).inclination_m
    weights = np.full(SAMPLES_IN_HALF_MONTH, 1 / SAMPLES_IN_HALF_MONTH)
    return np.asarray(np.convolve(np.append(past_m[:0:-1], future_m), weights, "valid"), np.float64)


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
