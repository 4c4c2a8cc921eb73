"""CDMs in JSON: flat as Space-Track and TraCSS serve them, or nested as libraries write them.

A file holds one message, an array of them, an object that wraps such an array, or one message a line.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import Value
from orbitwin.formats.conjunctions.encoding import CdmBlocks, CdmEncoding
from orbitwin.formats.conjunctions.fields import Field, blocks_of_fields, keyword_named, owner_named

_DEEPEST = 12
_MOST_FAULTS = 20
_OPENING = re.compile(r'[\[\s]*\{\s*"')
_NAME = re.compile(r'"([^"\n]{1,60})"\s*:')
_STRAY = re.compile(r"[^][\s,\ufeff\x1e]")
_OBJECT_LISTS = ("segment", "segments", "objects")
_VALUE_NAMES, _UNIT_NAMES = ("value", "#text", "$value", "$text"), ("units", "unit", "@units")
# Numbers stay as they were written, so that a designator keeps its zeros and nothing overflows.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def _recognises(document: Document) -> bool:
    opening = document.opening()
    return bool(_OPENING.match(opening)) and any(
        keyword_named(name) == "TCA" for name in _NAME.findall(opening)
    )


def _split(document: Document) -> Iterator[CdmBlocks | InputError]:
    """After a fault, the objects inside the faulty one are tried, so that a cut download keeps its start."""
    text = document.text()
    line, counted = 1, 0
    faults, fault_at = 0, -1
    start = text.find("{")
    last_end = 0
    while start >= 0:
        line += text.count("\n", counted, start)
        counted = start
        if not faults and (stray := _STRAY.search(text, last_end, start)):
            faults += 1
            yield _outside(document.name, text, stray.start())
        try:
            value, last_end = _DECODER.raw_decode(text, start)
        except RecursionError:
            raise InputError(f"{document.name}:{line}: the JSON is nested too deeply") from None
        except json.JSONDecodeError as error:
            faults += 1
            if faults > _MOST_FAULTS:
                raise InputError(f"{document.name}:{line}: the JSON is too broken to read on") from None
            if error.pos != fault_at:
                yield InputError(
                    f"{document.name}:{error.lineno}: the JSON is cut off or malformed: {error.msg}"
                )
            fault_at = error.pos
            start = text.find("{", start + 1)
            continue
        for message in _messages(value, 0):
            blocks = blocks_of_fields(document.name, line, _fields("", message, 0, line, 0))
            is_whole = "TCA" in blocks.head.values and "X" in blocks.objects[0].values
            if is_whole or not faults or (start > fault_at and "TCA" in blocks.head.values):
                yield blocks
        start = text.find("{", last_end)
    if not faults and (stray := _STRAY.search(text, last_end)):
        yield _outside(document.name, text, stray.start())
    elif not faults and text.lstrip().startswith("[") and "]" not in text[last_end:]:
        last_line = text.count("\n") + 1
        yield InputError(f"{document.name}:{last_line}: the JSON array is not closed. Is it cut off?")


def _outside(source: str, text: str, place: int) -> InputError:
    line = text.count("\n", 0, place) + 1
    return InputError(f"{source}:{line}: the JSON is malformed: this stands outside any message")


def _has_tca(value: Any, depth: int) -> bool:
    if depth > _DEEPEST or not isinstance(value, dict | list):
        return False
    if isinstance(value, dict) and any(keyword_named(name) == "TCA" for name in value):
        return True
    return any(_has_tca(item, depth + 1) for item in (value.values() if isinstance(value, dict) else value))


def _messages(value: Any, depth: int) -> Iterator[Any]:
    """Yield the messages in a wrapper. Around a single one, a wrapper only adds fields that are not read."""
    if isinstance(value, list):
        for item in value:
            yield from _messages(item, depth + 1) if _has_tca(item, depth) else [item]
        return
    inner = [item for item in value.values() if _has_tca(item, depth + 1)]
    is_message = any(keyword_named(name) == "TCA" or owner_named(name) for name in value)
    if is_message or not inner or (len(inner) == 1 and len(list(_messages(inner[0], depth + 1))) == 1):
        yield value
    else:
        for item in inner:
            yield from _messages(item, depth + 1)


def _fields(name: str, value: Any, owner: int, line: int, depth: int) -> Iterator[Field]:
    if isinstance(value, str):
        yield Field(name, Value(value, line), owner)
    elif depth > _DEEPEST:
        return
    elif isinstance(value, dict):
        texts = {key.lower(): item for key, item in value.items() if isinstance(item, str)}
        if keyword_named(name) and (given := [texts[key] for key in _VALUE_NAMES if key in texts]):
            unit = next((texts[key] for key in _UNIT_NAMES if key in texts), "")
            yield Field(name, Value(given[0], line, unit), owner)
            return
        for key, item in value.items():
            yield from _fields(key, item, owner or owner_named(name), line, depth + 1)
    elif isinstance(value, list):
        is_pair = len(value) == 2 and isinstance(value[0], str) and keyword_named(name) != "COMMENT"
        if is_pair:
            yield from _fields(value[0], value[1], owner, line, depth + 1)
            return
        lists_objects = name.lower() in _OBJECT_LISTS and len(value) == 2 and not owner
        for number, item in enumerate(value, 1):
            yield from _fields(name, item, number if lists_objects else owner, line, depth + 1)


ENCODING = CdmEncoding("JSON", _recognises, _split)
