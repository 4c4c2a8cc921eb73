"""What the runtime knows of a role that feeds real telemetry into a run, and of live telemetry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from orbitwin.base.records import Record
from orbitwin.recording.reader import Recording
from orbitwin.roles.catalog import role_class, services
from orbitwin.runtime.notices import Notices
from orbitwin.scenario.overrides import Data
from orbitwin.transport.control import FeedInfo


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


class Supply(Protocol):
    """Telemetry that comes in while the run goes on. It settles which windows there are, and when."""

    section: str
    """The role that is given each window's telemetry as its one request. The launcher hosts it."""
    notices: Notices
    on_change: Callable[[], None]

    @property
    def ready(self) -> int:
        """How many windows have their telemetry for good."""

    @property
    def ended(self) -> bool:
        """Whether those are all that the run has."""

    def info(self) -> FeedInfo: ...

    async def window(self, index: int) -> Record: ...
