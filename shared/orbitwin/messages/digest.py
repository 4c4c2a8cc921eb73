"""A run's digest."""

import hashlib
from collections.abc import Mapping


class Digest:
    """SHA-256 of each payload's length and bytes, in order of window and then of topic name.

    With `link_windows`, the hash starts afresh after each so many windows, from the digest so far. It can
    then be carried on without the windows of earlier links.
    """

    def __init__(
        self, topics: list[str], link_windows: int | None = None, windows: int = 0, so_far: str = ""
    ) -> None:
        """`so_far` is the digest of `windows`, which must be whole links."""
        self._topics = sorted(topics)
        self._link_windows = link_windows
        self._hash = hashlib.sha256()
        self._given = so_far
        self.windows = windows

    @property
    def between_links(self) -> bool:
        return bool(self._link_windows and self.windows and self.windows % self._link_windows == 0)

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        if self.between_links:
            self._hash = hashlib.sha256(self.hex().encode())
        self._given = ""
        for name in self._topics:
            self._hash.update(len(payloads[name]).to_bytes(8, "little"))
            self._hash.update(payloads[name])
        self.windows += 1

    def hex(self) -> str:
        return self._given or self._hash.hexdigest()
