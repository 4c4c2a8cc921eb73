"""The hard-body radius, by a message's best evidence.

Version 1 of the standard has no keyword for it, so each originator has a comment of its own.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from orbitwin.base.errors import InputError
from orbitwin.formats.blocks import Block, Value

LARGEST_RADIUS_M = 10_000.0
AREA = "AREA_PC"

# Each keyword with its name in results, best first. A comment may spell one with spaces, in any case.
_COMBINED = dict.fromkeys(
    ("HBR", "HARD_BODY_RADIUS", "COMBINED_HBR", "COMBINED_HARD_BODY_RADIUS", "EFFECTIVE_HBR"), "combined HBR"
)
_OWN = {
    "HBR": "HBR",
    "HARD_BODY_RADIUS": "HBR",
    "OPERATOR_HARD_BODY_RADIUS": "operator's radius",
    "EXCLUSION_VOLUME_RADIUS": "exclusion radius",
}
RADIUS_KEYWORDS = (*_COMBINED, *_OWN, AREA)

_COMMENT = re.compile(
    r"[= ]*(?P<name>[A-Za-z][-A-Za-z_ ]*?)(?: ?\(HBR\))? ?(?:[\[(](?P<unit_first>\w+)[\])])? ?[=: ] ?"
    r"(?P<number>[-+]?\.?\d[\d.,]*(?:[eE][-+]?\d+)?) ?[\[(]? ?(?P<unit>[A-Za-z]*) ?[\])]?\.?"
)


@dataclass(frozen=True)
class HardBody:
    """The sum of both objects' radii, and where it came from."""

    radius_m: float
    source: str

    @property
    def is_from_area(self) -> bool:
        return AREA in self.source


def hard_body(head: Block, objects: Sequence[Block]) -> HardBody | None:
    """A radius for the pair comes first. Else each object gives its best, and the two are added."""
    first, second = (_stated(block, block.comments) for block in objects)
    leading = [comment for comment in objects[0].comments if comment.line < objects[0].values["OBJECT"].line]
    # In KVN, a comment that ends the head cannot be told from one that starts the first object.
    pair = _stated(head, [*head.comments, *([] if "HBR" in second.values else leading)])
    for block in (first, second):
        for key in _COMBINED.keys() - _OWN.keys():
            if key in block.values:
                pair.values.setdefault(key, block.values[key])
    if combined := _best(pair, _COMBINED):
        return combined
    one, other = (_best(block, _OWN) or _of_area(block) for block in (first, second))
    if one is None or other is None:
        return None
    source = one.source if one.source == other.source else f"{one.source} + {other.source}"
    return HardBody(one.radius_m + other.radius_m, source)


def _stated(block: Block, comments: Sequence[Value]) -> Block:
    """Return the block's keywords, with those that its comments give and it lacks."""
    commented = Block(block.source, block.tag, block.line)
    for comment in comments:
        if found := _COMMENT.fullmatch(" ".join(comment.text[:200].split())):
            key = re.sub(r"[- ]", "_", found["name"].upper()).replace("HARDBODY", "HARD_BODY")
            unit = (found["unit"] or found["unit_first"] or "").lower()
            commented.add(key, Value(found["number"], comment.line, re.sub(r"^met(er|re)s?$", "m", unit)))
    commented.values.update(block.values)
    return commented


def _best(block: Block, names: dict[str, str]) -> HardBody | None:
    """Zero stands for a radius that nobody has entered."""
    for key, name in names.items():
        if radius_m := block.optional_number(key, "m"):
            if not 0 < radius_m <= LARGEST_RADIUS_M:
                raise InputError(
                    f"{block.where(key)}: a radius of {radius_m:g} m is impossible. Correct {key}"
                )
            return HardBody(radius_m, name)
    return None


def _of_area(block: Block) -> HardBody | None:
    area_m2 = block.optional_number(AREA, "m**2") or 0.0
    return HardBody(math.sqrt(area_m2 / math.pi), AREA) if 0 < area_m2 < LARGEST_RADIUS_M**2 else None
