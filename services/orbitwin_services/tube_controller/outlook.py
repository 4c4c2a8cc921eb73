"""What a law is given: the errors at a slot, the slots after it, and the forces to come."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin_services.tube_controller.dynamics import Dynamics, Errors, Path, integral
from orbitwin_services.tube_controller.forcing import forcing


@dataclass(frozen=True)
class Outlook:
    dynamics: Dynamics
    time_ns: int
    errors: Errors
    decay_m_day: Callable[[Ints], Floats]
    drift_m_day: Errors
    """Measured rates that the model does not explain. Solar pressure on the eccentricity is the largest."""

    def coast(self, day: Floats) -> Path:
        """Forecast the errors with no further burn. `day` starts at zero, and may run back."""
        dynamics, errors, drift = self.dynamics, self.errors, self.drift_m_day
        time_ns = self.time_ns + (day * DAY_NS).astype(np.int64)
        forced = forcing(dynamics, time_ns)
        fall_m = integral(self.decay_m_day(time_ns), day)
        axis_m = errors.axis_m + fall_m
        inclination_m = errors.inclination_m + dynamics.inclination_per_decay * fall_m
        inclination_m += integral(forced.inclination_m_day + drift.inclination_m, day)
        east_m_day = dynamics.east_per_inclination_day * inclination_m - dynamics.west_per_axis_day * axis_m
        longitude_m = errors.longitude_m + integral(
            east_m_day + forced.longitude_m_day + drift.longitude_m, day
        )
        # The eccentricity error circles the point at which its drift and the perigee's motion balance.
        turn_rad = dynamics.perigee_rate_rad_day * day
        pushed_m = drift.eccentricity_m * day * np.exp(0.5j * turn_rad) * np.sinc(turn_rad / (2 * np.pi))
        eccentricity_m = errors.eccentricity_m * np.exp(1j * turn_rad) + pushed_m
        return Path(day, longitude_m, axis_m, eccentricity_m, inclination_m)

    def at(self, time_ns: int) -> "Outlook":
        day = np.linspace(0, (time_ns - self.time_ns) / DAY_NS, 9)
        return replace(self, time_ns=time_ns, errors=self.coast(day).last())
