"""The one place where a user's file is opened, unpacked and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.storage import whole_file

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 250 * MEGABYTE
MAX_MESSAGE_BYTES = 20 * MEGABYTE
MAX_ARCHIVE_FILES = 1000
MAX_LINES = 5_000_000
MAX_CELLS = 25_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_KINDS = {
    b"7z\xbc\xaf": "is a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "is a RAR archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "is packed with Zstandard. Unpack it first",
    b"version https://git-lfs": "is a Git LFS pointer, not the file itself. Fetch it with git lfs pull",
    b"\xd0\xcf\x11\xe0": "is a spreadsheet (Excel) or an office document. Save it as CSV",
    b"%PDF-": "is a PDF, not a data file",
}
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
_MAX_PACKINGS = 3
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([-\w]+)")


@dataclass(frozen=True)
class Document:
    """The unpacked content of a file, with the name to use in messages."""

    name: str
    content: bytes

    def text(self) -> str:
        """Return the content with "\\n" line ends and no byte-order mark."""
        for magic, problem in _OTHER_KINDS.items():
            if self.content.startswith(magic):
                raise InputError(f"{self.name}: {problem}")
        if self.content[257:262] == b"ustar":
            raise InputError(f"{self.name}: is a tar archive. Unpack it, or pack its files as a zip")
        text = self._decode().lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{self.name}:{line}: holds binary data where text is expected")
        if not text or text.isspace():
            raise InputError(f"{self.name}:1: the file is empty")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> list[str]:
        """Return the lines. The last is empty if the file has its final line end."""
        text = self.text()
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{self.name}: is over the limit of {MAX_LINES:,} lines. Split it")
        return text.split("\n")

    def opening(self) -> str:
        """Return the first few pages as ASCII, whatever the encoding: enough to tell the format."""
        return (
            self.content[:40_000].replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n").lstrip()
        )

    def _decode(self) -> str:
        content = self.content
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
        if marked is None and len(content) > 3 and content[:4].count(0) == 2:
            marked = {b"\0\0": "utf-16-le"}.get(content[1:4:2]) or {b"\0\0": "utf-16-be"}.get(content[0:4:2])
        try:
            return content.decode(marked or "utf-8")
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
        if marked:
            raise InputError(f"{self.name}:{line}: is cut off, or is not valid {marked.upper()} text")
        declared = _DECLARED_ENCODING.match(content)
        try:
            text = content.decode(declared[1].decode() if declared else "cp1252")
        except (UnicodeError, LookupError):
            raise InputError(
                f"{self.name}:{line}: is not text in a known encoding. Save it as UTF-8"
            ) from None
        if not declared and "\0" not in text:
            warnings.warn(
                f"{self.name}:{line}: not UTF-8, so read as Windows-1252. Check any accented text",
                DataWarning,
                stacklevel=2,
            )
        return text


def too_large(name: str, max_bytes: int) -> InputError:
    return InputError(f"{name}: is over the size limit of {max_bytes / MEGABYTE:g} MB unpacked. Split it")


def _read_within(stream: IO[bytes] | io.BufferedIOBase, name: str, room: int, max_bytes: int) -> bytes:
    content = io.BytesIO()
    while block := stream.read(MEGABYTE):
        if content.tell() + len(block) > room:
            raise too_large(name, max_bytes)
        content.write(block)
    return content.getvalue()


class _BoundedBuffer(io.BytesIO):
    def __init__(self, room: int, refusal: InputError) -> None:
        super().__init__()
        self._room = room
        self._refusal = refusal

    def write(self, block: Any) -> int:
        if self.tell() + len(block) > self._room:
            raise self._refusal
        return super().write(block)


def _unpacked(name: str, content: bytes, room: int, max_bytes: int) -> Document:
    """Undo each packing: browsers and mirrors sometimes gzip a file that is packed already."""
    for _ in range(_MAX_PACKINGS):
        packed = io.BytesIO(content)
        if content.startswith(b"\x1f\x8b"):
            content = _read_within(gzip.GzipFile(fileobj=packed), name, room, max_bytes)
        elif content.startswith(b"\xfd7zXZ"):
            with lzma.LZMAFile(packed) as stream:
                content = _read_within(stream, name, room, max_bytes)
        elif _BZIP2.match(content):
            content = _read_within(bz2.BZ2File(packed), name, room, max_bytes)
        elif content.startswith(b"\x1f\x9d"):
            import ncompress

            plain = _BoundedBuffer(room, too_large(name, max_bytes))
            ncompress.decompress(content, plain)
            content = plain.getvalue()
    return Document(name, content)


def _unzip(name: str, content: bytes, max_bytes: int) -> list[Document]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError(f"{name}: is a spreadsheet (Excel) or an office document. Save it as CSV")
    members = [
        item
        for item in archive.infolist()
        if not item.is_dir() and not Path(item.filename).name.startswith(".")
    ]
    if not 0 < len(members) <= MAX_ARCHIVE_FILES:
        raise InputError(f"{name}: holds {len(members)} files; an archive may hold 1 to {MAX_ARCHIVE_FILES}")
    if sum(member.file_size for member in members) > max_bytes:
        raise too_large(name, max_bytes)
    documents = []
    room = max_bytes
    for member in members:
        with archive.open(member) as stream:
            packed = _read_within(stream, name, room, max_bytes)
        documents.append(_unpacked(f"{name}/{member.filename}", packed, room, max_bytes))
        room -= len(documents[-1].content)
    return documents


def read_documents(path: Path | str, max_bytes: int = MAX_FILE_BYTES) -> list[Document]:
    """Return the file, unpacked if it is .gz, .Z, .bz2 or .xz, or each file of a zip archive."""
    name = str(path)
    try:
        with Path(path).open("rb") as stream:
            if Path(path).stat().st_size > max_bytes:
                raise too_large(name, max_bytes)
            content = _read_within(stream, name, max_bytes, max_bytes)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    try:
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _unzip(name, content, max_bytes)
        return [_unpacked(name, content, max_bytes, max_bytes)]
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{name}: the archive is cut off, damaged or encrypted ({error})") from None


def read_document(path: Path | str, max_bytes: int = MAX_FILE_BYTES) -> Document:
    """Return the one file at `path`, or in the archive there."""
    documents = read_documents(path, max_bytes)
    if len(documents) > 1:
        raise InputError(
            f"{path}: holds {len(documents)} files, where one is expected. Unpack it and name one"
        )
    return documents[0]


def read_text(path: Path | str, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Return the text of a file in any usual encoding, plain, gzipped or zipped."""
    return read_document(path, max_bytes).text()


def refuse_cut_number(where: str, column: Sequence[str]) -> None:
    """Refuse a file with no final line end if its last number lacks digits that all before it have."""
    decimals = [len(value.strip().partition(".")[2]) for value in column[-20:]]
    if len(decimals) > 3 and len(set(decimals[:-1])) == 1 and decimals[0] > max(2, decimals[-1]):
        raise InputError(f"{where}: the file seems cut off in {column[-1]!r}. If it is whole, end that line")


def format_suffix(path: Path) -> str:
    """Return the extension that sets an output's format, in lower case and before any ".gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")


def check_output(path: Path, suffixes: Sequence[str]) -> str:
    """Return which of `suffixes` the path has. Refuse a path that cannot be written."""
    suffix = format_suffix(path)
    if suffix not in suffixes or path.name.lower().endswith(".parquet.gz"):
        raise InputError(f"{path}: the extension sets the format, so use one of {', '.join(suffixes)}")
    check_writable(path)
    return suffix


def write_text(path: Path, pieces: Iterable[str]) -> None:
    """Write UTF-8 text, whole or not at all, and gzipped if the name ends in ".gz"."""
    with whole_file(path) as scratch, scratch.open("wb") as file:
        packed = path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 6, file, mtime=0) if packed else nullcontext(file) as stream:
            for piece in pieces:
                stream.write(piece.encode(errors="replace"))
