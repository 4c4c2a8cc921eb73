"""Puts the commands' errors and warnings in the terms of a caller in Python."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orbitwin.base.errors import DataWarning, InputError

_ARGUMENTS = {
    "--antenna-offset": "antenna_offset_rtn_m=",
    "--at": "at=",
    "--burns": "burns=",
    "--column": "read_orbit's columns",
    "--days": "days=",
    "--drag-m2-kg": "drag_m2_kg=",
    "--forces": "forces=",
    "--gnss": "gnss=",
    "--input-frame": "read_orbit's frame=",
    "--input-time-scale": "read_orbit's time_scale=",
    "--input-unit": "read_orbit's unit=",
    "--out": "out=",
    "--sat": "read_orbit's sat=",
    "--simulate": "simulate=True",
    "--srp-m2-kg": "srp_m2_kg=",
    "--step": "step_s=",
    "orbitwin od": "orbitwin.determine",
    "orbitwin propagate": "orbitwin.propagate",
}
_NAMED = re.compile(rf"(?<!\S)({'|'.join(_ARGUMENTS)})(?![\w/-]|\.\w)( (?=\d))?")


@contextlib.contextmanager
def in_python_terms(stand_in: Path | None = None) -> Iterator[None]:
    """`stand_in` is the temporary file of an orbit that the caller has in memory."""
    show = warnings.showwarning

    def reworded(message: object) -> str:
        text = str(message).replace(str(stand_in), "the orbit") if stand_in else str(message)
        return _NAMED.sub(lambda found: _ARGUMENTS[found[1]], text)

    def take(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        show(DataWarning(reworded(message)) if category is DataWarning else message, category, *place, **more)

    warnings.showwarning = take
    try:
        yield
    except (InputError, DataWarning) as error:
        error.args = (reworded(error),)
        raise
    finally:
        warnings.showwarning = show
