"""CCSDS Tracking Data Messages (503.0-B), in KVN and XML: their ranges and Doppler, as they were measured."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats.blocks import (
    Block,
    Value,
    is_xml,
    keyword_line,
    kvn_segments,
    numbers_on_line,
    xml_blocks,
)
from orbitwin.formats.ccsds import time_scale_of
from orbitwin.formats.telemetry.stations import STATION_FORM, Site, find_site
from orbitwin.formats.telemetry.tracking_pass import Link, Pass
from orbitwin.formats.track import Assumed, times_on_lines, warn

_KEYWORDS = ("RANGE", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED")
_RANGE_UNITS_M = {"KM": 1e3, "M": 1.0, "S": SPEED_OF_LIGHT_M_S}
_MIDDLE_AFTER_TAG = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
# Over a longer count, a short arc no longer tells the mean rate from the rate in its middle.
_LONGEST_COUNT_S = 120.0


@dataclass
class _Observations:
    """One segment: by keyword, the label and the value of each observation."""

    metadata: Block
    by_keyword: dict[str, list[tuple[str, Value]]] = field(default_factory=dict)


def read_tdm(
    document: Document, time_scale: str | None, stations: Sequence[Site], orbit: Ephemeris
) -> list[Pass]:
    """Return a pass for each segment and kind of measurement. Of several spacecraft, `orbit` names one."""
    segments = list(_xml_observations(document) if is_xml(document) else _kvn_observations(document))
    others = sorted({key for segment in segments for key in segment.by_keyword} - set(_KEYWORDS))
    passes = [
        _pass(segment, keyword, Assumed(time_scale=time_scale), stations)
        for segment in segments
        for keyword in _KEYWORDS
        if keyword in segment.by_keyword
    ]
    if not passes:
        held = f"only {', '.join(others)[:200]}" if others else "no observation"
        raise InputError(f"{document.name}: this TDM has {held}. It needs one of {', '.join(_KEYWORDS)}")
    if others:
        warn(f"{document.name}: its {', '.join(others)[:200]} are not used")
    spacecraft = sorted({found.spacecraft.upper() for found in passes})
    if len(spacecraft) > 1:
        own = {orbit.name.upper(), orbit.object_id.upper()}
        passes = [found for found in passes if found.spacecraft.upper() in own]
        if not passes:
            raise InputError(f"{document.name}: tracks {', '.join(spacecraft)[:200]}. Choose one with --sat")
    return passes


def _kvn_observations(document: Document) -> Iterator[_Observations]:
    for metadata, rows in kvn_segments(document):
        segment = _Observations(metadata)
        for number, line in rows:
            keyword, value = keyword_line(document.name, number, line)
            words = value.text.partition("[")[0].split()
            if len(words) != 2:
                raise InputError(
                    f"{document.name}:{number}: {keyword} needs a time and a value. Is it cut off?"
                )
            segment.by_keyword.setdefault(keyword, []).append((words[0], Value(words[1], number)))
        yield segment


def _xml_observations(document: Document) -> Iterator[_Observations]:
    by_keyword: dict[str, list[tuple[str, Value]]] = {}
    for block in xml_blocks(document, {"SEGMENT", "OBSERVATION"}):
        if block.tag == "OBSERVATION":
            label = block.text("EPOCH")
            for keyword in block.values.keys() - {"EPOCH"}:
                by_keyword.setdefault(keyword, []).append((label, block.values[keyword]))
        elif block.tag == "SEGMENT":
            yield _Observations(block, by_keyword)
            by_keyword = {}


def _pass(segment: _Observations, keyword: str, assumed: Assumed, stations: Sequence[Site]) -> Pass:
    metadata = segment.metadata
    labels, texts = zip(*segment.by_keyword[keyword], strict=True)
    link, station, spacecraft = _link(metadata, stations)
    _refuse_delays(metadata)
    scale = time_scale_of(metadata, assumed)
    time_ns = times_on_lines(metadata.source, labels, [text.line for text in texts], scale)
    values = np.array([numbers_on_line(metadata.source, text.line, [text.text])[0] for text in texts])
    if not (usable := np.abs(values) < 1e15).all():
        raise InputError(f"{metadata.source}:{texts[int(np.argmin(usable))].line}: {keyword} needs a number")

    is_range = keyword == "RANGE"
    unit = _range_unit_m(metadata) if is_range else 1e3
    count_s = 0.0
    if keyword == "DOPPLER_INTEGRATED":
        count_s = metadata.number("INTEGRATION_INTERVAL", "s")
        if not 0 <= count_s <= _LONGEST_COUNT_S:
            raise InputError(
                f"{metadata.where('INTEGRATION_INTERVAL')}: Doppler counted over {count_s:g} s is not "
                f"supported. The limit is {_LONGEST_COUNT_S:g} s"
            )
        reference = metadata.choice("INTEGRATION_REF", tuple(_MIDDLE_AFTER_TAG), required=True)
        time_ns = time_ns + round(_MIDDLE_AFTER_TAG[reference] * count_s * SECOND_NS)
    return Pass(
        where=f"{metadata.source}:{texts[0].line}",
        station=station,
        spacecraft=spacecraft,
        link=link,
        tagged_at_reception=metadata.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT")) == "RECEIVE",
        is_range=is_range,
        count_s=count_s,
        modulus_m=(metadata.optional_number("RANGE_MODULUS") or 0.0) * unit if is_range else 0.0,
        time_ns=time_ns,
        values=(values + _correction(metadata, "CORRECTION_RANGE" if is_range else "CORRECTION_DOPPLER"))
        * unit,
    )


def _link(metadata: Block, stations: Sequence[Site]) -> tuple[Link, str, str]:
    """Return the way of the signal, and the names of the station and of the spacecraft."""
    mode = metadata.text("MODE", "SEQUENTIAL").upper()
    if mode != "SEQUENTIAL":
        raise InputError(f"{metadata.where('MODE')}: MODE {mode[:40]} is not supported, only SEQUENTIAL")
    path = metadata.text("PATH")
    if not re.fullmatch(r"\d(\s*,\s*\d)+", path):
        raise InputError(f"{metadata.where('PATH')}: PATH needs the participants' numbers, as 1,2,1")
    names = [metadata.text(f"PARTICIPANT_{number.strip()}").strip("'\"") for number in path.split(",")]
    if len(names) == 3 and names[0] == names[2]:
        if find_site(names[0], stations) is None and find_site(names[1], stations) is not None:
            raise InputError(f"{metadata.where('PATH')}: a round trip from the spacecraft is not supported")
        return "two-way", names[0], names[1]
    if len(names) > 2:
        raise InputError(
            f"{metadata.where('PATH')}: PATH {path[:40]} is three-way or relayed. "
            "Only one-way and two-way tracking are supported"
        )
    sender, receiver = names
    if find_site(receiver, stations) is not None:
        return "downlink", receiver, sender
    if find_site(sender, stations) is not None:
        return "uplink", sender, receiver
    raise InputError(
        f"{metadata.where('PATH')}: the signal goes from {sender[:40]!r} to {receiver[:40]!r}. "
        f"Say which is the station, and where, with --station {STATION_FORM}"
    )


def _refuse_delays(metadata: Block) -> None:
    for key in metadata.values:
        if re.fullmatch(r"(TRANSMIT|RECEIVE)_DELAY_\d", key) and metadata.optional_number(key, "s"):
            raise InputError(
                f"{metadata.where(key)}: {key} is not supported. Take the delay out of the times and the "
                "ranges, and remove this line"
            )


def _range_unit_m(metadata: Block) -> float:
    unit = metadata.text("RANGE_UNITS", "km").upper()
    if unit not in _RANGE_UNITS_M:
        raise InputError(
            f"{metadata.where('RANGE_UNITS')}: RANGE_UNITS {unit[:40]} is not supported. Use km or s"
        )
    return _RANGE_UNITS_M[unit]


def _correction(metadata: Block, key: str) -> float:
    """Return what is still to be added to each value, in the unit of the values."""
    correction = metadata.optional_number(key) or 0.0
    if correction and metadata.choice("CORRECTIONS_APPLIED", ("YES", "NO"), required=True) == "NO":
        return correction
    return 0.0
