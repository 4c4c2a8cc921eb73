"""What a format of orbit files provides, and the list of them."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.files.text import Document
from orbitwin.formats import orbits
from orbitwin.formats.track import Assumed, Track

Writer = Callable[[Path, Ephemeris], None]


@dataclass(frozen=True)
class OrbitFormat:
    name: str
    """As it stands in a list of what can be read."""
    recognises: Callable[[Document], bool]
    read: Callable[[Document, Assumed], list[Track]]
    writers: Mapping[str, Writer] = field(default_factory=dict)
    """By the suffix of the output."""
    needs_velocities: bool = False
    """Whether its writers do."""
    has_signature: bool = True
    """A format that can only be guessed from its contents is tried after the others."""
    writes_covariance: bool = False
    """Whether its writers keep the covariance, or its sigmas. If not, the user is told."""


@functools.cache
def orbit_formats() -> list[OrbitFormat]:
    modules = pkgutil.iter_modules(orbits.__path__, f"{orbits.__name__}.")
    formats = [importlib.import_module(module.name).FORMAT for module in modules]
    return sorted(formats, key=lambda found: not found.has_signature)


def format_of(document: Document) -> OrbitFormat | None:
    return next((found for found in orbit_formats() if found.recognises(document)), None)
