"""RINEX navigation files, versions 2 to 4: the LNAV records of GPS, and Galileo's INAV and FNAV."""

from collections.abc import Iterator

import numpy as np

from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.observations import GALILEO, satellite_number
from orbitwin.astro.time import GPS_EPOCH_NS, HOUR_NS, SECOND_NS, WEEK_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.files.numbers import fortran_number
from orbitwin.base.files.text import Document
from orbitwin.formats.gnss.rinex import Rinex
from orbitwin.formats.track import warn

LINES, WIDTH = 8, 19
# A record's numbers, in order. Where the systems differ, the names are those of Galileo.
FIELDS = (
    *(
        "af0",
        "af1",
        "af2",
        "iod",
        "crs",
        "extra_motion",
        "anomaly",
        "cuc",
        "eccentricity",
        "cus",
        "root_axis",
    ),
    *("toe", "cic", "node", "cis", "inclination", "crc", "perigee", "node_rate", "inclination_rate"),
    *("source", "week", "spare", "accuracy", "health", "delay", "delay_e5b", "sent"),
)
COLUMNS = {
    "clock_s": ("af0", "af1", "af2"),
    "angles_rad": ("inclination", "node", "perigee", "anomaly"),
    "rates_rad_s": ("inclination_rate", "node_rate", "extra_motion"),
    "harmonics": ("cuc", "cus", "crc", "crs", "cic", "cis"),
}
E5A_CLOCK, E5B_CLOCK = 1 << 8, 1 << 9
_FNAV = 1 << 1
_MESSAGES = ("LNAV", "INAV", "FNAV")
_USUAL_SENDING_NS = (-2 * HOUR_NS, HOUR_NS // 6)  # From the epoch, for GPS and Galileo.
_BELIEVED_SENDING_NS = 5 * HOUR_NS
_ROOT_AXES = (4500.0, 5600.0)


def read_navigation(document: Document) -> Broadcast | None:
    """Return None if the file has only other systems."""
    file = Rinex.of(document)
    old = file.version < 3
    starts, satellites, labels, values = [], [], [], []
    for start, stop in _records(file):
        line = file.lines[start]
        satellite = satellite_number(" " + line[:2] if old else line[:3])
        if satellite is None:
            continue
        if stop == len(file.lines) and (stop - start < LINES or len(file.lines[-1]) < 3 + WIDTH):
            warn(f"{file.name}:{start + 1}: the file is cut off in this record, which is left out")
            continue
        if stop - start != LINES:
            raise file.fault(start, f"this record has {stop - start} lines, not {LINES}")
        margin = 3 if old else 4
        labels.append(file.epoch_label(start, line[margin - 1 : margin + WIDTH]))
        values.append(
            [_number(file, start + place // 4, margin + place % 4 * WIDTH) for place in range(1, 29)]
        )
        starts.append(start)
        satellites.append(satellite)
    if not values:
        return None
    field = dict(zip(FIELDS, np.array(values).T, strict=True))
    records = _broadcast(np.array(satellites), file.instants(labels, starts), field)
    possible = (records.root_axis > _ROOT_AXES[0]) & (records.root_axis < _ROOT_AXES[1])
    possible &= (records.eccentricity >= 0) & (records.eccentricity < 0.3)
    possible &= (np.abs(records.clock_s) < 1).all(axis=1) & (np.abs(np.array(values)[:, :20]) < 1e7).all(
        axis=1
    )
    if not possible.all():
        where = f"{file.name}:{starts[possible.argmin()] + 1}"
        warn(f"{where}: this record is no navigation satellite's. {(~possible).sum()} such are left out")
    return records.take(possible)


def _records(file: Rinex) -> Iterator[tuple[int, int]]:
    """Yield the span of each record's lines. Version 4 announces each, and has other kinds too."""
    lines = file.lines
    while len(lines) > file.body and not lines[-1].strip():
        lines.pop()
    starts = [index for index in range(file.body, len(lines)) if lines[index][:3].strip()]
    for start, stop in zip(starts, [*starts[1:], len(lines)][: len(starts)], strict=True):
        announced = lines[start - 1].split()
        if file.version < 4 or (announced[:2] == [">", "EPH"] and announced[-1] in _MESSAGES):
            yield start, stop - sum(not line.strip() for line in lines[start + LINES : stop])


def _number(file: Rinex, index: int, column: int) -> float:
    text = file.lines[index][column : column + WIDTH].strip()
    try:
        return fortran_number(text) if text else 0.0
    except ValueError:
        raise file.fault(index, f"{text!r} is not a number, or is out of column") from None


def _broadcast(satellite: Ints, clock_epoch_ns: Ints, field: dict[str, Floats]) -> Broadcast:
    galileo = satellite > GALILEO
    source = field["source"].clip(0, 2**16).astype(np.int64)
    e5b = galileo & ((source & E5B_CLOCK > 0) | (source & (E5A_CLOCK | _FNAV) == 0))
    epoch_ns, sent_ns = (_nearest(field[name], clock_epoch_ns) for name in ("toe", "sent"))
    known = (np.abs(field["sent"]) < 2 * WEEK_NS / SECOND_NS) & (
        np.abs(sent_ns - epoch_ns) < _BELIEVED_SENDING_NS
    )
    return Broadcast(
        satellite=satellite,
        sent_ns=np.where(known, sent_ns, epoch_ns + np.where(galileo, *_USUAL_SENDING_NS[::-1])),
        healthy=field["health"] == 0,
        band=np.where(galileo, np.where(e5b, 7, 5), 2),
        clock_epoch_ns=clock_epoch_ns,
        group_delay_s=np.where(e5b, field["delay_e5b"], field["delay"]).clip(-1e-6, 1e-6),
        epoch_ns=epoch_ns,
        root_axis=field["root_axis"],
        eccentricity=field["eccentricity"],
        **{column: np.column_stack([field[name] for name in names]) for column, names in COLUMNS.items()},
    )


def _nearest(week_s: Floats, near_ns: Ints) -> Ints:
    """Writers disagree about the week's number, so it is taken from the date."""
    in_week_ns = np.round(np.fmod(week_s, WEEK_NS / SECOND_NS) * SECOND_NS).astype(np.int64)
    return np.asarray(near_ns + (GPS_EPOCH_NS + in_week_ns - near_ns + WEEK_NS // 2) % WEEK_NS - WEEK_NS // 2)
