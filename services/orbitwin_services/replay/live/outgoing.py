"""Turns a user's files into the messages of the feed, in the order in which to send them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from orbitwin.astro.time import format_time
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, read_documents
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.cdm import cdms_in
from orbitwin.formats.orbit_files import read_tracks
from orbitwin.formats.telemetry.recognition import telemetry_kind
from orbitwin.formats.telemetry.stations import parse_stations
from orbitwin.messages.base import Message
from orbitwin_services.replay.file_role import messages_between
from orbitwin_services.replay.live.deliveries import MOST_BURNS, MOST_ROWS
from orbitwin_services.replay.live.inbox import EVER_NS
from orbitwin_services.replay.live.streams import STREAMS, TRACKING, SampleStream
from orbitwin_services.replay.telemetry import OTHER_FILES, TelemetryPaths, read_files

_KEYS = dict(zip(("burns", "attitude", "accel", "ranging"), OTHER_FILES, strict=True))
_GAP_STEPS = 1.5


@dataclass(frozen=True)
class Outgoing:
    kind: str
    fields: dict[str, Any]
    due_ns: int | None = None
    """When the satellite would have had it; None for what is known ahead."""


@dataclass(frozen=True)
class Load:
    """What the files hold."""

    notes: list[Outgoing]
    streams: list[tuple[SampleStream, Message]]
    whole: bool
    """Whether a gap in it is a gap in the flight's data, and not a file that has yet to come."""

    def messages(self, most_bytes: int, longest_ns: int | None) -> list[Outgoing]:
        """Fixes and ranges close windows, so they follow the other samples of their time."""
        cut = [
            (int(out.fields["time_ns"][-1 if stream in TRACKING else 0]), -stream.number, out)
            for stream, message in self.streams
            for out in _pieces(stream, message, most_bytes, longest_ns, self.whole)
        ]
        return [*self.notes, *(out for *_, out in sorted(cut, key=lambda item: item[:2]))]


def load_of(files: Sequence[Path], named: TelemetryPaths, radius_m: float | None) -> Load:
    """Each of `files` is recognised by its content. `named` has those that came with a flag."""
    orbits: list[Path] = []
    others = list(named.others.items())
    notes = []
    for path in files:
        documents = read_documents(path)
        if documents and all(map(_is_cdm, documents)):
            fields = ({"name": Path(one.name).name[-200:], "text": one.text()} for one in documents)
            notes += [Outgoing("cdm", one | {"hard_body_radius_m": radius_m}) for one in fields]
        elif len(documents) == 1 and _is_burn_plan(documents[0]):
            others.append((_KEYS["burns"], path))
        elif len(documents) == 1 and (found := telemetry_kind(documents[0])) and not _has_orbit(path, named):
            others.append((_KEYS[found[0]], path))
        else:
            orbits.append(path)
    # A reader takes one file of each sort, so further ones are read in further rounds.
    streams: list[tuple[SampleStream, Message]] = []
    paths = replace(named, orbits=orbits)
    while paths.orbits or others:
        paths = replace(paths, others=dict(reversed(others)))
        others = [item for item in others if item not in paths.others.items()]
        telemetry = read_files(paths, parse_stations(named.stations))
        found_in = messages_between(telemetry, -EVER_NS, EVER_NS)
        streams += [
            (one, found_in[one.topic]) for one in STREAMS.values() if found_in.get(one.topic, Message()).rows
        ]
        for first in range(0, len(telemetry.burns), MOST_BURNS // 2):
            burns = telemetry.burns[first : first + MOST_BURNS // 2]
            columns = {key: [getattr(burn, key) for burn in burns] for key in vars(burns[0])}
            notes.append(Outgoing("burns", columns))
        paths = replace(paths, orbits=())
    return Load(notes, streams, whole=len(orbits) < 2)


def _is_cdm(document: Document) -> bool:
    """A CDM that is broken counts too, so that it is refused as one."""
    opening = document.opening()[:5000].upper()
    if "CCSDS_CDM_VERS" in opening:
        return True
    return "TCA" in opening and bool(cdms_in(document.name, document.text())[0])


def _is_burn_plan(document: Document) -> bool:
    """The state in an OPM with manoeuvres is a prediction, and no fix."""
    return message_type(document) == "OPM" and "MAN_EPOCH_IGNITION" in document.text().upper()


def _has_orbit(path: Path, named: TelemetryPaths) -> bool:
    try:
        return bool(read_tracks([path], **named.reading))
    except InputError:
        return False


def _pieces(
    stream: SampleStream, message: Any, most_bytes: int, longest_ns: int | None, whole: bool
) -> Iterator[Outgoing]:
    time_ns: Ints = message.time_ns
    most_rows = min(MOST_ROWS, (most_bytes - 1024) // (8 * (stream.width + 1)))
    steps_ns = np.diff(time_ns)
    apart = np.zeros(len(steps_ns), np.bool_)
    if not whole and steps_ns.any():
        apart = steps_ns > _GAP_STEPS * np.median(steps_ns[steps_ns > 0])
    cuts = apart | (np.diff(time_ns // longest_ns) > 0) if longest_ns else apart
    for low, high in pairwise([0, *(np.flatnonzero(cuts) + 1).tolist(), len(time_ns)]):
        first = low
        while first < high:
            stop = min(first + most_rows, high)
            if stop < high:  # The stations of one instant stay together.
                stop = int(time_ns.searchsorted(time_ns[stop]))
            piece = message.select(slice(first, stop))
            fields = {
                name: rows for name in ("time_ns", *stream.columns) if len(rows := getattr(piece, name))
            }
            if first and not apart[first - 1]:
                fields["from_utc"] = format_time(int(time_ns[first - 1]))
            yield Outgoing(stream.name, fields, int(time_ns[stop - 1]))
            first = stop
