"""Keeps the shipped tables as parsed, since reading their text would cost every command 0.2 s."""

import contextlib
import hashlib
from pathlib import Path

from orbitwin.astro.tables.packing import packed, unpacked
from orbitwin.astro.tables.table import DataTable
from orbitwin.astro.tables.table_format import Rows
from orbitwin.base.errors import InputError
from orbitwin.base.storage import cache_folder, whole_file


def kept_rows(table: DataTable) -> Rows:
    """Return its rows from the cache. If they are missing or damaged there, load them and keep them."""
    with contextlib.suppress(OSError, InputError):
        return unpacked(_path(table).read_bytes(), table.name).rows
    content = packed(table)
    with contextlib.suppress(OSError, InputError), whole_file(_path(table)) as scratch:
        scratch.parent.mkdir(exist_ok=True)
        scratch.write_bytes(content)
    return unpacked(content, table.name).rows


def _path(table: DataTable) -> Path:
    """Another file, or another version of the readers, has another name."""
    digest = hashlib.sha256(table.sha256.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return cache_folder() / "parsed" / f"{table.name}-{digest.hexdigest()[:16]}.table"
