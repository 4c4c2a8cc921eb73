"""What a user may say of how to read orbit files. Importing this loads nothing heavy."""

from collections.abc import Mapping
from typing import TypedDict


class Reading(TypedDict, total=False):
    """The keywords of `read_orbit` and `read_fixes`: pass it as `**reading`. They convert nothing."""

    sat: str | None
    """Which satellite, if the files hold several."""
    frame: str | None
    """For an input that names none, as are `time_scale` and `unit`."""
    time_scale: str | None
    columns: Mapping[str, str] | None
    """A table's own heading for each of our names."""
    unit: str | None
    """m or km, and the same a second."""


AS_WRITTEN = Reading()
