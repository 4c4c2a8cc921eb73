"""CCSDS Orbit Mean-Elements Messages (502.0-B) in KVN and XML, and the catalogues' JSON and CSV of them."""

import json
import re
from collections.abc import Iterable, Iterator

from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import parse_table
from orbitwin.base.files.text import Document, too_large
from orbitwin.formats import ccsds
from orbitwin.formats.blocks import Block, Value, is_xml, kvn_blocks, xml_blocks
from orbitwin.formats.element_sets import MAX_BYTES, SGP4_NAMES, ElementSet, element_tracks, unsupported
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.track import Assumed, Track, warn

_ANGLE_KEYS = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_NUMBER_KEYS = ("MEAN_MOTION", "ECCENTRICITY", *_ANGLE_KEYS, "BSTAR")
_TEXT_KEYS = (
    "OBJECT_NAME",
    "OBJECT_ID",
    "NORAD_CAT_ID",
    "EPOCH",
    "CENTER_NAME",
    "REF_FRAME",
    "TIME_SYSTEM",
    "MEAN_ELEMENT_THEORY",
    "EPHEMERIS_TYPE",
)
_SGP4_XP = 4


def is_omm(document: Document) -> bool:
    if message := ccsds.message_type(document):
        return message == "OMM"
    opening = document.opening()[:5000].upper().replace(" ", "_")
    return "MEAN_MOTION" in opening and "RA_OF_ASC_NODE" in opening


def element_sets(document: Document) -> list[ElementSet]:
    if len(document.content) > MAX_BYTES:
        raise too_large(document.name, MAX_BYTES)
    sets = []
    with_covariance = []
    for block in _blocks(document):
        sets.append(_element_set(block))
        if "CX_X" in block.values:
            with_covariance.append(block.where("CX_X"))
    if with_covariance:
        warn(f"{with_covariance[0]}: the covariance of mean elements is not used")
    return sets


def _blocks(document: Document) -> Iterable[Block]:
    if is_xml(document):
        return (block for block in xml_blocks(document, {"SEGMENT"}) if block.tag)
    if document.opening().startswith(("[", "{")):
        return _json_blocks(document)
    if ccsds.message_type(document):
        return _kvn_blocks(document)
    return _table_blocks(document)


def _kvn_blocks(document: Document) -> list[Block]:
    blocks = kvn_blocks(document, "CCSDS_OMM_VERS")[1:]
    last_line = document.text().rpartition("\n")[2]
    if last_line.lstrip().upper().startswith(_NUMBER_KEYS) and "DOT" not in last_line.upper():
        raise InputError(
            f"{blocks[-1].where()}: the message that starts here seems cut off. If not, end its last line"
        )
    return blocks


def _json_blocks(document: Document) -> Iterator[Block]:
    text = document.text()
    try:
        content = json.loads(text, parse_float=str, parse_int=str, parse_constant=str, object_hook=_flattened)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{document.name}:{error.lineno}: the JSON is cut off or malformed: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{document.name}:1: the JSON is nested too deeply") from None
    line, position = 1, 0
    for record in content if isinstance(content, list) else [content]:
        start = text.find("{", position)
        line, position = line + text.count("\n", position, max(start, position)), max(start + 1, position)
        if not isinstance(record, dict):
            raise InputError(f"{document.name}:{line}: expected a list of objects, one for each element set")
        block = Block(document.name, "OMM", line)
        for key, value in record.items():
            if isinstance(value, str) and key.upper() in (*_NUMBER_KEYS, *_TEXT_KEYS):
                block.add(key.upper(), Value(ccsds.one_line(value.encode(errors="replace").decode()), line))
        yield block


def _flattened(record: dict[str, object]) -> dict[str, object]:
    """Some libraries group the keys, as under "metadata" and "mean_elements"."""
    flat: dict[str, object] = {}
    for key, value in record.items():
        flat |= value if isinstance(value, dict) else {key: value}
    return flat


def _table_blocks(document: Document) -> Iterator[Block]:
    table = parse_table(document, [key.lower() for key in (*_NUMBER_KEYS, *_TEXT_KEYS)])
    columns = {key: list(map(repr, table.numbers(key.lower()).tolist())) for key in _NUMBER_KEYS}
    columns |= {key: table.texts(key.lower()) for key in _TEXT_KEYS if table.has(key.lower())}
    for row, line in enumerate(table.lines.tolist()):
        block = Block(document.name, "OMM", line)
        for key, cells in columns.items():
            block.add(key, Value(cells[row], line))
        yield block


def _element_set(block: Block) -> ElementSet:
    ccsds.require_earth(block, "CENTER_NAME")
    theory = "SGP4-XP" if block.optional_number("EPHEMERIS_TYPE") == _SGP4_XP else ""
    theory = theory or block.text("MEAN_ELEMENT_THEORY", "SGP4").upper()
    if theory not in SGP4_NAMES and not all(key in block.values for key in _NUMBER_KEYS):
        raise InputError(f"{block.where('MEAN_ELEMENT_THEORY')}: {unsupported(theory)}")
    if theory in SGP4_NAMES:
        block.choice("REF_FRAME", ("TEME",))
    scale = Assumed().time_scale_at(block.where("TIME_SYSTEM"), block.text("TIME_SYSTEM", "UTC"))
    name, designator = ccsds.names_of(block)
    number = block.text("NORAD_CAT_ID", "")[:20]
    inclination_deg, node_deg, perigee_deg, anomaly_deg = (block.number(key, "deg") for key in _ANGLE_KEYS)
    return ElementSet(
        line=block.line,
        name=name,
        designator=designator,
        catalogue_number=re.sub(r"^0+(?=\d)|\.0*$", "", number),
        epoch_ns=block.time("EPOCH", scale),
        revolutions_per_day=block.number("MEAN_MOTION"),
        eccentricity=block.number("ECCENTRICITY"),
        inclination_deg=inclination_deg,
        ascending_node_deg=node_deg,
        perigee_deg=perigee_deg,
        mean_anomaly_deg=anomaly_deg,
        bstar=block.number("BSTAR"),
        theory=theory,
    )


def read_omm(document: Document, assumed: Assumed) -> list[Track]:
    return element_tracks(document.name, element_sets(document), assumed)


FORMAT = OrbitFormat("OMM", is_omm, read_omm)
