"""An error of drag that repeats each revolution passes for sunlight, which the filter's own sigma misses."""

import numpy as np

from orbitwin.astro.constants import SOLAR_PRESSURE_N_M2
from orbitwin.astro.forces.atmosphere import density_kg_m3
from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.vectors import lengths
from orbitwin.base.arrays import Floats, Ints
from orbitwin.estimation.model.dynamics import STEADY_DRAG_SHARE
from orbitwin.estimation.model.settings import FilterSettings


def usual_air_pressure_n_m2(
    weather: SpaceWeather | None,
    time_ns: Ints | int,
    position_m: Floats,
    velocity_m_s: Floats,
    drag_scale: Floats | float = 1.0,
) -> float:
    """Return the median dynamic pressure, since the brief drag at a low perigee is not like sunlight."""
    if weather is None:
        return 0.0
    density = density_kg_m3(time_ns, position_m, weather)
    return float(np.median(0.5 * density * drag_scale * lengths(velocity_m_s) ** 2))


def srp_scale_sigma(
    settings: FilterSettings, own_variance: Floats, air_pressure_n_m2: Floats | float
) -> Floats:
    """Add that error to the filter's own, but not so as to pass the prior."""
    own = np.sqrt(own_variance)
    if not settings.srp_m2_kg:
        return own
    steady_m_s2 = STEADY_DRAG_SHARE * settings.drag_m2_kg * air_pressure_n_m2
    from_drag = steady_m_s2 / (SOLAR_PRESSURE_N_M2 * settings.srp_m2_kg)
    return np.minimum(np.hypot(own, from_drag), np.maximum(own, settings.srp_scale_sigma))
