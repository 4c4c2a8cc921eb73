"""Orbitwin from Python: see docs/python.md. docs/api.md lists all that is public."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orbitwin.api.orbits import Orbit, determine, predict, propagate, read_orbit
    from orbitwin.api.runs import Run, open_run, run
    from orbitwin.base.errors import DataWarning, InputError, RunError

__all__ = [
    "DataWarning",
    "InputError",
    "Orbit",
    "Run",
    "RunError",
    "determine",
    "open_run",
    "predict",
    "propagate",
    "read_orbit",
    "run",
]
_HOMES = ("orbitwin.base.errors", "orbitwin.api.orbits", "orbitwin.api.runs")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import on first use, so that the command line starts quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'orbitwin' has no attribute {name!r}")
        return next(vars(home)[name] for home in map(importlib.import_module, _HOMES) if name in vars(home))

    def __dir__() -> list[str]:
        return __all__
