"""Tells a data table's format by its content, and names a file of the wrong kind."""

import functools
import importlib
import pkgutil
import re
from pathlib import Path

from orbitwin.astro.tables import formats
from orbitwin.astro.tables.table_format import TITLES, VARIABLES, Rows, TableFormat, TableName
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MEGABYTE, Document, read_document

MAX_DAILY_TABLE_BYTES = 20 * MEGABYTE
"""For Earth orientation and space weather. The largest that is published has 5 MB."""


@functools.cache
def table_formats() -> list[TableFormat]:
    modules = sorted(module.name for module in pkgutil.iter_modules(formats.__path__))
    return [importlib.import_module(f"{formats.__name__}.{name}").FORMAT for name in modules]


def format_of(document: Document, wanted: TableName) -> TableFormat:
    opening = document.opening()
    fitting = [each for each in table_formats() if each.recognises(opening)]
    if found := next((each for each in fitting if each.holds == wanted), None):
        if wanted != "gravity" and len(document.content) > MAX_DAILY_TABLE_BYTES:
            raise InputError(
                f"{document.name}: is over the size limit of {MAX_DAILY_TABLE_BYTES // MEGABYTE} MB"
            )
        return found
    fix = "Give one of: " + ", ".join(each.name for each in table_formats() if each.holds == wanted)
    if fitting:
        other = fitting[0]
        place = f" That file belongs in {VARIABLES[other.holds]}." if other.holds in VARIABLES else ""
        raise InputError(
            f"{document.name}: holds {TITLES[other.holds]} ({other.name}), not {TITLES[wanted]}.{place} {fix}"
        )
    document.text()  # Says so if it is empty, binary or a spreadsheet.
    if re.search(r"(?i)<(!doctype html|html|head|body)\b", opening[:2000]):
        raise InputError(f"{document.name}: is a web page, not a table of {TITLES[wanted]}. {fix}")
    raise InputError(f"{document.name}:1: is no table of {TITLES[wanted]} that can be read. {fix}")


def read_rows(path: Path, wanted: TableName) -> Rows:
    document = read_document(path)
    return format_of(document, wanted).read(document)
