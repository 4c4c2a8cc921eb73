"""Writes parts of a recording as users' files."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitwin.astro.frames.transforms import Frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.maneuver import Maneuver
from orbitwin.astro.tables.sources import using
from orbitwin.astro.time import SECOND_NS, TimeScale, format_times
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.tables import write_table
from orbitwin.base.files.text import format_suffix
from orbitwin.formats.aem import write_aem
from orbitwin.formats.gnss.writing import RINEX_SUFFIX, write_navigation, write_observations
from orbitwin.formats.orbit_files import OEM_SUFFIXES, write_orbit
from orbitwin.formats.orbits.opm import write_burns_opm
from orbitwin.messages import subjects
from orbitwin.messages.attitude import TICK_S, Attitude
from orbitwin.messages.events import Event
from orbitwin.messages.orbit import Orbit
from orbitwin.recording.columns import Columns, as_array, component_name, read_columns
from orbitwin.recording.kept_tables import tables_for
from orbitwin.recording.reader import Recording

ALIASES = {
    "truth": subjects.TRUE_ORBIT.name,
    "maneuvers": subjects.TRUE_BURNS.name,
    "attitude": subjects.TRUE_ATTITUDE.name,
}
_IN_A_REAL_FLIGHT = {
    subjects.TRUE_ORBIT.name: subjects.ESTIMATES.name,
    subjects.TRUE_BURNS.name: subjects.FOUND_BURNS.name,
}


def _topic(recording: Recording, what: str) -> str:
    name = ALIASES.get(what, what)
    if name not in recording.topics and (instead := _IN_A_REAL_FLIGHT.get(name)) in recording.topics:
        raise InputError(f"{recording.path} has no simulated '{what}'. What is known of it is in {instead}")
    return recording.topic_named(name)


def export_part(
    recording: Recording, what: str, path: Path, frame: Frame | None, step_s: float | None, scale: TimeScale
) -> int:
    """Write one part, and return its number of rows."""
    kind = format_suffix(path)
    if what == "reference":
        with using(tables_for(recording)):
            return _write_orbit(recording, _reference(recording), path, frame, step_s, scale)
    name = what if what == "events" else _topic(recording, what)
    if name == subjects.TRUE_BURNS.name and kind in (".opm", ".xml"):
        with using(tables_for(recording)):
            return _write_opm(recording, path, frame, step_s, scale)
    if kind == RINEX_SUFFIX:
        if frame or step_s:
            raise InputError(f"{path}: RINEX takes no --frame or --step")
        return _write_rinex(recording, name, path)
    if kind == ".aem":
        return _write_aem(recording, name, path, frame, step_s, scale)
    if what == "truth" or frame or step_s or kind in OEM_SUFFIXES:
        with using(tables_for(recording)):
            return _write_orbit(recording, _orbit(recording, name), path, frame, step_s, scale)
    columns = table_of(recording, what)
    write_table(path, flat(columns, scale))
    return len(next(iter(columns.values())))


def table_of(recording: Recording, what: str) -> Columns:
    """Return the fields of a part that have a value for each row."""
    name = what if what == "events" else _topic(recording, what)
    special = {
        "events": _events,
        subjects.TRUE_BURNS.name: _maneuvers,
        subjects.OBSERVATIONS.name: _observations,
    }
    columns = special.get(name, read_columns)(recording, name)
    rows = len(columns.get("window_start_ns", max(columns.values(), key=len, default=())))
    if others := [key for key, values in columns.items() if len(values) != rows]:
        text = f"{name}: left out {', '.join(others)}, with no value for each row. read_recording gives it"
        warnings.warn(text, DataWarning, stacklevel=2)
    kept = {key: values for key, values in columns.items() if key not in others}
    return kept or {"window_start_ns": np.empty(0, np.int64)}


def orbit_of(recording: Recording, what: str) -> Ephemeris:
    with using(tables_for(recording)):
        if what == "reference":
            return _reference(recording)
        return _orbit(recording, _topic(recording, what))


def _write_orbit(
    recording: Recording,
    orbit: Ephemeris,
    path: Path,
    frame: Frame | None,
    step_s: float | None,
    scale: TimeScale,
) -> int:
    if step_s:
        orbit = orbit.resample(step_s, keep_edges=format_suffix(path) in OEM_SUFFIXES)
    orbit = orbit.to_frame(frame or orbit.frame)
    write_orbit(path, dataclasses.replace(orbit, name=recording.mission.name, time_scale=scale))
    return len(orbit)


def _reference(recording: Recording) -> Ephemeris:
    """Return the reference that the ground published or, in a run without that role, the nominal design."""
    if recording.has(subjects.REFERENCE):
        return _orbit(recording, subjects.REFERENCE.name)
    nominal = recording.mission.orbit.repeat
    if nominal is None:
        raise InputError(f"{recording.path} has no reference orbit: its scenario has no [orbit.repeat]")
    from orbitwin.scenario.nominal import reference_design

    return reference_design(nominal).cycle


def _orbit(recording: Recording, name: str) -> Ephemeris:
    topic = subjects.TOPICS.get(name)
    message = recording.read(topic) if topic else None
    if message is None or not (isinstance(message, Orbit) or hasattr(message, "position_itrf_m")):
        raise InputError(f"{name} is not an orbit: write it as .csv or .parquet, with no --frame or --step")
    if not message.rows:
        raise InputError(f"{recording.path}: {name} holds no state")
    # Where messages overlap, as successive predictions do, each counts until the next begins.
    earliest_later_ns = np.minimum.accumulate(message.time_ns[::-1])[::-1]
    message = message.select(np.append(message.time_ns[:-1] < earliest_later_ns[1:], True))
    if isinstance(message, Orbit):
        return message.ephemeris()
    velocity_m_s = message.velocity_itrf_m_s if len(message.velocity_itrf_m_s) else None
    return Ephemeris(message.time_ns, message.position_itrf_m, velocity_m_s, "ITRF")


def _records(records: Any, keys: list[str]) -> Columns:
    return {key: as_array([getattr(record, key) for record in records]) for key in keys}


def _events(recording: Recording, _: str) -> Columns:
    return _records(recording.events(), list(Event.model_fields))


def _observations(recording: Recording, name: str) -> Columns:
    planned = recording.read(subjects.OBSERVATIONS)
    return read_columns(recording, name) | {
        "cancelled": np.isin(planned.start_ns, planned.cancelled_start_ns)
    }


def _maneuvers(recording: Recording, _: str) -> Columns:
    burns = recording.read(subjects.TRUE_BURNS).burns
    keys = ["time_ns", "kind", "dv_rtn_m_s", "planned_dv_rtn_m_s", "duration_s", "slew_s", "fuel_kg", "id"]
    columns = _records(burns, keys)
    return {key: values.reshape(-1, 3) if "_rtn_" in key else values for key, values in columns.items()}


def flat(columns: Columns, scale: TimeScale) -> dict[str, Any]:
    """Give each component a column, and each instant a calendar label."""
    flat: dict[str, Any] = {}
    for name, values in columns.items():
        if name.endswith("_ns") and (values.dtype.kind == "i" or _are_all(int, values)) and values.ndim == 1:
            flat[f"{name.removesuffix('_ns')}_{scale}"] = _labels(values, scale)
        elif values.ndim == 1:
            flat[name] = _cells(values) if values.dtype == object else values
        else:
            flat |= {component_name(name, place): values[:, *place] for place in np.ndindex(values.shape[1:])}
    return flat


def _are_all(kind: type, values: NDArray[Any]) -> bool:
    """Whether every value that is not absent has this type."""
    return all(value is None or type(value) is kind for value in values)


def _labels(time_ns: NDArray[Any], scale: TimeScale) -> list[str | None] | list[str]:
    if time_ns.dtype != object:
        return format_times(time_ns.astype(np.int64), scale)
    labels = iter(format_times(np.array([value for value in time_ns if value is not None], np.int64), scale))
    return [None if value is None else next(labels) for value in time_ns]


def _cells(values: NDArray[Any]) -> list[Any]:
    """Numbers stay numbers, and all else becomes text. An absent value is an empty cell, or a null."""
    if any(_are_all(kind, values) for kind in (int, float, bool)):
        return list(values)
    return [
        None if value is None else value.hex() if isinstance(value, bytes) else str(value) for value in values
    ]


def _write_opm(
    recording: Recording, path: Path, frame: Frame | None, step_s: float | None, scale: TimeScale
) -> int:
    if step_s:
        raise InputError(f"{path}: an OPM holds one state, so it takes no --step")
    maneuvers = [
        Maneuver(
            burn.time_ns - round(burn.duration_s * SECOND_NS / 2),
            burn.duration_s,
            -burn.fuel_kg,
            "RTN",
            burn.dv_rtn_m_s,
            burn.kind,
        )
        for burn in recording.read(subjects.TRUE_BURNS).burns
    ]
    start = next(recording.messages(subjects.TRUE_ORBIT), None)
    if start is None:
        raise InputError(f"{recording.path} holds no state to start an OPM from")
    state = dataclasses.replace(
        start[1].ephemeris().to_frame(frame or "GCRF"), name=recording.mission.name, time_scale=scale
    )
    write_burns_opm(path, state, maneuvers, float(recording.read(subjects.TRUE_ENVIRONMENT).mass_kg[0]))
    return len(maneuvers)


def _write_rinex(recording: Recording, name: str, path: Path) -> int:
    if name == subjects.GNSS.name and (seen := recording.read(subjects.GNSS)).rows:
        write_observations(path, seen.observations(), recording.mission.name)
        return seen.rows
    if name == subjects.GNSS_EPHEMERIDES.name and (sent := recording.read(subjects.GNSS_EPHEMERIDES)).rows:
        return write_navigation(path, sent.broadcast())
    raise InputError(f"{name} has nothing for RINEX, which holds sensor.gnss or sensor.gnss_ephemerides")


def _write_aem(
    recording: Recording, name: str, path: Path, frame: Frame | None, step_s: float | None, scale: TimeScale
) -> int:
    if frame not in (None, "GCRF"):
        raise InputError(f"{path}: the attitude is written from GCRF, not {frame}. Leave out --frame")
    clock = recording.clock
    ticks = min(step_s or TICK_S, (clock.end_ns - clock.start_ns) // SECOND_NS + 1) / TICK_S
    if not math.isclose(ticks, round(ticks)):
        raise InputError(
            f"--step {step_s:g}: attitudes are not interpolated, so give a multiple of {TICK_S} s"
        )
    topic = subjects.TOPICS.get(name)
    attitude = recording.read(topic) if topic else None
    if not isinstance(attitude, Attitude):
        raise InputError(f"{name} is not an attitude, so it cannot be written as an AEM")
    if step_s:
        step_ns = round(ticks) * round(TICK_S * SECOND_NS)
        attitude = attitude.select((attitude.time_ns - clock.start_ns) % step_ns == 0)
    write_aem(path, attitude, recording.mission.name, scale)
    return attitude.rows
