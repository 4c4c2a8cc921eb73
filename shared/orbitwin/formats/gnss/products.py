"""Any mixture of SP3, clock, navigation and ANTEX files, known by their content."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.observations import satellite_number
from orbitwin.astro.gnss.products import ClockSeries, Products
from orbitwin.astro.gnss.transmitter import Antenna
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import fortran_number
from orbitwin.base.files.text import Document, read_documents
from orbitwin.formats.gnss.antex import is_antex, read_antex
from orbitwin.formats.gnss.navigation import read_navigation
from orbitwin.formats.gnss.rinex import Rinex, rinex_type
from orbitwin.formats.orbits import sp3
from orbitwin.formats.track import Assumed, Track, warn

_WANTED = "--gnss takes the GPS or Galileo satellites' SP3, RINEX clock, RINEX navigation and ANTEX files"
_CLOCK_FIELDS = 8  # The epoch, a count and the offset.
_FARTHEST_M = 50_000e3


def read_products(paths: Sequence[Path]) -> Products:
    orbits: dict[int, list[Ephemeris]] = defaultdict(list)
    fine: dict[int, list[ClockSeries]] = defaultdict(list)
    coarse: dict[int, list[ClockSeries]] = defaultdict(list)
    antennas: list[Antenna] = []
    broadcast: list[Broadcast] = []
    for document in (document for path in paths for document in read_documents(path)):
        kind, used = rinex_type(document), False
        if sp3.FORMAT.recognises(document):
            for track, clock in sp3.read_with_clocks(document, Assumed()):
                if (satellite := satellite_number(track.orbit.name)) is not None:
                    orbits[satellite].append(_navigation_orbit(track))
                    coarse[satellite].append(clock)
                    used = True
        elif is_antex(document):
            antennas += read_antex(document)
            used = True
        elif kind == "C":
            for satellite, clock in read_clocks(document).items():
                fine[satellite].append(clock)
                used = True
        elif kind == "N" and (records := read_navigation(document)) is not None:
            broadcast.append(records)
            used = True
        elif kind in (None, "O"):
            document.text()
            what = "holds observations, which go before --gnss" if kind else "is of no known kind"
            raise InputError(f"{document.name}:1: {what}. {_WANTED}")
        if not used:
            warn(f"{document.name}: has no GPS or Galileo satellite, and is not used")
    if not orbits and not broadcast:
        raise InputError(
            f"no file gives the satellites' orbits. {_WANTED}, and needs an SP3 or navigation file"
        )
    return Products(
        {satellite: _joined_orbit(parts) for satellite, parts in orbits.items()},
        [{satellite: _joined_clock(parts) for satellite, parts in one.items()} for one in (fine, coarse)],
        antennas,
        Broadcast.join(broadcast) if broadcast else None,
    )


def _navigation_orbit(track: Track) -> Ephemeris:
    possible = (np.abs(track.orbit.position_m) < _FARTHEST_M).all(axis=1)
    if not possible.all():
        raise InputError(
            f"{track.source}:{track.lines[possible.argmin()]}: this is no position of a navigation satellite"
        )
    return track.orbit.to_frame("ITRF")


def read_clocks(document: Document) -> dict[int, ClockSeries]:
    file = Rinex.of(document)
    epochs: dict[tuple[str, ...], int] = {}
    labels: list[str] = []
    indices: list[int] = []
    values: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for index in range(file.body, len(file.lines)):
        if not (line := file.lines[index]).startswith("AS "):
            continue
        fields = line[6:].split()
        if len(fields) < _CLOCK_FIELDS or not fields[7][-4:-3].isalpha():
            if index == len(file.lines) - 1:
                warn(f"{file.name}:{index + 1}: the file is cut off in this record, which is left out")
                break
            raise file.fault(index, "the record is cut off or malformed")
        if (satellite := satellite_number(line[3:6])) is None:
            continue
        if (epoch := tuple(fields[:6])) not in epochs:
            epochs[epoch] = len(labels)
            labels.append(file.epoch_label(index, " ".join(epoch)))
            indices.append(index)
        try:
            offset_s = fortran_number(fields[7])
        except ValueError:
            raise file.fault(index, f"{fields[7]!r} is not a number") from None
        if abs(offset_s) < sp3.LARGEST_CLOCK_S:
            values[satellite].append((epochs[epoch], offset_s))
    if not values:
        return {}
    system = next((line[:10] for line in file.lines[: file.body] if "TIME SYSTEM ID" in line[55:]), "")
    epoch_ns = file.instants(labels, indices, system)
    return {
        satellite: ClockSeries(epoch_ns[[epoch for epoch, _ in rows]], np.array([value for _, value in rows]))
        for satellite, rows in values.items()
    }


def _joined_orbit(parts: Sequence[Ephemeris]) -> Ephemeris:
    """Days differ by centimetres where they meet, which is less than a break would cost."""
    parts = sorted(parts, key=lambda part: -part.start_ns)
    time_ns, rows = np.unique(np.concatenate([part.time_ns for part in parts]), return_index=True)
    position_m = np.concatenate([part.position_m for part in parts])[rows]
    breaks_ns = tuple(sorted({one for part in parts for one in part.breaks_ns}))
    return Ephemeris(time_ns, position_m, None, "ITRF", "gps", parts[0].name, breaks_ns)


def _joined_clock(parts: Sequence[ClockSeries]) -> ClockSeries:
    """Where two days share an epoch, the later day's value stands, whatever the order of the files."""
    parts = sorted(parts, key=lambda part: -int(part.time_ns.min(initial=2**62)))
    time_ns, rows = np.unique(np.concatenate([part.time_ns for part in parts]), return_index=True)
    return ClockSeries(time_ns, np.concatenate([part.offset_s for part in parts])[rows])
