"""CCSDS Orbit Ephemeris Messages (502.0-B), in KVN and XML, with covariance. Accelerations are skipped."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS, format_time, format_times
from orbitwin.base.errors import InputError
from orbitwin.base.files.csv_writing import ROWS_PER_WRITE
from orbitwin.base.files.text import Document, refuse_cut_number, write_text
from orbitwin.formats import ccsds, cic, covariance
from orbitwin.formats.blocks import Block, is_xml, keyword_line, numbers_on_line, xml_blocks
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.orbits.state_table import state_text
from orbitwin.formats.source_frames import SourceFrame
from orbitwin.formats.state_vector_runs import RUN_TAG, StateRows, lift_runs
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

_KVN_ROW = "%s %.9f %.9f %.9f %.12f %.12f %.12f\n"
_XML_ROW = (
    "<stateVector><EPOCH>%s</EPOCH><X>%.9f</X><Y>%.9f</Y><Z>%.9f</Z>"
    "<X_DOT>%.12f</X_DOT><Y_DOT>%.12f</Y_DOT><Z_DOT>%.12f</Z_DOT></stateVector>\n"
)
# A covariance in a frame is nearly singular after some days of prediction, so it keeps every digit.
_KVN_MATRIX = "EPOCH = %s\nCOV_REF_FRAME = %s\n" + "".join(
    " ".join(["%.16e"] * n) + "\n" for n in range(1, 7)
)
_XML_MATRIX = (
    "<covarianceMatrix><EPOCH>%s</EPOCH><COV_REF_FRAME>%s</COV_REF_FRAME>"
    + "".join(f"<{key}>%.16e</{key}>" for key in covariance.KEYS)
    + "</covarianceMatrix>\n"
)


@dataclass
class _Matrix:
    """`head` has the epoch and the frame. `triangle` is in m and m/s."""

    head: Block
    triangle: list[float] = field(default_factory=list)


@dataclass
class _Segment:
    metadata: Block
    rows: StateRows = field(default_factory=StateRows)
    matrices: list[_Matrix] = field(default_factory=list)


def read_oem(document: Document, assumed: Assumed) -> list[Track]:
    """Return one track for each segment."""
    segments = _xml_segments(document) if is_xml(document) else _kvn_segments(document)
    if not segments:
        raise InputError(f"{document.name}:1: this OEM has no segment of states. Is it cut off?")
    tracks = [_track(segment, assumed) for segment in segments]
    for index, (earlier, later) in enumerate(pairwise(segments)):
        tracks[index : index + 2] = trim_overlap(
            tracks[index], tracks[index + 1], earlier.metadata, later.metadata
        )
    return tracks


def _kvn_segments(document: Document) -> list[_Segment]:
    segments: list[_Segment] = []
    lines = document.lines()
    section = "header"
    in_cic = cic.is_cic(document)
    for number, line in enumerate(lines, 1):
        words = line.split()
        if not words:
            continue
        marker = words[0].upper()
        if section == "data" and marker[0].isdigit():
            _add_kvn_row(document.name, segments[-1].rows, _from_cic(words) if in_cic else words, number)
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
        elif not marker.startswith("COMMENT"):
            _add_covariance_line(document.name, segments[-1].matrices, line.strip(), number)
    if section == "covariance" and lines[-1].strip() and segments[-1].matrices:
        segments[-1].matrices[-1].triangle.clear()  # Its last number may be cut short.
    if segments and segments[-1].rows.lines[-1:] == [len(lines)]:
        last_lines = segments[-1].rows.lines[-10:]
        last_words = [word for number in last_lines for word in lines[number - 1].split()[-3:]]
        refuse_cut_number(f"{document.name}:{len(lines)}", last_words)
    return segments


def _from_cic(words: list[str]) -> list[str]:
    words = cic.with_iso_time(words)
    return [*words, "nan", "nan", "nan"] if len(words) == 4 else words


def _add_kvn_row(source: str, rows: StateRows, words: list[str], number: int) -> None:
    if len(words) > 1 and ":" in words[1]:
        words[:2] = [f"{words[0]}T{words[1]}"]
    if len(words) not in (7, 10):
        raise InputError(
            f"{source}:{number}: a state needs a time and 6 or 9 numbers, "
            f"and this has {len(words) - 1}. Is it cut off?"
        )
    rows.states_km.extend(numbers_on_line(source, number, words[1:7]))
    rows.labels.append(words[0])
    rows.lines.append(number)


def _add_covariance_line(source: str, matrices: list[_Matrix], line: str, number: int) -> None:
    """A line that cannot be read spoils its matrix, and no more."""
    if not matrices or (matrices[-1].triangle and "=" in line):
        matrices.append(_Matrix(Block(source, "COVARIANCE", number)))
    try:
        if "=" in line:
            matrices[-1].head.add(*keyword_line(source, number, line))
        else:
            matrices[-1].triangle += [
                x * covariance.KM2_M2 for x in numbers_on_line(source, number, line.split())
            ]
    except InputError:
        matrices[-1].triangle.append(math.nan)


def _xml_segments(document: Document) -> list[_Segment]:
    segments = []
    segment = _Segment(Block(document.name, "", 1))
    rest, runs = lift_runs(document.text())
    for block in xml_blocks(document, {"SEGMENT", "STATEVECTOR", "COVARIANCEMATRIX", RUN_TAG}, rest):
        if block.tag == RUN_TAG:
            segment.rows.extend(runs.pop(block.text("NUMBER"), StateRows()))
        elif block.tag == "STATEVECTOR":
            segment.rows.states_km.extend([block.number(key, "km") / 1e3 for key in ccsds.POSITION_KEYS])
            segment.rows.states_km.extend([block.number(key, "km/s") / 1e3 for key in ccsds.VELOCITY_KEYS])
            segment.rows.labels.append(block.text("EPOCH"))
            segment.rows.lines.append(block.values["EPOCH"].line)
        elif block.tag == "COVARIANCEMATRIX":
            head = {key: value for key, value in block.values.items() if key not in covariance.KEYS}
            segment.matrices.append(_Matrix(replace(block, values=head), ccsds.covariance_triangle(block)))
        elif block.tag == "SEGMENT":
            segments.append(replace(segment, metadata=block))
            segment = _Segment(block)
    return segments


def _track(segment: _Segment, assumed: Assumed) -> Track:
    metadata, rows = segment.metadata, segment.rows
    if not rows.labels:
        raise InputError(f"{metadata.where()}: the segment that starts here has no states. Is it cut off?")
    ccsds.require_earth(metadata, "CENTER_NAME")
    scale = ccsds.time_scale_of(metadata, assumed)
    time_ns = times_on_lines(metadata.source, rows.labels, rows.lines, scale)
    frame = ccsds.frame_of(metadata, assumed, time_ns, scale)
    for key, actual_ns in (("START_TIME", int(time_ns.min())), ("STOP_TIME", int(time_ns.max()))):
        if key in metadata.values and abs(metadata.time(key, scale) - actual_ns) > SECOND_NS:
            stated, actual = metadata.text(key), format_time(actual_ns, scale)
            warn(f"{metadata.where(key)}: {key} is {stated}, but the data has {actual}; the data wins")
    states = np.array(rows.states_km).reshape(-1, 6) * 1e3
    name, object_id = ccsds.names_of(metadata)
    velocity_m_s = None if np.isnan(states[:, 3:]).all() else states[:, 3:]
    orbit = Ephemeris(time_ns, states[:, :3], velocity_m_s, frame.frame, scale, name, (), object_id)
    orbit = _with_matrices(frame.turned(orbit), segment, frame)
    return Track(metadata.source, "OEM", orbit, np.array(rows.lines, dtype=np.int64))


def _with_matrices(orbit: Ephemeris, segment: _Segment, frame: SourceFrame) -> Ephemeris:
    source = segment.metadata.source
    by_label: dict[str, list[_Matrix]] = {}
    try:
        for matrix in segment.matrices:
            by_label.setdefault(ccsds.covariance_label(matrix.head, segment.metadata), []).append(matrix)
        for label, matrices in by_label.items():
            lines = [matrix.head.line for matrix in matrices]
            epochs = [matrix.head.text("EPOCH") for matrix in matrices]
            time_ns = times_on_lines(source, epochs, lines, orbit.time_scale)
            triangles = np.full((len(matrices), covariance.TRIANGLE_SIZE), np.nan)
            for triangle, matrix in zip(triangles, matrices, strict=True):
                if len(matrix.triangle) == len(triangle):
                    triangle[:] = matrix.triangle
            given = covariance.Covariances(
                source, lines, time_ns, covariance.from_triangles(triangles), label
            )
            orbit = covariance.with_covariances(orbit, given, frame)
    except InputError as error:
        warn(f"{error}. The covariance of this segment is dropped")
        return replace(orbit, covariance=None)
    return orbit


def trim_overlap(earlier: Track, later: Track, earlier_metadata: Block, later_metadata: Block) -> list[Track]:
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


def _matrix_text(segment: Ephemeris, template: str) -> Iterator[str]:
    known = segment.take(segment.has_covariance)
    if known.covariance is None:
        return
    labels = format_times(known.time_ns, known.time_scale)
    triangles = known.covariance[:, *covariance.LOWER] / covariance.KM2_M2
    for start in range(0, len(known), ROWS_PER_WRITE):
        batch = slice(start, start + ROWS_PER_WRITE)
        matrices = zip(labels[batch], triangles[batch].tolist(), strict=True)
        yield "".join(template % (label, known.frame, *triangle) for label, triangle in matrices)


def _kvn_pieces(orbit: Ephemeris) -> Iterator[str]:
    yield ccsds.opening("OEM", as_xml=False)
    for segment in orbit.segments():
        yield f"\nMETA_START\n{ccsds.kvn_lines(_metadata(segment))}META_STOP\n\n"
        yield from state_text(segment, _KVN_ROW, 1e3)
        if segment.covariance is not None:
            yield "\nCOVARIANCE_START\n"
            yield from _matrix_text(segment, _KVN_MATRIX)
            yield "COVARIANCE_STOP\n"


def _xml_pieces(orbit: Ephemeris) -> Iterator[str]:
    yield ccsds.opening("OEM", as_xml=True)
    for segment in orbit.segments():
        yield f"<segment>\n{ccsds.xml_element('metadata', _metadata(segment))}<data>\n"
        yield from state_text(segment, _XML_ROW, 1e3)
        yield from _matrix_text(segment, _XML_MATRIX)
        yield "</data>\n</segment>\n"
    yield "</body>\n</oem>\n"


FORMAT = OrbitFormat(
    "OEM",
    lambda document: message_type(document) == "OEM",
    read_oem,
    {".oem": partial(write_oem, as_xml=False), ".xml": partial(write_oem, as_xml=True)},
    needs_velocities=True,
    writes_covariance=True,
)
