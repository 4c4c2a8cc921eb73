"""The errors from the reference at one instant, and their forecast under the forces to come."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.repeat.linear import ErrorPath, OrbitErrors, TubeModel
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Outlook:
    model: TubeModel
    time_ns: int
    errors: OrbitErrors
    decay_m_day: Callable[[Ints], Floats]
    drift_m_day: OrbitErrors
    """Measured rates that the model does not explain. Solar pressure on the eccentricity is the largest."""

    def coast(self, day: Floats) -> ErrorPath:
        """Forecast the errors with no further burn. `day` starts at zero, and may run back."""
        from orbitwin.astro.repeat.forcing import forcing  # Too slow an import for the sdk.

        model, errors, drift = self.model, self.errors, self.drift_m_day
        time_ns = self.time_ns + (day * DAY_NS).astype(np.int64)
        forced = forcing(model, time_ns)
        fall_m = _integral(self.decay_m_day(time_ns), day)
        axis_m = errors.axis_m + fall_m
        inclination_m = errors.inclination_m + model.inclination_per_decay * fall_m
        inclination_m += _integral(forced.inclination_m_day + drift.inclination_m, day)
        east_m_day = model.east_per_inclination_day * inclination_m - model.west_per_axis_day * axis_m
        longitude_m = errors.longitude_m + _integral(
            east_m_day + forced.longitude_m_day + drift.longitude_m, day
        )
        # The eccentricity error circles the point at which its drift and the perigee's motion balance.
        turn_rad = model.perigee_rate_rad_day * day
        pushed_m = drift.eccentricity_m * day * np.exp(0.5j * turn_rad) * np.sinc(turn_rad / (2 * np.pi))
        eccentricity_m = errors.eccentricity_m * np.exp(1j * turn_rad) + pushed_m
        return ErrorPath(day, longitude_m, axis_m, eccentricity_m, inclination_m)

    def at(self, time_ns: int) -> "Outlook":
        day = np.linspace(0, (time_ns - self.time_ns) / DAY_NS, 9)
        return replace(self, time_ns=time_ns, errors=self.coast(day).last())


def _integral(rate: Floats, day: Floats) -> Floats:
    """Return the running trapezoid sum, which starts at zero."""
    return np.concatenate([[0.0], np.cumsum((rate[1:] + rate[:-1]) * (day[1:] - day[:-1])) / 2])
