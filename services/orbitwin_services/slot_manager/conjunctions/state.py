"""What the conjunction watch remembers between windows."""

from orbitwin.base.records import Record, State
from orbitwin.messages.burns import ReportedBurn
from orbitwin.messages.commands import Command
from orbitwin.messages.slots import CdmFile, SpaceObject
from orbitwin_services.slot_manager.burns import Impulse
from orbitwin_services.slot_manager.conjunctions.forecast import LatestOrbit
from orbitwin_services.slot_manager.conjunctions.tube_return import TubeState


class Episode(Record):
    """An avoidance under way."""

    until_ns: int
    """The last closest approach that is being avoided."""
    suspended_by_us: bool
    """An operator's suspension is theirs to end."""
    resume_ns: int | None = None
    """The last return burn, once the return is commanded."""
    returns_planned: int = 0


class WaitingFile(Record):
    """Messages sent to a live run, of which some are too far ahead to screen, or came before any orbit."""

    file: CdmFile
    due_ns: int
    """When the next of them is near enough."""
    first_number: int


class WatchState(State):
    estimate: LatestOrbit | None = None
    tube: TubeState | None = None
    released: list[Impulse] = []
    admitted: list[int] = []
    objects: list[SpaceObject] = []
    unavoidable: list[int] = []
    screened_burns: list[Impulse] = []
    next_screening_ns: int = -(2**63)
    episode: Episode | None = None
    commands_sent: int = 0
    unanswered: list[Command] = []
    reported: list[ReportedBurn] = []
    waiting: list[WaitingFile] = []
    messages_sent: int = 0
    issued_ns: list[tuple[int, int]] = []
    """Each object's id, with the creation date of the message that placed it."""
