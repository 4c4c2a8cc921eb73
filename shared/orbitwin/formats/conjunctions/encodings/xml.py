"""CDMs in XML: the standard's `<cdm>`, alone or among others, or a database's rows of named fields."""

import re
from collections.abc import Iterator

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import Block, Value, is_xml, xml_blocks
from orbitwin.formats.conjunctions.encoding import CdmBlocks, CdmEncoding
from orbitwin.formats.conjunctions.fields import Field, blocks_of_fields

_PREFIX = r"(?:[-\w]{1,40}:)?"
_STANDARD = re.compile(rf"<({_PREFIX}cdm)[\s>]", re.IGNORECASE)
_ROW = re.compile(r"<(item|row|record)[\s>]", re.IGNORECASE)
_TCA = re.compile(rf"<{_PREFIX}TCA[\s>]", re.IGNORECASE)
_REMARK = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)


def _recognises(document: Document) -> bool:
    opening = document.opening()
    return is_xml(document) and bool(
        _STANDARD.search(opening) or (_ROW.search(opening) and _TCA.search(opening))
    )


def _split(document: Document) -> Iterator[CdmBlocks | InputError]:
    """Each message is parsed alone, so that a stray `&` in one costs no other."""
    text = _REMARK.sub(lambda remark: "\n" * remark[0].count("\n"), document.text())
    if (entity := text.find("<!ENTITY")) >= 0:
        line = text.count("\n", 0, entity) + 1
        raise InputError(f"{document.name}:{line}: XML entities are not accepted. Remove the DOCTYPE")
    starts = _STANDARD if _STANDARD.search(text) else _ROW
    lines_before, counted = 0, 0
    start = starts.search(text)
    if start:
        yield from _stray(document.name, text, 0, start.start())
    while start:
        following = starts.search(text, start.end())
        stop = following.start() if following else len(text)
        element = text[start.start() : stop]
        if end := re.search(rf"</{re.escape(start[1])}\s*>", element):
            element = element[: end.end()]
        lines_before += text.count("\n", counted, start.start())
        counted = start.start()
        yield _message(Document(document.name, element.encode()), lines_before)
        yield from _stray(document.name, text, start.start() + len(element), stop)
        start = following


def _stray(source: str, text: str, start: int, stop: int) -> Iterator[InputError]:
    if found := _TCA.search(text, start, stop):
        line = text.count("\n", 0, found.start()) + 1
        yield InputError(f"{source}:{line}: the XML is malformed: this message has no opening tag")


def _message(element: Document, lines_before: int) -> CdmBlocks | InputError:
    try:
        *objects, head = (_moved(block, lines_before) for block in xml_blocks(element, {"SEGMENT"}))
    except InputError as error:
        line, _, problem = str(error).removeprefix(f"{element.name}:").partition(":")
        return InputError(f"{element.name}:{int(line) + lines_before}:{problem}") if line.isdigit() else error
    if objects:
        return CdmBlocks(head, objects)
    fields = [Field(key.removesuffix(" again"), value) for key, value in head.values.items()]
    return blocks_of_fields(
        head.source, head.line, fields + [Field("COMMENT", text) for text in head.comments]
    )


def _moved(block: Block, lines: int) -> Block:
    def moved(value: Value) -> Value:
        return value._replace(line=value.line + lines)

    values = {key: moved(value) for key, value in block.values.items()}
    return Block(block.source, block.tag, block.line + lines, values, list(map(moved, block.comments)))


ENCODING = CdmEncoding("XML", _recognises, _split)
