"""What the conductor of a campaign and its workers send each other."""

from typing import Any

from orbitwin.transport.control import Announcement, Count


class Ticket(Announcement):
    """An entry of the work queue. The case itself is asked for, since its files can be large."""

    case: Count


class CaseOrder(Announcement):
    scenario: dict[str, Any] | None
    """None if the case is done already."""


class CaseResult(Announcement):
    case: Count
    digest: str = ""
    figures: dict[str, bool | int | float | None] = {}
    """The numbers of the run's summary, by dotted name."""
    error: str = ""
