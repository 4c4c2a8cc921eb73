"""Where results and derived data go, and how files are written so that none is lost or left half done."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orbitwin.base.errors import InputError

RUNS_FOLDER = Path("runs")


def cache_folder() -> Path:
    """Return the folder for data that can be computed again: `$ORBITWIN_CACHE`, or the user's cache."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("ORBITWIN_CACHE") or home / "orbitwin")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Set ORBITWIN_CACHE to a writable folder") from error
    return folder


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds, and is removed if it fails."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def check_free(folder: Path) -> None:
    """Refuse a folder that holds anything: results are never overwritten."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists, and results are never overwritten; choose another --out")


def make_folder(folder: Path) -> None:
    check_free(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from error


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other launchers out of a run's folder. The lock ends with the process, however that ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: its launcher is still running") from None
        except OSError:  # Some network file systems have no locks. The bus then tells.
            pass
        yield
    finally:
        os.close(descriptor)
