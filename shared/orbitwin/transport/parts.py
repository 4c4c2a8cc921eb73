"""Splits a payload that would pass the server's limit, and puts it together again."""

import zlib
from typing import Any

from orbitwin.messages import codec
from orbitwin.messages.codec import MessageError

PART_BYTES = 2**19
SMALLEST_LIMIT_BYTES = 2**16
"""The least `max_payload` that a server may have: announcements are never split."""
MOST_BYTES = 64 * 2**20
MAX_UNFINISHED = 64
_HEAD_BYTES = 1024
_SMALLEST_PART_BYTES = SMALLEST_LIMIT_BYTES - _HEAD_BYTES


def part_size(max_payload: int) -> int:
    """Return the largest chunk that a server with this limit takes."""
    return min(PART_BYTES, max_payload - _HEAD_BYTES)


def split(
    name: str, index: int, payload: bytes, part_bytes: int = PART_BYTES, most_bytes: int = MOST_BYTES
) -> list[bytes]:
    if len(payload) <= part_bytes:
        return [payload]
    if len(payload) > most_bytes:
        raise MessageError(f"{name} is over {most_bytes >> 20} MiB in window {index}; shorten run.window_s")
    offsets = range(0, len(payload), part_bytes)
    head = {"v": codec.WIRE_VERSION, "topic": name, "window": index, "parts": len(offsets)}
    head["crc32"] = zlib.crc32(payload)  # Keeps apart the parts of two different messages for one window.
    return [
        codec.pack({**head, "part": part, "chunk": payload[offset : offset + part_bytes]})
        for part, offset in enumerate(offsets)
    ]


class Joiner:
    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._unfinished: dict[tuple[str, int, int, int], dict[int, tuple[int, bytes]]] = {}

    def sequences_from(self, index: int) -> list[int]:
        """Return where the parts of unfinished messages stand in the stream, from window `index` on."""
        wanted = (chunks for key, chunks in self._unfinished.items() if key[1] >= index)
        return [sequence for chunks in wanted for sequence, _ in chunks.values()]

    def add(self, name: str, payload: bytes, sequence: int = 0) -> tuple[dict[str, Any], bytes, int] | None:
        """Once a message is whole, return its opened envelope, its bytes and its earliest part's sequence."""
        if len(payload) > PART_BYTES + _HEAD_BYTES:
            raise MessageError(f"{len(payload)} bytes, but a message over {PART_BYTES} must come in parts")
        envelope = codec.open_envelope(payload)
        if "parts" not in envelope:
            return envelope, payload, sequence
        part, parts, crc32, chunk = (envelope.get(key) for key in ("part", "parts", "crc32", "chunk"))
        if not (type(part) is int and type(parts) is int and type(crc32) is int and type(chunk) is bytes):
            raise MessageError("a malformed part of a message")
        most_parts = -(-self._most_bytes // max(len(chunk), _SMALLEST_PART_BYTES))
        if not 0 <= part < parts <= most_parts:
            raise MessageError(f"part {part} of {parts}, but a message may have at most {most_parts}")
        key = (name, envelope["window"], parts, crc32)
        chunks = self._unfinished.setdefault(key, {})
        chunks[part] = (sequence, chunk)
        if len(chunks) < parts:
            if len(self._unfinished) > MAX_UNFINISHED:
                del self._unfinished[next(iter(self._unfinished))]
            return None
        del self._unfinished[key]
        whole = b"".join(chunks[number][1] for number in range(parts))
        return codec.open_envelope(whole), whole, min(chunks.values())[0]
