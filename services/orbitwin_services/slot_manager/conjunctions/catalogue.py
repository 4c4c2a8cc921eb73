"""The objects to screen against: from a message or the scenario, each fixed in space once it is known."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.orbits.collision import ConjunctionObject, Encounter
from orbitwin.astro.time import HOUR_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.formats.cdm import Cdm, CdmObject, read_cdm
from orbitwin.messages.slots import SpaceObject
from orbitwin_services.slot_manager.settings import ConjunctionSettings


@dataclass(frozen=True)
class Notice:
    """One entry of the scenario. A described one has no bodies."""

    number: int
    name: str
    time_ns: int
    radius_m: float
    settings: ConjunctionSettings
    primary: ConjunctionObject | None = None
    secondary: ConjunctionObject | None = None

    @classmethod
    def of(cls, number: int, settings: ConjunctionSettings) -> "Notice":
        if settings.cdm is None:
            assert settings.at is not None and settings.hard_body_radius_m is not None
            name = settings.name or f"object {number}"
            return cls(number, name, settings.at, settings.hard_body_radius_m, settings)
        path = settings.cdm.path()
        try:
            cdm = read_cdm(path)
            radius_m = settings.hard_body_radius_m or hard_body_radius_m(cdm, "hard_body_radius_m")
            primary, secondary = body_of(cdm.tca_ns, cdm.primary), body_of(cdm.tca_ns, cdm.secondary)
            Encounter.of(primary, secondary, radius_m)
        except InputError as error:
            cause = str(error).replace(str(path), settings.cdm.name)
            raise InputError(f"slot_manager.conjunctions, entry {number}: {cause}") from error
        name = settings.name or f"{cdm.secondary.name} ({cdm.secondary.designator})"
        time_ns = cdm.tca_ns if settings.at is None else settings.at
        return cls(number, name, time_ns, radius_m, settings, primary, secondary)

    @property
    def known_ns(self) -> int:
        return self.time_ns - round(self.settings.notice_h * HOUR_NS)

    def stray_m(self, own: ConjunctionObject) -> float:
        """Return how far the message's own spacecraft is from ours, if the message is taken as it stands."""
        if self.primary is None or self.settings.at is not None:
            return 0.0
        return float(np.linalg.norm(self.primary.position_m - own.position_m))

    def place(self, own: ConjunctionObject, object_id: int) -> SpaceObject:
        """Return the object, given where the spacecraft is now predicted to be at closest approach."""
        if self.primary is None or self.secondary is None:
            body = self._described(own)
        elif self.settings.at is None:
            body = self.secondary
        else:
            turn = own.axes.T @ self.primary.axes
            body = ConjunctionObject(
                own.position_m + turn @ (self.secondary.position_m - self.primary.position_m),
                own.velocity_m_s + turn @ (self.secondary.velocity_m_s - self.primary.velocity_m_s),
                self.secondary.covariance_rtn_m2,
            )
        return SpaceObject(
            id=object_id,
            name=self.name,
            time_ns=self.time_ns,
            position_gcrf_m=body.position_m.tolist(),
            velocity_gcrf_m_s=body.velocity_m_s.tolist(),
            covariance_rtn_m2=body.covariance_rtn_m2.tolist(),
            hard_body_radius_m=self.radius_m,
        )

    def _described(self, own: ConjunctionObject) -> ConjunctionObject:
        """An object of the same speed, whose velocity is ours turned about the vertical."""
        angle_rad = math.radians(self.settings.crossing_deg or 90)
        radial_m_s, along_m_s, _ = own.axes @ own.velocity_m_s
        velocity_rtn_m_s = [radial_m_s, along_m_s * math.cos(angle_rad), along_m_s * math.sin(angle_rad)]
        offset_m: Floats = np.array(self.settings.miss_rtn_m or (0.0, 0.0, 0.0)) @ own.axes
        covariance_m2 = np.diag(np.array(self.settings.sigma_rtn_m) ** 2)
        return ConjunctionObject(
            own.position_m + offset_m, np.array(velocity_rtn_m_s) @ own.axes, covariance_m2
        )


def encounter_with(own: ConjunctionObject, other: SpaceObject) -> Encounter:
    given = (other.position_gcrf_m, other.velocity_gcrf_m_s, other.covariance_rtn_m2)
    return Encounter.of(own, ConjunctionObject(*map(np.array, given)), other.hard_body_radius_m)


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
