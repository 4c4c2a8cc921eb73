"""Any table that a user gives or gets: CSV as spreadsheets save it, and Parquet."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files import parquet
from orbitwin.base.files.csv_reading import (
    LENGTH_UNIT,
    column_name,
    find_first_row,
    find_header,
    read_rows,
    split_line,
    stem_of,
)
from orbitwin.base.files.csv_writing import FORMULA_STARTS, csv_pieces
from orbitwin.base.files.numbers import decimal_marks, parse_number
from orbitwin.base.files.text import (
    MAX_CELLS,
    Document,
    check_output,
    read_document,
    refuse_cut_number,
    write_text,
)

Column = Sequence[Any] | NDArray[Any]


@dataclass(frozen=True)
class UserTable:
    """Columns under normalised names, with the line of each row for messages.

    `headings` are as the file spells them, `preamble` is the text above them, and `chosen` has the names that
    the user gave.
    """

    name: str
    columns: tuple[str, ...]
    cells: Sequence[Sequence[str] | Floats]
    lines: Ints
    header_line: int = 1
    decimal_mark: str | None = "."
    headings: tuple[str, ...] = ()
    preamble: str = ""
    chosen: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}"

    def heading(self, column: str) -> str:
        """Return a column's heading as the file spells it, on one line."""
        spelled = self.headings[self.columns.index(column)] if self.headings else column
        return " ".join(spelled.split())[:60]

    def option(self, name: str, column: str) -> str:
        """Return the option that reads `column` as `name`, ready for a shell."""
        return f"--column {shlex.quote(f'{name}={self.heading(column)}')}"

    def has(self, column: str) -> bool:
        return self._in_any_unit(column)[0] in self.columns

    def renamed(self, headings: Mapping[str, str]) -> "UserTable":
        """Apply `--column NAME=HEADING`. A heading that is not here is left for other tables."""
        names = {column_name(heading): column_name(name) for name, heading in headings.items()}
        taken = {stem_of(name) for heading, name in names.items() if heading in self.columns}
        columns = [
            names.get(old) or (f"other_{old}" if stem_of(old) in taken else old) for old in self.columns
        ]
        chosen = tuple(name for heading, name in names.items() if heading in self.columns)
        return replace(self, columns=tuple(columns), chosen=chosen)

    def texts(self, column: str) -> list[str]:
        texts = [str(cell).strip() for cell in self._cells(column)]
        return [
            text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text for text in texts
        ]

    def numbers(self, column: str, allow_missing: bool = False) -> Floats:
        """Return a column in the unit of its name: `x_m` is found as `x_km` too. A missing value is NaN."""
        found, factor = self._in_any_unit(column)
        cells = self._cells(found)
        values = cells if isinstance(cells, np.ndarray) else self._parse_numbers(found, cells)
        if not allow_missing and not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(f"{self.where(row)}: {found} needs a number, and has {str(cells[row])!r}")
        return np.where(np.isfinite(values), values * factor, np.nan)

    def _in_any_unit(self, column: str) -> tuple[str, float]:
        unit = LENGTH_UNIT.search(column)
        if unit and column not in self.columns:
            other_unit, factor = ("km", 1e3) if unit[1] == "m" else ("m", 1e-3)
            other = f"{column[: unit.start()]}_{other_unit}{unit[2] or ''}"
            if other in self.columns:
                return other, factor
        return column, 1.0

    def _cells(self, column: str) -> Sequence[str] | Floats:
        where = f"{self.name}:{self.header_line}"
        if self.columns.count(column) > 1:
            raise InputError(f"{where}: there are two columns {column}. Remove or rename one")
        if column in self.columns:
            return self.cells[self.columns.index(column)]
        if LENGTH_UNIT.search(column) and stem_of(column) in self.columns:
            in_km = LENGTH_UNIT.sub(r"_km\2", column)
            raise InputError(
                f"{where}: column {stem_of(column)!r} names no unit. Call it {column} or {in_km}"
            )
        raise InputError(f"{where}: there is no column {column}, only {', '.join(self.columns)[:200]}")

    def _parse_numbers(self, column: str, cells: Sequence[str]) -> Floats:
        try:
            if self.decimal_mark != ",":
                return np.array(cells, dtype=np.float64)
            if not any("." in cell for cell in cells):
                return np.array([cell.replace(",", ".") for cell in cells], dtype=np.float64)
        except ValueError:
            pass
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_number(cell, self.decimal_mark)
            except ValueError as error:
                raise InputError(f"{self.where(row)}: {column} {cell[:40]!r} {error}") from None
        return values


def read_table(path: Path | str, expected: Sequence[str] = ()) -> UserTable:
    """Read a CSV or Parquet file. `expected` names some columns, to tell the header from title rows."""
    return parse_table(read_document(path), expected)


def parse_table(
    document: Document, expected: Sequence[str] = (), stem: Callable[[str], str] = stem_of
) -> UserTable:
    """`stem` says which of the expected columns a name may be."""
    if document.content.startswith(parquet.MAGIC):
        headings, columns = parquet.read_columns(document)
        rows = np.arange(1, len(columns[0]) + 1, dtype=np.int64)
        names = tuple(map(column_name, headings))
        return UserTable(document.name, names, columns, rows, headings=tuple(headings))
    lines = document.lines()
    start, delimiter = find_header(lines, expected, stem)
    return _table_under(
        document.name, lines, start, delimiter, split_line(lines[start].lstrip("# "), delimiter)
    )


def parse_numbered_table(document: Document) -> UserTable:
    """Read a table without a header. Its columns are called 1, 2 and so on."""
    lines = document.lines()
    first, delimiter = find_first_row(lines)
    width = len(split_line(lines[first].rstrip(), delimiter))
    table = _table_under(document.name, lines, first - 1, delimiter, [str(n + 1) for n in range(width)])
    return replace(table, header_line=first + 1)


def _table_under(name: str, lines: list[str], start: int, delimiter: str, header: list[str]) -> UserTable:
    if sum(line.count(delimiter) + 1 for line in lines) > MAX_CELLS:
        raise too_many_cells(name)
    flat, numbers = read_rows(name, lines, start, delimiter, header)
    cells = [flat[index :: len(header)] for index in range(len(header))]
    if numbers and numbers[-1] == len(lines):
        refuse_cut_number(f"{name}:{len(lines)}", cells[-1])
    marks = decimal_marks(flat[:2000])
    if not marks and delimiter == ";" and any("," in cell for cell in flat[:2000]):
        marks = {","}
    return UserTable(
        name,
        tuple(map(column_name, header)),
        cells,
        np.array(numbers, dtype=np.int64),
        start + 1,
        marks.pop() if len(marks) == 1 else None,
        tuple(header),
        "\n".join(line[:300] for line in lines[: max(start, 0)]),
    )


def too_many_cells(name: str) -> InputError:
    return InputError(f"{name}: is over the limit of {MAX_CELLS:,} cells. Split it")


def write_table(path: Path, columns: Mapping[str, Column]) -> None:
    """Write CSV or Parquet. In CSV, text that a spreadsheet would run as a formula gets a leading quote."""
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("the columns of a table must have one length")
    if check_output(path, (".csv", ".parquet")) == ".parquet":
        parquet.write_columns(path, columns)
    else:
        write_text(path, csv_pieces(columns))
