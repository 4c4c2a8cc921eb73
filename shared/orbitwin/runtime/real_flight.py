"""What the runtime knows of a role that feeds real telemetry into a run."""

from abc import ABC, abstractmethod

from orbitwin.recording.reader import Recording
from orbitwin.roles.catalog import role_class, services
from orbitwin.scenario.overrides import Data


class TelemetrySource(ABC):
    """A base of such a role, beside `Role`."""

    @classmethod
    @abstractmethod
    def simulated(cls, recording: Recording, scenario: Data, at_ns: int) -> Data:
        """Return the scenario with a simulated spacecraft in this role's place.

        It must start where the real one was at the start of the window that holds `at_ns`.
        """


def is_source(section: str) -> bool:
    """Tell whether a key of a scenario is the table of such a role."""
    return section in services() and issubclass(role_class(section), TelemetrySource)


def simulated(section: str, recording: Recording, scenario: Data, at_ns: int) -> Data:
    role = role_class(section)
    assert issubclass(role, TelemetrySource)
    return role.simulated(recording, scenario, at_ns)


def past_sources(recording: Recording) -> list[str]:
    """Return those that fed the run before any of its forks."""
    return list(dict.fromkeys(name for _, data in recording.header.forks for name in data if is_source(name)))
