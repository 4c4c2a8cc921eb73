"""CCSDS Attitude Ephemeris Messages (504.0-B-2), written as key-value text."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orbitwin.astro.time import TimeScale, format_time, format_times
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.csv_writing import ROWS_PER_WRITE
from orbitwin.base.files.text import check_output, write_text
from orbitwin.formats import ccsds
from orbitwin.messages.attitude import Attitude

_LONGEST_NAME = 200
# A step this many times the usual one is a gap, and starts a segment so that no reader bridges it.
_GAP_STEPS = 3.5


def write_aem(path: Path, attitude: Attitude, name: str, scale: TimeScale = "utc") -> None:
    """Write the quaternions from GCRF to the body."""
    check_output(path, (".aem",))
    if not len(attitude.quaternion_gcrf):
        raise InputError(f"{path}: there is no attitude to write in this span")
    write_text(path, _pieces(attitude, name, scale))


def _pieces(attitude: Attitude, name: str, scale: TimeScale) -> Iterator[str]:
    yield ccsds.opening("AEM", as_xml=False)
    steps_ns = np.diff(attitude.time_ns)
    gaps = np.flatnonzero(steps_ns > _GAP_STEPS * np.median(steps_ns)) if len(steps_ns) else steps_ns
    for rows in np.split(np.arange(attitude.rows), gaps + 1):
        metadata = ccsds.kvn_lines(_metadata(name, attitude.time_ns[rows], scale))
        yield f"\nMETA_START\n{metadata}META_STOP\n\nDATA_START\n"
        for block in np.split(rows, range(ROWS_PER_WRITE, len(rows), ROWS_PER_WRITE)):
            labels = format_times(attitude.time_ns[block], scale)
            lines = zip(labels, attitude.quaternion_gcrf[block].tolist(), strict=True)
            yield "".join(f"{time} {x:.15f} {y:.15f} {z:.15f} {w:.15f}\n" for time, (x, y, z, w) in lines)
        yield "DATA_STOP\n"


def _metadata(name: str, time_ns: Ints, scale: TimeScale) -> dict[str, str]:
    printable = "".join(character if " " <= character <= "~" else "_" for character in name)
    return {
        "OBJECT_NAME": printable[:_LONGEST_NAME].strip() or ccsds.UNKNOWN,
        "OBJECT_ID": ccsds.UNKNOWN,
        "CENTER_NAME": "EARTH",
        "REF_FRAME_A": "GCRF",
        "REF_FRAME_B": "SC_BODY_1",
        "TIME_SYSTEM": scale.upper(),
        "START_TIME": format_time(int(time_ns[0]), scale),
        "STOP_TIME": format_time(int(time_ns[-1]), scale),
        "ATTITUDE_TYPE": "QUATERNION",
    }
