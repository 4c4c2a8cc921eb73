"""`orbitwin predict`."""

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result


def predict() -> Result:
    """Not built yet."""
    raise InputError("orbitwin predict is not built yet")
