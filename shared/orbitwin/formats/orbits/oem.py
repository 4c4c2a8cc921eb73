"""CCSDS Orbit Ephemeris Messages (502.0-B), in KVN and XML. Accelerations and covariances are skipped."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, format_time, format_times
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import parse_number
from orbitwin.base.files.text import Document, refuse_cut_number, write_text
from orbitwin.formats import ccsds
from orbitwin.formats.blocks import Block, is_xml, keyword_line, xml_blocks
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.orbits.state_table import state_text
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

_KVN_ROW = "%s %.9f %.9f %.9f %.12f %.12f %.12f\n"
_XML_ROW = (
    "<stateVector><EPOCH>%s</EPOCH><X>%.9f</X><Y>%.9f</Y><Z>%.9f</Z>"
    "<X_DOT>%.12f</X_DOT><Y_DOT>%.12f</Y_DOT><Z_DOT>%.12f</Z_DOT></stateVector>\n"
)


@dataclass
class _Segment:
    metadata: Block
    labels: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    states: "array[float]" = field(default_factory=lambda: array("d"))


def read_oem(document: Document, assumed: Assumed) -> list[Track]:
    """Return one track for each segment."""
    segments, unit_m = (_xml_segments(document), 1.0) if is_xml(document) else (_kvn_segments(document), 1e3)
    if not segments:
        raise InputError(f"{document.name}:1: this OEM has no segment of states. Is it cut off?")
    tracks = [_track(segment, unit_m, assumed) for segment in segments]
    for index, (earlier, later) in enumerate(pairwise(segments)):
        tracks[index : index + 2] = _trim_overlap(
            tracks[index], tracks[index + 1], earlier.metadata, later.metadata
        )
    return tracks


def _kvn_segments(document: Document) -> list[_Segment]:
    segments: list[_Segment] = []
    lines = document.lines()
    section = "header"
    for number, line in enumerate(lines, 1):
        words = line.split()
        if not words:
            continue
        marker = words[0].upper()
        if section == "data" and marker[0].isdigit():
            _add_kvn_row(segments[-1], words, number)
        elif marker == "META_START":
            segments.append(_Segment(Block(document.name, marker, number)))
            section = "metadata"
        elif segments and marker in ("META_STOP", "COVARIANCE_STOP", "COVARIANCE_START"):
            ccsds.require_earth(segments[-1].metadata, "CENTER_NAME")
            section = "covariance" if marker == "COVARIANCE_START" else "data"
        elif section == "data" and not marker.startswith(("COMMENT", "CCSDS_OEM_VERS")):
            raise InputError(f"{document.name}:{number}: expected a state, and found {line.strip()[:40]!r}")
        elif section != "covariance":
            key, value = keyword_line(document.name, number, line.strip())
            if section == "metadata":
                segments[-1].metadata.add(key, value)
            elif key == "CCSDS_OEM_VERS":
                section = "header"
    if segments and segments[-1].lines[-1:] == [len(lines)]:
        last_words = [word for number in segments[-1].lines[-10:] for word in lines[number - 1].split()[-3:]]
        refuse_cut_number(f"{document.name}:{len(lines)}", last_words)
    return segments


def _add_kvn_row(segment: _Segment, words: list[str], number: int) -> None:
    if len(words) > 1 and ":" in words[1]:
        words[:2] = [f"{words[0]}T{words[1]}"]
    if len(words) not in (7, 10):
        raise InputError(
            f"{segment.metadata.source}:{number}: a state needs a time and 6 or 9 numbers, "
            f"and this has {len(words) - 1}. Is it cut off?"
        )
    try:
        state = list(map(float, words[1:7]))
    except ValueError:
        state = []
        for word in words[1:7]:
            try:
                state.append(parse_number(word, None))
            except ValueError as error:
                raise InputError(f"{segment.metadata.source}:{number}: {word[:40]!r} {error}") from None
    segment.states.extend(state)
    segment.labels.append(words[0])
    segment.lines.append(number)


def _xml_segments(document: Document) -> list[_Segment]:
    segments = []
    segment = _Segment(Block(document.name, "", 1))
    for block in xml_blocks(document, {"SEGMENT", "STATEVECTOR", "COVARIANCEMATRIX"}):
        if block.tag == "STATEVECTOR":
            segment.states.extend([block.number(key, "km") for key in ccsds.POSITION_KEYS])
            segment.states.extend([block.number(key, "km/s") for key in ccsds.VELOCITY_KEYS])
            segment.labels.append(block.text("EPOCH"))
            segment.lines.append(block.values["EPOCH"].line)
        elif block.tag == "SEGMENT":
            segments.append(replace(segment, metadata=block))
            segment = _Segment(block)
    return segments


def _track(segment: _Segment, unit_m: float, assumed: Assumed) -> Track:
    metadata = segment.metadata
    if not segment.labels:
        raise InputError(f"{metadata.where()}: the segment that starts here has no states. Is it cut off?")
    described = ccsds.described_orbit(metadata, assumed)
    scale = described.time_scale
    time_ns = times_on_lines(metadata.source, segment.labels, segment.lines, scale)
    for key, actual_ns in (("START_TIME", int(time_ns.min())), ("STOP_TIME", int(time_ns.max()))):
        if key in metadata.values and abs(metadata.time(key, scale) - actual_ns) > SECOND_NS:
            stated, actual = metadata.text(key), format_time(actual_ns, scale)
            warn(f"{metadata.where(key)}: {key} is {stated}, but the data has {actual}; the data wins")
    states = np.array(segment.states).reshape(-1, 6) * unit_m
    orbit = replace(described, time_ns=time_ns, position_m=states[:, :3], velocity_m_s=states[:, 3:])
    return Track(metadata.source, "OEM", orbit, np.array(segment.lines, dtype=np.int64))


def _trim_overlap(
    earlier: Track, later: Track, earlier_metadata: Block, later_metadata: Block
) -> list[Track]:
    """Drop the padding, outside their usable spans, of two segments that overlap."""
    start_ns, end_ns = later.orbit.start_ns, earlier.orbit.end_ns
    if earlier.orbit.name != later.orbit.name or not earlier.orbit.start_ns < start_ns < end_ns:
        return [earlier, later]
    if "USEABLE_STOP_TIME" in earlier_metadata.values:
        end_ns = earlier_metadata.time("USEABLE_STOP_TIME", earlier.orbit.time_scale)
    if "USEABLE_START_TIME" in later_metadata.values:
        start_ns = later_metadata.time("USEABLE_START_TIME", later.orbit.time_scale)
    return [
        replace(track, orbit=track.orbit.take(usable), lines=track.lines[usable]) if usable.any() else track
        for track, usable in (
            (earlier, earlier.orbit.time_ns <= end_ns),
            (later, later.orbit.time_ns >= start_ns),
        )
    ]


def write_oem(path: Path, orbit: Ephemeris, as_xml: bool) -> None:
    """Write one segment for each stretch between breaks and gaps. The orbit must have velocities."""
    write_text(path, _xml_pieces(orbit) if as_xml else _kvn_pieces(orbit))


def _metadata(segment: Ephemeris) -> dict[str, str]:
    start, stop = format_times(segment.time_ns[[0, -1]], segment.time_scale)
    metadata = {**ccsds.metadata_of(segment), "START_TIME": start, "STOP_TIME": stop}
    if len(segment) > 1:
        metadata |= {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": str(min(7, 2 * len(segment) - 1))}
    return metadata


def _kvn_pieces(orbit: Ephemeris) -> Iterator[str]:
    yield ccsds.opening("OEM", as_xml=False)
    for segment in orbit.segments():
        yield f"\nMETA_START\n{ccsds.kvn_lines(_metadata(segment))}META_STOP\n\n"
        yield from state_text(segment, _KVN_ROW, 1e3)


def _xml_pieces(orbit: Ephemeris) -> Iterator[str]:
    yield ccsds.opening("OEM", as_xml=True)
    for segment in orbit.segments():
        yield f"<segment>\n{ccsds.xml_element('metadata', _metadata(segment))}<data>\n"
        yield from state_text(segment, _XML_ROW, 1e3)
        yield "</data>\n</segment>\n"
    yield "</body>\n</oem>\n"


FORMAT = OrbitFormat(
    "OEM",
    lambda document: message_type(document) == "OEM",
    read_oem,
    {".oem": partial(write_oem, as_xml=False), ".xml": partial(write_oem, as_xml=True)},
    needs_velocities=True,
)
