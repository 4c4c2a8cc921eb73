"""CCSDS Attitude Ephemeris Messages (504.0-B-2), written as key-value text."""

import datetime
from pathlib import Path

import numpy as np

from orbitwin.astro.time import format_time, format_times
from orbitwin.errors import InputError
from orbitwin.messages.attitude import Attitude
from orbitwin.storage import whole_file

_ROWS_AT_ONCE = 50_000
_LONGEST_NAME = 200
# A step this many times the usual one is a gap, and starts a segment so that no reader bridges it.
_GAP_STEPS = 3.5


def write_aem(path: Path, attitude: Attitude, name: str) -> None:
    """Write the quaternions from GCRF to the body, in UTC."""
    if not len(attitude.quaternion_gcrf):
        raise InputError(f"{path}: there is no attitude to write in this span")
    created = datetime.datetime.now(datetime.UTC)
    steps_ns = np.diff(attitude.time_ns)
    gaps = np.flatnonzero(steps_ns > _GAP_STEPS * np.median(steps_ns)) if len(steps_ns) else steps_ns
    with whole_file(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            f"CCSDS_AEM_VERS = 2.0\nCREATION_DATE = {created:%Y-%m-%dT%H:%M:%S}\nORIGINATOR = ORBITWIN\n"
        )
        for rows in np.split(np.arange(attitude.rows), gaps + 1):
            file.write(_metadata(name, int(attitude.time_ns[rows[0]]), int(attitude.time_ns[rows[-1]])))
            file.write("\nDATA_START\n")
            for block in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
                lines = zip(
                    format_times(attitude.time_ns[block]),
                    attitude.quaternion_gcrf[block].tolist(),
                    strict=True,
                )
                file.writelines(
                    f"{time} {x:.15f} {y:.15f} {z:.15f} {w:.15f}\n" for time, (x, y, z, w) in lines
                )
            file.write("DATA_STOP\n")


def _metadata(name: str, start_ns: int, stop_ns: int) -> str:
    printable = "".join(character if " " <= character <= "~" else "_" for character in name)
    keys = {
        "OBJECT_NAME": printable[:_LONGEST_NAME].strip() or "UNKNOWN",
        "OBJECT_ID": "UNKNOWN",
        "CENTER_NAME": "EARTH",
        "REF_FRAME_A": "GCRF",
        "REF_FRAME_B": "SC_BODY_1",
        "TIME_SYSTEM": "UTC",
        "START_TIME": format_time(start_ns),
        "STOP_TIME": format_time(stop_ns),
        "ATTITUDE_TYPE": "QUATERNION",
    }
    return "\nMETA_START\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()) + "META_STOP\n"
