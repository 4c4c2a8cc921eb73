"""What the CCSDS orbit and conjunction messages have in common."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from html import escape

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import TimeScale
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats import covariance
from orbitwin.formats.blocks import Block, is_xml
from orbitwin.formats.source_frames import SourceFrame, source_frame, takes_epoch
from orbitwin.formats.track import Assumed, Track

ORIGINATOR = "ORBITWIN"
UNKNOWN = "UNKNOWN"
POSITION_KEYS = ("X", "Y", "Z")
VELOCITY_KEYS = ("X_DOT", "Y_DOT", "Z_DOT")

_VERSION_KEY = re.compile(r"^[ \t]*(?:CCSDS|CIC)_([A-Z]{3})_VERS\s*=", re.IGNORECASE | re.MULTILINE)
_ROOT_TAG = re.compile(r"<(?:[-\w]+:)?(oem|opm|omm|ocm|cdm|aem|apm|acm|tdm|rdm)[\s>]", re.IGNORECASE)


def message_type(document: Document) -> str | None:
    """Return "OEM", "OPM", "CDM" and so on, or None if this is no CCSDS message."""
    found = (_ROOT_TAG if is_xml(document) else _VERSION_KEY).search(document.opening())
    return found[1].upper() if found else None


def require_earth(block: Block, key: str) -> None:
    centre = block.text(key, "EARTH")
    if centre.upper() not in ("EARTH", "399"):
        raise InputError(
            f"{block.where(key)}: this orbit is about {centre[:40]}. Only Earth orbits can be used"
        )


def described_orbit(metadata: Block, assumed: Assumed) -> Ephemeris:
    """Return an ephemeris without rows, with the metadata's name, frame and time scale.

    The frame must be one that Orbitwin works in. `frame_of` takes more.
    """
    require_earth(metadata, "CENTER_NAME")
    frame = assumed.frame_at(metadata.where("REF_FRAME"), metadata.text("REF_FRAME", ""))
    if frame in ("TOD", "TEME") and "REF_FRAME_EPOCH" in metadata.values:
        raise InputError(
            f"{metadata.where('REF_FRAME_EPOCH')}: {frame} frozen at REF_FRAME_EPOCH is not supported. "
            "If the frame is of date, remove this line"
        )
    name, object_id = names_of(metadata)
    nothing = np.empty((0, 3))
    scale = time_scale_of(metadata, assumed)
    return Ephemeris(np.empty(0, np.int64), nothing, nothing, frame, scale, name, (), object_id)


def names_of(metadata: Block, id_key: str = "OBJECT_ID") -> tuple[str, str]:
    """Return the object's name, or else its identifier, and its identifier."""
    name, object_id = (metadata.text(key, UNKNOWN) for key in ("OBJECT_NAME", id_key))
    name, object_id = ("" if text.upper() == UNKNOWN else text for text in (name, object_id))
    return name or object_id, object_id


def time_scale_of(metadata: Block, assumed: Assumed) -> TimeScale:
    return assumed.time_scale_at(metadata.where("TIME_SYSTEM"), metadata.text("TIME_SYSTEM", ""))


def frame_of(metadata: Block, assumed: Assumed, time_ns: Ints, scale: TimeScale) -> SourceFrame:
    """Return the frame of an OEM's or OPM's states, which are at these instants."""
    label = metadata.text("REF_FRAME", "")
    frozen = "REF_FRAME_EPOCH" in metadata.values and takes_epoch(label)
    epoch_ns = metadata.time("REF_FRAME_EPOCH", scale) if frozen else None
    return source_frame(metadata.where("REF_FRAME"), label, assumed, epoch_ns, time_ns)


def covariance_label(block: Block, metadata: Block) -> str:
    """Return the covariance's frame, or nothing if it is that of the states."""
    label = block.text("COV_REF_FRAME", "").upper()
    return "" if label == metadata.text("REF_FRAME", "").upper() else label


def covariance_triangle(block: Block) -> list[float]:
    """Return CX_X to CZ_DOT_Z_DOT in m and m/s, with NaN for one that is missing or cannot be read."""
    try:
        return [block.number(key, unit) for key, unit in zip(covariance.KEYS, covariance.UNITS, strict=True)]
    except InputError:
        return [math.nan] * covariance.TRIANGLE_SIZE


def one_state(block: Block, kind: str, time_ns: int, like: Ephemeris) -> Track:
    """Return the state vector of an OPM or a CDM, checked, with the name and frame of `like`."""
    state = replace(
        like,
        time_ns=np.array([time_ns]),
        position_m=block.vector(POSITION_KEYS, "km"),
        velocity_m_s=block.vector(VELOCITY_KEYS, "km/s"),
    )
    return Track(block.source, kind, state, np.array([block.values["X"].line])).tidy(keep_burns=False)[0]


def metadata_of(orbit: Ephemeris) -> dict[str, str]:
    return {
        "OBJECT_NAME": one_line(orbit.name) or UNKNOWN,
        "OBJECT_ID": one_line(orbit.object_id) or UNKNOWN,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": orbit.frame,
        "TIME_SYSTEM": orbit.time_scale.upper(),
    }


def _entries(values: Mapping[str, str]) -> list[tuple[str, str]]:
    """A value of several lines, as a comment may be, repeats its keyword."""
    return [(key, line) for key, value in values.items() for line in value.split("\n")]


def kvn_lines(values: Mapping[str, str]) -> str:
    return "".join(f"{key}{' ' if key == 'COMMENT' else ' = '}{value}\n" for key, value in _entries(values))


def xml_element(tag: str, values: Mapping[str, str]) -> str:
    leaves = "".join(f"  <{key}>{escape(value, quote=False)}</{key}>\n" for key, value in _entries(values))
    return f"<{tag}>\n{leaves}</{tag}>\n"


def opening(message: str, as_xml: bool) -> str:
    """Return all of a version 2.0 message that comes before its first segment."""
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    header = {"CREATION_DATE": now, "ORIGINATOR": ORIGINATOR}
    if not as_xml:
        return f"CCSDS_{message}_VERS = 2.0\n{kvn_lines(header)}"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<{message.lower()} xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'id="CCSDS_{message}_VERS" version="2.0">\n{xml_element("header", header)}<body>\n'
    )


def one_line(text: str) -> str:
    """Return a user's text without the line ends and control characters that would break a message."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())
