"""What the readers of receivers' logs share. A log may mix text with binary messages and damaged lines."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from re import Match, Pattern

from orbitwin.base.errors import InputError
from orbitwin.base.files.text import MAX_LINES, Document
from orbitwin.formats.track import warn

DAMAGED = "are cut off or fail their checksum"
_FEWEST_TO_BLAME_THE_WRITER = 3


def log_bytes(document: Document) -> bytes:
    """Return the content as it is, unless a Windows shell has saved it as UTF-16."""
    is_wide = document.content[:2] in (b"\xff\xfe", b"\xfe\xff") or not any(document.content[1:40:2])
    return document.text().encode("ascii", "replace") if is_wide else document.content


def numbered(
    document: Document, content: bytes, pattern: Pattern[bytes]
) -> Iterator[tuple[int, Match[bytes]]]:
    """Yield each match with its line."""
    line_end = b"\n" if b"\n" in content else b"\r"
    line, counted = 1, 0
    for count, found in enumerate(pattern.finditer(content)):
        if count >= MAX_LINES:
            raise InputError(f"{document.name}: is over the limit of {MAX_LINES:,} messages. Split it")
        line += content.count(line_end, counted, found.start())
        counted = found.start()
        yield line, found


def trusts_checksums(source: str, passed: int, failed: int) -> bool:
    """Noise spoils some checksums. If every one is wrong, the writer does not compute them."""
    if passed or failed < _FEWEST_TO_BLAME_THE_WRITER:
        return True
    warn(f"{source}: none of its {failed:,} checksums is right, so they are not used. Damage would go unseen")
    return False


@dataclass
class LeftOut:
    """Counts the messages that give no fix, by cause."""

    source: str
    counts: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, int] = field(default_factory=dict)

    def add(self, cause: str, line: int) -> None:
        self.counts[cause] += 1
        self.first_lines[cause] = min(line, self.first_lines.get(cause, line))

    def report(self, kept: int) -> int:
        """Warn of each cause and return the total, or refuse the log if nothing is left."""
        if not kept:
            causes = "".join(f"; {count:,} {cause}" for cause, count in self.counts.items())
            line = min(self.first_lines.values(), default=1)
            raise InputError(f"{self.source}:{line}: no message holds a usable fix{causes}")
        for cause, count in self.counts.items():
            warn(
                f"{self.source}:{self.first_lines[cause]}: {count:,} of the messages {cause}: "
                "dropped, the first here"
            )
        return self.counts.total()
