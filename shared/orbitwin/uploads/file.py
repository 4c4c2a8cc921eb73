"""The upload file: a header, pieces that follow one another in time, and a checksum.

Evaluating it takes nothing but its bytes: no gravity field and no Earth-orientation table. A scheme's
mathematics is its service's, which names the class of its pieces in the entry-point group `PIECES_GROUP`.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, get_args

import numpy as np

from orbitwin.astro.frames.transforms import Frame
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, SECOND_NS, TimeScale
from orbitwin.base import plugins
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.uploads.packing import Cursor, UploadError

MAGIC = b"OTWU"
VERSION = 1
MAX_UPLOAD_BYTES = 16_000_000
MAX_NAME_BYTES = 24
PIECES_GROUP = "orbitwin.upload_pieces"

Scheme = Literal["10", "15", "extended", "linear", "quadratic", "chebyshev"]
# An item's place in these three is its code in the file, so they may only grow at the end.
_SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
_FRAMES: tuple[Frame, ...] = ("ITRF", "GCRF", "EME2000", "TOD", "TEME")
_TIME_SCALES: tuple[TimeScale, ...] = ("utc", "tai", "gps", "tt")

_ENVELOPE = struct.Struct("<4sBI")  # magic, version, size: the same in every version
_HEADER = struct.Struct("<BBBBHq")  # scheme, frame, time scale, name's size, pieces, start
_SECTION = struct.Struct("<q?")  # end, whether the start is a burn's edge
_CHECKSUM = struct.Struct("<I")
MAX_PIECES = 2**16 - 1
_LATEST_NS = 140 * 365 * DAY_NS
_BLOCK = 4096  # states evaluated at once, to stay within the processor's cache


class Piece(Protocol):
    def states(self, elapsed_s: Floats, duration_s: float) -> tuple[Floats, Floats]:
        """Return position and velocity in the upload's frame, at seconds since the piece's start."""

    def pack(self) -> bytes: ...

    @classmethod
    def unpack(cls, cursor: Cursor) -> "Piece": ...


class PieceSpan(NamedTuple):
    """A piece and its span. Interpolation must not cross the start of one that follows a burn's edge."""

    start_ns: int
    end_ns: int
    after_break: bool
    piece: Piece


def gcrf_from_upload_frame(gibbs_vector: Floats) -> Floats:
    """Return the rotation matrix whose axis times tan(angle / 2) is this vector."""
    x, y, z = gibbs_vector
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + 2.0 * (skew + skew @ skew) / (1.0 + x * x + y * y + z * z))


@dataclass(frozen=True, eq=False)
class UploadFile:
    """Pieces are in the upload's frame: the true equator and equinox, frozen at the start of the span.

    `frame`, `time_scale` and `name` are those of the orbit that was fitted, and only label what is written.
    """

    scheme: Scheme
    sections: Sequence[PieceSpan]
    gibbs_vector: Floats
    frame: Frame = "GCRF"
    time_scale: TimeScale = "utc"
    name: str = ""

    @property
    def start_ns(self) -> int:
        return self.sections[0].start_ns

    @property
    def end_ns(self) -> int:
        return self.sections[-1].end_ns

    @cached_property
    def breaks_ns(self) -> Ints:
        return np.array([section.start_ns for section in self.sections if section.after_break], np.int64)

    def states(self, time_ns: Ints) -> tuple[Floats, Floats]:
        """Return GCRF position and velocity at sorted instants, from the span's start on.

        The later piece holds at a join. If an instant is given twice, its first row is the earlier piece's.
        """
        joins_ns = np.array([section.start_ns for section in self.sections[1:]], np.int64)
        before = np.searchsorted(time_ns, joins_ns, side="left")
        doubled = np.searchsorted(time_ns, joins_ns, side="right") - before > 1
        rows = [0, *(before + doubled).tolist(), len(time_ns)]
        to_gcrf = gcrf_from_upload_frame(self.gibbs_vector).T.copy()
        position_m = np.empty((len(time_ns), 3))
        velocity_m_s = np.empty((len(time_ns), 3))
        for section, first, stop in zip(self.sections, rows, rows[1:], strict=False):
            duration_s = (section.end_ns - section.start_ns) / SECOND_NS
            for low in range(first, stop, _BLOCK):
                block = slice(low, min(low + _BLOCK, stop))
                elapsed_s = (time_ns[block] - section.start_ns) / SECOND_NS
                local_m, local_m_s = section.piece.states(elapsed_s, duration_s)
                np.matmul(local_m, to_gcrf, out=position_m[block])
                np.matmul(local_m_s, to_gcrf, out=velocity_m_s[block])
        return position_m, velocity_m_s

    def ephemeris(self, time_ns: Ints, *, with_breaks: bool = False) -> Ephemeris:
        """Return the GCRF orbit at sorted instants. `with_breaks` adds two rows at each burn edge."""
        breaks_ns = self.breaks_ns[(self.breaks_ns > time_ns[0]) & (self.breaks_ns <= time_ns[-1])]
        if with_breaks and len(breaks_ns):
            time_ns = np.sort(np.concatenate([np.union1d(time_ns, breaks_ns), breaks_ns]))
        position_m, velocity_m_s = self.states(time_ns)
        return Ephemeris(
            time_ns, position_m, velocity_m_s, "GCRF", self.time_scale, self.name, tuple(breaks_ns.tolist())
        )

    def encode(self) -> bytes:
        name = self.name.encode()[:MAX_NAME_BYTES].decode(errors="ignore").encode()
        labels = (
            _SCHEMES.index(self.scheme),
            _FRAMES.index(self.frame),
            _TIME_SCALES.index(self.time_scale),
        )
        parts = [
            _HEADER.pack(*labels, len(name), len(self.sections), self.start_ns),
            self.gibbs_vector.astype("<f4").tobytes(),
            name,
        ]
        for section in self.sections:
            parts += [_SECTION.pack(section.end_ns, section.after_break), section.piece.pack()]
        body = b"".join(parts)
        content = _ENVELOPE.pack(MAGIC, VERSION, _ENVELOPE.size + len(body) + _CHECKSUM.size) + body
        return content + _CHECKSUM.pack(zlib.crc32(content))


def checksum_of(content: bytes) -> int:
    """Return the checksum that an upload ends with, which also serves to tell uploads apart."""
    return int(_CHECKSUM.unpack(content[-_CHECKSUM.size :])[0])


def _checked_body(content: bytes) -> Cursor:
    if not content:
        raise UploadError("is empty")
    if not MAGIC.startswith(content[: len(MAGIC)]):
        raise UploadError("is not an upload, or its first bytes are damaged")
    if len(content) < _ENVELOPE.size + _CHECKSUM.size:
        raise UploadError(f"is cut off after {len(content)} bytes")
    cursor = Cursor(content[: -_CHECKSUM.size])
    _, version, size = cursor.fields(_ENVELOPE)
    if size != len(content):
        raise UploadError(
            f"is cut off or damaged: it has {len(content):,} bytes and its header says {size:,}"
        )
    if checksum_of(content) != zlib.crc32(content[: -_CHECKSUM.size]):
        raise UploadError("is damaged: its checksum does not match")
    if version != VERSION:
        raise UploadError(f"has format version {version}, and this Orbitwin reads only version {VERSION}")
    return cursor


def _piece_class(scheme: Scheme) -> type[Piece]:
    point = plugins.find(PIECES_GROUP).get(scheme)
    if point is None:
        # Not an UploadError: the upload is sound, and a role must not go on as if it were damaged.
        raise InputError(f"no installed service evaluates uploads of the {scheme} scheme; reinstall Orbitwin")
    piece_class: type[Piece] = point.load()
    return piece_class


def decode(content: bytes) -> UploadFile:
    """Raises `UploadError` unless the bytes are a whole, undamaged upload."""
    cursor = _checked_body(content)
    scheme_code, frame_code, scale_code, name_size, count, start_ns = cursor.fields(_HEADER)
    if scheme_code >= len(_SCHEMES):
        raise UploadError(
            f"has scheme number {scheme_code}, and this Orbitwin reads only {', '.join(_SCHEMES)}"
        )
    cursor.require(
        frame_code < len(_FRAMES) and scale_code < len(_TIME_SCALES), "unknown frame or time scale"
    )
    scheme = _SCHEMES[scheme_code]
    piece_class = _piece_class(scheme)
    gibbs_vector = cursor.floats("<f4", 3)
    name = cursor.take(name_size).decode(errors="replace")
    sections = []
    for _ in range(count):
        end_ns, after_break = cursor.fields(_SECTION)
        cursor.require(-_LATEST_NS < start_ns < end_ns < _LATEST_NS, "a piece's span is impossible")
        sections.append(PieceSpan(start_ns, end_ns, after_break, piece_class.unpack(cursor)))
        start_ns = end_ns
    cursor.require(count > 0 and cursor.finished, "the pieces do not fill the file")
    upload = UploadFile(scheme, sections, gibbs_vector, _FRAMES[frame_code], _TIME_SCALES[scale_code], name)
    with np.errstate(all="ignore"):
        probe = upload.states(np.array([upload.start_ns, upload.end_ns, upload.end_ns + SECOND_NS]))
    cursor.require(bool(np.isfinite(probe).all()), "its numbers give no orbit")
    return upload
