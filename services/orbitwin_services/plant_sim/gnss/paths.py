"""What a perfect receiver would measure. It works in ITRF, apart from the filter's own model in GCRF."""

from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S, SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.transmitter import (
    dot,
    relativistic_clock_m,
    shapiro_delay_m,
    unit,
    wind_up_cycles,
    yaw_steered_axes,
)
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints

_PEAK_HEIGHT_M = 400e3
_SCALE_HEIGHT_M = 500e3
_DAY_SWING = 0.7
_LOW_HEIGHT_M = 3000e3


class Paths(NamedTuple):
    range_m: Floats
    """With relativity, less the transmitter's clock."""
    wind_up: Floats
    ionosphere: Floats
    """Over the mean from 400 km to the zenith."""
    weakness: Floats


def paths(
    satellites: Broadcast, time_ns: Ints, antenna_m: Floats, antenna_axes: Floats, sun_m: Floats
) -> Paths:
    """Each row is one satellite at one true instant of reception."""
    range_m = np.zeros(len(time_ns))
    for _ in range(3):
        sent_ns = time_ns - np.round(range_m * (SECOND_NS / SPEED_OF_LIGHT_M_S)).astype(np.int64)
        then_m = satellites.position_itrf_m(sent_ns)
        turned = (then_m[:, 0] + 1j * then_m[:, 1]) * np.exp(
            -1j * EARTH_RATE_RAD_S * range_m / SPEED_OF_LIGHT_M_S
        )
        sender_m = np.column_stack([turned.real, turned.imag, then_m[:, 2]])
        range_m = np.linalg.norm(antenna_m - sender_m, axis=1)
    ray = unit(antenna_m - sender_m)
    clock_m = SPEED_OF_LIGHT_M_S * satellites.offset_s(sent_ns)
    clock_m += relativistic_clock_m(then_m, satellites.velocity_itrf_m_s(sent_ns))

    # The ionosphere goes by the ray's lowest height and its slant. A ray that dips crosses it twice.
    lowest_m = antenna_m - ray * dot(ray, antenna_m).clip(0, range_m)[:, None]
    height_m = np.linalg.norm(lowest_m, axis=1) - EARTH_RADIUS_M
    rise = -dot(ray, unit(antenna_m))
    slant = 2.037 / (rise.clip(0) + np.sqrt(rise.clip(0) ** 2 + 0.076)) * (1 + (-5 * rise).clip(0, 1))
    density = np.exp(-np.abs(height_m - _PEAK_HEIGHT_M) / _SCALE_HEIGHT_M)
    low = np.linalg.norm(antenna_m, axis=1) < EARTH_RADIUS_M + _LOW_HEIGHT_M
    return Paths(
        range_m=range_m + shapiro_delay_m(sender_m, antenna_m, range_m) - clock_m,
        wind_up=wind_up_cycles(ray, yaw_steered_axes(sender_m, sun_m), antenna_axes),
        ionosphere=slant * density * (1 + _DAY_SWING * dot(unit(lowest_m), unit(sun_m))),
        weakness=np.where(low, 1.5 / (0.5 + rise.clip(0)), 1.0),
    )
