"""Reads the operator's own reference orbit, which a scenario carries as a file."""

import hashlib
from dataclasses import replace

from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.repeat.supplied import supplied_cycle
from orbitwin.astro.tables.sources import frames_and_gravity_key
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_reference
from orbitwin.scenario.repeat import ReferenceFile

_last_read: dict[str, ReferenceDesign] = {}


def reference_from_file(source: ReferenceFile, revolutions: int, days: int) -> ReferenceDesign:
    """Return the file's first cycle, closed. Several roles ask for it, so the last one is remembered."""
    asked = hashlib.sha256(source.file.content).hexdigest(), source.reading(), source.start, revolutions, days
    key = repr((asked, frames_and_gravity_key()))
    design = _last_read.get(key) or _read(source, revolutions, days)
    _last_read.clear()
    _last_read[key] = design
    return design


def _read(source: ReferenceFile, revolutions: int, days: int) -> ReferenceDesign:
    orbit = read_reference(source.file.path(), **source.reading())
    try:
        cycle, gap_m, gap_m_s = supplied_cycle(orbit, revolutions, days)
    except InputError as error:
        raise InputError(f"the reference {source.file.name}: {error}") from error
    if source.start is not None:
        cycle = replace(cycle, time_ns=cycle.time_ns - cycle.start_ns + source.start)
    return ReferenceDesign(cycle, gap_m, gap_m_s)
