"""Plans the way back to the tube after an avoidance, on the controller's own linear model."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.repeat.linear import OrbitErrors, TubeModel
from orbitwin.astro.time import DAY_NS, DAY_S, SECOND_NS
from orbitwin.base.records import Record
from orbitwin.messages.control import ElementErrors
from orbitwin_services.slot_manager.burns import Impulse, Opportunities
from orbitwin_services.slot_manager.conjunctions.avoidance import SMALLEST_BURN_M_S

RETURN_NS = DAY_NS
DELAY_COST_M_S = 0.01
"""Metres of eccentricity error that one second's wait for a better-placed return burn must remove."""


class TubeState(Record):
    """In-plane errors from the reference orbit, scaled to metres. Longitude is positive east."""

    time_ns: int
    axis_m: float = 0.0
    longitude_m: float = 0.0
    eccentricity_x_m: float = 0.0
    eccentricity_y_m: float = 0.0
    decay_m_s: float = 0.0

    @classmethod
    def newest(cls, errors: ElementErrors) -> "TubeState":
        return cls(
            time_ns=int(errors.time_ns[-1]),
            axis_m=errors.semi_major_axis_m[-1],
            longitude_m=errors.longitude_m[-1],
            eccentricity_x_m=errors.eccentricity_x_m[-1],
            eccentricity_y_m=errors.eccentricity_y_m[-1],
            decay_m_s=np.nan_to_num(errors.decay_m_day[-1]) * SECOND_NS / DAY_NS,
        )

    def at(self, time_ns: int, model: TubeModel) -> OrbitErrors:
        eccentricity_m = complex(self.eccentricity_x_m, self.eccentricity_y_m)
        errors = OrbitErrors(self.longitude_m, self.axis_m, eccentricity_m, inclination_m=0.0)
        return model.drifted(errors, (time_ns - self.time_ns) / DAY_NS, self.decay_m_s * DAY_S)

    def after(self, burn: Impulse, model: TubeModel) -> "TubeState":
        where_rad = float(model.latitude_argument_rad(burn.time_ns, model.node_ns))
        step, _ = model.impulse(burn.dv_rtn_m_s, where_rad)
        errors = self.at(burn.time_ns, model).plus(step)
        return TubeState(
            time_ns=burn.time_ns,
            axis_m=errors.axis_m,
            longitude_m=errors.longitude_m,
            eccentricity_x_m=errors.eccentricity_m.real,
            eccentricity_y_m=errors.eccentricity_m.imag,
            decay_m_s=self.decay_m_s,
        )


@dataclass(frozen=True)
class ReturnPlanner:
    model: TubeModel
    opportunities: Opportunities
    band_m: float

    def plan(self, tube: TubeState) -> list[Impulse]:
        """Return the one or two burns after which the node's longitude stays within the band.

        From inside the band, one burn starts an ordinary drag cycle. From outside, a first burn drives the
        track back to the middle half of the band in a day, and a second starts the cycle there.
        """
        model, from_ns = self.model, self.opportunities.start_ns
        burns = []
        longitude_m = tube.at(from_ns, model).longitude_m
        if abs(longitude_m) > self.band_m:
            aim_m = math.copysign(self.band_m / 2, longitude_m)
            time_ns = self._best_time(tube, self._drift_rise_m(tube, from_ns, aim_m), from_ns)
            burns.append(
                Impulse.along(time_ns, model.along_track_m_s(self._drift_rise_m(tube, time_ns, aim_m)))
            )
            tube = tube.after(burns[0], model)
            from_ns = time_ns + RETURN_NS - model.period_ns // 2
        time_ns = self._best_time(tube, self._cycle_rise_m(tube, from_ns), from_ns)
        burns.append(Impulse.along(time_ns, model.along_track_m_s(self._cycle_rise_m(tube, time_ns))))
        return [burn for burn in burns if abs(burn.dv_rtn_m_s[1]) >= SMALLEST_BURN_M_S]

    def _drift_rise_m(self, tube: TubeState, time_ns: int, aim_m: float) -> float:
        """Return the change of height that brings the longitude to `aim_m` in a day."""
        east_m = tube.at(time_ns + RETURN_NS, self.model).longitude_m - aim_m
        return east_m / (self.model.west_per_axis_day * RETURN_NS / DAY_NS)

    def _cycle_rise_m(self, tube: TubeState, time_ns: int) -> float:
        """Return the change of height after which drag turns the track halfway to the band's west edge."""
        errors = tube.at(time_ns, self.model)
        swing_m = max(0.0, errors.longitude_m + self.band_m / 2)
        fall_m_day = max(0.0, -tube.decay_m_s * DAY_S)
        return math.sqrt(2 * swing_m * fall_m_day / self.model.west_per_axis_day) - errors.axis_m

    def _best_time(self, tube: TubeState, rise_m: float, from_ns: int) -> int:
        """Return the early opportunity at which a change of height leaves the least eccentricity error."""
        time_ns = self.opportunities.of(rise_m)
        time_ns = time_ns[time_ns >= from_ns]
        if not len(time_ns):
            return from_ns
        toward = np.exp(1j * self.model.latitude_argument_rad(time_ns, self.model.node_ns))
        left_m = np.abs(tube.at(from_ns, self.model).eccentricity_m + rise_m * toward)
        return int(time_ns[np.argmin(left_m + DELAY_COST_M_S * (time_ns - from_ns) / SECOND_NS)])
