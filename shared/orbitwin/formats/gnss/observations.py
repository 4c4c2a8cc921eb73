"""RINEX observations, versions 2 to 4: GPS and Galileo code and phase, on one or two frequencies."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.observations import BAND_HZ, Observations, satellite_number
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, read_documents
from orbitwin.base.records import Vector
from orbitwin.formats.gnss.rinex import Rinex, labelled, rinex_type
from orbitwin.formats.track import warn

_SECOND_BANDS = {"G": (2, 5), "E": (5, 7)}
# Tracking modes, best first. Precise GPS clocks are for the P codes. Alone, the civil code is less noisy.
_MODES = {"G": "WPYCDLXSQI", "E": "CQXBIZ"}
_CIVIL_FIRST = "C"
_VERSION_2 = {"P1": "C1W", "P2": "C2W", "L1": "L1W", "L2": "L2W", "LA": "L1C", "CA": "C1C"}
_FIELD, _VALUE = 16, 14
_SATELLITES_ON_A_LINE, _FIELDS_ON_A_LINE = 12, 5
_POWER_FAILURE, _SLIP_RECORDS = 1, 6
_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True)
class ObservationFiles:
    observations: Observations
    marker: str
    antenna_body_m: Vector | None
    """From the centre of mass, in the file's own body axes, if its header gives that."""
    other_systems: dict[str, int]
    """Rows that were left out, by their system's letter."""


@dataclass
class _Block:
    """The rows of one system under one list of types."""

    system: str
    types: list[str]
    scales: dict[str, float]
    lines_a_row: int
    margin: int
    """The columns before the first field."""
    epochs: "array[int]" = field(default_factory=lambda: array("q"))
    satellites: "array[int]" = field(default_factory=lambda: array("q"))
    indices: "array[int]" = field(default_factory=lambda: array("q"))


def read_observations(paths: Sequence[Path], frequencies: int = 2) -> ObservationFiles:
    """Read one receiver's files, in any order. With `frequencies` 1, the second is left out."""
    parts: list[Observations] = []
    markers: dict[str, str] = {}
    antenna_m, others = None, Counter[str]()
    for document in (document for path in paths for document in read_documents(path)):
        reader = _Reader(document, frequencies)
        parts.append(reader.read())
        others += reader.other_systems
        markers.setdefault("".join(reader.file.header("MARKER NAME")[:1]).strip(), document.name)
        antenna_m = antenna_m or _antenna_body_m(reader.file)
    if len({"".join(filter(str.isalnum, name)).upper() for name in markers if name}) > 1:
        listed = ", ".join(f"{name!r} in {source}" for name, source in markers.items())
        raise InputError(f"the files are of different receivers: {listed}. Give one receiver's")
    return ObservationFiles(Observations.join(parts), next(iter(markers)), antenna_m, dict(others))


def _antenna_body_m(file: Rinex) -> Vector | None:
    try:
        antenna_m, centre_m = (
            np.array([float(text[first : first + _VALUE]) for first in (0, 14, 28)])
            for text in (file.header(label)[0] for label in ("ANTENNA: DELTA X/Y/Z", "CENTER OF MASS: XYZ"))
        )
    except (IndexError, ValueError):
        return None
    x_m, y_m, z_m = (antenna_m - centre_m).tolist()
    return (x_m, y_m, z_m) if math.hypot(x_m, y_m, z_m) > 0 else None


class _Reader:
    def __init__(self, document: Document, frequencies: int) -> None:
        if rinex_type(document) != "O":
            document.text()  # An empty or binary file has a message of its own.
            raise InputError(
                f"{document.name}:1: is not RINEX observations. Orbits, clocks and ANTEX go after --gnss"
            )
        self.file, self.frequencies = Rinex.of(document), frequencies
        self.other_systems = Counter[str]()
        self._blocks: list[_Block] = []
        self._current: dict[str, _Block] = {}
        self._labels: list[str] = []
        self._label_indices: list[int] = []
        self._restarts: list[int] = []
        self._lines_a_row = 1
        self._take_header(self.file.lines[: self.file.body], 0)

    def read(self) -> Observations:
        file, index = self.file, self.file.body
        while index < len(file.lines):
            index = self._read_epoch(index) if file.lines[index].strip() else index + 1
        system = "".join(text[48:51] for text in file.header("TIME OF FIRST OBS")[:1])
        epoch_ns = file.instants(self._labels, self._label_indices, system) if self._labels else None
        parts = [
            self._rows(block, slice(first, first + _ROWS_AT_ONCE), epoch_ns)
            for block in self._blocks
            for first in range(0, len(block.indices), _ROWS_AT_ONCE)
            if epoch_ns is not None
        ]
        if not any(np.isfinite(part.code1_m).any() for part, _ in parts):
            raise file.fault(file.body - 1, "the file has no GPS or Galileo code on L1 or E1")
        return _with_changes_flagged(parts)

    def _take_header(self, lines: Sequence[str], index: int) -> None:
        """An event in the data may bring a new list of types."""
        types: dict[str, list[str]] = {}
        if self.file.version < 3:
            if listed := labelled(lines, "# / TYPES OF OBSERV"):
                names = self._counted(index, listed[0][:6], " ".join(text[6:] for text in listed).split())
                types = {
                    system: [_VERSION_2.get(name, name + "C") for name in names] for system in _SECOND_BANDS
                }
                self._lines_a_row = -(len(names) // -_FIELDS_ON_A_LINE)
        else:
            for first, names in _continued(labelled(lines, "SYS / # / OBS TYPES"), 6):
                types[first[0]] = self._counted(index, first[1:6], names)
        if not types and not index:
            raise self.file.fault(0, "the header lists no types of observation")
        for system in types.keys() & _SECOND_BANDS.keys():
            scales = dict(self._current[system].scales) if system in self._current else {}
            for first, names in _continued(labelled(lines, "SYS / SCALE FACTOR"), 10):
                if first[0] == system:
                    scales |= dict.fromkeys(names or types[system], max(self._whole(index, first[1:6]), 1))
            self._current[system] = _Block(
                system, types[system], scales, self._lines_a_row, 0 if self.file.version < 3 else 3
            )
        self._blocks += [self._current[system] for system in sorted(types.keys() & _SECOND_BANDS.keys())]

    def _whole(self, index: int, text: str) -> int:
        if not (digits := text.strip() or "0").isdigit() or not digits.isascii():
            raise self.file.fault(index, f"{text!r} stands where a count or a flag belongs")
        return int(digits)

    def _counted(self, index: int, count: str, names: list[str]) -> list[str]:
        if not names or self._whole(index, count) != len(names):
            raise self.file.fault(
                index, f"{count.strip()} types of observation are announced, and {len(names)} listed"
            )
        return names

    def _read_epoch(self, index: int) -> int:
        """Return the index of the line after this epoch's record."""
        file, line, old = self.file, self.file.lines[index], self.file.version < 3
        split = 26 if old else 29
        if index == len(file.lines) - 1 and len(line) < split + 6:
            return self._cut_off(index)
        if (not old and not line.startswith(">")) or len(line) < split + 6:
            raise file.fault(index, f"{line[:35]!r} stands where an epoch should. Is a line missing above?")
        flag, count = (
            self._whole(index, line[split : split + 3]),
            self._whole(index, line[split + 3 : split + 6]),
        )
        if flag > _SLIP_RECORDS:
            raise file.fault(index, f"{flag} is no epoch flag")
        if _POWER_FAILURE < flag < _SLIP_RECORDS:
            self._take_header(file.lines[index + 1 : index + 1 + count], index)
            return index + 1 + count
        first = index + (max(-(count // -_SATELLITES_ON_A_LINE), 1) if old else 1)
        stop = first + count * self._lines_a_row
        if stop > len(file.lines) or (stop == len(file.lines) and _ends_in_a_number(file.lines[-1], old)):
            return self._cut_off(index)
        if flag == _SLIP_RECORDS:
            return stop
        if flag == _POWER_FAILURE:
            self._restarts.append(len(self._labels))
        self._labels.append(file.epoch_label(index, line[0 if old else 1 : split]))
        self._label_indices.append(index)
        listed = "".join(text[32:68].ljust(36) for text in file.lines[index:first])
        for place, row in enumerate(range(first, stop, self._lines_a_row)):
            self._add(row, listed[3 * place : 3 * place + 3] if old else file.lines[row][:3])
        return stop

    def _cut_off(self, index: int) -> int:
        warn(f"{self.file.name}:{index + 1}: the file is cut off in this epoch, which is left out")
        return len(self.file.lines)

    def _add(self, index: int, name: str) -> None:
        satellite = satellite_number(name)
        if satellite is None:
            if name[:1] not in tuple("RCJSI") or not name[1:].strip().isdigit():
                raise self.file.fault(index, f"{name!r} is no satellite. Does the epoch list too many?")
            self.other_systems[name[0]] += 1
            return
        block = self._current.get(name[0].strip().upper() or "G")
        if block is None:
            raise self.file.fault(index, f"the header lists no types of observation for {name}")
        block.epochs.append(len(self._labels) - 1)
        block.satellites.append(satellite)
        block.indices.append(index)

    def _rows(self, block: _Block, rows: slice, epoch_ns: Ints) -> tuple[Observations, Ints]:
        """Return also a number for each row's choice of phases."""
        fields = _Fields(self.file, block, rows)
        modes, count = _MODES[block.system], len(block.indices[rows])
        band, second = np.zeros(count, dtype=np.int64), np.full((4, count), np.nan)
        for candidate in _SECOND_BANDS[block.system] if self.frequencies > 1 else ():
            code_m, _, _ = fields.best(f"C{candidate}", modes)
            cycles, lost, choice = fields.best(f"L{candidate}", modes)
            better = np.isnan(second[1]) & (np.isfinite(cycles) | (np.isnan(second[0]) & np.isfinite(code_m)))
            found = np.array([code_m, cycles * (SPEED_OF_LIGHT_M_S / BAND_HZ[candidate]), lost, choice])
            band[better], second[:, better] = candidate, found[:, better]
        paired_m, alone_m = fields.best("C1", modes)[0], fields.best("C1", _CIVIL_FIRST + modes)[0]
        cycles, lost, choice = fields.best("L1", modes)
        epochs = np.array(block.epochs[rows])
        observations = Observations(
            time_ns=epoch_ns[epochs],
            satellite=np.array(block.satellites[rows]),
            band=band,
            code1_m=np.where(np.isfinite(second[0]), paired_m, alone_m),
            phase1_m=cycles * (SPEED_OF_LIGHT_M_S / BAND_HZ[1]),
            code2_m=second[0],
            phase2_m=second[1],
            lost_lock=lost | (second[2] == 1) | np.isin(epochs, self._restarts),
        )
        choice = choice + 1000 * np.nan_to_num(second[3]).astype(np.int64)
        return observations, choice


class _Fields:
    """Some rows as a matrix of characters, from which a column is parsed when it is wanted."""

    def __init__(self, file: Rinex, block: _Block, rows: slice) -> None:
        width, lines = _FIELD * len(block.types), file.lines
        texts = (lines[index][block.margin :] for index in block.indices[rows])
        if block.lines_a_row > 1:
            parts = (lines[index : index + block.lines_a_row] for index in block.indices[rows])
            texts = ("".join(line[:80].ljust(80) for line in part) for part in parts)
        text = "".join(line[:width].ljust(width) for line in texts).encode("ascii", "replace")
        self._characters = np.frombuffer(text, np.uint8).reshape(-1, len(block.types), _FIELD)
        self._file, self._block, self._indices = file, block, block.indices[rows]

    def best(self, prefix: str, modes: str) -> tuple[Floats, Bools, Ints]:
        """Return for each row the value in the first mode that it has, its loss of lock, and that mode."""
        count = len(self._characters)
        values, lost, choice = np.full(count, np.nan), np.zeros(count, np.bool_), np.zeros(count, np.int64)
        for mode in modes:
            if prefix + mode in self._block.types:
                column, flags = self._column(prefix + mode)
                new = np.isnan(values) & np.isfinite(column)
                values[new], lost[new], choice[new] = column[new], flags[new], ord(mode)
        return values, lost, choice

    def _column(self, name: str) -> tuple[Floats, Bools]:
        cells = self._characters[:, self._block.types.index(name)]
        given = (cells[:, :_VALUE] != ord(" ")).any(axis=1)
        texts = np.ascontiguousarray(cells[given, :_VALUE]).view(f"S{_VALUE}")[:, 0]
        sound = cells[given, _VALUE - 4] == ord(".")
        values = np.full(len(cells), np.nan)
        try:
            values[given] = texts.astype(np.float64) / self._block.scales.get(name, 1)
        except ValueError:
            sound &= [_is_number(text) for text in texts]
        sound |= np.strings.strip(texts, b" 0.") == b""
        if not sound.all():
            row = int(np.flatnonzero(given)[sound.argmin()])
            text = texts[sound.argmin()].decode().strip()
            raise self._file.fault(self._indices[row], f"{text!r} is not a number in the columns of {name}")
        values[values == 0] = np.nan
        flag = cells[:, _VALUE]
        return values, np.asarray((flag > ord("0")) & (flag <= ord("9")) & (flag % 2 == 1))


def _is_number(text: bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _ends_in_a_number(line: str, old: bool) -> bool:
    return 0 < (len(line.rstrip()) - (0 if old else 3)) % _FIELD < _VALUE


def _continued(texts: Sequence[str], column: int) -> list[tuple[str, list[str]]]:
    """Return each record's first line and its names. A record goes on in lines that start blank."""
    records: list[tuple[str, list[str]]] = []
    for text in texts:
        if text[0] != " " or not records:
            records.append((text, []))
        records[-1][1].extend(text[column:].split())
    return records


def _with_changes_flagged(parts: Sequence[tuple[Observations, Ints]]) -> Observations:
    """Another tracking mode has another ambiguity. Rows with no code go, and hand on their loss of lock."""
    whole = Observations._make(map(np.concatenate, zip(*(part for part, _ in parts), strict=True)))
    order = np.lexsort((whole.time_ns, whole.satellite))
    whole, choice = whole.take(order), np.concatenate([choice for _, choice in parts])[order]
    changed = (np.diff(choice, prepend=choice[0]) != 0) & (np.diff(whole.satellite, prepend=0) == 0)
    kept = np.isfinite(whole.code1_m)
    lost_lock = np.diff((whole.lost_lock | changed).cumsum()[kept], prepend=0) > 0
    return Observations.join([whole.take(kept)._replace(lost_lock=lost_lock)])
