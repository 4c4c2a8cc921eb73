"""What a conjunction message amounts to: its encounter, and every reason to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.collision import (
    ConjunctionObject,
    Encounter,
    covariance_fault,
    too_curved,
    too_slow,
)
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.formats.conjunctions.message import Cdm, CdmObject
from orbitwin.formats.conjunctions.radius import LARGEST_RADIUS_M, HardBody

UPDATE_NS = 600 * SECOND_NS
"""Two approaches of one pair that are this near in time are one event."""
STATED_TOLERANCE_M, STATED_TOLERANCE = 2.0, 0.01  # messages round to the metre, and to the metre a second
STATED_PC_FACTOR = 2.0
NEGLIGIBLE_PC = 1e-10
"""Below this, some originators state zero."""
_NO_NAMES = ("", "UNKNOWN", "TBA")


@dataclass(frozen=True)
class Assessment:
    cdm: Cdm
    hard_body: HardBody
    encounter: Encounter
    doubts: dict[str, str]
    """By a word for their kind."""


def body_of(tca_ns: int, given: CdmObject) -> ConjunctionObject:
    position_m, velocity_m_s = transform(tca_ns, given.position_m, given.velocity_m_s, given.frame, "GCRF")
    assert velocity_m_s is not None
    return ConjunctionObject(position_m, velocity_m_s, given.covariance_rtn[:3, :3])


def assess(cdm: Cdm, radius_m: float | None, option: str) -> Assessment:
    """Refuse a message that cannot give a probability. `option` is how the user gives `radius_m`."""
    require_covariances(cdm, cdm.primary, cdm.secondary)
    primary, secondary = body_of(cdm.tca_ns, cdm.primary), body_of(cdm.tca_ns, cdm.secondary)
    hard_body = hard_body_of(cdm, radius_m, option)
    encounter = encounter_of(cdm, primary, secondary, hard_body.radius_m)
    doubts = {
        "slow": too_slow(encounter, primary),
        "curved": too_curved(encounter, primary, secondary),
        "miss": _disagreement("MISS_DISTANCE", cdm.miss_distance_m, encounter.miss_m, "m"),
        "speed": _disagreement("RELATIVE_SPEED", cdm.relative_speed_m_s, encounter.speed_m_s, "m/s"),
        "covariance": _nominal_covariance(cdm),
        "stated Pc": _far_from_stated(cdm, encounter, hard_body, option),
        "radius": _radius_from_area(cdm, hard_body, option),
    }
    return Assessment(cdm, hard_body, encounter, {kind: text for kind, text in doubts.items() if text})


def fault_of(given: CdmObject) -> str | None:
    fault = covariance_fault(given.covariance_rtn[:3, :3])
    return fault and f"the covariance of {given.label} {fault}"


def require_covariances(cdm: Cdm, *objects: CdmObject) -> None:
    if faults := list(filter(None, map(fault_of, objects))):
        raise InputError(
            f"{cdm.where}: {', and '.join(faults)}, so there is no Pc. {_known(cdm)}. Ask for a new message"
        )


def hard_body_of(cdm: Cdm, radius_m: float | None, option: str) -> HardBody:
    if radius_m and radius_m > LARGEST_RADIUS_M:
        raise InputError(f"{option} is in metres, and cannot be over {LARGEST_RADIUS_M:,.0f}")
    if found := HardBody(radius_m, option) if radius_m else cdm.hard_body:
        return found
    raise InputError(
        f"{cdm.where}: has no hard-body radius for both objects (HBR, an exclusion radius or AREA_PC). "
        f"{_known(cdm)}. Give {option}"
    )


def encounter_of(cdm: Cdm, one: ConjunctionObject, other: ConjunctionObject, radius_m: float) -> Encounter:
    try:
        return Encounter.of(one, other, radius_m)
    except InputError as error:
        raise InputError(
            f"{cdm.where}: between {cdm.primary.label} and {cdm.secondary.label}, {error}"
        ) from error


def newest_of_each_event(messages: Sequence[Cdm]) -> tuple[list[Cdm], list[Cdm]]:
    """Return the messages that stand, in order of approach, and those that are replaced or repeated.

    Where the dates do not say which of two is the newer, both stand.
    """
    standing: dict[frozenset[str], list[Cdm]] = {}
    replaced = []
    for cdm in sorted(messages, key=lambda cdm: (cdm.created_ns is None, -(cdm.created_ns or 0))):
        same_pair = standing.setdefault(frozenset(map(_identity, (cdm.primary, cdm.secondary))), [])
        if any(_replaces(newer, cdm) for newer in same_pair):
            replaced.append(cdm)
        else:
            same_pair.append(cdm)
    return sorted((cdm for pair in standing.values() for cdm in pair), key=lambda cdm: cdm.tca_ns), replaced


def _identity(given: CdmObject) -> str:
    """An object with no name is known by its place alone."""
    names = (given.designator.lstrip("0").upper(), given.international_designator.upper(), given.name.upper())
    return next((name for name in names if name not in _NO_NAMES), str(given.position_m))


def _replaces(newer: Cdm, cdm: Cdm) -> bool:
    if abs(newer.tca_ns - cdm.tca_ns) >= UPDATE_NS:
        return False
    if newer.created_ns is not None and cdm.created_ns is not None and newer.created_ns > cdm.created_ns:
        return True
    return newer.hard_body == cdm.hard_body and all(
        np.array_equal(one.position_m, other.position_m)
        and np.array_equal(one.covariance_rtn, other.covariance_rtn, equal_nan=True)
        for one, other in ((newer.primary, cdm.primary), (newer.secondary, cdm.secondary))
    )


def _known(cdm: Cdm) -> str:
    """What an operator can still go by."""
    one, other = body_of(cdm.tca_ns, cdm.primary), body_of(cdm.tca_ns, cdm.secondary)
    distance_m = np.linalg.norm(other.position_m - one.position_m)
    speed_m_s = np.linalg.norm(other.velocity_m_s - one.velocity_m_s)
    stated = (
        "" if cdm.collision_probability is None else f", and it states Pc {cdm.collision_probability:.2e}"
    )
    return f"The objects pass {distance_m:.0f} m apart at {speed_m_s:.0f} m/s{stated}"


def _disagreement(keyword: str, stated: float | None, found: float, unit: str) -> str | None:
    if stated is None or abs(stated - found) <= STATED_TOLERANCE_M + STATED_TOLERANCE * found:
        return None
    return f"{keyword} is {stated:g} {unit}, but the two states give {found:.1f} {unit}; the states are used"


def _nominal_covariance(cdm: Cdm) -> str | None:
    labels = [given.label for given in (cdm.primary, cdm.secondary) if given.has_default_covariance]
    if not labels:
        return None
    return (
        f"the covariance of {' and '.join(labels)} is a default, not a calculated one, so Pc is only nominal"
    )


def _far_from_stated(cdm: Cdm, encounter: Encounter, hard_body: HardBody, option: str) -> str | None:
    stated_pc, pc = cdm.collision_probability, encounter.pc
    if stated_pc is None or max(stated_pc, pc) <= STATED_PC_FACTOR * max(min(stated_pc, pc), NEGLIGIBLE_PC):
        return None
    text = (
        f"the message states Pc {stated_pc:.2e}, but a radius of {hard_body.radius_m:.3g} m "
        f"({hard_body.source}) gives {pc:.2e}"
    )
    if radius_m := encounter.radius_for(stated_pc):
        return f"{text}; {option} {radius_m:.3g} would give the stated one"
    return f"{text}; its originator may have used another method or covariance"


def _radius_from_area(cdm: Cdm, hard_body: HardBody, option: str) -> str | None:
    """A stated probability checks the radius. Without one, nothing does."""
    if not hard_body.is_from_area or (cdm.collision_probability or 0.0) > NEGLIGIBLE_PC:
        return None
    return (
        f"the radius of {hard_body.radius_m:.3g} m comes from AREA_PC, which is often a radar cross-section "
        f"and far too small; give {option}"
    )
