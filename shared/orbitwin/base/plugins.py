"""Entry points: how all in the `orbitwin.*` groups is found, ours and users' alike."""

import functools
from importlib.metadata import EntryPoint, EntryPoints, entry_points

from orbitwin.base.errors import InputError


@functools.cache
def _installed() -> EntryPoints:
    everything = entry_points()
    groups = sorted(group for group in everything.groups if group.startswith("orbitwin."))
    return EntryPoints(point for group in groups for point in everything.select(group=group))


def _is_ours(point: EntryPoint) -> bool:
    return point.module.split(".")[0] in ("orbitwin", "orbitwin_services")


@functools.cache
def find(group: str) -> dict[str, EntryPoint]:
    """Return a group's entry points by name. Another package's replaces ours of the same name."""
    found: dict[str, EntryPoint] = {}
    for point in sorted(_installed().select(group=group), key=lambda point: not _is_ours(point)):
        rival = found.get(point.name)
        if rival and not _is_ours(rival) and rival.value != point.value:
            raise InputError(f"both {rival.value} and {point.value} provide '{point.name}'; uninstall one")
        found[point.name] = point
    return found
