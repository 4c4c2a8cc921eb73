"""The objects to screen against: from a message or the scenario, each fixed in space once it is known."""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.orbits.collision import ConjunctionObject, Encounter
from orbitwin.astro.time import HOUR_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.formats.cdm import RefusedCdm, cdms_in, read_cdms
from orbitwin.formats.conjunctions.message import Cdm
from orbitwin.messages.slots import CdmFile, SpaceObject
from orbitwin_services.slot_manager.conjunctions.assessment import (
    assess,
    body_of,
    encounter_of,
    fault_of,
    hard_body_of,
    newest_of_each_event,
    require_covariances,
)
from orbitwin_services.slot_manager.settings import LONGEST_NOTICE_H, ConjunctionSettings

RADIUS_KEY = "hard_body_radius_m"
NUMBERS_AN_EVENT = 100_000
"""A file's first event has its entry's number, and each further one this much more."""
DOUBTS_TOLD = ("miss", "speed", "covariance", "stated Pc", "radius")
STRAY_M = 100e3
"""A message whose spacecraft is farther than this from ours is about another."""
OTHER_WAY_M_S = 100.0
"""The second object of a message is ours if its velocity is nearer ours by this much."""


@dataclass(frozen=True)
class Notice:
    """One event of an entry of the scenario. A described one has no bodies."""

    number: int
    name: str
    time_ns: int
    radius_m: float
    settings: ConjunctionSettings
    primary: ConjunctionObject | None = None
    secondary: ConjunctionObject | None = None
    doubts: tuple[str, ...] = ()
    refusals: tuple[str, ...] = ()
    """Why other messages of its file are not screened."""
    primary_name: str = ""
    primary_fault: str | None = None
    created_ns: int | None = None

    @classmethod
    def all_of(cls, number: int, settings: ConjunctionSettings) -> list["Notice"]:
        """Return the newest usable message of each event in the entry's file. There must be one."""
        if settings.cdm is None:
            assert settings.at is not None and settings.hard_body_radius_m is not None
            name = settings.name or f"object {number}"
            return [cls(number, name, settings.at, settings.hard_body_radius_m, settings)]
        path, file_name = settings.cdm.path(), settings.cdm.name
        notices, errors = cls._standing(number, settings, *read_cdms([path]))
        errors = [error.replace(str(path), file_name) for error in errors]
        if len(notices) > 1 and (settings.at is not None or settings.name):
            errors.insert(0, f"{file_name} holds {len(notices)} events, and `at` and `name` are for one")
        elif notices:
            notices[0] = replace(notices[0], refusals=tuple(errors))
            return [replace(item, number=number + row * NUMBERS_AN_EVENT) for row, item in enumerate(notices)]
        raise InputError(f"slot_manager.conjunctions, entry {number}: {errors[0]}")

    @classmethod
    def all_sent(cls, file: CdmFile) -> tuple[list["Notice"], list[str]]:
        """Return the same of a file that was sent to a live run, unnumbered, and why the rest is unusable."""
        settings = ConjunctionSettings.model_construct(
            notice_h=LONGEST_NOTICE_H, hard_body_radius_m=file.hard_body_radius_m
        )
        return cls._standing(0, settings, *cdms_in(file.name, file.text))

    @classmethod
    def _standing(
        cls, number: int, settings: ConjunctionSettings, messages: list[Cdm], refused: list[RefusedCdm]
    ) -> tuple[list["Notice"], list[str]]:
        errors = [item.error for item in refused]
        usable = {}
        for cdm in messages:
            try:
                usable[cdm] = cls._of_message(number, settings, cdm)
            except InputError as error:
                errors.append(str(error))
        return [usable[cdm] for cdm in newest_of_each_event(list(usable))[0]], errors

    @classmethod
    def _of_message(cls, number: int, settings: ConjunctionSettings, cdm: Cdm) -> "Notice":
        """The ground has its own covariance for the spacecraft, so the message's may be unusable."""
        require_covariances(cdm, cdm.secondary)
        primary, secondary = body_of(cdm.tca_ns, cdm.primary), body_of(cdm.tca_ns, cdm.secondary)
        radius_m = hard_body_of(cdm, settings.hard_body_radius_m, RADIUS_KEY).radius_m
        primary_fault = fault_of(cdm.primary)
        if primary_fault:
            encounter_of(cdm, replace(primary, covariance_rtn_m2=np.eye(3)), secondary, radius_m)
        doubts = {} if primary_fault else assess(cdm, settings.hard_body_radius_m, RADIUS_KEY).doubts
        return cls(
            number,
            settings.name or f"{cdm.secondary.name} ({cdm.secondary.designator})",
            cdm.tca_ns if settings.at is None else settings.at,
            radius_m,
            settings,
            primary,
            secondary,
            tuple(doubts[kind] for kind in DOUBTS_TOLD if kind in doubts),
            primary_name=settings.name or f"{cdm.primary.name} ({cdm.primary.designator})",
            primary_fault=primary_fault,
            created_ns=cdm.created_ns,
        )

    def is_turned_round(self, own: ConjunctionObject) -> bool:
        """Tell whether the message has the spacecraft as its second object."""
        if self.primary is None or self.secondary is None or self.settings.at is not None:
            return False
        first_m_s, second_m_s = (
            float(np.linalg.norm(body.velocity_m_s - own.velocity_m_s))
            for body in (self.primary, self.secondary)
        )
        return second_m_s < min(first_m_s - OTHER_WAY_M_S, first_m_s / 2)

    def turned_round(self) -> "Notice":
        return replace(self, name=self.primary_name, primary=self.secondary, secondary=self.primary)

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
