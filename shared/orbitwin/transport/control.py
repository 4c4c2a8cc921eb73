"""What the launcher and the services tell each other. It is repeated often, so a loss does no harm."""

import secrets
import socket
from typing import Annotated, Any, Literal

from pydantic import Field

from orbitwin.astro.time import format_second
from orbitwin.base.records import Record
from orbitwin.messages.clock import Clock
from orbitwin.messages.topic import Side
from orbitwin.transport.names import RUN_ID_PATTERN

REPEAT_S = 0.25
DEFAULT_PATIENCE_S = 30.0

RunState = Literal["starting", "running", "paused", "finished", "interrupted", "failed"]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Announcement(Record):
    """One of another version is set aside like any malformed message."""

    v: Literal[1] = 1


class Process(Record):
    """Tells apart the copies of a service, or the workers of a campaign."""

    host: str = Field(max_length=255)
    id: str = Field(max_length=32)


THIS_PROCESS = Process.model_construct(host=socket.gethostname(), id=secrets.token_hex(4))


class Offer(Announcement):
    """A service is ready to serve this role in any run."""

    service: str
    section: str
    side: Side
    process: Process = THIS_PROCESS


class Heartbeat(Announcement):
    """A role is alive in a run, or has failed."""

    section: str
    window: Count
    """The next window that it will step."""
    error: str = ""
    process: Process = THIS_PROCESS
    release: str = Field(default="", max_length=80)
    """The launcher takes no role of another."""
    warnings: tuple[str, ...] = ()
    """About the data, as the role has drawn them in this run."""


class RoleInfo(Record):
    service: str
    section: str
    side: Side
    remote: bool
    """Whether it runs outside the launcher's process."""
    window: int
    silent_s: Seconds
    """Wall time since it was last heard."""
    copies: int = 1
    """How many processes serve it now."""


class ResumePoint(Record):
    """Where a role that has just started takes up the run."""

    window: Count = 0
    """The first window to step. After 0, the stream holds the checkpoint of the window before."""
    sequence: Count = 1
    """No message needed from then on stands earlier in the stream."""


class FeedInfo(Record):
    """What a live run has been sent."""

    newest_ns: int | None = Field(default=None, description="The time of the newest fix or range")
    silent_s: Seconds = Field(default=0, description="Wall time since a new one came, or since the launch")
    silence_limit_s: Seconds = Field(default=0, description="A longer silence is an alarm")
    taken: Count = Field(default=0, description="Samples, burns and conjunction messages that came in time")
    late: Count = Field(default=0, description="Those that came after their window")
    repeated: Count = Field(default=0, description="Those that had come before")
    conflicting: Count = Field(default=0, description="Those that had come before with other values")
    refused: Count = Field(default=0, description="Messages refused since the launch")
    waiting_for: str = Field(default="", description="Why the next window is not yet flown")

    def describe(self) -> str:
        newest = f", up to {format_second(self.newest_ns)} UTC" if self.newest_ns is not None else ""
        return (
            f"Telemetry: {self.taken:,} taken{newest}; {self.late:,} late, {self.repeated:,} repeated, "
            f"{self.conflicting:,} conflicting; {self.refused:,} messages refused. {self.waiting_for}"
        ).strip()


class StationBox(Record):
    """Where a geostationary satellite is to stay."""

    longitude_deg: float = Field(description="Its centre, east")
    east_west_deg: float = Field(description="It reaches this far each way")
    north_south_deg: float = Field(description="Likewise")


class RunInfo(Announcement):
    """A run's state, as its launcher announces it."""

    run: str = Field(pattern=f"^{RUN_ID_PATTERN}$")
    scenario: str
    state: RunState
    start_ns: int
    end_ns: int
    window_ns: int = Field(gt=0)
    topics: tuple[str, ...]
    scoring: dict[str, dict[str, Any]] = {}
    """The scoring roles' tables, for displays. No other table is announced: it could give truth away."""
    box: StationBox | None = None
    recorded: int = 0
    """Windows complete."""
    released: int = 0
    """Roles may step the windows before this one. It bounds producers' lead, and sets the pace."""
    kept_from: int = 0
    """The first window that the stream still holds."""
    resume: ResumePoint = ResumePoint()
    roles: tuple[RoleInfo, ...] = ()
    patience_s: Seconds = DEFAULT_PATIENCE_S
    error: str = ""
    release: str = ""
    launch: str = ""
    """Changes when the run is resumed. Its stream is then a new one."""
    feed: FeedInfo | None = None
    """Only a live run has one. Its `end_ns` is far off, and its start unsettled until it has `topics`."""

    @property
    def clock(self) -> Clock:
        return Clock(self.start_ns, self.end_ns, self.window_ns)

    def progress(self, windows: int) -> str:
        return f"{windows}" if self.feed else f"{windows} of {self.clock.windows}"

    @property
    def ended(self) -> bool:
        return self.state in ("finished", "interrupted", "failed")


class CampaignInfo(Announcement):
    """A campaign that has cases to give out, as its conductor announces it."""

    campaign: str = Field(pattern=f"^{RUN_ID_PATTERN}$")
    name: str
    cases: Count
    done: Count
    versions: dict[str, str]
    """A worker must have the same, or a case's result would depend on who flew it."""
    patience_s: Seconds


class WorkerInfo(Announcement):
    """A campaign worker is alive, and may be flying a case."""

    process: Process = THIS_PROCESS
    campaign: str = ""
    case: Count | None = None
