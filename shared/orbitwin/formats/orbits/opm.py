"""CCSDS Orbit Parameter Messages (502.0-B), in KVN and XML: one state, the spacecraft and its manoeuvres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbitwin.astro.frames.transforms import parse_frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.time import TimeScale, format_time
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import (
    MAX_MESSAGE_BYTES,
    Document,
    check_output,
    read_documents,
    too_large,
    write_text,
)
from orbitwin.formats import ccsds, covariance
from orbitwin.formats.blocks import Block, is_xml, kvn_blocks, xml_blocks
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track

_DELTA_V_KEYS = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
_COVARIANCE_KEYS = ("COV_REF_FRAME", *covariance.KEYS)
_ORBIT_FRAMES = {"RTN": "RTN", "RSW": "RTN", "QSW": "RTN", "RIC": "RTN", "TNW": "TNW"}


@dataclass(frozen=True)
class Opm:
    """`state` has one row. A parameter that the message leaves out is None."""

    state: Ephemeris
    mass_kg: float | None
    drag_area_m2: float | None
    drag_coefficient: float | None
    solar_area_m2: float | None
    solar_coefficient: float | None
    maneuvers: tuple[Maneuver, ...]


def read_opm(path: Path | str, frame: str | None = None, time_scale: str | None = None) -> Opm | None:
    """Return the message, or None if the file is of another format."""
    document, *others = read_documents(path)
    if others or ccsds.message_type(document) != "OPM":
        return None
    return parse_opm(document, Assumed(frame, time_scale))


def parse_opm(document: Document, assumed: Assumed) -> Opm:
    head, maneuvers = _blocks(document)
    state = _state(head, assumed).orbit
    return Opm(
        state=state,
        mass_kg=_not_negative(head, "MASS", "kg"),
        drag_area_m2=_not_negative(head, "DRAG_AREA", "m**2"),
        drag_coefficient=_not_negative(head, "DRAG_COEFF"),
        solar_area_m2=_not_negative(head, "SOLAR_RAD_AREA", "m**2"),
        solar_coefficient=_not_negative(head, "SOLAR_RAD_COEFF"),
        maneuvers=tuple(_maneuver(block, state.time_scale) for block in maneuvers),
    )


def read_opm_states(document: Document, assumed: Assumed) -> list[Track]:
    return [_state(_blocks(document)[0], assumed)]


def _blocks(document: Document) -> tuple[Block, list[Block]]:
    if len(document.content) > MAX_MESSAGE_BYTES:
        raise too_large(document.name, MAX_MESSAGE_BYTES)
    if is_xml(document):
        *maneuvers, head = xml_blocks(document, {"MANEUVERPARAMETERS"})
    else:
        head, *maneuvers = kvn_blocks(document, "MAN_EPOCH_IGNITION")
        for maneuver in maneuvers:  # Some writers put the covariance after the manoeuvres.
            head.values |= {key: value for key, value in maneuver.values.items() if key in _COVARIANCE_KEYS}
    return head, maneuvers


def _state(head: Block, assumed: Assumed) -> Track:
    ccsds.require_earth(head, "CENTER_NAME")
    scale = ccsds.time_scale_of(head, assumed)
    time_ns = np.array([head.time("EPOCH", scale)])
    frame = ccsds.frame_of(head, assumed, time_ns, scale)
    name, object_id = ccsds.names_of(head)
    like = Ephemeris(time_ns[:0], np.empty((0, 3)), None, frame.frame, scale, name, (), object_id)
    track = ccsds.one_state(head, "OPM", int(time_ns[0]), like)
    state = frame.turned(track.orbit)
    if lines := [head.values[key].line for key in covariance.KEYS if key in head.values]:
        matrix = covariance.from_triangles(np.array([ccsds.covariance_triangle(head)]))
        given = covariance.Covariances(
            head.source, lines, time_ns, matrix, ccsds.covariance_label(head, head)
        )
        state = covariance.with_covariances(state, given, frame)
    return replace(track, orbit=state)


def _not_negative(block: Block, key: str, unit: str = "") -> float | None:
    value = block.optional_number(key, unit)
    if value is not None and value < 0:
        raise InputError(f"{block.where(key)}: {key} cannot be negative")
    return value


def _maneuver(block: Block, scale: TimeScale) -> Maneuver:
    label = block.text("MAN_REF_FRAME")
    try:
        frame = _ORBIT_FRAMES.get(
            label.upper().removesuffix("_ROTATING").removesuffix("_INERTIAL")
        ) or parse_frame(label)
    except InputError as error:
        raise InputError(f"{block.where('MAN_REF_FRAME')}: {error}, RTN or TNW") from None
    first, second, third = (block.number(key, "km/s") for key in _DELTA_V_KEYS)
    return Maneuver(
        ignition_ns=block.time("MAN_EPOCH_IGNITION", scale),
        duration_s=_not_negative(block, "MAN_DURATION", "s") or 0.0,
        delta_mass_kg=-abs(block.optional_number("MAN_DELTA_MASS", "kg") or 0.0),
        frame=frame,
        delta_v_m_s=(first, second, third),
        comment=" ".join(comment.text for comment in block.comments),
    )


def write_burns_opm(
    path: Path | str,
    state: Ephemeris,
    maneuvers: Sequence[Maneuver],
    mass_kg: float,
    *,
    drag_m2_kg: float | None = None,
    srp_m2_kg: float | None = None,
    comments: Sequence[str] = (),
) -> None:
    """Write the first row of `state`, with the burns that follow it, as .opm (KVN) or .xml.

    `drag_m2_kg` is Cd A / m and `srp_m2_kg` is Cr A / m. Each is written as an area with a coefficient of 1.
    """
    as_xml = check_output(Path(path), (".opm", ".xml")) == ".xml"
    vector = {"COMMENT": "\n".join(map(ccsds.one_line, comments))} if comments else {}
    vector |= {"EPOCH": format_time(state.start_ns, state.time_scale)}
    vector |= {key: f"{m / 1e3:.9f}" for key, m in zip(ccsds.POSITION_KEYS, state.position_m[0], strict=True)}
    vector |= _kilometres_a_second(ccsds.VELOCITY_KEYS, state.velocities_m_s[0].tolist())
    spacecraft = {"MASS": f"{mass_kg:.6f}"}
    for force, ratio_m2_kg in (("SOLAR_RAD", srp_m2_kg), ("DRAG", drag_m2_kg)):
        if ratio_m2_kg is not None:
            spacecraft |= {f"{force}_AREA": f"{ratio_m2_kg * mass_kg:.9f}", f"{force}_COEFF": "1.0"}
    data = [("stateVector", vector), ("spacecraftParameters", spacecraft)]
    data += [("maneuverParameters", _maneuver_values(maneuver, state.time_scale)) for maneuver in maneuvers]
    metadata = ccsds.metadata_of(state)
    if as_xml:
        elements = "".join(ccsds.xml_element(tag, values) for tag, values in data)
        body = f"<segment>\n{ccsds.xml_element('metadata', metadata)}<data>\n{elements}</data>\n</segment>\n"
        body += "</body>\n</opm>\n"
    else:
        body = "".join(
            f"\n{ccsds.kvn_lines(values)}" for values in (metadata, *(values for _, values in data))
        )
    write_text(Path(path), [ccsds.opening("OPM", as_xml), body])


def _kilometres_a_second(keys: Sequence[str], speeds_m_s: Sequence[float]) -> dict[str, str]:
    return {key: f"{speed_m_s / 1e3:.12f}" for key, speed_m_s in zip(keys, speeds_m_s, strict=True)}


def _maneuver_values(maneuver: Maneuver, scale: TimeScale) -> dict[str, str]:
    return {
        **({"COMMENT": ccsds.one_line(maneuver.comment)} if maneuver.comment else {}),
        "MAN_EPOCH_IGNITION": format_time(maneuver.ignition_ns, scale),
        "MAN_DURATION": f"{maneuver.duration_s:.6f}",
        "MAN_DELTA_MASS": f"{maneuver.delta_mass_kg:.9f}",
        "MAN_REF_FRAME": maneuver.frame,
        **_kilometres_a_second(_DELTA_V_KEYS, maneuver.delta_v_m_s),
    }


FORMAT = OrbitFormat("OPM", lambda document: message_type(document) == "OPM", read_opm_states)
