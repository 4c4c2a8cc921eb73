"""A run's digest."""

import hashlib
from collections.abc import Mapping


class Digest:
    """SHA-256 of each payload's length and bytes, in order of window and then of topic name."""

    def __init__(self, topics: list[str]) -> None:
        self._topics = sorted(topics)
        self._hash = hashlib.sha256()

    def add_window(self, payloads: Mapping[str, bytes]) -> None:
        for name in self._topics:
            self._hash.update(len(payloads[name]).to_bytes(8, "little"))
            self._hash.update(payloads[name])

    def hex(self) -> str:
        return self._hash.hexdigest()
