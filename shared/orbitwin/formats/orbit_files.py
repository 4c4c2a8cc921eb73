"""Reads and writes orbit files. Content tells an input's format, and the extension an output's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import format_time
from orbitwin.base.errors import InputError
from orbitwin.base.files import parquet
from orbitwin.base.files.text import Document, check_output, read_documents
from orbitwin.formats.element_sets import warn_if_taken_as_fixes
from orbitwin.formats.merge import merge
from orbitwin.formats.orbit_format import OrbitFormat, format_of, orbit_formats
from orbitwin.formats.orbits import sp3
from orbitwin.formats.orbits.state_table import read_state_table
from orbitwin.formats.other_files import by_headings, by_signature
from orbitwin.formats.track import Assumed, RowCounts, Track, warn

Paths = Path | str | Sequence[Path | str]

OEM_SUFFIXES = (".oem", ".xml")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True)
class Fixes:
    """Fixes in strictly rising order of time, and what was done to the file's `rows` to get there."""

    orbit: Ephemeris
    rows: int
    out_of_order: int
    repeated: int
    invalid: int

    def counts(self) -> dict[str, int]:
        return {
            **asdict(RowCounts(self.rows, self.out_of_order, self.repeated, self.invalid)),
            "kept": len(self.orbit),
        }

    def summary(self) -> str:
        return (
            f"{len(self.orbit):,} fixes from {self.rows:,} rows: {self.out_of_order:,} out of order sorted, "
            f"{self.repeated:,} repeated and {self.invalid:,} invalid dropped"
        )


def read_orbit(
    paths: Paths,
    sat: str | None = None,
    frame: str | None = None,
    time_scale: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> Ephemeris:
    """Return one satellite's orbit from one or more files. `Reading` explains the other arguments."""
    return merge(
        [
            track.tidy(keep_burns=True)[0]
            for track in read_tracks(paths, sat, frame, time_scale, columns, unit)
        ]
    )


def read_satellites(
    paths: Paths,
    frame: str | None = None,
    time_scale: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> dict[str, Ephemeris]:
    """Return the orbit of every satellite in the files, by name."""
    satellites = _by_satellite(_all_tracks(paths, Assumed(frame, time_scale, columns or {}, unit)))
    return {
        name: merge([track.tidy(keep_burns=True)[0] for track in own]) for name, own in satellites.items()
    }


def read_reference(
    paths: Paths,
    sat: str | None = None,
    frame: str | None = None,
    time_scale: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> Ephemeris:
    """Return an orbit to compare with. `sat` counts only if it has several: it may bear another name."""
    satellites = _by_satellite(_all_tracks(paths, Assumed(frame, time_scale, columns or {}, unit, sat)))
    return read_orbit(paths, sat if len(satellites) > 1 else None, frame, time_scale, columns, unit)


def read_fixes(
    paths: Paths,
    sat: str | None = None,
    frame: str | None = None,
    time_scale: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> Fixes:
    """Return raw navigation fixes. A fix that is merely far off stays, for the filter to judge."""
    tracks = read_tracks(paths, sat, frame, time_scale, columns, unit)
    warn_if_taken_as_fixes(tracks)
    tidied = [track.tidy(keep_burns=False) for track in tracks]
    orbit = merge([track for track, _ in tidied])
    orbit = orbit.take(np.append(np.diff(orbit.time_ns) > 0, True))
    rows = sum(repairs.rows for _, repairs in tidied)
    invalid = sum(repairs.invalid for _, repairs in tidied)
    out_of_order = sum(repairs.out_of_order for _, repairs in tidied)
    return Fixes(orbit, rows, out_of_order, rows - invalid - len(orbit), invalid)


def read_tracks(
    paths: Paths,
    sat: str | None = None,
    frame: str | None = None,
    time_scale: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> list[Track]:
    """Return one satellite's states as they stand in each file, with those of files that name none."""
    tracks = _all_tracks(paths, Assumed(frame, time_scale, columns or {}, unit, sat))
    satellites = _by_satellite(tracks)
    unnamed = satellites.pop("", [])
    if not satellites:
        return [replace(track, orbit=replace(track.orbit, name=sat or "")) for track in unnamed]
    chosen = [name for name, own in satellites.items() if sat is None or _answers_to(sat, name, own)]
    if len(chosen) == 1:
        return satellites[chosen[0]] + unnamed
    sources = list(dict.fromkeys(track.source for track in tracks))
    where = sources[0] if len(sources) == 1 else f"{sources[0]} and {len(sources) - 1} more"
    problem = f"holds {len(chosen)} satellites" if chosen else f"has no satellite {sat!r}"
    raise InputError(
        f"{where}: {problem}. Choose one with --sat: {', '.join((chosen or list(satellites))[:300])}"
    )


def _answers_to(sat: str, name: str, tracks: Sequence[Track]) -> bool:
    known = {name, *(track.orbit.name for track in tracks), *(track.orbit.object_id for track in tracks)}
    known.update(alias for track in tracks for alias in track.aliases)
    return bool(
        {sat.strip().upper(), sp3.satellite_id(sat).upper()} & {text.upper() for text in known if text}
    )


def _by_satellite(tracks: Sequence[Track]) -> dict[str, list[Track]]:
    """Group tracks by name, or by identifier where several objects share a name."""
    by_name: dict[str, list[Track]] = {}
    for track in tracks:
        by_name.setdefault(track.orbit.name.upper(), []).append(track)
    satellites: dict[str, list[Track]] = {}
    for own in by_name.values():
        shared = len({track.orbit.object_id for track in own} - {""}) > 1
        for track in own:
            satellites.setdefault((shared and track.orbit.object_id) or own[0].orbit.name, []).append(track)
    return dict(sorted(satellites.items()))


def _all_tracks(paths: Paths, assumed: Assumed) -> list[Track]:
    listed = [paths] if isinstance(paths, Path | str) else list(dict.fromkeys(paths))
    tracks = []
    for path in listed:
        documents = read_documents(path)
        orbits = [document for document in documents if format_of(document)] or documents
        for other in (document for document in documents if document not in orbits):
            warn(f"{other.name}: skipped, since it is no orbit file")
        for document in orbits:
            tracks += _read_document(document, assumed)
    if not tracks:
        raise InputError(
            f"{', '.join(map(str, listed)) or 'no file given'}: there is no satellite with a position"
        )
    return tracks


def _read_document(document: Document, assumed: Assumed) -> list[Track]:
    if found := format_of(document):
        with np.errstate(over="ignore", invalid="ignore"):  # Tidying names the rows that overflow.
            return found.read(document, assumed)
    what = by_signature(document)
    if assumed.columns and not what:
        return read_state_table(document, assumed)
    if what := what or by_headings(document):
        raise InputError(f"{document.name}:1: is {what}")
    text = document.text().lstrip()[:20_000]
    start = text[:40].partition("\n")[0]
    if any(len(_NUMBER.findall(line)) >= 4 for line in text.split("\n")[:100]):
        raise InputError(
            f"{document.name}:1: is no orbit file, or a table whose headings are not known: it starts "
            f"{start!r}. For a table give --column time_utc=HEADING, and so for x_m, y_m and z_m. Without "
            "headings, give the columns' numbers"
        )
    *names, last = (known.name for known in orbit_formats())
    raise InputError(
        f"{document.name}:1: is no orbit file: it starts {start!r}. Give {', '.join(names)}, or {last}"
    )


def _formats_by_suffix() -> dict[str, OrbitFormat]:
    return dict(sorted((suffix, found) for found in orbit_formats() for suffix in found.writers))


def check_orbit_output(path: Path) -> str:
    """Return the suffix that sets the format. Call it before long work, to refuse a bad path early."""
    suffix = check_output(path, tuple(_formats_by_suffix()))
    if suffix == ".parquet":
        parquet.require_pyarrow(path)
    return suffix


def describe_output(path: Path, orbit: Ephemeris) -> dict[str, object]:
    """Return the JSON keys of every command that writes an orbit."""
    return {
        "output": path,
        "satellite": orbit.name,
        "states": len(orbit),
        "frame": orbit.frame,
        "time_scale": orbit.time_scale,
        "start": format_time(orbit.start_ns, orbit.time_scale),
        "end": format_time(orbit.end_ns, orbit.time_scale),
    }


def with_velocities(orbit: Ephemeris) -> Ephemeris:
    """Return the orbit with velocities from the slope of its positions, less any rows too few for that."""
    if orbit.velocity_m_s is not None:
        return orbit
    usable = orbit.covers(orbit.time_ns)
    if not usable.any():
        raise InputError(f"{orbit.name or 'the orbit'}: has too few positions in a row to give velocities")
    if not usable.all():
        warn(
            f"{orbit.name or 'the orbit'}: {(~usable).sum()} positions between gaps give no velocity: dropped"
        )
    return orbit.at(orbit.time_ns[usable])


def write_orbit(path: Path | str, ephemeris: Ephemeris) -> None:
    """Write the format that the suffix names, whole or not at all. A further .gz packs a text format."""
    path = Path(path)
    suffix = check_orbit_output(path)
    if not len(ephemeris):
        raise InputError(f"{path}: there are no states to write")
    found = _formats_by_suffix()[suffix]
    if ephemeris.covariance is not None and not found.writes_covariance:
        warn(f"{path}: the covariance is not written in this format. An .oem keeps it")
    found.writers[suffix](path, with_velocities(ephemeris) if found.needs_velocities else ephemeris)
