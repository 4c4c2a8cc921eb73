"""A message set against the user's orbit: which object is ours, and where each of the two puts it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.orbits.collision import ConjunctionObject, covariance_fault
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, HOUR_NS, format_second
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.records import Vector
from orbitwin.formats.conjunctions.message import Cdm, CdmObject
from orbitwin.formats.conjunctions.radius import HardBody
from orbitwin_services.slot_manager.conjunctions.assessment import (
    assess,
    body_of,
    encounter_of,
    fault_of,
    hard_body_of,
    require_covariances,
)
from orbitwin_services.slot_manager.conjunctions.catalogue import STRAY_M
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import OwnOrbit

MESSAGE, ORBIT = "message", "orbit"
AGREEING_SIGMAS = 4.0
CLEARLY_NEARER = 3.0
_COVARIANCE_NEAR_NS = HOUR_NS


@dataclass(frozen=True, eq=False)
class Approach:
    """One event, with both objects at the message's instant."""

    cdm: Cdm
    ours: CdmObject
    theirs: CdmObject
    own: dict[str, ConjunctionObject]
    """The spacecraft by the message, and by the orbit file."""
    other: ConjunctionObject
    hard_body: HardBody
    doubts: dict[str, str]
    """By a word for their kind, as in an `Assessment`."""

    @property
    def tca_ns(self) -> int:
        return self.cdm.tca_ns

    @property
    def title(self) -> str:
        return f"{self.theirs.title} at {format_second(self.tca_ns)}"

    @property
    def orbit_offset_rtn_m(self) -> Floats:
        stated = self.own[MESSAGE]
        return stated.axes @ (self.own[ORBIT].position_m - stated.position_m)


def approach_of(
    cdm: Cdm, orbit: OwnOrbit, radius_m: float | None, option: str, assumed_sigma_rtn_m: Vector
) -> Approach:
    state = orbit.at(cdm.tca_ns)
    by_file = ConjunctionObject(state.position_m, state.velocity_m_s, np.zeros((3, 3)))
    ours, theirs, doubts = _ours_and_theirs(cdm, orbit, by_file)
    require_covariances(cdm, theirs)
    hard_body = hard_body_of(cdm, radius_m, option)
    own, other = body_of(cdm.tca_ns, ours), body_of(cdm.tca_ns, theirs)
    if fault := fault_of(ours):
        in_file_m2 = _covariance_in_file(orbit.states, cdm.tca_ns)
        covariance_m2 = np.diag(np.square(assumed_sigma_rtn_m)) if in_file_m2 is None else in_file_m2
        own = replace(own, covariance_rtn_m2=covariance_m2)
        encounter_of(cdm, own, other, hard_body.radius_m)
        sigmas = ", ".join(f"{sigma_m:.3g}" for sigma_m in np.sqrt(np.diag(covariance_m2)))
        if in_file_m2 is None:
            doubts["covariance"] = f"{fault}; sigmas of {sigmas} m are assumed. Give an orbit with covariance"
        else:
            doubts["own covariance"] = f"{fault}; the orbit's sigmas of {sigmas} m are used"
    else:
        doubts |= assess(cdm, radius_m, option).doubts
        doubts.pop("slow", None)  # the outcome says so, of the encounter after the burns too
    if not orbit.states.covers(np.array([cdm.tca_ns]))[0]:
        doubts["gap"] = "the orbit has a gap at closest approach, so its last state before that is flown on"
    by_file = replace(by_file, covariance_rtn_m2=own.covariance_rtn_m2)
    if disagreement := _disagreement(own, by_file):
        doubts["orbit"] = disagreement
    return Approach(cdm, ours, theirs, {MESSAGE: own, ORBIT: by_file}, other, hard_body, doubts)


def _disagreement(stated: ConjunctionObject, by_file: ConjunctionObject) -> str | None:
    offset_m = stated.axes @ (by_file.position_m - stated.position_m)
    # Radially, an offset along the track also shows the orbit's curve.
    offset_m[0] += offset_m[1] ** 2 / (2 * np.linalg.norm(stated.position_m))
    sigmas = float(np.abs(offset_m / np.sqrt(np.diag(stated.covariance_rtn_m2))).max())
    if sigmas <= AGREEING_SIGMAS:
        return None
    radial_m, along_m, across_m = offset_m
    return (
        f"the orbit puts the spacecraft {radial_m:+.0f} m radially, {along_m:+.0f} m along and "
        f"{across_m:+.0f} m across the track from the message's state, {sigmas:.0f} of its sigmas; "
        "have your ephemeris screened"
    )


def _ours_and_theirs(
    cdm: Cdm, orbit: OwnOrbit, own: ConjunctionObject
) -> tuple[CdmObject, CdmObject, dict[str, str]]:
    """The velocity tells them apart. Only two objects in formation need their names."""
    seconds_a_radian = np.linalg.norm(own.position_m) / np.linalg.norm(own.velocity_m_s)

    def distance_m(given: CdmObject) -> float:
        body = body_of(cdm.tca_ns, given)
        apart = [body.position_m - own.position_m, (body.velocity_m_s - own.velocity_m_s) * seconds_a_radian]
        return float(np.linalg.norm(apart, axis=1).max())

    ours, theirs = sorted((cdm.primary, cdm.secondary), key=distance_m)
    named = [given for given in (cdm.primary, cdm.secondary) if _is_named(given, orbit.states)]
    predicted_days = max(0, cdm.tca_ns - orbit.file_end_ns) / DAY_NS
    sigma_m = 0.0 if fault_of(ours) else float(np.sqrt(ours.covariance_rtn[1, 1]))
    if distance_m(ours) > STRAY_M * (1 + predicted_days) + AGREEING_SIGMAS * sigma_m:
        raise InputError(f"{cdm.where}: {_why_not_ours(cdm, named[0] if named else ours, own)}")
    is_plain = distance_m(theirs) > CLEARLY_NEARER * distance_m(ours)
    if len(named) == 1 and (not is_plain or named[0] is ours):
        return named[0], cdm.secondary if named[0] is cdm.primary else cdm.primary, {}
    if not is_plain:
        doubt = f"the orbit fits both objects, and names neither; {cdm.primary.label} is taken for yours"
        return cdm.primary, cdm.secondary, {"identity": doubt}
    doubt = f"the orbit is named like {theirs.label}, but its state is that of {ours.label}"
    return ours, theirs, {"identity": doubt} if len(named) == 1 else {}


def _is_named(given: CdmObject, states: Ephemeris) -> bool:
    def plain(*names: str) -> set[str]:
        return {re.sub(r"[\W_]", "", name.upper()).lstrip("0") for name in names} - {"", "UNKNOWN"}

    return bool(
        plain(given.name, given.designator, given.international_designator)
        & plain(states.name, states.object_id)
    )


def _why_not_ours(cdm: Cdm, likeliest: CdmObject, own: ConjunctionObject) -> str:
    body = body_of(cdm.tca_ns, likeliest)
    apart_m = body.position_m - own.position_m
    late_s = float(apart_m @ own.velocity_m_s / (own.velocity_m_s @ own.velocity_m_s))
    same_plane = float(body.axes[2] @ own.axes[2]) > 0.9999
    if same_plane and np.linalg.norm(apart_m) < 0.2 * np.linalg.norm(own.position_m):
        side = "behind" if late_s > 0 else "ahead"
        cause = f"on the same track but {abs(late_s):.1f} s {side}. Check its time scale and age"
    else:
        cause = "on another path. Check its frame, and that it is the same satellite's"
    return (
        f"neither {cdm.primary.label} nor {cdm.secondary.label} is the spacecraft: at closest approach the "
        f"orbit is {np.linalg.norm(apart_m) / 1000:,.0f} km from {likeliest.title}, {cause}"
    )


def _covariance_in_file(states: Ephemeris, time_ns: int) -> Floats | None:
    near = states.between(time_ns - _COVARIANCE_NEAR_NS, time_ns + _COVARIANCE_NEAR_NS)
    near = near.take(near.has_covariance)
    if not len(near) or near.covariance is None:
        return None
    row = int(np.argmin(np.abs(near.time_ns - time_ns)))
    axes = ConjunctionObject(near.position_m[row], near.velocities_m_s[row], np.zeros((3, 3))).axes
    covariance_m2: Floats = axes @ near.covariance[row, :3, :3] @ axes.T
    return None if covariance_fault(covariance_m2) else covariance_m2
