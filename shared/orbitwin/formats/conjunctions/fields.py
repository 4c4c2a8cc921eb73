"""Turns named fields, as databases and web services spell them, into the standard's keywords.

`SAT1_X_DOT`, `object1_x_dot`, `Primary X_DOT (km/s)` and `obj1XDot` all name one value. Its unit is in the
name, in a field `..._UNIT` beside it, or else the standard's.
"""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from orbitwin.base.files.csv_reading import column_name
from orbitwin.base.files.numbers import MISSING
from orbitwin.formats.blocks import Block, Value
from orbitwin.formats.conjunctions.encoding import CdmBlocks
from orbitwin.formats.conjunctions.message import KEYWORDS

_OTHER_NAMES = {
    "PC": "COLLISION_PROBABILITY",
    "COLLISIONPROB": "COLLISION_PROBABILITY",
    "MAXPROB": "COLLISION_PROBABILITY",
    "CREATED": "CREATION_DATE",
    "TIMEOFCLOSESTAPPROACH": "TCA",
    "TCAUTC": "TCA",
    "ID": "OBJECT_DESIGNATOR",
    "DESIGNATOR": "OBJECT_DESIGNATOR",
    "NORADID": "OBJECT_DESIGNATOR",
    "NORADCATID": "OBJECT_DESIGNATOR",
    "NAME": "OBJECT_NAME",
    "FRAME": "REF_FRAME",
    "REFERENCEFRAME": "REF_FRAME",
    "VX": "X_DOT",
    "VY": "Y_DOT",
    "VZ": "Z_DOT",
    "EXCLVOL": "EXCLUSION_VOLUME_RADIUS",
}
_BY_LETTERS = {keyword.replace("_", ""): keyword for keyword in KEYWORDS} | _OTHER_NAMES
_OBJECT_PREFIX = re.compile(
    r"(?:(?:satellite|sat|object|obj)_?([12])(?!\d)|(primary|secondary)(?:_object$)?)_?"
)
_UNIT_FIELD = re.compile(r"_units?$")
_UNIT_IN_NAME = re.compile(r"_(k?m)(2?)(?:_(s)(2?))?$")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")


class Field(NamedTuple):
    """`owner` is 1 or 2 if the field's place, and not its name, says which object it is about."""

    name: str
    value: Value
    owner: int = 0


class _Meaning(NamedTuple):
    owner: int
    keyword: str
    unit: str = ""
    is_unit: bool = False


def owner_named(name: str) -> int:
    """Return 1 for a name such as `object1` or `primary`, 2 for the other object, and else 0."""
    return _meaning(name[:100]).owner


def keyword_named(name: str) -> str:
    return _meaning(name[:100]).keyword


@functools.lru_cache(4096)
def _meaning(heading: str) -> _Meaning:
    name = column_name(_WORD_START.sub("_", heading))
    owner = 0
    if prefix := _OBJECT_PREFIX.match(name):
        owner = 1 if "1" in (prefix[1] or "") or prefix[2] == "primary" else 2
        name = name[prefix.end() :]
    if name.startswith("comment"):
        return _Meaning(owner, "COMMENT")
    name, is_unit = _UNIT_FIELD.subn("", name)
    unit = ""
    if found := _UNIT_IN_NAME.search(name):
        unit = (
            found[1] + ("**2" if found[2] else "") + ("/s" if found[3] else "") + ("**2" if found[4] else "")
        )
        name = name[: found.start()]
    return _Meaning(owner, _BY_LETTERS.get(name.replace("_", "").upper(), ""), unit, bool(is_unit))


def blocks_of_fields(source: str, line: int, fields: Iterable[Field]) -> CdmBlocks:
    """Fields that are not read are left out. As in KVN, a bare `OBJECT` owns the fields that follow it."""
    found: list[tuple[int, _Meaning, Value]] = []
    units = {}
    current = 0
    for field in fields:
        meaning = _meaning(field.name[:100])
        if meaning.keyword == "OBJECT" and not (meaning.owner or field.owner):
            current = owner_named(field.value.text)
        owner = meaning.owner or field.owner or current
        value = field.value._replace(text=field.value.text.strip())
        if meaning.is_unit and value.text.lower() not in MISSING:
            units[owner, meaning.keyword] = value.text.strip("[]")
        elif meaning.keyword == "COMMENT":
            if value.text[:1].isdigit():  # its words are in the field's name
                words = field.name.upper().partition("COMMENT")[2].lstrip("_ ")
                value = value._replace(text=f"{words} = {value.text}")
            found.append((owner, meaning, value))
        elif meaning.keyword and not meaning.is_unit:
            found.append((owner, meaning, value))
    blocks = [Block(source, "", line) for _ in range(3)]
    for owner, meaning, value in found:
        unit = value.unit or meaning.unit or units.get((owner, meaning.keyword), "")
        blocks[owner].add(meaning.keyword, value._replace(unit=unit))
    head, *objects = blocks
    for number, block in enumerate(objects, 1):
        block.values["OBJECT"] = Value(f"OBJECT{number}", line)
        if "REF_FRAME" in head.values:
            block.values.setdefault("REF_FRAME", head.values["REF_FRAME"])
    return CdmBlocks(head, objects)
