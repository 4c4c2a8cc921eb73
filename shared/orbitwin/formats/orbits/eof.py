"""Earth Explorer orbit files (.EOF), as the Copernicus POD service writes them for the Sentinels."""

import re

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import is_xml, xml_blocks
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

ROOT_TAG = re.compile(r"<(?:[-\w]+:)?Earth_(?:Explorer|Observation)_File\b", re.IGNORECASE)

_FRAMES = {"EARTH_FIXED": "ITRF", "TRUE_DATE": "TOD", "GEO_MEAN_2000": "EME2000"}


def read_eof(document: Document, assumed: Assumed) -> list[Track]:
    """Return the state vectors at their UTC times."""
    labels, lines, states, degraded = [], [], [], []
    for block in xml_blocks(document, {"OSV", "LIST_OF_OSVS"}):
        if block.tag == "OSV":
            labels.append(block.text("UTC").removeprefix("UTC="))
            lines.append(block.values["UTC"].line)
            states.append(
                [block.number(key, "m") for key in "XYZ"] + [block.number(f"V{key}", "m/s") for key in "XYZ"]
            )
            if block.text("QUALITY", "").upper().startswith("DEGRADED"):
                degraded.append(block)
        elif block.tag == "LIST_OF_OSVS":
            stated = block.text("COUNT", "")
            if stated.isdecimal() and int(stated[:18]) != len(labels):
                warn(f"{block.where()}: the count is {stated}, but the data has {len(labels)}; the data wins")
    header = block
    if not labels:
        raise InputError(f"{document.name}:1: this Earth Explorer file has no state vectors (OSV)")
    if degraded:
        quality = degraded[0].text("QUALITY")
        warn(f"{degraded[0].where('QUALITY')}: marked {quality}; degraded states in all: {len(degraded)}")
    label = header.text("REF_FRAME", "")
    frame = assumed.frame_at(header.where("REF_FRAME"), _FRAMES.get(label.upper(), label))
    time_ns = times_on_lines(document.name, labels, lines, "utc")
    table = np.array(states)
    orbit = Ephemeris(time_ns, table[:, :3], table[:, 3:], frame, "utc", header.text("MISSION", ""))
    return [Track(document.name, "EOF", orbit, np.array(lines, dtype=np.int64))]


FORMAT = OrbitFormat(
    "Sentinel EOF", lambda document: is_xml(document) and bool(ROOT_TAG.search(document.opening())), read_eof
)
