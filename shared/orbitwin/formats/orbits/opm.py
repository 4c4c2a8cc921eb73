"""CCSDS Orbit Parameter Messages (502.0-B), in KVN and XML: one state, the spacecraft and its manoeuvres."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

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
from orbitwin.formats import ccsds
from orbitwin.formats.blocks import Block, is_xml, kvn_blocks, xml_blocks
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track

_DELTA_V_KEYS = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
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
    return head, maneuvers


def _state(head: Block, assumed: Assumed) -> Track:
    like = ccsds.described_orbit(head, assumed)
    return ccsds.one_state(head, "OPM", head.time("EPOCH", like.time_scale), like)


def _not_negative(block: Block, key: str, unit: str = "") -> float | None:
    value = block.optional_number(key, unit)
    if value is not None and value < 0:
        raise InputError(f"{block.where(key)}: {key} cannot be negative")
    return value


def _maneuver(block: Block, scale: TimeScale) -> Maneuver:
    label = block.text("MAN_REF_FRAME")
    try:
        frame = _ORBIT_FRAMES.get(label.upper().removesuffix("_ROTATING")) or parse_frame(label)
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
    path: Path | str, state: Ephemeris, maneuvers: Sequence[Maneuver], mass_kg: float
) -> None:
    """Write the first row of `state`, with the burns that follow it, as .opm (KVN) or .xml."""
    as_xml = check_output(Path(path), (".opm", ".xml")) == ".xml"
    vector = {"EPOCH": format_time(state.start_ns, state.time_scale)}
    vector |= {key: f"{m / 1e3:.9f}" for key, m in zip(ccsds.POSITION_KEYS, state.position_m[0], strict=True)}
    vector |= _kilometres_a_second(ccsds.VELOCITY_KEYS, state.velocities_m_s[0].tolist())
    data = [("stateVector", vector), ("spacecraftParameters", {"MASS": f"{mass_kg:.6f}"})]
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
