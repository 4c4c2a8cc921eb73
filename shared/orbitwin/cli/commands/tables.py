"""`orbitwin tables`."""

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result


def tables() -> Result:
    """Not built yet."""
    raise InputError("orbitwin tables is not built yet")
