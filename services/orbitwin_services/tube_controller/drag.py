"""The decay to expect: the last day's, or a forecast from the ground's bulletin."""

import math

import numpy as np

from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import State
from orbitwin.messages.control import SpaceWeatherBulletin

# Tuned. The first two are the time constants of running means.
RECENT_DAYS = 0.7
CALIBRATION_DAYS = 8.0
EXCESS_FADES_DAYS = 1.0
# A decay of under FAINT_M_DAY takes longer to measure, since the height is known only to HEIGHT_SIGMA_M.
FAINT_M_DAY = 2.0
LONGEST_MEAN_DAYS = 60.0
HEIGHT_SIGMA_M = 1.0


def _stretched(days: float, decay_m_day: float) -> float:
    faintness = FAINT_M_DAY / max(abs(decay_m_day), 1e-6)
    return min(days * max(faintness, 1.0) ** 2, LONGEST_MEAN_DAYS)


class Drag(State):
    """Running means of the measured decay, and of the density that the bulletins gave for the same times."""

    bulletin: SpaceWeatherBulletin = SpaceWeatherBulletin()
    recent_m_day: float = 0.0
    recent_weight: float = 0.0
    summed_decay_m_day: float = 0.0
    summed_density_kg_m3: float = 0.0

    def learn(self, time_ns: int, decay_m_day: float, step_days: float) -> None:
        recent_days = _stretched(RECENT_DAYS, self.recent_m_day)
        self.recent_weight = self.recent_weight * math.exp(-step_days / recent_days) + 1
        self.recent_m_day += (decay_m_day - self.recent_m_day) / self.recent_weight
        if self.bulletin.rows:
            density_kg_m3 = float(np.interp(time_ns, self.bulletin.time_ns, self.bulletin.density_kg_m3))
            usual_m_day = self.summed_decay_m_day * density_kg_m3 / (self.summed_density_kg_m3 or 1.0)
            keep = math.exp(-step_days / _stretched(CALIBRATION_DAYS, usual_m_day))
            self.summed_decay_m_day = keep * self.summed_decay_m_day + decay_m_day
            self.summed_density_kg_m3 = keep * self.summed_density_kg_m3 + density_kg_m3

    def forecast_m_day(self, time_ns: Ints, now_ns: int, now_m_day: float, measured_days: float) -> Floats:
        """Scale the forecast density to the measured decay. What that leaves unexplained now soon fades."""
        fading = np.exp(-np.abs(time_ns - now_ns) / (EXCESS_FADES_DAYS * DAY_NS))
        if not self.summed_density_kg_m3:
            return np.asarray(self.recent_m_day + (now_m_day - self.recent_m_day) * fading)
        density_kg_m3 = np.interp(
            np.append(time_ns, now_ns), self.bulletin.time_ns, self.bulletin.density_kg_m3
        )
        modelled_m_day = density_kg_m3 * (self.summed_decay_m_day / self.summed_density_kg_m3)
        fallen_m2 = (modelled_m_day[-1] * measured_days) ** 2
        modelled_m_day *= fallen_m2 / (fallen_m2 + HEIGHT_SIGMA_M**2)  # Noise must not pass for drag.
        return np.asarray(modelled_m_day[:-1] + (now_m_day - modelled_m_day[-1]) * fading)
