"""Finds the header, the delimiter and the cells of a CSV as spreadsheets save it."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from orbitwin.base.errors import InputError

LENGTH_UNIT = re.compile(r"_(k?m)(_s2?)?$")
_DELIMITERS = ",;\t| "
_HEADER_SEARCH_LINES = 100


def column_name(heading: str) -> str:
    """Return "vx_km_s" for " VX (km/s)"."""
    plain = unicodedata.normalize("NFKC", heading).lower()
    return re.sub(r"[\W_]+", "_", re.sub(r"\^|\*\*", "", plain)).strip("_")


def stem_of(column: str) -> str:
    return re.sub(r"_(utc|tai|gps|tt)$", "", LENGTH_UNIT.sub("", column))


def split_line(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def find_first_row(lines: Sequence[str]) -> tuple[int, str]:
    """Return the index of the first line that starts with a number, and its delimiter."""
    opening = enumerate(lines[:_HEADER_SEARCH_LINES])
    first = next((index for index, line in opening if re.match(r"[\s\"]*[-+]?\d", line)), 0)
    return first, next((mark for mark in ";\t|," if mark in lines[first]), " ")


def find_header(
    lines: Sequence[str], expected: Sequence[str], stem: Callable[[str], str] = stem_of
) -> tuple[int, str]:
    """Return the index of the header line, and the delimiter.

    The header has the most expected names; failing that, it is the first line as wide as most.
    """
    wanted = {stem(column_name(column)) for column in expected}
    best = (0, False, False, 0), 0, ","
    for delimiter in _DELIMITERS:
        rows = [split_line(line.lstrip("# "), delimiter) for line in lines[:_HEADER_SEARCH_LINES]]
        widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
        usual = Counter(width for width in reversed(widths) if width).most_common(1) or [(0, 0)]
        for index, row in enumerate(rows):
            names = [column_name(cell) for cell in row[:200]]
            known = (
                len(wanted & {stem(name) for name in names})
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


def read_rows(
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
