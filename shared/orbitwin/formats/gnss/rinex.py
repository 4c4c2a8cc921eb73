"""What all RINEX files share: the header, and epochs."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MAX_FILE_BYTES, Document, too_large
from orbitwin.formats.orbits.sp3 import BEHIND_GPS_S
from orbitwin.formats.track import times_on_lines, warn

_FIRST_LINE = re.compile(r"(\d(?:\.\d*)?)\s+([A-Za-z]).*RINEX VERSION")
_COMPACT = re.compile(r".{0,40}COMPACT RINEX FORMAT")
_EPOCH = re.compile(r"\s*(\d{1,4})" + r"\s+(\d\d?)" * 4 + r"\s+(\d{0,2})(?:\.(\d{0,9}))?\s*", re.ASCII)
_NEWEST_VERSION = 4


def rinex_type(document: Document) -> str | None:
    """Return "O" for observations, "N" for navigation, "C" for clocks, another letter, or None."""
    opening = document.opening()
    if _COMPACT.match(opening):
        return "O"
    found = _FIRST_LINE.match(opening)
    return found[2].upper() if found else None


@dataclass(frozen=True)
class Rinex:
    name: str
    version: float
    lines: list[str]
    body: int
    """The index of the first line after the header."""

    @classmethod
    def of(cls, document: Document) -> "Rinex":
        if _COMPACT.match(document.opening()):
            document = _expanded(document)
        lines, found = document.lines(), _FIRST_LINE.match(document.opening())
        if found is None or not 2 <= float(found[1]) < _NEWEST_VERSION + 1:
            raise InputError(f"{document.name}:1: is not RINEX of version 2 to {_NEWEST_VERSION}")
        body = next((index + 1 for index, line in enumerate(lines) if "END OF HEADER" in line[55:]), None)
        if body is None:
            raise InputError(f"{document.name}:{len(lines)}: has no END OF HEADER. Is the file cut off?")
        if not lines[-1]:
            lines.pop()
        return cls(document.name, float(found[1]), lines, body)

    def header(self, label: str) -> list[str]:
        """Return the content of the lines with this label."""
        return labelled(self.lines[: self.body], label)

    def fault(self, index: int, text: str) -> InputError:
        return InputError(f"{self.name}:{index + 1}: {text}")

    def epoch_label(self, index: int, text: str) -> str:
        found = _EPOCH.fullmatch(text)
        if found is None:
            raise self.fault(index, f"the epoch {text.strip()[:40]!r} is cut off or malformed")
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        year += 0 if year > 99 else 1900 if year >= 80 else 2000
        return f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}.{found[7] or 0}"

    def instants(self, labels: Sequence[str], indices: Sequence[int], system: str = "") -> Ints:
        """Some receivers write second 60 for the start of the next minute."""
        system = system.strip().upper() or "GPS"
        if system not in (*BEHIND_GPS_S, "GLO", "UTC", "TAI"):
            raise self.fault(0, f"the time system {system!r} is not known")
        carried = [label[17:19] == "60" for label in labels]
        labels = [
            f"{one[:17]}59{one[19:]}" if late else one for one, late in zip(labels, carried, strict=True)
        ]
        lines = [index + 1 for index in indices]
        time_ns = times_on_lines(
            self.name, labels, lines, "gps" if system in BEHIND_GPS_S else "tai" if system == "TAI" else "utc"
        )
        time_ns[carried] += SECOND_NS
        return time_ns + BEHIND_GPS_S.get(system, 0) * SECOND_NS


def labelled(lines: Sequence[str], label: str) -> list[str]:
    return [line[:60] for line in lines if line[60:].strip().upper() == label]


def _expanded(document: Document) -> Document:
    import hatanaka

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            content = hatanaka.crx2rnx(document.text().encode("ascii", "replace"))
    except (hatanaka.HatanakaException, OSError) as error:
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"{document.name}: the compact RINEX is cut off or damaged: {reason}") from None
    for one in caught:
        warn(f"{document.name}: {' '.join(str(one.message).split())[:200]}")
    if len(content) > MAX_FILE_BYTES:
        raise too_large(document.name, MAX_FILE_BYTES)
    return Document(f"{document.name} (expanded)", content)
