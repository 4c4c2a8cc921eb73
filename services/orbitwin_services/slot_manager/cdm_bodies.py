"""From a conjunction data message to the two bodies of an encounter."""

import math

from orbitwin.astro.frames.transforms import transform
from orbitwin.base.errors import InputError
from orbitwin.formats.cdm import Cdm, CdmObject
from orbitwin_services.slot_manager.probability import ConjunctionObject


def body_of(tca_ns: int, given: CdmObject) -> ConjunctionObject:
    position_m, velocity_m_s = transform(tca_ns, given.position_m, given.velocity_m_s, given.frame, "GCRF")
    assert velocity_m_s is not None
    return ConjunctionObject(position_m, velocity_m_s, given.covariance_rtn[:3, :3])


def hard_body_radius_m(cdm: Cdm, option: str) -> float:
    """Return the message's own radius, or else the sum of the radii of both objects' AREA_PC."""
    if cdm.hard_body_radius_m:
        return cdm.hard_body_radius_m
    first_m2, second_m2 = cdm.primary.area_pc_m2, cdm.secondary.area_pc_m2
    if first_m2 and second_m2 and min(first_m2, second_m2) > 0:
        return math.sqrt(first_m2 / math.pi) + math.sqrt(second_m2 / math.pi)
    raise InputError(f"{cdm.source}: has no hard-body radius (COMMENT HBR, or both AREA_PC); give {option}")
