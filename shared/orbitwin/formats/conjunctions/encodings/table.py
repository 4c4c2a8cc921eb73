"""CDMs in CSV: a row for each message, under the names that JSON has."""

import csv
import re
from collections.abc import Iterator, Sequence

from orbitwin.base.errors import InputError
from orbitwin.base.files.csv_reading import split_line
from orbitwin.base.files.numbers import decimal_marks, parse_number
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import Value
from orbitwin.formats.conjunctions.encoding import CdmBlocks, CdmEncoding
from orbitwin.formats.conjunctions.fields import Field, blocks_of_fields, keyword_named

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 100
_FEWEST_COLUMNS, _MOST_COLUMNS = 3, 2000
_NUMBER_WITH_MARK = re.compile(r"[^A-DF-Za-df-z:]*[.,][^A-DF-Za-df-z:]*")


def _header(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """Return the index, delimiter and names of the line that has a column for the closest approach."""
    for index, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        for delimiter in _DELIMITERS:
            names = split_line(line.lstrip("# "), delimiter)[:_MOST_COLUMNS]
            if len(names) >= _FEWEST_COLUMNS and "TCA" in map(keyword_named, names):
                return index, delimiter, names
    return None


def _split(document: Document) -> Iterator[CdmBlocks | InputError]:
    lines = document.lines()
    header = _header(lines)
    if header is None:
        return
    index, delimiter, names = header
    named = max(column for column, name in enumerate(names, 1) if name.strip())
    for number, cells in _rows(lines, index + 1, delimiter, named):
        if again := _header([lines[number - 1]]):  # downloads that were joined
            names = again[2]
            named = max(column for column, name in enumerate(names, 1) if name.strip())
        elif len(cells) < named or any(map(str.strip, cells[len(names) :])):
            cause = "cut off" if len(cells) < named else "split at a decimal comma"
            yield InputError(
                f"{document.name}:{number}: has {len(cells)} values under {named} headings. Is it {cause}?"
            )
        else:
            values = (Value(cell, number) for cell in _with_decimal_points(cells))
            yield blocks_of_fields(document.name, number, map(Field, names, values))


def _rows(lines: Sequence[str], first: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each row with its line. A quote that is left open costs only its own row."""
    index = first
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        if not line.strip(f' \t"{delimiter}') or line.startswith("#"):
            continue
        cells = split_line(line, delimiter)
        if line.count('"') % 2:
            reader = csv.reader(
                (f"{text[:10_000]}\n" for text in lines[index - 1 : index + 9]), delimiter=delimiter
            )
            if len(joined := next(reader)) == width:
                cells, index = joined, index - 1 + reader.line_num
        yield number, cells


def _with_decimal_points(cells: Sequence[str]) -> list[str]:
    """A row has enough numbers to show its decimal mark, which settles one such as 7,546."""
    numbers = [cell for cell in cells if _NUMBER_WITH_MARK.fullmatch(cell[:100])]
    marks = decimal_marks(numbers) if any("," in cell for cell in numbers) else set()
    if len(marks) != 1:
        return list(cells)
    mark = marks.pop()

    def plain(cell: str) -> str:
        try:
            return repr(parse_number(cell, mark)) if cell in numbers else cell
        except ValueError:
            return cell

    return list(map(plain, cells))


def _recognises(document: Document) -> bool:
    return _header(document.opening().split("\n")) is not None


ENCODING = CdmEncoding("CSV", _recognises, _split, has_signature=False)
