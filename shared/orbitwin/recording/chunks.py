"""Finds and checks an MCAP file's chunks without its closing index, which a cut-off file lacks."""

import io
import struct
import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk
from mcap.writer import MCAP0_MAGIC

from orbitwin.base.errors import InputError

MAX_CHUNK_BYTES = 512 * 2**20
_RECORD = struct.Struct("<BQ")
_CHUNK_TIMES = struct.Struct("<QQ")
_MESSAGE = struct.Struct("<HIQQ")
_DATA_OPCODES = {Opcode.HEADER, Opcode.CHUNK, Opcode.MESSAGE_INDEX, Opcode.METADATA, Opcode.ATTACHMENT}


@dataclass(frozen=True)
class ChunkPlace:
    number: int
    offset: int
    length: int
    first_log_time: int
    last_log_time: int
    channels: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class ChunkContent:
    channels: dict[str, int]
    messages: dict[int, list[tuple[int, bytes]]]
    """For each channel, its messages' sequence numbers and payloads."""
    size: int


class CorruptChunkError(Exception):
    """A chunk does not decompress, or fails its checksum."""


def find_chunks(path: Path, most: int | None = None) -> list[ChunkPlace]:
    """Walk the records, reading only their heads, until the data ends or the file does."""
    size = path.stat().st_size
    places: list[ChunkPlace] = []
    with path.open("rb") as file:
        if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
            raise InputError(f"{path}: not a recording; give a run folder or its recording.mcap")
        offset = len(MCAP0_MAGIC)
        while offset + _RECORD.size <= size:
            file.seek(offset)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            if (opcode == Opcode.DATA_END and length == 4) or len(places) == most:
                return places
            head = file.read(min(length, _CHUNK_TIMES.size))
            if opcode not in _DATA_OPCODES or offset + _RECORD.size + length > size:
                break
            if opcode == Opcode.CHUNK and len(head) == _CHUNK_TIMES.size:
                places.append(ChunkPlace(len(places), offset, length, *_CHUNK_TIMES.unpack(head)))
            elif opcode == Opcode.MESSAGE_INDEX and places:
                places[-1].channels.add(int.from_bytes(head[:2], "little"))
            offset += _RECORD.size + length
        if _was_closed(file, size):
            raise InputError(f"{path}: chunk {len(places)} or its index, at byte {offset}, is corrupt")
    return places


def _was_closed(file: BinaryIO, size: int) -> bool:
    file.seek(size - len(MCAP0_MAGIC))
    return size > len(MCAP0_MAGIC) and file.read() == MCAP0_MAGIC


def read_records(path: Path, place: ChunkPlace) -> bytes:
    """Return a chunk's records, decompressed and checked."""
    with path.open("rb") as file:
        file.seek(place.offset + _RECORD.size)
        stored = file.read(min(place.length, MAX_CHUNK_BYTES))
    try:
        chunk = Chunk.read(ReadDataStream(io.BytesIO(stored)))
        if chunk.uncompressed_size > MAX_CHUNK_BYTES:
            raise ValueError(f"it claims more than the limit of {MAX_CHUNK_BYTES >> 20} MiB")
        records = zstandard.ZstdDecompressor().stream_reader(chunk.data).read(chunk.uncompressed_size)
    except Exception as error:  # The parsers raise many types on damaged bytes.
        raise CorruptChunkError(str(error) or type(error).__name__) from error
    if zlib.crc32(records) != chunk.uncompressed_crc:
        raise CorruptChunkError("its checksum does not match")
    return records


def read_chunk(path: Path, place: ChunkPlace) -> ChunkContent:
    records = read_records(path, place)
    content = ChunkContent({}, defaultdict(list), len(records))
    offset = 0
    try:
        while offset < len(records):
            opcode, length = _RECORD.unpack_from(records, offset)
            start = offset + _RECORD.size
            offset = start + length
            if opcode == Opcode.MESSAGE:
                channel_id, sequence, _, _ = _MESSAGE.unpack_from(records, start)
                content.messages[channel_id].append((sequence, records[start + _MESSAGE.size : offset]))
            elif opcode == Opcode.CHANNEL:
                channel = Channel.read(ReadDataStream(io.BytesIO(records[start:offset])))
                content.channels[channel.topic] = channel.id
    except Exception as error:
        raise CorruptChunkError(f"malformed records: {error}") from error
    return content
