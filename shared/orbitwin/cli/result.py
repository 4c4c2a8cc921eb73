"""What a command hands back to be printed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Rows of plain text, for the terminal and for reports."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class Result:
    """`data` is printed under `--json`, and `shown` otherwise."""

    data: Mapping[str, object]
    shown: Sequence[str | Table] = ()
    exit_code: int = 0
