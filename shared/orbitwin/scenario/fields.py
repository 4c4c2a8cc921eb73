"""The types of field that a TOML file cannot express alone."""

import datetime
import hashlib
from pathlib import Path
from typing import Annotated, Any

import zstandard
from pydantic import BeforeValidator, PlainSerializer, ValidationInfo, model_validator

from orbitwin.astro.time import format_time, parse_time
from orbitwin.base.settings import Settings
from orbitwin.base.storage import cache_folder, whole_file

MAX_FILE_BYTES = 256 * 2**20


def _instant(value: object) -> int:
    if isinstance(value, datetime.datetime):
        value = value.isoformat()
    elif isinstance(value, datetime.date):
        value = f"{value.isoformat()}T00:00:00"
    if not isinstance(value, str):
        raise ValueError("give a UTC time such as 2014-08-01T00:00:00")
    return parse_time(value)


Instant = Annotated[int, BeforeValidator(_instant), PlainSerializer(lambda ns: format_time(ns))]
"""Written as a UTC date or time, and held in nanoseconds."""


class InputFile(Settings):
    """A user's file. It is written as a path, and carried whole, so that other hosts and replays have it."""

    name: str
    content: bytes

    @model_validator(mode="before")
    @classmethod
    def _read(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        # A recording is validated with no folders, so it cannot make us read a local file.
        folders: list[Path] = (info.context or {}).get("folders", [])
        for folder in folders:
            if (folder / value).is_file():
                return dict(cls.read(folder / value))
        raise ValueError(f"no file '{value}' beside the scenario or in the current folder")

    @classmethod
    def read(cls, path: Path) -> "InputFile":
        try:
            with path.open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise ValueError(f"{path}: {error.strerror}") from error
        if len(content) > MAX_FILE_BYTES:
            raise ValueError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        return cls(name=path.name, content=zstandard.compress(content))

    def path(self) -> Path:
        """Return a local copy under its own name, for the readers in `orbitwin.formats`."""
        folder = cache_folder() / "inputs" / hashlib.sha256(self.content).hexdigest()[:16]
        path = folder / (Path(self.name).name.lstrip(".") or "file")
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with whole_file(path) as scratch:
                scratch.write_bytes(
                    zstandard.ZstdDecompressor().stream_reader(self.content).read(MAX_FILE_BYTES)
                )
        return path
