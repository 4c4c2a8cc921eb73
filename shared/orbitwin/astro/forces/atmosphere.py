"""NRLMSISE-00 density: at given points, and tabulated along an arc for the integrator."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.frames.sky import cubic_weights
from orbitwin.astro.frames.transforms import geodetic, transform
from orbitwin.astro.time import to_datetime64
from orbitwin.astro.vectors import as_instants, as_rows, lengths
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel

CEILING_M = 2_500_000.0  # No air above this height.
_STORM_MODE = [1.0] * 8 + [-1.0] + [1.0] * 16  # The model's switches: all on, with 3-hourly ap.
_VACUUM_KG_M3 = 1e-21
_SCALE_HEIGHTS_PER_HEIGHT = 7.0  # Roughly so from 150 to 1,000 km. It only scales a small correction.

DensityError = Callable[[Ints, Floats], Floats]
"""From instants and positions in GCRF to the factor on the model's density at each."""


class DensityTable(NamedTuple):
    """Density at even steps along a predicted path. With no rows, there is no air."""

    start_ns: int
    step_ns: float
    log_density: Floats
    radius_m: Floats


NO_AIR = DensityTable(0, 1.0, np.empty(0), np.empty(0))


def density_kg_m3(time_ns: Ints | int, position_gcrf_m: Floats, weather: SpaceWeather) -> Floats:
    """Return the mass density for drag, which counts anomalous oxygen. Safe to call from several threads."""
    positions = as_rows(position_gcrf_m)
    instants = as_instants(time_ns, len(positions))
    longitude_rad, latitude_rad, height_m = geodetic(transform(instants, positions, None, "GCRF", "ITRF")[0])
    in_air = height_m <= CEILING_M
    rows = slice(None) if in_air.all() else in_air
    density = np.zeros(len(instants))
    if len(instants := instants[rows]):
        import pymsis

        density[rows] = pymsis.calculate(  # It holds a lock around the Fortran's global state.
            to_datetime64(instants),
            np.degrees(longitude_rad[rows]),
            np.degrees(latitude_rad[rows]),
            np.maximum(height_m[rows], 0.0) / 1000.0,
            *weather.density_indices(instants),
            options=_STORM_MODE,
            version=0,
        )[:, 0]
    return density.reshape(np.shape(position_gcrf_m)[:-1])


def tabulate_density(
    time_ns: Ints, position_gcrf_m: Floats, weather: SpaceWeather, error: DensityError | None = None
) -> DensityTable:
    """Tabulate along a path given at four or more evenly spaced instants."""
    density = np.maximum(density_kg_m3(time_ns, position_gcrf_m, weather), _VACUUM_KG_M3)
    if error is not None:
        density *= error(time_ns, position_gcrf_m)
    step_ns = int(time_ns[-1] - time_ns[0]) / (len(time_ns) - 1) or 1.0
    return DensityTable(int(time_ns[0]), step_ns, np.log(density), lengths(position_gcrf_m))


@kernel
def tabulated_density(table: DensityTable, time_ns: int, radius_m: float) -> float:
    """Interpolate the logarithm, and correct it for the height by which the prediction missed."""
    height_m = radius_m - EARTH_RADIUS_M
    if len(table.radius_m) == 0 or height_m > CEILING_M:
        return 0.0
    steps = (time_ns - table.start_ns) / table.step_ns
    node = min(max(int(steps), 1), len(table.radius_m) - 3)
    weights = cubic_weights(steps - node)
    log_density = 0.0
    miss_m = radius_m
    for offset in range(4):
        log_density += weights[offset] * table.log_density[node - 1 + offset]
        miss_m -= weights[offset] * table.radius_m[node - 1 + offset]
    return math.exp(log_density - _SCALE_HEIGHTS_PER_HEIGHT * miss_m / height_m)
