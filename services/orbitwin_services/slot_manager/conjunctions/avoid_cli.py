"""`orbitwin avoid`."""

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result


def avoid() -> Result:
    """Not built yet."""
    raise InputError("orbitwin avoid is not built yet")
