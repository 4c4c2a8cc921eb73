"""What an encoding of conjunction messages provides, and the list of them."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import Block
from orbitwin.formats.conjunctions import encodings


@dataclass(frozen=True)
class CdmBlocks:
    """One message under the standard's keywords: what concerns the pair, and a block for each object."""

    head: Block
    objects: Sequence[Block]


@dataclass(frozen=True)
class CdmEncoding:
    name: str
    recognises: Callable[[Document], bool]
    split: Callable[[Document], Iterator[CdmBlocks | InputError]]
    """Yields each message of a file, or what is wrong with it, and goes on to the next."""
    has_signature: bool = True
    """An encoding that can only be guessed from its contents is tried after the others."""


@functools.cache
def cdm_encodings() -> list[CdmEncoding]:
    modules = pkgutil.iter_modules(encodings.__path__, f"{encodings.__name__}.")
    found = [importlib.import_module(module.name).ENCODING for module in modules]
    return sorted(found, key=lambda encoding: not encoding.has_signature)


def encoding_of(document: Document) -> CdmEncoding | None:
    return next((encoding for encoding in cdm_encodings() if encoding.recognises(document)), None)
