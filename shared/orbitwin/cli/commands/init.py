"""`orbitwin init`."""

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result


def init() -> Result:
    """Not built yet."""
    raise InputError("orbitwin init is not built yet")
