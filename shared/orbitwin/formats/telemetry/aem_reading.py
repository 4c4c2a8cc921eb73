"""Reads CCSDS Attitude Ephemeris Messages (504.0-B-1 and B-2), in KVN and XML."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.frames.transforms import parse_frame, rotation
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.local_axes import LOCAL_FRAMES, local_axes, local_frame
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats import cic
from orbitwin.formats.blocks import Block, is_xml, kvn_segments, numbers_on_line, xml_blocks
from orbitwin.formats.ccsds import time_scale_of
from orbitwin.formats.telemetry import samples
from orbitwin.formats.track import Assumed, times_on_lines, warn
from orbitwin.messages.attitude import Attitude

# How many numbers follow the time. RATE is version 1's word.
_WIDTHS = {
    "QUATERNION": 4,
    "QUATERNION/DERIVATIVE": 8,
    "QUATERNION/ANGVEL": 7,
    "QUATERNION/RATE": 7,
    "EULER_ANGLE": 3,
    "EULER_ANGLE/DERIVATIVE": 6,
    "EULER_ANGLE/ANGVEL": 6,
    "EULER_ANGLE/RATE": 6,
}
_QUATERNION_KEYS = ("Q1", "Q2", "Q3", "QC")
# The keys of one state in XML, in the order of a line of KVN.
_XML_ATTITUDES = (
    _QUATERNION_KEYS,
    ("ANGLE_1", "ANGLE_2", "ANGLE_3"),
    ("ROTATION1", "ROTATION2", "ROTATION3"),
)
_XML_RATES = (tuple(f"{key}_DOT" for key in _QUATERNION_KEYS), ("ANGVEL_X", "ANGVEL_Y", "ANGVEL_Z"))
_VERSION_1 = re.compile(r"CCSDS_AEM_VERS\s*=\s*1", re.IGNORECASE)
_BODY = re.compile(r"(SC_)?BODY(_\w+)?")


@dataclass
class _States:
    """One segment. Each row of `numbers` is a scalar-last quaternion or three angles, then any rates."""

    metadata: Block
    labels: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))


def read_aem(document: Document, time_scale: str | None, orbit: Ephemeris | None) -> Attitude:
    """Of two rows at one instant, as where segments meet, the later in the file is kept."""
    segments = list(_xml_states(document) if is_xml(document) else _kvn_states(document))
    if not segments:
        raise InputError(f"{document.name}:1: this AEM has no segment of attitudes. Is it cut off?")
    names = {states.metadata.text("OBJECT_NAME", "").upper() for states in segments}
    if len(names) > 1:
        raise InputError(f"{document.name}: holds {', '.join(sorted(names))[:200]}. Keep the segments of one")
    parts = [_attitude(states, Assumed(time_scale=time_scale), orbit) for states in segments]
    if not all(len(part.rate_body_rad_s) for part in parts if part.rows):
        parts = [Attitude(time_ns=part.time_ns, quaternion_gcrf=part.quaternion_gcrf) for part in parts]
    attitude = Attitude.join(parts)
    if not attitude.rows:
        raise InputError(f"{document.name}: its attitudes are against the orbit, and the fixes cover none")
    return attitude.select(attitude.rows - 1 - np.unique(attitude.time_ns[::-1], return_index=True)[1])


def _kind(metadata: Block) -> str:
    kind = metadata.text("ATTITUDE_TYPE").upper().replace(" ", "")
    if kind not in _WIDTHS:
        raise InputError(
            f"{metadata.where('ATTITUDE_TYPE')}: ATTITUDE_TYPE {kind[:40]} is not supported. "
            "Give quaternions or Euler angles"
        )
    return kind


def _kvn_states(document: Document) -> Iterator[_States]:
    in_cic = cic.is_cic(document)
    # Version 2 always has the scalar last. Version 1 must say where it is.
    places = ("FIRST", "LAST") if in_cic else ("LAST", "FIRST")
    must_say = bool(_VERSION_1.search(document.opening()))
    for metadata, rows in kvn_segments(document, marked=not in_cic or "DATA_START" in document.opening()):
        kind = _kind(metadata)
        has_quaternion = kind.startswith("QUATERNION")
        if has_quaternion and must_say and "QUATERNION_TYPE" not in metadata.values:
            raise InputError(
                f"{metadata.where()}: say where the scalar stands, with QUATERNION_TYPE = FIRST or LAST"
            )
        scalar_first = has_quaternion and metadata.choice("QUATERNION_TYPE", places) == "FIRST"
        states = _States(metadata)
        for number, line in rows:
            label, *words = cic.with_iso_time(line.split()) if in_cic else line.split()
            if len(words) != _WIDTHS[kind]:
                raise InputError(
                    f"{document.name}:{number}: {kind} needs a time and {_WIDTHS[kind]} numbers, "
                    f"and this has {len(words)}. Is it cut off?"
                )
            values = numbers_on_line(document.name, number, words)
            if scalar_first:
                for start in range(0, len(values) - 3, 4):
                    values.insert(start + 3, values.pop(start))
            states.labels.append(label)
            states.lines.append(number)
            states.numbers.extend(values)
        yield states


def _xml_states(document: Document) -> Iterator[_States]:
    states = _States(Block(document.name, "", 1))
    keys: tuple[str, ...] = ()
    for block in xml_blocks(document, {"SEGMENT", "ATTITUDESTATE", "ROTATIONRATES"}):
        if block.tag == "ATTITUDESTATE":
            if not keys:
                present = (names for names in (*_XML_ATTITUDES, *_XML_RATES) if names[0] in block.values)
                keys = tuple(key for names in present for key in names)
            if not keys:
                raise InputError(f"{block.where()}: this state has no whole quaternion, and no Euler angles")
            states.labels.append(block.text("EPOCH"))
            states.lines.append(block.values["EPOCH"].line)
            states.numbers.extend([block.number(key) for key in keys])
        elif block.tag == "SEGMENT":
            states.metadata = block
            expected = _XML_ATTITUDES[:1] if _kind(block).startswith("QUATERNION") else _XML_ATTITUDES[1:]
            if states.labels and not any(keys[: len(names)] == names for names in expected):
                raise InputError(f"{document.name}:{states.lines[0]}: this state is not a {_kind(block)}")
            yield states
            states, keys = _States(block), ()


def _attitude(states: _States, assumed: Assumed, orbit: Ephemeris | None) -> Attitude:
    metadata = states.metadata
    if not states.labels:
        raise InputError(f"{metadata.where()}: the segment that starts here has no attitudes. Is it cut off?")
    scale = time_scale_of(metadata, assumed)
    time_ns = times_on_lines(metadata.source, states.labels, states.lines, scale)
    numbers = np.array(states.numbers).reshape(len(time_ns), -1)
    if not (usable := (np.abs(numbers) < 1e6).all(axis=1)).all():
        raise InputError(f"{metadata.source}:{states.lines[int(np.argmin(usable))]}: this is no attitude")
    if _kind(metadata).startswith("QUATERNION"):
        samples.require_unit_length(numbers[:, :4], lambda row: f"{metadata.source}:{states.lines[row]}")
        written, rates = samples.normalised(numbers[:, :4]), numbers[:, 4:]
    else:
        written, rates = _from_euler_angles(metadata, np.radians(numbers[:, :3])), numbers[:, 3:]

    outer_key = _outer_frame_key(metadata)
    inward = (outer_key == "REF_FRAME_A") == (metadata.choice("ATTITUDE_DIR", ("A2B", "B2A")) == "A2B")
    to_body = written if inward else quaternions.conjugate(written)
    label = metadata.text(outer_key)
    if local := local_frame(label):
        return _against_orbit(metadata, local, time_ns, to_body, orbit)
    try:
        frame = parse_frame(label)
    except InputError as error:
        raise InputError(f"{metadata.where(outer_key)}: {error}, {', '.join(LOCAL_FRAMES)}") from None
    rate_rad_s = np.empty((0, 3))
    if frame != "ITRF":
        rate_rad_s = _body_rates(metadata, outer_key, to_body, rates, inward)
    if frame != "GCRF":
        to_body = quaternions.product(quaternions.from_axes(rotation(time_ns, "GCRF", frame)), to_body)
        to_body = quaternions.continuous(to_body)
    return Attitude(time_ns=time_ns, quaternion_gcrf=to_body, rate_body_rad_s=rate_rad_s)


def _outer_frame_key(metadata: Block) -> str:
    """Return which of the two frames is not the spacecraft's body."""
    keys = ("REF_FRAME_A", "REF_FRAME_B")
    outer = [key for key in keys if not _BODY.fullmatch(metadata.text(key).upper())]
    if len(outer) != 1:
        first, second = (metadata.text(key)[:40] for key in keys)
        raise InputError(
            f"{metadata.where(keys[1])}: this attitude is between {first} and {second}. "
            "One of the two, and only one, must be the body, as SC_BODY_1"
        )
    return outer[0]


def _from_euler_angles(metadata: Block, angles_rad: Floats) -> Floats:
    """Each turn is about an axis of the frame that the turns before it have left."""
    sequence = metadata.text("EULER_ROT_SEQ").upper().translate(str.maketrans("123", "XYZ", "- "))
    if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", sequence):
        raise InputError(f"{metadata.where('EULER_ROT_SEQ')}: EULER_ROT_SEQ needs three axes, as ZXZ or 312")
    first, second, third = (
        quaternions.from_rotation_vector(angle_rad[:, None] * np.eye(3)["XYZ".index(axis)])
        for axis, angle_rad in zip(sequence, angles_rad.T, strict=True)
    )
    return quaternions.product(quaternions.product(first, second), third)


def _body_rates(metadata: Block, outer_key: str, to_body: Floats, rates: Floats, inward: bool) -> Floats:
    """Return no rows for the rates of Euler angles, nor for version 1's RATE, which writers differ on."""
    kind = _kind(metadata)
    if kind == "QUATERNION/DERIVATIVE" and rates.shape[1] == 4:
        derivative = rates if inward else quaternions.conjugate(rates)
        return np.asarray(2.0 * quaternions.product(quaternions.conjugate(to_body), derivative)[:, :3])
    if kind.endswith("ANGVEL") and rates.shape[1] == 3:
        rate_rad_s = np.radians(rates if inward else -rates)
        axes = metadata.text("ANGVEL_FRAME", "").upper()
        if axes in (outer_key, metadata.text(outer_key).upper()):
            return quaternions.express(to_body, rate_rad_s)
        if axes in ("REF_FRAME_A", "REF_FRAME_B") or _BODY.fullmatch(axes):
            return np.asarray(rate_rad_s)
    return np.empty((0, 3))


def _against_orbit(
    metadata: Block, frame: str, time_ns: Ints, to_body: Floats, orbit: Ephemeris | None
) -> Attitude:
    if orbit is None:
        raise InputError(f"{metadata.where()}: this attitude is against {frame}, which takes an orbit")
    covered = orbit.covers(time_ns)
    if not covered.all():
        warn(
            f"{metadata.where()}: {(~covered).sum():,} attitudes against {frame} dropped: no fix is near them"
        )
    if not covered.any():
        return Attitude()
    states = orbit.at(time_ns[covered]).to_frame("GCRF")
    to_local = quaternions.from_axes(local_axes(frame, states.position_m, states.velocities_m_s))
    to_body = quaternions.continuous(quaternions.product(to_local, to_body[covered]))
    return Attitude(time_ns=time_ns[covered], quaternion_gcrf=to_body)
