"""Any table that a user gives or gets: CSV as spreadsheets save it, and Parquet."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitwin.arrays import Floats, Ints
from orbitwin.astro.time import TIME_SCALES, TimeError, TimeScale, parse_time_scale, parse_times
from orbitwin.errors import DataWarning, InputError
from orbitwin.formats import parquet
from orbitwin.formats.numbers import decimal_marks, parse_number
from orbitwin.formats.text import (
    MAX_CELLS,
    Document,
    check_output,
    read_document,
    refuse_cut_number,
    write_text,
)

Column = Sequence[Any] | NDArray[Any]

ROWS_PER_WRITE = 20_000

_DELIMITERS = ",;\t| "
_HEADER_SEARCH_LINES = 100
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LENGTH_UNIT = re.compile(r"_(k?m)(_s2?)?$")
_TIME_NAMES = ("time", "epoch", "timestamp", "datetime", "date_time", "date")
_ZONED = re.compile(r":\d\d(?:[.,]\d*)?\s*(?:Z|UTC|[-+]\d\d(?::?\d\d)?)$", re.IGNORECASE)


def _column_name(heading: str) -> str:
    """Return "vx_km_s" for " VX (km/s)"."""
    plain = unicodedata.normalize("NFKC", heading).lower()
    return re.sub(r"[\W_]+", "_", re.sub(r"\^|\*\*", "", plain)).strip("_")


def _stem(column: str) -> str:
    return re.sub(r"_(utc|tai|gps|tt)$", "", _LENGTH_UNIT.sub("", column))


@dataclass(frozen=True)
class UserTable:
    """Columns under normalised names, with the line of each row for messages."""

    name: str
    columns: tuple[str, ...]
    cells: Sequence[Sequence[str] | Floats]
    lines: Ints
    header_line: int = 1
    decimal_mark: str | None = "."

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}"

    def has(self, column: str) -> bool:
        return self._in_any_unit(column)[0] in self.columns

    def texts(self, column: str) -> list[str]:
        texts = [str(cell).strip() for cell in self._cells(column)]
        return [
            text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_STARTS) else text for text in texts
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

    def times(self, stem: str = "time", scale: str | None = None) -> tuple[Ints, TimeScale]:
        """Return the instants of `<stem>_utc`, `_tai`, `_gps` or `_tt`, or of `<stem>` read in `scale`."""
        column = self._time_column(stem)
        labels = self.texts(column)
        named = column.rpartition("_")[2]
        if named in TIME_SCALES:
            if scale is not None and parse_time_scale(scale) != named:
                message = (
                    f"{self.name}: its times are read as {named.upper()}, as it says, not {scale.upper()}"
                )
                warnings.warn(message, DataWarning, stacklevel=2)
            scale = named
        elif scale is None and all(_ZONED.search(label) for label in labels):
            scale = "utc"
        if scale is None:
            option = ", or give --input-time-scale" if stem == "time" else ""
            raise InputError(
                f"{self.name}:{self.header_line}: column {column!r} names no time scale. "
                f"Call it {stem}_utc, {stem}_tai or {stem}_gps{option}"
            )
        time_scale = parse_time_scale(scale)
        try:
            return parse_times(labels, time_scale), time_scale
        except TimeError as error:
            raise InputError(f"{self.where(error.index)}: {error}") from None

    def _time_column(self, stem: str) -> str:
        stems = _TIME_NAMES if stem == "time" else (stem,)
        names = [f"{name}_{scale}" for name in stems for scale in TIME_SCALES]
        if stem == "time":
            scaled = [column for column in self.columns if column.rpartition("_")[2] in TIME_SCALES]
            names += [*TIME_SCALES, *(scaled if len(scaled) == 1 else ())]
        return next((name for name in (*names, *stems) if name in self.columns), f"{stem}_utc")

    def _in_any_unit(self, column: str) -> tuple[str, float]:
        unit = _LENGTH_UNIT.search(column)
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
        if _LENGTH_UNIT.search(column) and _stem(column) in self.columns:
            in_km = _LENGTH_UNIT.sub(r"_km\2", column)
            raise InputError(f"{where}: column {_stem(column)!r} names no unit. Call it {column} or {in_km}")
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


def parse_table(document: Document, expected: Sequence[str] = ()) -> UserTable:
    if document.content.startswith(parquet.MAGIC):
        headings, columns = parquet.read_columns(document)
        rows = np.arange(1, len(columns[0]) + 1, dtype=np.int64)
        return UserTable(document.name, tuple(map(_column_name, headings)), columns, rows)
    lines = document.lines()
    start, delimiter = _find_header(lines, expected)
    if sum(line.count(delimiter) + 1 for line in lines) > MAX_CELLS:
        raise InputError(f"{document.name}: is over the limit of {MAX_CELLS:,} cells. Split it")
    header = _split_line(lines[start].lstrip("# "), delimiter)
    names = tuple(map(_column_name, header))
    flat, numbers = _read_rows(document.name, lines, start, delimiter, header)
    cells = [flat[index :: len(names)] for index in range(len(names))]
    if numbers and numbers[-1] == len(lines):
        refuse_cut_number(f"{document.name}:{len(lines)}", cells[-1])
    marks = decimal_marks(flat[:2000])
    if not marks and delimiter == ";" and any("," in cell for cell in flat[:2000]):
        marks = {","}
    mark = marks.pop() if len(marks) == 1 else None
    return UserTable(document.name, names, cells, np.array(numbers, dtype=np.int64), start + 1, mark)


def _split_line(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(lines: Sequence[str], expected: Sequence[str]) -> tuple[int, str]:
    """Return the index of the header line, and the delimiter.

    The header has the most expected names; failing that, it is the first line as wide as most.
    """
    wanted = {_stem(column) for column in expected}
    best = (0, False, False, 0), 0, ","
    for delimiter in _DELIMITERS:
        rows = [_split_line(line.lstrip("# "), delimiter) for line in lines[:_HEADER_SEARCH_LINES]]
        widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
        usual = Counter(width for width in reversed(widths) if width).most_common(1) or [(0, 0)]
        for index, row in enumerate(rows):
            names = [_column_name(cell) for cell in row[:200]]
            known = (
                len(wanted & {_stem(name) for name in names})
                if delimiter != " " or widths[index] == usual[0][0]
                else 0
            )
            fits = widths[index] >= max(2, usual[0][0]) and all(not name[:1].isdigit() for name in names)
            fits = fits and delimiter != " "
            score = (
                known,
                fits,
                fits and not lines[index].startswith("#"),
                -index if known or fits else -1000,
            )
            if widths[index] and (score > best[0] or best[0] == (0, False, False, 0)):
                best = score, index, delimiter
    return best[1], best[2]


def _read_rows(
    name: str, lines: Sequence[str], start: int, delimiter: str, header: list[str]
) -> tuple[list[str], list[int]]:
    """Return all cells, row by row, and each row's line. Skips blank rows, comments and repeated headers."""
    width = len(header)
    named = max((index + 1 for index, heading in enumerate(header) if heading.strip()), default=0)
    body = (
        "\n" if line.startswith("#") and not line.startswith("#N/A") else line + "\n"
        for line in lines[start + 1 :]
    )
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    flat: list[str] = []
    numbers = []
    next_line = start + 2
    try:
        for row in reader:
            line, next_line = next_line, start + 2 + reader.line_num
            if not any(map(str.strip, row)) or row == header:
                continue
            if len(row) < named or (len(row) > width and any(map(str.strip, row[width:]))):
                cause = "cut off" if len(row) < named else "split at a decimal comma"
                raise InputError(
                    f"{name}:{line}: has {len(row)} values under {named} headings. Is it {cause}?"
                )
            flat += row if len(row) == width else (row + [""] * width)[:width]
            numbers.append(line)
    except csv.Error as error:
        raise InputError(f"{name}:{next_line}: not valid CSV: {error}. Is a quote left open?") from None
    return flat, numbers


def write_table(path: Path, columns: Mapping[str, Column]) -> None:
    """Write CSV or Parquet. In CSV, text that a spreadsheet would run as a formula gets a leading quote."""
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("the columns of a table must have one length")
    if check_output(path, (".csv", ".parquet")) == ".parquet":
        parquet.write_columns(path, columns)
    else:
        write_text(path, _csv_pieces(columns))


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS):
        is_number = re.fullmatch(r"[-+]\d+\.?\d*(e[-+]?\d+)?", value)
        return value if is_number else f"'{value}"
    return value


def _csv_pieces(columns: Mapping[str, Column]) -> Iterator[str]:
    def piece(rows: Any) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def cells(part: Column) -> list[object]:
        if isinstance(part, np.ndarray) and part.dtype.kind in "fiub":
            return list(part.tolist())
        return [_as_text(value.replace("\r", "\n") if isinstance(value, str) else value) for value in part]

    yield piece([cells(list(columns))])
    for start in range(0, max(map(len, columns.values()), default=0), ROWS_PER_WRITE):
        yield piece(
            zip(*(cells(column[start : start + ROWS_PER_WRITE]) for column in columns.values()), strict=True)
        )
