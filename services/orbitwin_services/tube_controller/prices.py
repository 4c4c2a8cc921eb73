"""The predictive law's prices, and how they follow from the radius, the drag of the day and one knob.

Each is the price at which the law, left alone, lets an error swing through a set share of the radius.
"""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from orbitwin.astro.repeat.linear import TubeModel
from orbitwin.base.settings import Settings

DERIVED: Literal["derived"] = "derived"
Price = Annotated[float, Field(ge=0, le=1e12)] | Literal["derived"]

# Swings from peak to peak, in radii. A tube must leave room for storms and for the radial error. A band in
# thin air has neither, so between BAND_COAST_DAYS its swings grow from the tube's to its own.
LONGITUDE_SWING = 0.44
BAND_LONGITUDE_SWING = 1.0
BAND_COAST_DAYS = (2.0, 20.0)
INCLINATION_SWING = 0.45
BAND_INCLINATION_SWING = 0.9
FUEL_DAYS = 0.8  # The fuel that moves the plane by one radius is worth that error for so long.
DEAREST_TILT_DAYS = 0.18  # Likewise. Where the drift is slow, a few more tilts remove much of the error.
LONGEST_COAST_DAYS = 120.0
LONGEST_TUBE_COAST_DAYS = 10.0  # In thinner air, it is tilts and the Moon that move the track.
HORIZON_COASTS = 4
STEERING_DAYS = 4.0
LEAST_INCLINATION_DRIFT_M_DAY = 1.0


class PredictiveSettings(Settings):
    """The predictive law. Prices are in the units of the squared tube error summed over time: m2 days.

    In a scenario with `[tube_score]`, the keys that are left out are `"derived"` from its radius.
    """

    economy: float = Field(
        default=1, ge=0.2, le=3, description="Scales the errors that derived prices allow: more saves fuel"
    )
    in_plane_burn_cost: Price = Field(default=20_000.0, description="Price of an in-plane burn")
    out_of_plane_burn_cost: Price = Field(default=130_000.0, description="Price of an out-of-plane burn")
    fuel_cost: Price = Field(default=150_000.0, description="Price of 1 m/s beyond what makes up for drag")
    horizon_days: Annotated[float, Field(ge=2, le=60)] | Literal["derived"] = Field(
        default=14.0, description="How far ahead longitude is planned"
    )
    radius_m: float = Field(default=500, gt=0, le=1e6, description="What derived prices are to hold")
    shape: Literal["tube", "band"] = Field(default="tube", description="A band leaves the height free")


class InPlanePrices(NamedTuple):
    burn: float
    steering_burn: float
    """Of one that is only for the eccentricity, which cannot wait for as long as thin air lets a raise."""
    fuel: float
    horizon_days: float
    coast_days: float
    """The time between raises that is cheapest at these prices."""


def in_plane_prices(settings: PredictiveSettings, model: TubeModel, fall_m_day: float) -> InPlanePrices:
    """Between raises T apart, the longitude is a parabola of curvature c that swings through c T^2 / 8.

    Half its mean square is (c T^2)^2 / 1440, so a price P makes T = (360 P / c^2)^(1/5) the cheapest.
    """
    curvature = model.west_per_axis_day * fall_m_day
    if settings.in_plane_burn_cost == DERIVED:
        aim_m = settings.economy * settings.radius_m
        swing_m = LONGITUDE_SWING * aim_m
        if settings.shape == "band":
            tube_days = math.sqrt(8 * swing_m / curvature)
            swings = LONGITUDE_SWING, BAND_LONGITUDE_SWING
            swing_m = aim_m * float(np.interp(tube_days, BAND_COAST_DAYS, swings))
        longest_days = LONGEST_COAST_DAYS if settings.shape == "band" else LONGEST_TUBE_COAST_DAYS
        coast_days = min(math.sqrt(8 * swing_m / curvature), longest_days)
        burn = (8 * swing_m) ** 2 * coast_days / 360
        steering_burn = burn * min(STEERING_DAYS / coast_days, 1.0)
    else:
        burn = steering_burn = float(settings.in_plane_burn_cost)
        coast_days = (360 * burn / curvature**2) ** 0.2
    horizon_days = settings.horizon_days
    if isinstance(horizon_days, str):
        horizon_days = HORIZON_COASTS * min(coast_days, LONGEST_COAST_DAYS)
    return InPlanePrices(burn, steering_burn, fuel_price(settings, model), horizon_days, coast_days)


def fuel_price(settings: PredictiveSettings, model: TubeModel) -> float:
    if settings.fuel_cost != DERIVED:
        return float(settings.fuel_cost)
    return FUEL_DAYS * settings.economy**2 * settings.radius_m / model.motion_rad_s


def tilt_price(settings: PredictiveSettings, drift_m_day: float) -> float:
    """A sawtooth of swing S costs S^2 / 24 + P drift / S a day, which is least at S^3 = 12 P drift."""
    if settings.out_of_plane_burn_cost != DERIVED:
        return float(settings.out_of_plane_burn_cost)
    aim_m, drift_m_day = settings.economy * settings.radius_m, max(drift_m_day, LEAST_INCLINATION_DRIFT_M_DAY)
    if settings.shape == "band":
        return (BAND_INCLINATION_SWING * aim_m) ** 3 / (12 * drift_m_day)
    return min((INCLINATION_SWING * aim_m) ** 3 / (12 * drift_m_day), DEAREST_TILT_DAYS * aim_m**2)
