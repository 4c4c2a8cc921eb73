"""The predictive law. At each slot it plans all the coming burns, flies the first, and forgets the rest.

It minimises the squared tube error summed over time, plus a price for each burn and for fuel. Round a
revolution the mean of the squared error is

    normal:  (longitude^2 + inclination^2) / 2        radial:  axis^2 + |eccentricity|^2 / 2

so the plan falls into three parts: when and how much to raise the orbit, where in the revolution to do it,
and when and how much to tilt the plane. A ground-track band counts only the normal error,
and in thin air only its edges.
"""

import cmath
import functools
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitwin.astro.repeat.linear import Complexes
from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Bools, Floats
from orbitwin.base.records import State
from orbitwin.roles.law import ControlLaw, InPlaneBurn
from orbitwin_services.tube_controller.band import Band
from orbitwin_services.tube_controller.prices import (
    DERIVED,
    InPlanePrices,
    PredictiveSettings,
    fuel_price,
    in_plane_prices,
    tilt_price,
)

CANDIDATE_SLOTS = 10  # Every subset of them is tried.
FAR_SLOTS = 4  # So many of them are spread over the horizon. The others are the nearest.
SLOTS_IN_COAST = 6  # Slots that come closer than this share of the time between raises are not all tried.
STRONG_DRAG_COAST_DAYS = 0.7  # Raises that come so often steer the eccentricity with no plan.
CLOSE_SLOT_DAYS = 0.4
CLOSE_CANDIDATE_SLOTS = 7  # Fewer, since the law is asked so often.
LEAST_HORIZON_SLOTS = 12  # Of a derived horizon.
FALL_DAYS = 14
LAST_CANDIDATE_SHARE = 0.9  # Of the horizon.
COAST_MARGIN = 1.5
DISCOUNT_SHARE = 0.4  # The future fades by 1/e in this share of a horizon.
HORIZON_SAMPLES = 113  # Every three hours of the default horizon.
ECCENTRICITY_HORIZON_DAYS = 48  # Nearly half a turn of the perigee.
LEAST_ECCENTRICITY_HORIZON_DAYS = 4
ECCENTRICITY_SWING = 0.75  # Of the radius.
ECCENTRICITY_DIRECTIONS = 24
GRADIENT_STEPS = 80
INCLINATION_HORIZON_DAYS = 120
INCLINATION_LEVELS = 400
STEER_EVERY_DAYS = 0.7  # The plane and the eccentricity move slowly, so closer slots are not all considered.
THIN_AIR_COAST_DAYS = 10.0  # In a band, raises that come so seldom are planned one at a time.
DRIFT_SAMPLES = 120  # A month, which averages out the Moon.


class Raises(NamedTuple):
    """Planned steps of the semi-major axis. The first is for this slot, and any may be zero."""

    day: Floats
    step_m: Floats


class PredictiveState(State):
    next_tilt_ns: int = -(2**63)
    next_pair_ns: int = -(2**63)


class PredictiveLaw(ControlLaw[PredictiveSettings, PredictiveState]):
    forecasts_drag = True
    learns_thrust = True

    def in_plane(self, outlook: Outlook, slot_days: Floats) -> list[InPlaneBurn]:
        prices = self.prices(outlook)
        is_band, coast_days = self.settings.shape == "band", max(prices.coast_days, float(slot_days[1]))
        if is_band and prices.coast_days > THIN_AIR_COAST_DAYS:
            limits_m = self.smallest_step_m, self.largest_step_m
            if (lasting_m := self.band(outlook).step_m(slot_days, coast_days, *limits_m)) is not None:
                return self._unplanned(outlook, coast_days, lasting_m)
        raises = self.plan_raises(outlook, slot_days, prices)
        step_m = float(raises.step_m[0])
        if is_band or prices.coast_days < STRONG_DRAG_COAST_DAYS:
            return self._unplanned(outlook, coast_days, step_m)
        if not step_m and outlook.time_ns < self.state.next_pair_ns:
            return []
        self.state.next_pair_ns = outlook.time_ns + round(STEER_EVERY_DAYS * DAY_NS)
        shift_m, paired = self.plan_eccentricity(outlook, raises, prices)
        toward_rad = cmath.phase(shift_m)
        if paired:
            # Half a turn apart: their sum raises the orbit, and their difference shifts the vector.
            return [
                InPlaneBurn(toward_rad, (step_m + abs(shift_m)) / 2),
                InPlaneBurn(toward_rad + math.pi, (step_m - abs(shift_m)) / 2),
            ]
        return [InPlaneBurn(toward_rad if step_m > 0 else toward_rad + math.pi, step_m)] if step_m else []

    def band(self, outlook: Outlook) -> Band:
        half_width_m = min(self.settings.economy, 1) * self.settings.radius_m
        return Band(outlook, half_width_m / outlook.model.ground_scale)

    @staticmethod
    def _unplanned(outlook: Outlook, days: float, step_m: float) -> list[InPlaneBurn]:
        """Aim a burn at the eccentricity of half way to the next one."""
        if not step_m:
            return []
        soon = outlook.coast(np.array([0.0, days / 2]))
        return [InPlaneBurn.against(complex(soon.eccentricity_m[-1]), step_m)]

    def prices(self, outlook: Outlook) -> InPlanePrices:
        """Price the drag of the coming coast, whose length a first pricing gives."""
        days = float(FALL_DAYS)
        for _ in range(2):
            time_ns = outlook.time_ns + (np.linspace(0, days, FALL_DAYS + 1) * DAY_NS).astype(np.int64)
            fall_m_day = max(-float(outlook.decay_m_day(time_ns).mean()), 1e-3)
            prices = in_plane_prices(self.settings, outlook.model, fall_m_day)
            days = prices.horizon_days
        return prices

    def plan_raises(self, outlook: Outlook, slot_days: Floats, prices: InPlanePrices) -> Raises:
        """Solve the least squares for every subset of the candidate slots, and take the cheapest."""
        horizon_days = max(prices.horizon_days, 3 * float(slot_days[1]))
        if self.settings.horizon_days == DERIVED:
            horizon_days = max(horizon_days, float(slot_days[: LEAST_HORIZON_SLOTS + 1][-1]))
            slot_days = _thinned(slot_days, prices.coast_days / SLOTS_IN_COAST)
        horizon_days = min(horizon_days, float(slot_days[-1]))
        day = np.linspace(0, horizon_days, HORIZON_SAMPLES)
        free = outlook.coast(day)
        fall_m_day = max(float(free.axis_m[0] - free.axis_m[-1]) / horizon_days, 1e-3)
        longest_coast_days = min(
            COAST_MARGIN * prices.coast_days, self.largest_step_m / fall_m_day / COAST_MARGIN
        )
        blocks = _blocks(
            slot_days[slot_days < horizon_days],
            horizon_days,
            longest_coast_days,
            CANDIDATE_SLOTS if slot_days[1] > CLOSE_SLOT_DAYS else CLOSE_CANDIDATE_SLOTS,
        )
        burn_day, burns = np.array([block[0] for block in blocks]), np.array([len(block) for block in blocks])
        fade_days = DISCOUNT_SHARE * horizon_days
        weight = np.sqrt(np.exp(-day / fade_days) * day[1])
        weight = np.concatenate([weight * math.sqrt(0.5), weight * (self.settings.shape == "tube")])
        since_days = day[:, None] - np.concatenate(blocks)
        west_m = outlook.model.west_per_axis_day * np.maximum(since_days, 0)
        response = weight[:, None] * np.concatenate([-west_m, since_days >= 0])
        response = np.add.reduceat(response, burns.cumsum() - burns, axis=1) / burns
        error_m = weight * np.concatenate([free.longitude_m, free.axis_m])

        used = _subsets(len(burn_day))
        gram = response.T @ response
        pull = response.T @ error_m
        masked = gram * (used[:, :, None] & used[:, None, :]) + 1e-6 * np.eye(len(burn_day))
        step_m = np.linalg.solve(masked, -(pull * used)[:, :, None])[:, :, 0]
        largest_m = self.largest_step_m * burns
        if (np.abs(step_m[-1]) > largest_m).any():  # Far from the tube.
            from scipy.optimize import lsq_linear

            step_m[-1] = lsq_linear(response, -error_m, (-largest_m, largest_m), method="bvls").x
        step_m = np.clip(step_m, -largest_m, largest_m)

        # Raising only makes up for drag. Braking is paid for twice, since the height must be bought back.
        wasted_m_s = np.maximum(-step_m, 0) * outlook.model.motion_rad_s
        price = (prices.burn * used * burns + prices.fuel * wasted_m_s) @ np.exp(-burn_day / fade_days)
        cost = np.vecdot(step_m @ gram + 2 * pull, step_m) + price
        return Raises(burn_day, step_m[np.argmin(cost)])

    def plan_eccentricity(
        self, outlook: Outlook, raises: Raises, prices: InPlanePrices
    ) -> tuple[complex, bool]:
        """Return the shift of the eccentricity vector to make in this slot, and whether it takes two burns.

        A burn shifts the vector by as much as it raises the orbit, in any direction. Where drag is too weak
        to undo solar pressure, the best direction is not against the error, so the horizon is long.
        """
        horizon_days = self._eccentricity_horizon_days(outlook)
        day = np.arange(horizon_days + 0.5)
        free = outlook.coast(day)
        # In axes that turn with the perigee, a shift stays as it was made.
        error_m = free.eccentricity_m * np.exp(-1j * outlook.model.perigee_rate_rad_day * day)
        weight = 0.5 * np.exp(-day / (DISCOUNT_SHARE * horizon_days))

        # After the planned raises, others will make up for drag.
        planned = ((raises.step_m != 0) & (raises.day < day[-1])) | (raises.day == 0)
        later_day = np.arange(raises.day[-1] + 2, day[-1], 4)
        later_m = np.interp(later_day + 2, day, free.axis_m) - np.interp(later_day - 2, day, free.axis_m)
        burn_day = np.append(raises.day[planned], later_day)
        reach_m = np.abs(np.append(raises.step_m[planned], later_m))
        after = np.clip(day[:, None] - burn_day + 0.5, 0, 1)
        gram = after.T @ (weight[:, None] * after)
        pull = (weight * error_m) @ after

        # A row for each direction of a single burn, and a last for a pair, which reaches further for fuel.
        direction = np.exp(1j * math.tau * np.arange(ECCENTRICITY_DIRECTIONS) / ECCENTRICITY_DIRECTIONS)
        single_m = reach_m[0] * direction
        fuel_cost_m = prices.fuel * outlook.model.motion_rad_s / 2
        shift_m = _best_shifts(gram, pull, reach_m, single_m, fuel_cost_m)
        cost = np.vecdot(shift_m, shift_m @ gram + 2 * pull).real
        cost[-1] += fuel_cost_m * max(abs(shift_m[-1, 0]) - reach_m[0], 0)
        cost[-1] += prices.steering_burn * (1 if reach_m[0] else 2)
        best = int(np.argmin(cost))
        largest_m = self.largest_step_m
        first_m = complex(shift_m[best, 0])
        return first_m * largest_m / max(abs(first_m), largest_m), best == len(single_m)

    def _eccentricity_horizon_days(self, outlook: Outlook) -> int:
        """The plan has no later pair in it, so it must not look further than one pair should serve."""
        fall_m_day = -float(outlook.decay_m_day(np.array([outlook.time_ns]))[0])
        beyond_raises_m_day = max(abs(outlook.drift_m_day.eccentricity_m) - fall_m_day, 1e-6)
        days = ECCENTRICITY_SWING * self.settings.economy * self.settings.radius_m / beyond_raises_m_day
        return round(min(max(days, LEAST_ECCENTRICITY_HORIZON_DAYS), ECCENTRICITY_HORIZON_DAYS))

    def out_of_plane(self, outlook: Outlook, slot_days: Floats) -> float:
        """Plan the total tilt in force after each slot, by dynamic programming back from the horizon."""
        if outlook.time_ns < self.state.next_tilt_ns:
            return 0.0
        self.state.next_tilt_ns = outlook.time_ns + round(STEER_EVERY_DAYS * DAY_NS)
        slot_days = _thinned(slot_days, STEER_EVERY_DAYS)
        horizon_days = max(INCLINATION_HORIZON_DAYS, 3 * float(slot_days[1]))
        day = np.arange(0, horizon_days, 0.25)
        free_m = outlook.coast(day).inclination_m
        if self.settings.shape == "band" and self.band(outlook).holds_plane(free_m):
            return 0.0
        monthly_m = (
            free_m[: len(day) // DRIFT_SAMPLES * DRIFT_SAMPLES].reshape(-1, DRIFT_SAMPLES).mean(axis=1)
        )
        burn_cost = tilt_price(self.settings, float(np.abs(np.diff(monthly_m)).mean() / day[DRIFT_SAMPLES]))
        # The samples between one slot and the next form a stage.
        starts = np.unique(np.searchsorted(day, slot_days[slot_days < day[-1]]))
        samples = np.diff(starts, append=len(day))
        mean_m = np.add.reduceat(free_m, starts) / samples

        lowest_m, highest_m = min(-mean_m.max(), 0.0), max(-mean_m.min(), 0.0)
        spacing_m = max((highest_m - lowest_m) / INCLINATION_LEVELS, 1.0)
        tilt_m = spacing_m * np.arange(math.floor(lowest_m / spacing_m), math.ceil(highest_m / spacing_m) + 1)
        fuel = fuel_price(self.settings, outlook.model) * outlook.model.motion_rad_s * tilt_m
        stage_cost = (samples * day[1] / 2)[:, None] * (mean_m[:, None] + tilt_m) ** 2
        to_go = np.zeros(len(tilt_m))
        for cost in stage_cost[:0:-1]:
            to_go += cost
            by_lowering = np.minimum.accumulate(to_go - fuel) + fuel
            by_raising = np.minimum.accumulate((to_go + fuel)[::-1])[::-1] - fuel
            to_go = np.minimum(to_go, np.minimum(by_lowering, by_raising) + burn_cost)
        to_go += stage_cost[0] + np.abs(fuel) + burn_cost * (tilt_m != 0)
        return float(tilt_m[np.argmin(to_go)])


def _thinned(slot_days: Floats, spacing_days: float) -> Floats:
    """Return the first slot in each span of this length."""
    if spacing_days <= slot_days[1]:
        return slot_days
    return slot_days[np.unique(slot_days // spacing_days, return_index=True)[1]]


def _blocks(slot_days: Floats, horizon_days: float, longest_coast_days: float, most: int) -> list[Floats]:
    """Return the candidates. A far one stands for as many equal burns as drag needs before the next.

    Were it one burn, a low orbit would fall kilometres behind between the far candidates, and the plan
    would brake now to even that out.
    """
    count = max(int(slot_days.searchsorted(LAST_CANDIDATE_SHARE * horizon_days)), 1)
    rows = np.arange(count)
    if count > most:
        far = np.geomspace(most - FAR_SLOTS, count - 1, FAR_SLOTS)
        rows = np.unique(np.append(np.arange(most - FAR_SLOTS), np.rint(far).astype(int)))
    blocks = []
    for first, stop in pairwise([*rows.tolist(), len(slot_days)]):
        span_days = (slot_days[stop] if stop < len(slot_days) else horizon_days) - slot_days[first]
        burns = min(math.ceil(span_days / max(longest_coast_days, 1e-6)), stop - first)
        blocks.append(slot_days[first + np.arange(burns) * (stop - first) // burns])
    return blocks


@functools.cache
def _subsets(count: int) -> Bools:
    """Return a row for each subset. The last is the whole set."""
    return np.asarray((np.arange(2**count)[:, None] >> np.arange(count)) & 1, dtype=bool)


def _best_shifts(
    gram: Floats, pull: Complexes, reach_m: Floats, first_m: Complexes, fuel_cost_m: float
) -> Complexes:
    """Minimise s'Gs + 2 Re(s'p) with each |s| within its reach, by accelerated projected gradients."""
    rate = 1 / gram.sum(axis=1)
    shift_m = ahead_m = np.zeros((len(first_m) + 1, len(reach_m)), np.complex128)
    for iteration in range(GRADIENT_STEPS):
        moved_m = ahead_m - (ahead_m @ gram + pull) * rate
        size_m = np.abs(moved_m) + 1e-12
        allowed_m = np.minimum(size_m, reach_m)
        allowed_m[-1, 0] = max(allowed_m[-1, 0], size_m[-1, 0] - fuel_cost_m * rate[0] / 2)
        moved_m *= allowed_m / size_m
        moved_m[:-1, 0] = first_m
        ahead_m = moved_m + (moved_m - shift_m) * (iteration / (iteration + 3))
        shift_m = moved_m
    return shift_m
