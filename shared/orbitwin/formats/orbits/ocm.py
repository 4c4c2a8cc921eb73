"""The trajectories of CCSDS Orbit Comprehensive Messages (502.0-B-3), in KVN and XML, with covariance."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from orbitwin.astro.orbits.elements import Keplerian, mean_from_true_anomaly, state_from_keplerian
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import TimeScale
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document
from orbitwin.formats import ccsds, covariance
from orbitwin.formats.blocks import Block, Value, is_xml, keyword_line, numbers_on_line, xml_blocks
from orbitwin.formats.offsets import elapsed_on_lines, instants_after
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.orbits.oem import trim_overlap
from orbitwin.formats.source_frames import SourceFrame, needs_epoch, source_frame, takes_epoch
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

_CARTESIAN_UNITS = ("km",) * 3 + ("km/s",) * 3 + ("km/s**2",) * 3
_KEPLERIAN_UNITS = ("km", "", "deg", "deg", "deg", "deg")
_UNITS = {
    "CARTPV": _CARTESIAN_UNITS[:6],
    "CARTP": _CARTESIAN_UNITS[:3],
    "CARTPVA": _CARTESIAN_UNITS,
    "KEPLERIAN": _KEPLERIAN_UNITS,
    "KEPLERIANMEAN": _KEPLERIAN_UNITS,
}
_MARKER = re.compile(r"([A-Z]+)_(START|STOP)")


@dataclass
class _Section:
    """`keys.tag` is META, TRAJ, COV, MAN and so on."""

    keys: Block
    rows: list[Value] = field(default_factory=list)

    def numbers(self, width: int, metadata: Block, scale: TimeScale) -> tuple[Ints, Floats, list[int]]:
        """Return each row's instant, numbers and line. A time is a date, or seconds after EPOCH_TZERO."""
        source = metadata.source
        if not self.rows:
            raise InputError(f"{self.keys.where()}: the block that starts here has no data")
        labels, numbers, lines = [], [], [row.line for row in self.rows]
        for row in self.rows:
            label, *words = row.text.split()
            if len(words) != width:
                raise InputError(
                    f"{source}:{row.line}: expected a time and {width} numbers, not {len(words)}"
                )
            labels.append(label)
            numbers.append(numbers_on_line(source, row.line, words))
        time_ns = np.empty(len(labels), dtype=np.int64)
        is_date = np.array([bool(re.match(r"\d{4}-", label)) for label in labels])
        texts, at = np.array(labels, dtype=object), np.array(lines)
        time_ns[is_date] = times_on_lines(source, texts[is_date].tolist(), at[is_date].tolist(), scale)
        if not is_date.all():
            time_ns[~is_date] = instants_after(
                metadata.time("EPOCH_TZERO", scale),
                elapsed_on_lines(source, texts[~is_date].tolist(), at[~is_date].tolist()),
                source,
                at[~is_date].tolist(),
            )
        return time_ns, np.array(numbers), lines

    def factors(self, key: str, standard: tuple[str, ...]) -> Floats:
        """Return what turns each element into metres, seconds and radians."""
        stated = [
            unit.strip() for unit in self.keys.text(key, ",".join(standard)).strip("[]").lower().split(",")
        ]
        stated = ["" if unit in ("n/a", "nd", "1") else unit.replace("^", "**") for unit in stated]
        if [unit.replace("km", "m") for unit in stated] != [unit.replace("km", "m") for unit in standard]:
            raise InputError(
                f"{self.keys.where(key)}: {key} must be [{','.join(standard)}], or the same in m"
            )
        return np.array([1e3 if "km" in unit else np.pi / 180 if unit == "deg" else 1.0 for unit in stated])


def read_ocm(document: Document, assumed: Assumed) -> list[Track]:
    """Return one track for each trajectory."""
    sections = _xml_sections(document) if is_xml(document) else _kvn_sections(document)
    by_tag = {
        tag: [each for each in sections if each.keys.tag == tag] for tag in ("META", "TRAJ", "COV", "MAN")
    }
    if len(by_tag["META"]) != 1 or not by_tag["TRAJ"]:
        raise InputError(
            f"{document.name}:1: an OCM needs one block of metadata, and a trajectory, to be an orbit"
        )
    metadata = by_tag["META"][0].keys
    scale = assumed.time_scale_at(metadata.where("TIME_SYSTEM"), metadata.text("TIME_SYSTEM", "UTC"))
    tracks, frames = map(
        list, zip(*(_track(each, metadata, scale, assumed) for each in by_tag["TRAJ"]), strict=True)
    )
    for section in by_tag["COV"]:
        try:
            tracks = _with_covariance(tracks, frames, section, by_tag["TRAJ"], metadata)
        except InputError as error:
            warn(f"{error}. The covariance is dropped")
    for index, (earlier, later) in enumerate(pairwise(by_tag["TRAJ"])):
        tracks[index : index + 2] = trim_overlap(tracks[index], tracks[index + 1], earlier.keys, later.keys)
    if by_tag["MAN"]:
        warn(f"{by_tag['MAN'][0].keys.where()}: an OCM's manoeuvres are not read, only its trajectories")
    return tracks


def _kvn_sections(document: Document) -> list[_Section]:
    sections: list[_Section] = []
    current: _Section | None = None
    for number, line in enumerate(map(str.strip, document.lines()), 1):
        if not line or line[:7].upper() == "COMMENT":
            continue
        if marker := _MARKER.fullmatch(line.upper()):
            if marker[2] == "START" and current is None:
                current = _Section(Block(document.name, marker[1], number))
                sections.append(current)
            elif marker[2] == "STOP" and current is not None and current.keys.tag == marker[1]:
                current = None
            else:
                raise InputError(f"{document.name}:{number}: {line[:40]} is out of place")
        elif current is None:
            keyword_line(document.name, number, line)
        elif "=" in line:
            current.keys.add(*keyword_line(document.name, number, line))
        else:
            current.rows.append(Value(line, number))
    if current is not None:
        raise InputError(
            f"{current.keys.where()}: no {current.keys.tag}_STOP ends this block. Is it cut off?"
        )
    return sections


def _xml_sections(document: Document) -> list[_Section]:
    sections = []
    rows: list[Value] = []
    for block in xml_blocks(document, {"METADATA", "TRAJ", "COV", "MAN", "TRAJLINE", "COVLINE"}):
        if block.tag.endswith("LINE"):
            rows += [block.values[block.tag]] if block.tag in block.values else []
        else:
            sections.append(_Section(replace(block, tag=block.tag.removesuffix("DATA")), rows))
            rows = []
    return sections


def _frame_label(keys: Block) -> str:
    return keys.text(f"{keys.tag}_REF_FRAME", "ICRF3" if keys.tag == "TRAJ" else "TNW_INERTIAL").upper()


def _track(
    section: _Section, metadata: Block, scale: TimeScale, assumed: Assumed
) -> tuple[Track, SourceFrame]:
    keys = section.keys
    ccsds.require_earth(keys, "CENTER_NAME")
    kind = keys.choice("TRAJ_TYPE", tuple(_UNITS))
    time_ns, numbers, lines = section.numbers(len(_UNITS[kind]), metadata, scale)
    numbers = numbers * section.factors("TRAJ_UNITS", _UNITS[kind])
    label = _frame_label(keys)
    epoch_ns = None
    if "TRAJ_FRAME_EPOCH" in keys.values and takes_epoch(label):
        epoch_ns = keys.time("TRAJ_FRAME_EPOCH", scale)
    elif needs_epoch(label):
        epoch_ns = metadata.time("EPOCH_TZERO", scale)
    frame = source_frame(keys.where("TRAJ_REF_FRAME"), label, assumed, epoch_ns, time_ns)
    position_m, velocity_m_s = numbers[:, :3], None if kind == "CARTP" else numbers[:, 3:6]
    if kind.startswith("KEPLERIAN"):
        keys.choice("ORB_AVERAGING", ("OSCULATING",))
        if frame.frame == "ITRF":
            raise InputError(f"{keys.where('TRAJ_REF_FRAME')}: Keplerian elements need an inertial frame")
        position_m, velocity_m_s = _from_elements(numbers, kind == "KEPLERIANMEAN", keys.source, lines)
    name, object_id = ccsds.names_of(metadata, "INTERNATIONAL_DESIGNATOR")
    designator = metadata.text("OBJECT_DESIGNATOR", "")
    orbit = Ephemeris(
        time_ns, position_m, velocity_m_s, frame.frame, scale, name or designator, (), object_id
    )
    track = Track(
        keys.source, "OCM", frame.turned(orbit), np.array(lines, dtype=np.int64), aliases=(designator,)
    )
    return track, frame


def _from_elements(
    elements: Floats, mean_anomaly: bool, source: str, lines: list[int]
) -> tuple[Floats, Floats]:
    axis_m, eccentricity, inclination_rad, node_rad, perigee_rad, anomaly_rad = elements.T
    closed = (np.abs(elements) < 1e12).all(axis=1) & (axis_m > 0) & (eccentricity >= 0) & (eccentricity < 1)
    if not closed.all():
        raise InputError(f"{source}:{lines[int(np.argmin(closed))]}: these elements are of no closed orbit")
    mean_rad = anomaly_rad if mean_anomaly else mean_from_true_anomaly(anomaly_rad, eccentricity)
    return state_from_keplerian(
        Keplerian(axis_m, eccentricity, inclination_rad, node_rad, perigee_rad, mean_rad)
    )


def _with_covariance(
    tracks: list[Track],
    frames: list[SourceFrame],
    section: _Section,
    trajectories: list[_Section],
    metadata: Block,
) -> list[Track]:
    """Each matrix goes to the last trajectory that has begun by its epoch."""
    keys = section.keys
    kind = keys.choice("COV_TYPE", ("CARTPV", "CARTPVA"))
    ordering = keys.choice("COV_ORDERING", ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC"))
    factors = section.factors("COV_UNITS", _UNITS[kind])
    size = len(factors)
    rows, columns = np.triu_indices(size) if ordering.startswith("U") else np.tril_indices(size)
    is_triangle = ordering in ("LTM", "UTM")
    scale = tracks[0].orbit.time_scale
    time_ns, numbers, lines = section.numbers(len(rows) if is_triangle else size**2, metadata, scale)
    triangles = numbers if is_triangle else numbers.reshape(-1, size, size)[:, rows, columns]
    triangles = (triangles * factors[rows] * factors[columns])[:, (rows < 6) & (columns < 6)]
    matrices = covariance.from_triangles(triangles, upper=ordering.startswith("U"))

    starts_ns = np.maximum.accumulate([track.orbit.start_ns for track in tracks])
    owner = np.maximum(starts_ns.searchsorted(time_ns, side="right") - 1, 0)
    tracks = list(tracks)
    for index in np.unique(owner).tolist():
        own = owner == index
        label = "" if _frame_label(keys) == _frame_label(trajectories[index].keys) else _frame_label(keys)
        given = covariance.Covariances(
            keys.source, np.array(lines)[own].tolist(), time_ns[own], matrices[own], label
        )
        orbit = covariance.with_covariances(tracks[index].orbit, given, frames[index])
        tracks[index] = replace(tracks[index], orbit=orbit)
    return tracks


FORMAT = OrbitFormat("OCM", lambda document: ccsds.message_type(document) == "OCM", read_ocm)
