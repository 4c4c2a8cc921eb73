"""Tells from outside how far a recording has got."""

import functools

import zstandard

from orbitwin.astro.tables.sharing import packed_tables
from orbitwin.astro.tables.sources import tables_in_use
from orbitwin.messages import codec


@functools.cache
def tables_bytes():
    """A recording starts with the data tables."""
    return len(zstandard.compress(codec.pack(packed_tables(tables_in_use()))))


def recording_has_begun(folder):
    path = folder / "recording.mcap"
    return path.exists() and path.stat().st_size > tables_bytes() + 8000
