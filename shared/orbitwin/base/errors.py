"""The user's fault and the run's fault are different exceptions, with different exit codes."""

import difflib
from collections.abc import Iterable


class OrbitwinError(Exception):
    """An error whose message is complete without a traceback."""

    exit_code = 1


class InputError(OrbitwinError, ValueError):
    """A file, scenario or argument cannot be used. The message names the cause and the fix."""

    exit_code = 2


class RunError(OrbitwinError):
    """A run could not continue. The message names the role or connection at fault."""


class DataWarning(UserWarning):
    """The result stands, but on data that was repaired, dropped or extrapolated."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the likely one, or else all of them."""
    choices = sorted(valid)
    close = difflib.get_close_matches(name.lower(), choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from: {', '.join(choices)}"
