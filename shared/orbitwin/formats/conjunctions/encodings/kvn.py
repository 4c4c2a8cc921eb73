"""CDMs as `KEYWORD = value` lines, one message after another."""

import re
from collections.abc import Iterator, Sequence

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import Block, keyword_line
from orbitwin.formats.conjunctions.encoding import CdmBlocks, CdmEncoding

_VERSION = r"(?:CCSDS|TRACSS)_CDM_VERS[ \t]*="
_FIRST_LINE = re.compile(rf"^[ \t]*{_VERSION}", re.IGNORECASE | re.MULTILINE)
_ANYWHERE = re.compile(_VERSION, re.IGNORECASE)
_OBJECT_LINE = re.compile(r"OBJECT\s*=", re.IGNORECASE)

Lines = Sequence[tuple[int, str]]


def _split(document: Document) -> Iterator[CdmBlocks | InputError]:
    for lines in _messages(document):
        try:
            yield _blocks(document.name, lines)
        except InputError as error:
            yield error


def _messages(document: Document) -> Iterator[Lines]:
    """Yield each message's lines. Files that were joined may have no line end between them."""
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(document.lines(), 1):
        line = line.replace("\ufeff", "").strip()
        if (start := _ANYWHERE.search(line)) and not line.upper().startswith("COMMENT"):
            if start.start():
                lines.append((number, line[: start.start()].strip()))
            if _is_message(lines):
                yield lines
            lines = [(number, line[start.start() :])]
        elif line:
            lines.append((number, line))
    if _is_message(lines):
        yield lines


def _is_message(lines: Lines) -> bool:
    """What stands before the first message, such as the head of a mail, is none."""
    return any(_ANYWHERE.match(line) or _OBJECT_LINE.match(line) for _, line in lines)


def _blocks(source: str, lines: Lines) -> CdmBlocks:
    blocks = [Block(source, "", lines[0][0])]
    whole_covariances = 0
    last_value_line = 0
    for number, line in lines:
        key, value = keyword_line(source, number, line)
        if key == "OBJECT":
            # The comments just before this line are about the object that it starts.
            comments = blocks[-1].comments
            blocks[-1].comments = [comment for comment in comments if comment.line < last_value_line]
            blocks.append(Block(source, key, number, comments=comments[len(blocks[-1].comments) :]))
        if key != "COMMENT":
            last_value_line = number
        whole_covariances += key == "CNDOT_NDOT"
        blocks[-1].add(key, value)
    head, *objects = blocks
    if len(objects) == 2 and whole_covariances == 1 and "CNDOT_NDOT" in objects[0].values:
        last_key, last = keyword_line(source, *lines[-1])
        # An object with a position covariance alone, or none, ends in a whole value with its unit.
        if last_key not in ("CN_N", "Z_DOT") or not last.text.endswith("]"):
            raise InputError(f"{objects[1].where()}: this object's covariance is not whole. Is it cut off?")
    return CdmBlocks(head, objects)


ENCODING = CdmEncoding("KVN", lambda document: bool(_FIRST_LINE.search(document.opening())), _split)
