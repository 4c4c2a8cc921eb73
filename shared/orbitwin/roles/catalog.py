"""The installed roles, found by the name of their scenario table."""

import functools
from typing import Any

from orbitwin.base import plugins
from orbitwin.base.errors import InputError, nearest
from orbitwin.roles.role import Role


@functools.cache
def services() -> dict[str, str]:
    """Return the service of each role. This imports none of them."""
    names = (name.rpartition(".") for name in plugins.find("orbitwin.roles"))
    return {section: service or section for service, _, section in names}


def sections_of(service: str) -> list[str]:
    """Return a service's roles. The name of a single role serves too."""
    sections = [section for section, owner in services().items() if owner == service]
    if not sections and service not in services():
        raise InputError(f"no service '{service}'; {nearest(service, set(services().values()))}")
    return sections or [service]


def role_class(section: str) -> type[Role[Any, Any]]:
    if section not in services():
        raise InputError(f"no installed service has the role '{section}'; {nearest(section, services())}")
    points = plugins.find("orbitwin.roles")
    point = points.get(f"{services()[section]}.{section}") or points[section]
    try:
        role = point.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"{label(section)} cannot be loaded from {point.value}: {error}") from error
    if not (isinstance(role, type) and issubclass(role, Role)):
        raise InputError(f"{point.value} is registered as a role, but is not a subclass of Role")
    return role


def label(section: str) -> str:
    """Name a role for a person."""
    return f"{services().get(section, section)} (role {section})"
