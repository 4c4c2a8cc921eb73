"""Flies burns numerically, and gives each event's risk after them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.collision import ConjunctionObject, Encounter
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.propagation.planned_burns import burns_of
from orbitwin.astro.propagation.propagator import OrbitState, Trajectory, advance
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin_services.slot_manager.conjunctions.from_files.events import Approach
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import ROUGH_FORCES

_MOST_STEPS = 12
_SETTLED_S = 1e-3
_LONGEST_STEP_S = 120.0


@dataclass(frozen=True)
class Risk:
    """One event at its closest approach, by one account of where the spacecraft is."""

    time_ns: int
    own: ConjunctionObject
    other: ConjunctionObject
    encounter: Encounter
    pc_with_thrust_error: float

    @property
    def pc(self) -> float:
        return self.encounter.pc

    @property
    def worst_pc(self) -> float:
        return max(self.pc, self.pc_with_thrust_error)


Risks = dict[str, Risk]
"""By the message, by the orbit file, or by both."""


def worst_pc(risks: Risks) -> float:
    return max(risk.worst_pc for risk in risks.values())


@dataclass(frozen=True)
class BurnTrial:
    """The same start flown with and without the burns.

    Only the difference is used, added to the user's own states, so that their force model decides where the
    spacecraft is and ours only what the burns change.
    """

    start: OrbitState
    forces: Forces
    maneuvers: Sequence[Maneuver]

    def paths(self, time_ns: Ints) -> tuple[Trajectory, Trajectory]:
        """Return the states at these rising instants without the burns, and with them."""
        coasting = advance(self.start, time_ns, self.forces)
        flown = [maneuver for maneuver in self.maneuvers if maneuver.ignition_ns < time_ns[-1]]
        if not flown:
            return coasting, coasting
        return coasting, advance(self.start, time_ns, self.forces, burns_of(flown, self.start, self.forces))

    def shifts_rtn(self, time_ns: Sequence[int]) -> Floats:
        """Return the change of position and of velocity at each instant, on the coasting orbit's axes."""
        shifts = np.zeros((len(time_ns), 2, 3))
        later = np.array(time_ns) > min((burn.ignition_ns for burn in self.maneuvers), default=max(time_ns))
        if later.any():
            coasting, burnt = self.paths(np.array(time_ns)[later])
            changes = np.stack(
                [burnt.position_m - coasting.position_m, burnt.velocity_m_s - coasting.velocity_m_s], 1
            )
            shifts[later] = changes @ rtn_axes(coasting.position_m, coasting.velocity_m_s).transpose(0, 2, 1)
        return shifts


def risk_of(approach: Approach, account: str, shift_rtn: Floats, thrust_sigma: float) -> Risk:
    """A burn moves the instant of closest approach, so both objects are flown to the new one.

    Each covariance stays on its object's own axes. An error in the thrust scales the whole shift.
    """
    unburnt, radius_m = approach.own[account], approach.hard_body.radius_m
    position_m, velocity_m_s = np.array([unburnt.position_m, unburnt.velocity_m_s]) + shift_rtn @ unburnt.axes
    own, other = replace(unburnt, position_m=position_m, velocity_m_s=velocity_m_s), approach.other
    # At the end of a long shift, more thrust leads on along the path, and not along the chord.
    error_m = thrust_sigma * (shift_rtn[0] @ unburnt.axes) @ (unburnt.axes + own.axes).T / 2
    time_ns, encounter = approach.tca_ns, Encounter.of(own, other, radius_m)
    for _ in range(_MOST_STEPS):
        step_s = -float(encounter.offset_m @ encounter.relative_velocity_m_s) / encounter.speed_m_s**2
        if abs(step_s) < _SETTLED_S:
            break
        step_ns = round(float(np.clip(step_s, -_LONGEST_STEP_S, _LONGEST_STEP_S)) * SECOND_NS)
        own, other = _flown(own, time_ns, step_ns), _flown(other, time_ns, step_ns)
        time_ns, encounter = time_ns + step_ns, Encounter.of(own, other, radius_m)
    unsure = replace(own, covariance_rtn_m2=own.covariance_rtn_m2 + np.outer(error_m, error_m))
    return Risk(time_ns, own, other, encounter, Encounter.of(unsure, other, radius_m).pc)


def _flown(body: ConjunctionObject, time_ns: int, step_ns: int) -> ConjunctionObject:
    start = OrbitState(time_ns, body.position_m, body.velocity_m_s)
    end = advance(start, np.array([time_ns + step_ns]), ROUGH_FORCES).final
    return replace(body, position_m=end.position_m, velocity_m_s=end.velocity_m_s)
