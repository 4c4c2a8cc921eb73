"""Reads files of conjunction data messages. A message that cannot be read withholds no other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MAX_MESSAGE_BYTES, Document, read_documents
from orbitwin.formats import ccsds
from orbitwin.formats.conjunctions.encoding import cdm_encodings, encoding_of
from orbitwin.formats.conjunctions.message import Cdm, SummaryError, message_of

MAX_MESSAGES = 10_000
"""In one file or archive."""


@dataclass(frozen=True)
class RefusedCdm:
    """`error` is one line, and starts with the file."""

    source: str
    error: str


def read_cdms(paths: Sequence[Path | str]) -> tuple[list[Cdm], list[RefusedCdm]]:
    """Return every message of the files and archives, and why each of the rest cannot be read."""
    return _parted([item for path in paths for item in _of_file(path)])


def cdms_in(name: str, text: str) -> tuple[list[Cdm], list[RefusedCdm]]:
    """The same, of a text that is in no file."""
    return _parted(_of_documents(name, [Document(name, text.encode(errors="replace"))]))


def _parted(found: Sequence[Cdm | RefusedCdm]) -> tuple[list[Cdm], list[RefusedCdm]]:
    messages = [item for item in found if isinstance(item, Cdm)]
    return messages, [item for item in found if isinstance(item, RefusedCdm)]


def _of_file(path: Path | str) -> list[Cdm | RefusedCdm]:
    try:
        documents = read_documents(path, MAX_MESSAGE_BYTES)
    except InputError as error:
        return [RefusedCdm(str(path), str(error))]
    return _of_documents(path, documents)


def _of_documents(path: Path | str, documents: Sequence[Document]) -> list[Cdm | RefusedCdm]:
    found: list[Cdm | RefusedCdm] = []
    room = MAX_MESSAGES
    for document in documents:
        items = list(islice(_of_document(document), room + 1))
        found += _placed(document.name, items[:room])
        room -= len(items)
        if room < 0:
            problem = (
                f"{path}: is over the limit of {MAX_MESSAGES:,} messages, and the rest are not read. Split it"
            )
            return [*found, RefusedCdm(str(path), problem)]
    return found


def _of_document(document: Document) -> Iterator[Cdm | InputError]:
    is_empty = True
    try:
        encoding = encoding_of(document)
        for blocks in encoding.split(document) if encoding else ():
            is_empty = False
            try:
                yield blocks if isinstance(blocks, InputError) else message_of(blocks)
            except InputError as error:
                yield error
        if is_empty:
            yield _no_message(document)
    except InputError as error:
        yield error


def _placed(source: str, items: Sequence[Cdm | InputError]) -> Iterator[Cdm | RefusedCdm]:
    """Number the messages of a file that has several. A list of summaries is one refusal."""
    summaries = [item for item in items if isinstance(item, SummaryError)]
    for number, item in enumerate(items, 1):
        place = f"message {number} of {len(items)}"
        if isinstance(item, Cdm):
            yield replace(item, where=f"{source}, {place}") if len(items) > 1 else item
        elif not isinstance(item, SummaryError):
            yield RefusedCdm(source, ccsds.one_line(f"{item} ({place})" if len(items) > 1 else str(item)))
        elif item is summaries[0]:
            more = f" ({len(summaries) - 1:,} more summaries follow it)" if len(summaries) > 1 else ""
            yield RefusedCdm(source, f"{item}{more}")


def _no_message(document: Document) -> InputError:
    text = document.text()  # an empty or binary file has a message of its own
    if encoding_of(document) or "".join(text[:100].split()) == "[]":
        return InputError(f"{document.name}:1: holds no message")
    *names, last = (encoding.name for encoding in cdm_encodings())
    kind = ccsds.message_type(document)
    start = text.lstrip()[:40].partition("\n")[0]
    problem = (
        f"is a CCSDS {kind}, not a CDM" if kind and kind != "CDM" else f"is not a CDM: it starts {start!r}"
    )
    return InputError(
        f"{document.name}:1: {problem}. Give conjunction messages in {', '.join(names)} or {last}"
    )
