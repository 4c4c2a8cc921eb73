"""Keywords and their values, from KVN or XML, each with its line, for CCSDS and Earth Explorer files."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn
from xml.parsers import expat

import numpy as np

from orbitwin.astro.time import TimeScale, parse_time
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import MISSING, parse_number
from orbitwin.base.files.text import MEGABYTE, Document

MAX_XML_DEPTH = 40
MAX_BLOCK_VALUES = 100_000

_KEYWORD_LINE = re.compile(r"([A-Za-z]\w*)\s*=(.*)")
_LENGTH_IN_UNIT = re.compile(r"k?m(?:\*\*(\d))?(?=/|$)")


class Value(NamedTuple):
    text: str
    line: int
    unit: str = ""


@dataclass
class Block:
    """A group of values under upper-case keywords. An empty value, or N/A, counts as absent."""

    source: str
    tag: str
    line: int
    values: dict[str, Value] = field(default_factory=dict)
    comments: list[Value] = field(default_factory=list)

    def add(self, key: str, value: Value) -> None:
        if len(self.values) + len(self.comments) >= MAX_BLOCK_VALUES:
            raise InputError(
                f"{self.source}:{value.line}: is over the limit of {MAX_BLOCK_VALUES:,} keywords"
            )
        if key == "COMMENT":
            self.comments.append(value)
        elif value.text.lower() not in MISSING and self.values.setdefault(key, value).text != value.text:
            # Only a keyword that is read can be in conflict, so the refusal waits until then.
            self.values[f"{key} again"] = value

    def where(self, key: str = "") -> str:
        return f"{self.source}:{self.values[key].line if key in self.values else self.line}"

    def text(self, key: str, default: str | None = None) -> str:
        if f"{key} again" in self.values:
            raise InputError(f"{self.where(f'{key} again')}: {key} is given twice, with different values")
        if key in self.values:
            return self.values[key].text
        if default is None:
            raise InputError(
                f"{self.where()}: {key} is missing from the block that starts here. Is it cut off?"
            )
        return default

    def choice(self, key: str, choices: Sequence[str], required: bool = False) -> str:
        """Return one of the upper-case `choices`. Unless it is required, the first is the default."""
        text = self.text(key, None if required else choices[0]).upper()
        if text not in choices:
            raise InputError(f"{self.where(key)}: {key} is {text[:40]!r}. Use {' or '.join(choices)}")
        return text

    def number(self, key: str, unit: str = "") -> float:
        """Return a value in SI units. `unit` is the one that the standard assumes if none is written."""
        value = self._number(key, self.text(key), unit)
        if not math.isfinite(value):
            raise InputError(f"{self.where(key)}: {key} needs a number, and has {self.text(key)[:40]!r}")
        return value

    def optional_number(self, key: str, unit: str = "") -> float | None:
        value = self._number(key, self.text(key), unit) if key in self.values else math.nan
        return value if math.isfinite(value) else None

    def vector(self, keys: Sequence[str], unit: str) -> Floats:
        return np.array([self.number(key, unit) for key in keys])

    def time(self, key: str, scale: TimeScale) -> int:
        label = self.text(key)
        try:
            return parse_time(label, scale)
        except InputError as error:
            raise InputError(f"{self.where(key)}: {key} {error}") from None

    def _number(self, key: str, text: str, unit: str) -> float:
        digits, _, bracket = text.partition("[")
        written = self.values[key].unit or bracket.rstrip("] ").strip()
        factor = 1e6 if unit.startswith("km**2") else 1000.0 if unit.startswith("km") else 1.0
        if unit and written and written != unit:
            written = written.lower().replace("^", "**").replace("sec", "s")
            if written.replace("km", "m") != unit.replace("km", "m"):
                raise InputError(f"{self.where(key)}: {key} is in {written[:20]!r}, where {unit} is expected")
            length = _LENGTH_IN_UNIT.match(written)
            factor = 1000.0 ** int(length[1] or 1) if length and written.startswith("km") else 1.0
        try:
            return float(digits) * factor
        except ValueError:
            pass
        try:
            return parse_number(digits, None) * factor
        except ValueError as error:
            raise InputError(f"{self.where(key)}: {key} {text[:40]!r} {error}") from None


def is_xml(document: Document) -> bool:
    return document.opening().startswith("<")


def keyword_line(source: str, number: int, line: str) -> tuple[str, Value]:
    """Split one stripped line of KVN into its keyword and its value."""
    if line[:7].upper() == "COMMENT":
        return "COMMENT", Value(line[7:].strip(), number)
    found = _KEYWORD_LINE.fullmatch(line)
    if found is None:
        raise InputError(f"{source}:{number}: expected KEYWORD = value, and found {line[:40]!r}")
    return found[1].upper(), Value(found[2].strip(), number)


def kvn_blocks(document: Document, first_key: str) -> list[Block]:
    """Return a block for the head of the message, then one for each `first_key` with the lines after it."""
    blocks = [Block(document.name, "", 1)]
    for number, line in enumerate(map(str.strip, document.lines()), 1):
        if line:
            key, value = keyword_line(document.name, number, line)
            if key == first_key:
                comments = blocks[-1].comments
                last_line = max((earlier.line for earlier in blocks[-1].values.values()), default=0)
                blocks[-1].comments = [comment for comment in comments if comment.line < last_line]
                blocks.append(
                    Block(document.name, key, number, comments=comments[len(blocks[-1].comments) :])
                )
            blocks[-1].add(key, value)
    return blocks


def kvn_segments(document: Document, marked: bool = True) -> Iterator[tuple[Block, list[tuple[int, str]]]]:
    """Yield the metadata of each segment of an AEM or a TDM, with its lines of data and their numbers.

    Unless they are `marked` by DATA_START and DATA_STOP, the data run from META_STOP to the next segment.
    """
    following = {"META_START": "META_STOP", "META_STOP": "DATA_START", "DATA_START": "DATA_STOP"}
    expected = "META_START"
    metadata = Block(document.name, "", 1)
    rows: list[tuple[int, str]] = []
    number = 0
    for number, line in enumerate(map(str.strip, document.lines()), 1):
        marker = line[:11].upper()
        if not line or marker.startswith("COMMENT"):
            continue
        if not marked and expected == "DATA_START":
            expected = "DATA_STOP"
        if not marked and (marker, expected) == ("META_START", "DATA_STOP"):
            yield metadata, rows
            expected = marker
        if marker == expected:
            if marker == "META_START":
                metadata, rows = Block(document.name, marker, number), []
            elif marker == "DATA_STOP":
                yield metadata, rows
            expected = following.get(marker, "META_START")
        elif expected == "DATA_START" or marker in following or marker == "DATA_STOP":
            raise InputError(f"{document.name}:{number}: expected {expected}, and found {line[:40]!r}")
        elif expected == "DATA_STOP":
            rows.append((number, line))
        else:
            key, value = keyword_line(document.name, number, line)
            if expected == "META_STOP":
                metadata.add(key, value)
    if not marked and expected == "DATA_STOP":
        yield metadata, rows
    elif expected != "META_START":
        raise InputError(f"{document.name}:{number}: the file ends before {expected}. Is it cut off?")


def numbers_on_line(source: str, number: int, words: Sequence[str]) -> list[float]:
    """Return the words of a line as numbers. One that is missing, as N/A, is NaN."""
    try:
        return list(map(float, words))
    except ValueError:
        values = []
    for word in words:
        try:
            values.append(parse_number(word, None))
        except ValueError as error:
            raise InputError(f"{source}:{number}: {word[:40]!r} {error}") from None
    return values


def xml_blocks(document: Document, tags: Collection[str], whole: str | None = None) -> Iterator[Block]:
    """Yield a block as each element of `tags` (upper case) closes, and last a block of all other values.

    The file is streamed. Entity declarations are refused, so nothing is fetched and nothing expands.
    `whole` stands in for the document's text.
    """
    whole = document.text() if whole is None else whole
    text = whole.lstrip()
    builder = _XmlBuilder(document.name, tags, whole.count("\n", 0, len(whole) - len(text)))
    try:
        for start in range(0, len(text), MEGABYTE):
            builder.parser.Parse(text[start : start + MEGABYTE], start + MEGABYTE >= len(text))
            yield from builder.closed
            builder.closed.clear()
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        builder.refuse(f"the XML is cut off or malformed: {cause}")
    yield builder.open[0]


class _XmlBuilder:
    """Puts each leaf element into the innermost open block."""

    def __init__(self, source: str, tags: Collection[str], skipped_lines: int) -> None:
        self.source = source
        self.tags = tags
        self.skipped_lines = skipped_lines
        self.open = [Block(source, "", 1)]
        self.closed: list[Block] = []
        self.depth = 0
        self.leaf_unit: str | None = None
        self.pieces: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.pieces.append
        self.parser.EntityDeclHandler = lambda *_: self.refuse(
            "XML entities are not accepted. Remove the DOCTYPE"
        )
        self.parser.SkippedEntityHandler = lambda name, _: self.refuse(
            f"the XML entity &{name}; is not known"
        )

    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.source}:{self.line()}: {problem}") from None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_XML_DEPTH:
            self.refuse(f"the XML is nested deeper than the limit of {MAX_XML_DEPTH}")
        tag = name.rpartition(":")[2].upper()
        self.pieces.clear()
        self.leaf_unit = attributes.get("units") or attributes.get("unit", "")
        if tag in self.tags:
            self.open.append(Block(self.source, tag, self.line()))
            for key, text in attributes.items():
                self.open[-1].add(key.upper(), Value(text.strip(), self.line()))

    def end(self, name: str) -> None:
        self.depth -= 1
        tag = name.rpartition(":")[2].upper()
        if self.leaf_unit is not None:
            self.open[-1].add(tag, Value("".join(self.pieces).strip(), self.line(), self.leaf_unit.strip()))
        if tag in self.tags:
            self.closed.append(self.open.pop())
        self.leaf_unit = None
