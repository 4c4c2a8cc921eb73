"""The user's fault and the run's fault are different exceptions, with different exit codes."""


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
