"""The true orbits of the objects that the ground screens, and how near each really comes.

An object's truth is drawn from the covariance of its report, and then flown under its own forces.
It is on the scoring side because a scenario places an object against the ground's prediction, which the plant
may not read.
"""

import numpy as np
from pydantic import Field

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState, ReentryError, advance, sample_times
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.records import Record, State, Vector
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Window
from orbitwin.messages.slots import SpaceObject
from orbitwin.messages.subjects import CONJUNCTIONS, DEBRIS, TRUE_ORBIT
from orbitwin.messages.truth import Approach, TrueDebris
from orbitwin.roles.role import Inputs, Outputs, Role

_STEP_S = 60.0
_REFINEMENTS = 4


class DebrisSettings(Settings):
    """Gives each object of `[slot_manager]`'s conjunctions a true orbit, which errs from its report."""

    degree: int = Field(default=36, ge=0, le=120, description="Degree and order of its gravity")
    drag_m2_kg: float = Field(default=0.1, ge=0, le=100, description="Its Cd A / m")
    srp_m2_kg: float = Field(default=0.06, ge=0, le=100, description="Its Cr A / m")


class Piece(Record):
    """An object as last reported, and its true state at the start of the next window, if it can be flown."""

    report: SpaceObject
    position_gcrf_m: Vector | None = None
    velocity_gcrf_m_s: Vector | None = None


class DebrisState(State):
    pieces: list[Piece] = []
    drawn: int = 0


class Debris(Role[DebrisSettings, DebrisState]):
    side = "scoring"
    reads = {CONJUNCTIONS: 0, TRUE_ORBIT: 0}
    needs = (TRUE_ORBIT,)
    writes = (DEBRIS,)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        pieces = {piece.report.id: piece for piece in self.state.pieces}
        for screened in inputs[CONJUNCTIONS].conjunctions:
            report = SpaceObject.model_validate(dict(screened))
            is_new = report.id not in pieces or pieces[report.id].report != report
            if is_new and report.time_ns >= window.start_ns:
                pieces[report.id] = self._drawn(report, window, outputs)
        flights = [self._flown(piece, window, inputs, outputs) for piece in pieces.values()]
        self.state.pieces = [piece for piece, _ in flights if piece.report.time_ns >= window.end_ns]
        if flights:
            outputs[DEBRIS] = TrueDebris.join([message for _, message in flights])
        return outputs

    def _forces(self) -> Forces:
        own = self.settings
        return Forces(
            own.degree, drag_area_m2=own.drag_m2_kg, srp_area_m2=own.srp_m2_kg, weather=space_weather()
        )

    def _drawn(self, report: SpaceObject, window: Window, outputs: Outputs) -> Piece:
        """Draw the state at closest approach, and fly it back to now."""
        position_m, velocity_m_s = np.array(report.position_gcrf_m), np.array(report.velocity_gcrf_m_s)
        random = self.context.random("error", self.state.drawn)
        self.state.drawn += 1
        error_m = random.multivariate_normal(np.zeros(3), report.covariance_rtn_m2, check_valid="ignore")
        position_m += error_m @ rtn_axes(position_m, velocity_m_s).reshape(3, 3)
        then = OrbitState(report.time_ns, position_m, velocity_m_s)
        try:
            return _piece(report, advance(then, np.array([window.start_ns]), self._forces()).final)
        except ReentryError:
            return _grounded(report, window, outputs)

    def _flown(
        self, piece: Piece, window: Window, inputs: Inputs, outputs: Outputs
    ) -> tuple[Piece, TrueDebris]:
        report = piece.report
        if piece.position_gcrf_m is None:
            return piece, TrueDebris()
        start = OrbitState(
            window.start_ns, np.array(piece.position_gcrf_m), np.array(piece.velocity_gcrf_m_s)
        )
        try:
            flown = advance(start, sample_times(window.start_ns, window.end_ns, _STEP_S), self._forces())
        except ReentryError:
            return _grounded(report, window, outputs), TrueDebris()
        approaches = []
        if report.time_ns in window:
            approach = closest_approach(report, inputs[TRUE_ORBIT].ephemeris(), flown.ephemeris())
            approaches.append(approach)
            text = f"{report.name} truly passes at {approach.miss_m:,.0f} m"
            if approach.collided:
                outputs.event(approach.time_ns, "collision", f"{text}: they collide", "alarm")
            else:
                outputs.event(approach.time_ns, "object_passed", text)
        message = TrueDebris(
            time_ns=flown.time_ns[:-1],
            object_id=np.full(len(flown.time_ns) - 1, report.id),
            position_gcrf_m=flown.position_m[:-1],
            velocity_gcrf_m_s=flown.velocity_m_s[:-1],
            approaches=tuple(approaches),
        )
        return _piece(report, flown.final), message


def _piece(report: SpaceObject, state: OrbitState) -> Piece:
    return Piece(
        report=report,
        position_gcrf_m=state.position_m.tolist(),
        velocity_gcrf_m_s=state.velocity_m_s.tolist(),
    )


def _grounded(report: SpaceObject, window: Window, outputs: Outputs) -> Piece:
    text = f"The orbit of {report.name} enters the dense air, so it has no true miss distance"
    outputs.event(window.start_ns, "object_not_flown", text, "warning")
    return Piece(report=report)


def closest_approach(report: SpaceObject, own: Ephemeris, other: Ephemeris) -> Approach:
    """Start from the reported instant. Beyond the ends of the orbits, the paths are taken as straight."""
    time_ns = report.time_ns
    for _ in range(_REFINEMENTS):
        known_ns = min(max(time_ns, other.start_ns), other.end_ns)
        ours, theirs = own.at(known_ns), other.at(known_ns)
        offset_m = theirs.position_m[0] - ours.position_m[0]
        closing_m_s = theirs.velocities_m_s[0] - ours.velocities_m_s[0]
        wait_s = -float(offset_m @ closing_m_s / (closing_m_s @ closing_m_s))
        time_ns = known_ns + round(wait_s * SECOND_NS)
    miss_m = float(np.linalg.norm(offset_m + wait_s * closing_m_s))
    return Approach(
        id=report.id,
        name=report.name,
        time_ns=time_ns,
        miss_m=miss_m,
        collided=miss_m < report.hard_body_radius_m,
    )
