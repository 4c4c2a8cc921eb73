"""When the ground prepares and sends its uploads."""

import bisect
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from orbitwin.astro.time import HOUR_NS, from_datetime64, to_datetime64
from orbitwin.base.settings import Settings
from orbitwin.messages.clock import Clock

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_THURSDAY = 3  # 1970-01-01, the day that numpy counts from
_Hours = Annotated[float, Field(ge=0, le=744)]


class ScheduleSettings(Settings):
    span_h: float = Field(default=48, gt=0, le=744, description="Validity, if the prediction reaches so far")
    upload_first: bool = Field(default=True, description="Also upload as soon as the first prediction exists")
    weekdays: tuple[Weekday, ...] = Field(default=WEEKDAYS, description="UTC days on which an upload is due")
    times_utc_h: tuple[Annotated[float, Field(ge=0, lt=24)], ...] = Field(
        default=(0.0,), max_length=24, description="Hours of those days at which it is due"
    )
    every_h: float | None = Field(
        default=None, gt=0, le=1e5, description="If given, due this often from the run's start instead"
    )
    prepare_h: tuple[_Hours, ...] = Field(
        default=(0.0,),
        description="How long before it is due an upload is made: one value, or one for each of the weekdays",
    )
    after_burn_h: tuple[_Hours, ...] = Field(
        default=(), max_length=24, description="Also this long after each burn, from the newest prediction"
    )
    backdate_h: _Hours = Field(default=0, description="How long before it is sent an upload's span starts")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.prepare_h) not in (1, len(self.weekdays) or 1):
            raise ValueError(
                f"prepare_h needs one value, or one for each of the {len(self.weekdays)} weekdays"
            )
        if self.backdate_h >= self.span_h:
            raise ValueError(
                "backdate_h must be less than span_h, or an upload would run out before it is sent"
            )
        return self


class Due(NamedTuple):
    time_ns: int
    sent_ns: int
    """The end of the window in which it is sent, from when the spacecraft has it."""


class UploadSchedule:
    def __init__(self, settings: ScheduleSettings, clock: Clock) -> None:
        self._clock = clock
        prepare_ns = [round(hours * HOUR_NS) for hours in settings.prepare_h]
        self._longest_ns = max(prepare_ns)
        self._prepare_ns: dict[int, int] = {}
        self._times_ns: Sequence[int]
        if settings.every_h is not None:
            every_ns = max(round(settings.every_h * HOUR_NS), clock.window_ns)
            self._times_ns = range(clock.start_ns + every_ns, clock.end_ns, every_ns)
            return
        first, last = to_datetime64(np.array([clock.start_ns, clock.end_ns])).astype("datetime64[D]")
        days = np.arange(first, last + 1)
        for weekday, lead_ns in zip(settings.weekdays, prepare_ns * len(WEEKDAYS), strict=False):
            chosen = days[(days.astype(np.int64) + _THURSDAY) % 7 == WEEKDAYS.index(weekday)]
            for hour in settings.times_utc_h:
                times_ns = from_datetime64(chosen + np.timedelta64(round(hour * HOUR_NS), "ns"))
                self._prepare_ns |= dict.fromkeys(times_ns.tolist(), lead_ns)
        self._times_ns = sorted(
            time_ns for time_ns in self._prepare_ns if clock.start_ns < time_ns < clock.end_ns
        )

    def to_prepare(self, done_ns: int, now_ns: int) -> list[Due]:
        """Return the uploads due after `done_ns` that should be made by now; of overdue ones, the last."""
        overdue = bisect.bisect_right(self._times_ns, now_ns) - 1
        first = max(bisect.bisect_right(self._times_ns, done_ns), overdue)
        ready = []
        for time_ns in self._times_ns[first : bisect.bisect_right(self._times_ns, now_ns + self._longest_ns)]:
            if time_ns - self._prepare_ns.get(time_ns, self._longest_ns) > now_ns:
                break
            ready.append(
                Due(time_ns, max(self._clock.window(self._clock.index_at(time_ns - 1)).end_ns, now_ns))
            )
        return ready
