"""What a burn of any length does at a closest approach, to first order, in an orbit of any shape.

Without drag, d position(T) / d velocity(t) is minus the transpose of d position(t) / d velocity(T). So three
flights back from the approach, each with its velocity nudged, give the effect of a burn at every instant.
"""

from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.collision import ConjunctionObject
from orbitwin.astro.orbits.elements import keplerian_from_state
from orbitwin.astro.propagation.propagator import OrbitState, advance, sample_times
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import ROUGH_FORCES
from orbitwin_services.slot_manager.conjunctions.from_files.thruster import Thruster

_NUDGE_M_S = 1e-3
_SAMPLES_A_RADIAN = 30


@dataclass(frozen=True)
class Leverage:
    """The shift at an approach, on its axes, from 1 m/s2 along the track up to each time."""

    tca_ns: int
    time_s: Floats
    """From the approach, and so negative."""
    shift_rtn_m: Floats

    @classmethod
    def of(cls, own: ConjunctionObject, tca_ns: int, from_ns: int, period_ns: int) -> "Leverage":
        from scipy.integrate import cumulative_trapezoid

        eccentricity = float(keplerian_from_state(own.position_m, own.velocity_m_s).eccentricity)
        step_s = period_ns / SECOND_NS / (2 * np.pi * _SAMPLES_A_RADIAN) * max(1 - eccentricity, 0.05) ** 1.5
        time_ns = sample_times(tca_ns, min(from_ns, tca_ns - SECOND_NS), step_s)
        path, *nudged = (
            advance(OrbitState(tca_ns, own.position_m, own.velocity_m_s + nudge_m_s), time_ns, ROUGH_FORCES)
            for nudge_m_s in (np.zeros(3), *(_NUDGE_M_S * own.axes))
        )
        along = rtn_axes(path.position_m, path.velocity_m_s)[:, 1]
        moved_m = [np.sum((other.position_m - path.position_m) * along, axis=1) for other in nudged]
        time_s = (time_ns[::-1] - tca_ns) / SECOND_NS
        leverage_s = -np.column_stack(moved_m)[::-1] / _NUDGE_M_S
        return cls(tca_ns, time_s, cumulative_trapezoid(leverage_s, time_s, axis=0, initial=0))

    def shifts_rtn_m(self, thruster: Thruster, time_ns: Ints, along_m_s: float) -> Floats:
        """Return the shift from a burn at each instant. What is fired after the approach has no effect."""
        delays_ns, half_ns = thruster.firings(along_m_s)
        middle_s = (time_ns[:, None] + delays_ns - self.tca_ns) / SECOND_NS
        half_s = half_ns / SECOND_NS
        acceleration_m_s2 = along_m_s / (2 * half_s * len(delays_ns))
        shifts_m = [
            np.interp(middle_s + half_s, self.time_s, axis) - np.interp(middle_s - half_s, self.time_s, axis)
            for axis in self.shift_rtn_m.T
        ]
        return np.asarray(acceleration_m_s2 * np.sum(shifts_m, axis=2).T)
