"""One CCSDS Conjunction Data Message (508.0-B), made from its keywords."""

import math
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.frames.transforms import Frame, parse_frame, rotation, rtn_axes, transform
from orbitwin.astro.time import SECOND_NS, format_second
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.formats import ccsds
from orbitwin.formats.blocks import Block
from orbitwin.formats.conjunctions.encoding import CdmBlocks
from orbitwin.formats.conjunctions.radius import RADIUS_KEYWORDS, HardBody, hard_body
from orbitwin.formats.track import Assumed

_RTN = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_XYZ = ("X", "Y", "Z")
_COVARIANCE_UNITS = ("m**2", "m**2/s", "m**2/s**2")
_LARGEST_TERM = 1e30
_FASTEST_M_S = 1e5
_LEAST_SPIN = 1e-6
"""Of a circular orbit's angular momentum. With less, an object has no RTN axes."""


def _terms(axes: tuple[str, ...]) -> dict[str, tuple[int, int]]:
    return {
        f"C{axes[row]}_{axes[column]}": (row, column) for row in range(len(axes)) for column in range(row + 1)
    }


KEYWORDS = (
    *("MESSAGE_ID", "CREATION_DATE", "TCA", "TCA_FRACTION", "MISS_DISTANCE", "RELATIVE_SPEED"),
    *("COLLISION_PROBABILITY", "OBJECT", "OBJECT_DESIGNATOR", "OBJECT_NAME", "INTERNATIONAL_DESIGNATOR"),
    *("ORBIT_CENTER", "REF_FRAME", "COVARIANCE_METHOD", "ALT_COV_TYPE", "ALT_COV_REF_FRAME"),
    *("MASS", "CD_AREA_OVER_MASS", "CR_AREA_OVER_MASS"),
    *ccsds.POSITION_KEYS,
    *ccsds.VELOCITY_KEYS,
    *_terms(_RTN),
    *_terms(_XYZ),
    *RADIUS_KEYWORDS,
)
"""All that is read."""


class SummaryError(InputError):
    """A record lists a conjunction, but has no states to compute it from."""


@dataclass(frozen=True, eq=False)
class CdmObject:
    """One object at closest approach. The covariance is in m and m/s; a term not given is NaN."""

    number: int
    designator: str
    international_designator: str
    name: str
    frame: Frame
    position_m: Floats
    velocity_m_s: Floats
    covariance_rtn: Floats
    has_default_covariance: bool
    mass_kg: float | None
    drag_m2_kg: float | None
    srp_m2_kg: float | None

    @property
    def title(self) -> str:
        return self.name or self.designator or f"OBJECT{self.number}"

    @property
    def label(self) -> str:
        """How an error names it."""
        known = ", ".join(filter(None, dict.fromkeys((self.name, self.designator))))
        return f"OBJECT{self.number} ({known})" if known else f"OBJECT{self.number}"


@dataclass(frozen=True, eq=False)
class Cdm:
    """The miss distance, the speed and the probability are those that the message states."""

    source: str
    where: str
    """The source, with the message's place in it if it holds several."""
    message_id: str
    created_ns: int | None
    tca_ns: int
    primary: CdmObject
    secondary: CdmObject
    miss_distance_m: float | None
    relative_speed_m_s: float | None
    hard_body: HardBody | None
    collision_probability: float | None

    @property
    def hard_body_radius_m(self) -> float | None:
        return self.hard_body.radius_m if self.hard_body else None


def message_of(blocks: CdmBlocks) -> Cdm:
    head, objects = blocks.head, blocks.objects
    if len(objects) != 2:
        cause = "Is it cut off?" if len(objects) < 2 else "Start each message with CCSDS_CDM_VERS"
        raise InputError(
            f"{(objects or [head])[-1].where()}: a CDM has two objects, not {len(objects)}. {cause}"
        )
    tca_ns = _tca_ns(head)
    if not any(key in block.values for block in objects for key in ccsds.POSITION_KEYS):
        raise SummaryError(f"{head.where()}: {_summary(blocks, tca_ns)}")
    objects = sorted(objects, key=lambda block: block.text("OBJECT").upper())
    stated_pc = _noted(head, "COLLISION_PROBABILITY")
    return Cdm(
        source=head.source,
        where=head.source,
        message_id=_words(head, "MESSAGE_ID"),
        created_ns=_created_ns(head),
        tca_ns=tca_ns,
        primary=_object(1, objects[0], tca_ns),
        secondary=_object(2, objects[1], tca_ns),
        miss_distance_m=head.optional_number("MISS_DISTANCE", "m"),
        relative_speed_m_s=_noted(head, "RELATIVE_SPEED", "m/s"),
        hard_body=hard_body(head, objects),
        collision_probability=stated_pc if stated_pc is not None and stated_pc <= 1 else None,
    )


def _summary(blocks: CdmBlocks, tca_ns: int) -> str:
    names = " and ".join(filter(None, (_words(block, "OBJECT_NAME") for block in blocks.objects)))
    pc = _noted(blocks.head, "COLLISION_PROBABILITY")
    return (
        "is a summary with no states or covariances, like Space-Track's public one (cdm_public), so no Pc "
        f"can be computed. It lists {names or 'an approach'} at {format_second(tca_ns)}"
        f"{'' if pc is None else f', with Pc {pc:.2e}'}. Give the full CDM, which the objects' operators get"
    )


def _tca_ns(head: Block) -> int:
    """Space-Track once gave whole seconds, with the milliseconds in a field of their own."""
    tca_ns = head.time("TCA", "utc")
    digits = head.text("TCA_FRACTION", "")
    if tca_ns % SECOND_NS == 0 and digits.isascii() and digits.isdigit():
        tca_ns += int(digits[:9].zfill(3).ljust(9, "0"))
    return tca_ns


def _created_ns(head: Block) -> int | None:
    try:
        return head.time("CREATION_DATE", "utc")
    except InputError:
        return None


def _words(block: Block, key: str) -> str:
    return ccsds.one_line(block.text(key, ""))[:200]


def _noted(block: Block, key: str, unit: str = "") -> float | None:
    """Return a number that no probability rests on, if it is legible and not negative."""
    try:
        value = block.optional_number(key, unit)
    except InputError:
        return None
    return value if value is not None and value >= 0 else None


def _object(number: int, block: Block, tca_ns: int) -> CdmObject:
    ccsds.require_earth(block, "ORBIT_CENTER")
    for key in ("REF_FRAME", *ccsds.POSITION_KEYS, *ccsds.VELOCITY_KEYS):  # no option stands in for them
        if key not in block.values:
            raise InputError(f"{block.where()}: {key} is missing from OBJECT{number}. Is it cut off?")
    for key in (*ccsds.POSITION_KEYS, *ccsds.VELOCITY_KEYS):
        if abs(block.number(key, "km/s" if "DOT" in key else "km")) > _LARGEST_TERM:
            raise InputError(f"{block.where(key)}: {key} is too large for any orbit")
    like = ccsds.described_orbit(block, Assumed(time_scale="utc"))
    state = ccsds.one_state(block, "CDM", tca_ns, like).orbit
    position_m, velocity_m_s = state.position_m[0], state.velocities_m_s[0]
    axes = _own_axes(block, tca_ns, state.frame, position_m, velocity_m_s)
    return CdmObject(
        number=number,
        designator=_words(block, "OBJECT_DESIGNATOR"),
        international_designator=_words(block, "INTERNATIONAL_DESIGNATOR"),
        name=_words(block, "OBJECT_NAME"),
        frame=state.frame,
        position_m=position_m,
        velocity_m_s=velocity_m_s,
        covariance_rtn=_covariance_rtn(block, tca_ns, axes),
        has_default_covariance=block.text("COVARIANCE_METHOD", "").upper() == "DEFAULT",
        mass_kg=_noted(block, "MASS", "kg") or None,
        drag_m2_kg=_noted(block, "CD_AREA_OVER_MASS", "m**2/kg"),
        srp_m2_kg=_noted(block, "CR_AREA_OVER_MASS", "m**2/kg"),
    )


def _own_axes(block: Block, tca_ns: int, frame: Frame, position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return the object's RTN axes in GCRF, or refuse a velocity that is no orbit's."""
    if np.abs(velocity_m_s).max() < _FASTEST_M_S:
        position_gcrf_m, velocity_gcrf_m_s = transform(tca_ns, position_m, velocity_m_s, frame, "GCRF")
        assert velocity_gcrf_m_s is not None
        circular_m2_s = math.sqrt(EARTH_MU_M3_S2 * float(np.linalg.norm(position_m)))
        if np.linalg.norm(np.cross(position_gcrf_m, velocity_gcrf_m_s)) > _LEAST_SPIN * circular_m2_s:
            return rtn_axes(position_gcrf_m, velocity_gcrf_m_s)
    raise InputError(f"{block.where('X_DOT')}: this velocity is that of no orbit. Check it and its unit")


def _covariance_rtn(block: Block, tca_ns: int, axes: Floats) -> Floats:
    """Version 2 may give the covariance on the axes of a reference frame instead."""
    if "CR_R" in block.values or "ALT_COV_TYPE" not in block.values:
        return _matrix(block, _RTN)
    if (kind := block.text("ALT_COV_TYPE").upper()) != "XYZ":
        raise InputError(
            f"{block.where('ALT_COV_TYPE')}: a covariance as {kind[:40]!r} is not read. Ask for RTN"
        )
    label = block.text("ALT_COV_REF_FRAME")
    try:
        turn = axes @ rotation(tca_ns, parse_frame(label), "GCRF").reshape(3, 3)
    except InputError as error:
        raise InputError(f"{block.where('ALT_COV_REF_FRAME')}: {error}") from None
    covariance = _matrix(block, _XYZ)
    covariance[:3, :3] = turn @ covariance[:3, :3] @ turn.T
    return covariance


def _matrix(block: Block, axes: tuple[str, ...]) -> Floats:
    """The position's six terms are all there, or none is."""
    covariance = np.full((6, 6), np.nan)
    terms = _terms(axes)
    has_position = any(key in block.values for key, (row, _) in terms.items() if row < 3)
    for key, (row, column) in terms.items():
        unit = _COVARIANCE_UNITS[row // 3 + column // 3]
        value = block.number(key, unit) if row < 3 and has_position else block.optional_number(key, unit)
        if value is not None:
            if abs(value) > _LARGEST_TERM:
                raise InputError(f"{block.where(key)}: {key} of {value:g} is too large for a covariance")
            covariance[row, column] = covariance[column, row] = value
    return covariance
