"""CCSDS Conjunction Data Messages (508.0-B), in KVN and XML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.frames.transforms import Frame
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MAX_MESSAGE_BYTES, Document, read_document, read_documents
from orbitwin.formats import ccsds
from orbitwin.formats.blocks import Block, Value, is_xml, kvn_blocks, xml_blocks
from orbitwin.formats.track import Assumed

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_COVARIANCE_UNITS = ("m**2", "m**2/s", "m**2/s**2")
_RADIUS_COMMENT = re.compile(r"HBR\s*=\s*([^\s\[]+?)\s*(?:\[?(k?m)\]?)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CdmObject:
    """One object at closest approach. The covariance is in m and m/s; a velocity term not given is NaN."""

    designator: str
    name: str
    frame: Frame
    position_m: Floats
    velocity_m_s: Floats
    covariance_rtn: Floats
    area_pc_m2: float | None


@dataclass(frozen=True, eq=False)
class Cdm:
    """The miss distance and the probability are those that the message states."""

    source: str
    message_id: str
    tca_ns: int
    primary: CdmObject
    secondary: CdmObject
    miss_distance_m: float | None
    hard_body_radius_m: float | None
    collision_probability: float | None


def read_cdm(path: Path | str) -> Cdm:
    return _parse(read_document(path, MAX_MESSAGE_BYTES))


def read_cdms(paths: Sequence[Path | str]) -> list[Cdm]:
    """Return the message of each file, and of each file in a zip archive."""
    return [_parse(document) for path in paths for document in read_documents(path, MAX_MESSAGE_BYTES)]


def _parse(document: Document) -> Cdm:
    if ccsds.message_type(document) != "CDM":
        document.text()  # an empty or binary file has a message of its own
        raise InputError(
            f"{document.name}:1: is not a CDM: it has neither CCSDS_CDM_VERS nor a <cdm> element"
        )
    if is_xml(document):
        *objects, head = xml_blocks(document, {"SEGMENT"})
    else:
        head, *objects = kvn_blocks(document, "OBJECT")
    if len(objects) != 2:
        cause = "Is it cut off?" if len(objects) < 2 else "Give each message a file of its own"
        raise InputError(
            f"{(objects or [head])[-1].where()}: a CDM has two objects, not {len(objects)}. {cause}"
        )
    if "CNDOT_NDOT" in objects[0].values and document.text().upper().count("CNDOT_NDOT") == 1:
        raise InputError(f"{objects[1].where()}: the covariance of this object is not whole. Is it cut off?")
    objects.sort(key=lambda block: block.text("OBJECT").upper())
    tca_ns = head.time("TCA", "utc")
    return Cdm(
        source=document.name,
        message_id=head.text("MESSAGE_ID", ""),
        tca_ns=tca_ns,
        primary=_object(objects[0], tca_ns),
        secondary=_object(objects[1], tca_ns),
        miss_distance_m=head.optional_number("MISS_DISTANCE", "m"),
        hard_body_radius_m=_hard_body_radius_m(head, objects),
        collision_probability=head.optional_number("COLLISION_PROBABILITY"),
    )


def _hard_body_radius_m(head: Block, objects: Sequence[Block]) -> float | None:
    """The standard has no keyword for the combined radius, so NASA's CARA writes `COMMENT HBR = 10 [m]`.

    A comment among an object's own values would be that object's radius alone, and is not taken.
    """
    leading = [comment for comment in objects[0].comments if comment.line < objects[0].values["OBJECT"].line]
    for comment in (*head.comments, *leading):
        if found := _RADIUS_COMMENT.fullmatch(comment.text):
            head.add("HBR", Value(found[1], comment.line, found[2] or ""))
    return head.optional_number("HBR", "m")


def _object(block: Block, tca_ns: int) -> CdmObject:
    ccsds.require_earth(block, "ORBIT_CENTER")
    block.text("REF_FRAME")  # required: no option stands in for it
    like = ccsds.described_orbit(block, Assumed(time_scale="utc"))
    state = ccsds.one_state(block, "CDM", tca_ns, like).orbit
    covariance = np.empty((6, 6))
    for row, column in zip(*np.tril_indices(6), strict=True):
        key = f"C{_AXES[row]}_{_AXES[column]}"
        unit = _COVARIANCE_UNITS[row // 3 + column // 3]
        value = block.number(key, unit) if row < 3 else block.optional_number(key, unit)
        covariance[row, column] = covariance[column, row] = np.nan if value is None else value
    return CdmObject(
        designator=block.text("OBJECT_DESIGNATOR", ""),
        name=block.text("OBJECT_NAME", ""),
        frame=state.frame,
        position_m=state.position_m[0],
        velocity_m_s=state.velocities_m_s[0],
        covariance_rtn=covariance,
        area_pc_m2=block.optional_number("AREA_PC", "m**2"),
    )
