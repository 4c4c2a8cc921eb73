"""Parquet, through pyarrow, which is an optional extra."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MAX_CELLS, MAX_FILE_BYTES, MAX_LINES, Document
from orbitwin.base.storage import whole_file

MAGIC = b"PAR1"


def require_pyarrow(name: Path | str) -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{name}: Parquet needs pyarrow. Install it: pip install 'orbitwin[parquet]'"
        ) from None
    return pyarrow


def read_columns(document: Document) -> tuple[list[str], list[Sequence[str] | Floats]]:
    """Return headings and columns: floats as they are, the rest as text. Nested columns are left out."""
    arrow = require_pyarrow(document.name)
    try:
        file = arrow.parquet.ParquetFile(arrow.BufferReader(document.content))
        size = file.metadata
        unpacked = sum(size.row_group(group).total_byte_size for group in range(size.num_row_groups))
        if (
            size.num_rows > MAX_LINES
            or size.num_rows * size.num_columns > MAX_CELLS
            or unpacked > MAX_FILE_BYTES
        ):
            raise InputError(f"{document.name}: is over the size limit for tables once unpacked. Split it")
        headings = [field.name for field in file.schema_arrow if not arrow.types.is_nested(field.type)]
        if not headings:
            raise InputError(f"{document.name}: has no columns of numbers or text")
        columns = [
            np.asarray(column.to_numpy(), dtype=np.float64)
            if arrow.types.is_floating(column.type)
            else column.cast(arrow.string()).fill_null("").to_pylist()
            for column in file.read(headings, use_threads=False).columns
        ]
    except (arrow.ArrowException, OSError, UnicodeError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{document.name}: the Parquet file is cut off or damaged ({cause})") from None
    return headings, columns


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    arrow = require_pyarrow(path)
    with whole_file(path) as scratch, scratch.open("wb") as file:
        arrow.parquet.write_table(arrow.table(dict(columns)), file, compression="zstd")
