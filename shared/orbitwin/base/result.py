"""What a command hands back to be printed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any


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


def plain(value: Any) -> Any:
    """Return `value` as strict JSON types. A NaN or an infinity becomes null, and bytes become hex."""
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, bytes):
        return value.hex()
    return str(value) if isinstance(value, PurePath) else value
