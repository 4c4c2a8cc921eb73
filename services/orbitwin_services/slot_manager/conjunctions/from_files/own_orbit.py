"""Where the spacecraft will be if it does nothing, by the user's orbit file."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, J2
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.orbits.elements import keplerian_from_state, mean_motion_rad_s
from orbitwin.astro.orbits.ephemeris import Ephemeris, concatenate
from orbitwin.astro.propagation.propagator import OrbitState, advance, propagate, sample_times
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_second
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.estimation.model.settings import FilterSettings
from orbitwin.estimation.tracking.acquisition import FEWEST_FIXES
from orbitwin.estimation.tracking.determination import Determination, determine

ROUGH_FORCES = Forces.gravity_only(4)
"""Enough for the difference between two paths, and for a few minutes of one."""
FARTHEST_AHEAD_NS = 14 * DAY_NS

_FITTED_NS = 3 * DAY_NS
_SHORTEST_FITTED_NS = 3 * HOUR_NS
_FITTED_STEP_NS = 20 * SECOND_NS
_PREDICTED_STEP_S = 30.0
_LONGEST_FIX_STEP_NS = 120 * SECOND_NS
_SMOOTH_M, _SMOOTH_WITH_VELOCITY_M = 0.05, 1.0


@dataclass(frozen=True)
class Surfaces:
    """Cd A / m and Cr A / m."""

    drag_m2_kg: float
    srp_m2_kg: float

    def forces(self, mass_kg: float = 1.0) -> Forces:
        """Return those of `orbitwin propagate`, so that it flies a plan as it was checked."""
        weather = space_weather() if self.drag_m2_kg else None
        return Forces(
            drag_area_m2=self.drag_m2_kg * mass_kg, srp_area_m2=self.srp_m2_kg * mass_kg, weather=weather
        )


@dataclass(frozen=True)
class OwnOrbit:
    """`states` is in GCRF. From `file_end_ns` on it is a prediction."""

    states: Ephemeris
    file_end_ns: int
    surfaces: Surfaces

    @classmethod
    def of(cls, given: Ephemeris, source: str, surfaces: Surfaces, needed_ns: tuple[int, int]) -> "OwnOrbit":
        """`needed_ns` is the span in which burns and approaches may lie."""
        states = given.to_frame("GCRF")
        first_ns, last_ns = needed_ns
        recent = states.between(min(first_ns, states.end_ns - _FITTED_NS), last_ns + HOUR_NS)
        is_short = states.end_ns < last_ns
        is_rough = _is_rough(recent)
        fit = _determined(recent, surfaces) if is_short or is_rough else None
        if fit:
            surfaces = Surfaces(max(0.0, fit.drag_m2_kg), max(0.0, fit.srp_m2_kg))
        if fit and is_rough:
            _warn(f"{source}: its positions are noisy or far apart, so an orbit is fitted to them")
            states = replace(fit.orbit, name=given.name, object_id=given.object_id)
        if is_short:
            how = "from the orbit and drag that fit it" if fit else f"with Cd*A/m {surfaces.drag_m2_kg:.3g}"
            hours = (last_ns - given.end_ns) / HOUR_NS
            _warn(
                f"{source}: ends at {format_second(given.end_ns)}, {hours:.1f} h before the last closest "
                f"approach. The rest is predicted {how}, and holds no burn that you have planned"
            )
        if fit and is_short:
            ahead = fit.predict(sample_times(fit.last.time_ns, last_ns + HOUR_NS, _PREDICTED_STEP_S))
            states = _joined(states, ahead)
        if states.velocity_m_s is None:
            usable = states.covers(states.time_ns)
            if not usable.any():
                raise InputError(f"{source}: has no velocities, and too few positions in a row to give them")
            states = states.at(states.time_ns[usable])
        orbit = cls(states, given.end_ns, surfaces)
        if is_short and not fit:
            ahead = propagate(
                orbit.at(states.end_ns), last_ns + HOUR_NS, surfaces.forces(), _PREDICTED_STEP_S
            )
            return replace(orbit, states=_joined(states, ahead))
        return orbit

    def at(self, time_ns: int) -> OrbitState:
        """The last state before is flown on, which unlike interpolation holds at any step and in a gap."""
        row = max(0, int(np.searchsorted(self.states.time_ns, time_ns, side="right")) - 1)
        last = OrbitState(
            int(self.states.time_ns[row]), self.states.position_m[row], self.states.velocities_m_s[row]
        )
        return advance(last, np.array([time_ns]), self.surfaces.forces()).final

    def period_ns(self, time_ns: int) -> int:
        """Return the time from one perigee to the next, after which a burn can be undone."""
        state = self.at(time_ns)
        elements = keplerian_from_state(state.position_m, state.velocity_m_s)
        if not 0 <= elements.eccentricity < 0.99:
            raise InputError(f"the spacecraft's state at {format_second(time_ns)} is on no closed orbit")
        rough_ns = math.tau / float(mean_motion_rad_s(elements.semi_major_axis_m)) * SECOND_NS
        path = advance(state, time_ns + (np.arange(720) * rough_ns / 720).astype(np.int64), ROUGH_FORCES)
        around = keplerian_from_state(path.position_m, path.velocity_m_s)
        axis_m, eccentricity, inclination_rad = (float(np.mean(element)) for element in around[:3])
        roundness = 1 - eccentricity**2
        oblateness = 0.75 * J2 * (EARTH_RADIUS_M / axis_m) ** 2 / roundness**1.5
        rate_rad_s = mean_motion_rad_s(axis_m) * (1 + oblateness * (3 * math.cos(inclination_rad) ** 2 - 1))
        return round(math.tau / float(rate_rad_s) * 1000) * 1_000_000

    def fitted_surfaces(self, start: OrbitState, marks_ns: Sequence[int]) -> Surfaces:
        """Return the drag and solar pressure with which a flight from `start` keeps nearest this orbit.

        They stand in for all that differs between its maker's forces and ours, above all at `marks_ns`.
        """
        from scipy.optimize import lsq_linear

        between_ns = np.linspace(start.time_ns, max(marks_ns), 40).astype(np.int64)[1:-1]
        time_ns = np.union1d(between_ns[self.states.covers(between_ns)], marks_ns)
        weights = np.where(np.isin(time_ns, marks_ns), 10.0, 1.0)[:, None]
        wanted_m = np.array([self.at(instant_ns).position_m for instant_ns in time_ns.tolist()])

        def gap_m(ratios_m2_kg: Floats) -> Floats:
            flown_m = advance(start, time_ns, Surfaces(*ratios_m2_kg.tolist()).forces()).position_m
            return np.asarray(((flown_m - wanted_m) * weights).ravel())

        assumed = np.array([self.surfaces.drag_m2_kg, self.surfaces.srp_m2_kg])
        scales = np.maximum(assumed, 0.01)
        first_m = gap_m(assumed)
        if np.abs(first_m).max() < 1:
            return self.surfaces
        slopes_m = np.column_stack(
            [(gap_m(assumed + 0.1 * step) - first_m) / 0.1 for step in np.diag(scales)]
        )
        # A prior worth a metre holds a force that has no effect here, such as drag in a high orbit.
        design = np.vstack([slopes_m, np.eye(2)])
        change = lsq_linear(design, np.append(-first_m, [0, 0]), (-assumed / scales, 10), method="bvls").x
        fitted = np.maximum(assumed + change * scales, 0.0).round(8)
        is_explained = np.linalg.norm(first_m + slopes_m @ change) < 0.7 * np.linalg.norm(first_m)
        return Surfaces(*fitted.tolist()) if is_explained else self.surfaces


def _joined(states: Ephemeris, ahead: Ephemeris) -> Ephemeris:
    ahead = replace(ahead, name=states.name, object_id=states.object_id)
    before = states.between(states.start_ns, ahead.start_ns - 1)
    return concatenate([before, ahead]) if len(before) else ahead


def _is_rough(states: Ephemeris) -> bool:
    """Tell whether the states cannot be flown on as they are: half of them miss the path through the others.

    With velocities only noise matters. Without, so does a long step, since the slope must stand in for them.
    """
    if len(states) < FEWEST_FIXES:
        return False
    has_velocity = states.velocity_m_s is not None
    if has_velocity and np.median(np.diff(states.time_ns)) > _LONGEST_FIX_STEP_NS:
        return False
    kept, held_out = states.take(slice(0, None, 2)), states.take(slice(1, -1, 2))
    held_out = held_out.take(kept.covers(held_out.time_ns))
    if len(held_out) < len(states) // 4:
        return not has_velocity
    misses_m = np.linalg.norm(kept.at(held_out.time_ns).position_m - held_out.position_m, axis=1)
    return bool(np.median(misses_m) > (_SMOOTH_WITH_VELOCITY_M if has_velocity else _SMOOTH_M))


def _determined(states: Ephemeris, surfaces: Surfaces) -> Determination | None:
    """Return None if the states are too few to calibrate anything, or follow no orbit that we can fly."""
    if len(states) < FEWEST_FIXES or states.end_ns - states.start_ns < _SHORTEST_FITTED_NS:
        return None
    _, rows = np.unique((states.time_ns - states.end_ns - 1) // _FITTED_STEP_NS, return_index=True)
    settings = FilterSettings(drag_m2_kg=surfaces.drag_m2_kg, srp_m2_kg=surfaces.srp_m2_kg)
    try:
        return determine(states.take(rows), settings, smooth=True, step_s=_PREDICTED_STEP_S, hindsight=False)
    except InputError as error:
        _warn(f"no orbit could be fitted to the file, so its states are taken as they are ({error})")
        return None


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=2)
