"""The part of a scenario that belongs to no role. Each role brings the model of its own table."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from orbitwin.astro.time import DAY_NS, SECOND_NS
from orbitwin.base.records import Vector
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Clock
from orbitwin.scenario.faults import AnyFault
from orbitwin.scenario.fields import Instant
from orbitwin.scenario.orbit import NominalOrbit
from orbitwin.scenario.spacecraft import SpacecraftSettings

MAX_WINDOWS = 2**31


class RunSettings(Settings):
    """The span of the run, and how it is cut into windows."""

    start: Instant = Field(description="First instant (UTC)")
    days: float = Field(gt=0, le=36525, description="Length, in days of 86,400 s")
    seed: int = Field(default=1, ge=0, lt=2**63, description="Seed of every random stream")
    window_s: float = Field(default=3600, ge=0.1, le=86400, description="Simulated time in one message")
    command_lag_windows: int = Field(
        default=1, ge=1, le=64, description="Windows between a thruster command and the plant reading it"
    )
    checkpoint_windows: int = Field(default=30, ge=1, description="Windows between checkpoints")

    @property
    def clock(self) -> Clock:
        length_ns = round(self.days * DAY_NS / 1_000_000) * 1_000_000
        return Clock(self.start, self.start + length_ns, round(self.window_s * SECOND_NS))

    def has_checkpoint(self, index: int) -> bool:
        """Tell whether every role saves its state after window `index`."""
        return (index + 1) % self.checkpoint_windows == 0

    @model_validator(mode="after")
    def _countable(self) -> Self:
        if not 0 < self.clock.windows < MAX_WINDOWS:
            raise ValueError(f"days and window_s give {self.clock.windows} windows; 1 to {MAX_WINDOWS} fit")
        return self


class ScheduledBurn(Settings):
    """A burn of the flight plan. The plant flies it, and the ground knows of it from the start."""

    at: Instant = Field(description="Mid-burn (UTC)")
    dv_rtn_m_s: Vector = Field(description="Radial, along-track, normal")


class RecordingSettings(Settings):
    """How a long run is cut into files. A live run always has these."""

    part_days: float = Field(
        default=1, gt=0, le=36525, description="A new part after this much, rounded up to a checkpoint"
    )
    keep_days: float | None = Field(
        default=None, gt=0, le=36525, description="Older parts and telemetry are removed; absent keeps all"
    )


Stream = Literal["fixes", "ranging", "attitude", "accelerations"]


class LiveSettings(Settings):
    """How `run --live` waits for telemetry. Other runs ignore it."""

    wait_h: float = Field(
        default=6,
        ge=0,
        le=8760,
        description="A window with a gap is flown once the data are this far past it",
    )
    wait_for: tuple[Stream, ...] | None = Field(
        default=None,
        min_length=1,
        description="Streams that a window needs; `fixes` if absent, or `ranging` with only [ranging]",
    )
    silence_h: float = Field(
        default=6, gt=0, le=8760, description="Wall time with no new fix or range that raises an alarm"
    )
    longest_gap_days: float = Field(
        default=60, gt=0, le=3650, description="A sample further than this from all others is refused"
    )


class Mission(Settings):
    """The keys at the top of a scenario."""

    version: Literal[1, 2] = Field(
        default=1, description="Of the format. They differ only in what `extends` starts from"
    )
    name: str = Field(min_length=1, max_length=200, description="Shown in reports; the file's name if absent")
    description: str = Field(default="", description="One line on what it shows")
    run: RunSettings
    orbit: NominalOrbit
    spacecraft: SpacecraftSettings | None = None
    burns: tuple[ScheduledBurn, ...] = Field(default=(), description="The flight plan")
    faults: tuple[AnyFault, ...] = Field(default=(), description="Scheduled faults")
    recording: RecordingSettings | None = None
    live: LiveSettings | None = None

    @property
    def part_windows(self) -> int | None:
        if self.recording is None:
            return None
        every = self.run.checkpoint_windows
        return every * math.ceil(round(self.recording.part_days * DAY_NS) / self.run.clock.window_ns / every)

    @property
    def keep_windows(self) -> int | None:
        days = self.recording.keep_days if self.recording else None
        return None if days is None else math.ceil(days * DAY_NS / self.run.clock.window_ns)
