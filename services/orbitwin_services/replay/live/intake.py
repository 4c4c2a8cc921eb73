"""Takes telemetry into the inbox, and decides which windows have all that they will get.

Only the messages and their order decide that, never the wall clock. Each decision is stored with the message
that caused it, so a resumed run flies the same windows.
"""

import time
from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_second, from_datetime64
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.records import State
from orbitwin.messages.burns import ReportedBurns
from orbitwin.messages.events import Level
from orbitwin.messages.slots import CdmFile
from orbitwin_services.replay.flight import NOISE_FIXES, noise_span_end_ns
from orbitwin_services.replay.live.coverage import STEP_ROWS, WITNESSES, Coverage, Span, vouched
from orbitwin_services.replay.live.deliveries import Delivery, Dump, End, Receipt
from orbitwin_services.replay.live.draft import Draft
from orbitwin_services.replay.live.inbox import EVER_NS, Inbox
from orbitwin_services.replay.live.role import Parcel
from orbitwin_services.replay.live.streams import FIXES, STREAMS, TRACKING

COUNTS = ("taken", "late", "repeated", "conflicting")
_CLOCK_ERROR_NS = HOUR_NS


class Tally(State):
    """Where the run stands. Each message changes a copy, which counts once it is on disk."""

    start_ns: int | None = None
    ready: int = 0
    """Windows that take no more."""
    last_note: int = -1
    """The window of the last burn or conjunction message."""
    ended: bool = False
    bounds_ns: tuple[int, int] | None = None
    """Of all samples."""
    newest_ns: int | None = None
    """Of fixes and ranges."""
    witnessed_ns: int | None = None
    """The newest instant that enough fixes or ranges have reached."""
    heard_unix_s: float = 0.0
    coverage: dict[str, Coverage] = {}
    counts: dict[str, int] = dict.fromkeys(COUNTS, 0)
    waiting_for: str = "No telemetry has come."


class Remark(NamedTuple):
    kind: str
    text: str
    level: Level


class Intake:
    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self.draft = inbox.fact("draft", Draft)
        self.tally = inbox.fact("tally", Tally)
        mission = self.draft.mission
        assert mission.live and mission.live.wait_for
        self.settings, self._awaited = mission.live, mission.live.wait_for
        self._wait_ns = round(self.settings.wait_h * HOUR_NS)
        self._window_ns = mission.run.clock.window_ns

    def closed_ns(self, tally: Tally) -> int:
        """Return the start of the first open window. Before any is closed, nothing is too early for it."""
        return -EVER_NS if tally.start_ns is None else tally.start_ns + tally.ready * self._window_ns

    def take(self, delivery: Delivery) -> tuple[Receipt, list[Remark]]:
        """Store it, or raise an `InputError` and store nothing."""
        tally = self.tally.model_copy(deep=True)
        counts, remarks = dict.fromkeys(COUNTS, 0), []
        if tally.ended and not isinstance(delivery, End):
            raise InputError("the run has been told that its telemetry has ended")
        with self._inbox.transaction():
            if isinstance(delivery, Dump):
                remarks = self._take_samples(delivery, tally, counts)
            elif isinstance(delivery, End):
                if tally.newest_ns is None:
                    raise InputError("no fix or range has come, so there is no run to end")
                tally.ended = True
            else:
                self._take_notes(delivery, tally, counts)
            tally.counts = {name: tally.counts[name] + counts[name] for name in COUNTS}
            self._advance(tally)
        if early := tally.counts["late"] - self.tally.counts["late"] - counts["late"]:
            text = f"{early:,} rows lie before the run's start, and are not used"
            remarks.append(Remark("telemetry_late", text, "warning"))
        self.tally = tally
        return Receipt.model_validate({"ok": True, "waiting_for": tally.waiting_for, **counts}), remarks

    def _take_samples(self, dump: Dump, tally: Tally, counts: dict[str, int]) -> list[Remark]:
        samples, stream, time_ns = dump.samples, dump.samples.stream, dump.samples.time_ns
        told_ns = [one for one in (dump.from_ns, dump.until_ns) if one is not None]
        self._check_times(np.unique(np.append(time_ns, np.array(told_ns, np.int64))), tally)
        new, differs = self._inbox.add_samples(samples, self.closed_ns(tally))
        late = new & (time_ns < self.closed_ns(tally))
        sorts = (new & ~late, late, ~new & ~differs, differs)
        counts |= {name: int(rows.sum()) for name, rows in zip(COUNTS, sorts, strict=True)}

        coverage = tally.coverage.setdefault(stream.name, Coverage())
        instants_ns = np.unique(time_ns)
        last_ns = self._inbox.last_times(stream, STEP_ROWS)
        coverage.learn_step(instants_ns if len(instants_ns) >= WITNESSES else last_ns)
        first, last = vouched(instants_ns) if len(time_ns) else (told_ns[0], told_ns[0] - coverage.step_ns)
        if stream.name in self._awaited:
            from_ns = first if dump.from_ns is None else dump.from_ns
            coverage.add(Span(from_ns, last, last + 1 if dump.until_ns is None else dump.until_ns))
        if new.any():
            low_ns, high_ns = tally.bounds_ns or (EVER_NS, -EVER_NS)
            tally.bounds_ns = min(low_ns, int(time_ns[0])), max(high_ns, int(time_ns[-1]))
        if new.any() and stream in TRACKING:
            tally.heard_unix_s = time.time()
            tally.newest_ns = _later(tally.newest_ns, int(last_ns[-1]))
            if len(last_ns) >= WITNESSES:
                tally.witnessed_ns = _later(tally.witnessed_ns, int(last_ns[-WITNESSES]))

        remarks = []
        if late.any():
            text = f"{_rows_in_words(stream.name, time_ns[late])} came after their windows were flown"
            remarks.append(Remark("telemetry_late", f"{text}. `replay --with-late` uses them", "warning"))
        if differs.any():
            text = f"{_rows_in_words(stream.name, time_ns[differs])} came again with other values"
            remarks.append(Remark("telemetry_conflict", f"{text}. The first stand", "alarm"))
        return remarks

    def _check_times(self, time_ns: Ints, tally: Tally) -> None:
        """A wrong time tag must not carry the run into a future from which it cannot return."""
        fixed_ns = self.draft.mission.run.start
        known_ns = tally.bounds_ns or ((fixed_ns, fixed_ns) if self.draft.start_is_fixed else None)
        if known_ns:
            time_ns = np.union1d(time_ns, known_ns)
        before_ns, after_ns = time_ns[:-1], time_ns[1:]
        fresh = (after_ns <= known_ns[0]) | (before_ns >= known_ns[1]) if known_ns else True
        now_ns = int(from_datetime64(np.datetime64(time.time_ns(), "ns")))
        too_long = after_ns - before_ns > self.settings.longest_gap_days * DAY_NS
        ahead = (before_ns <= now_ns) & (after_ns > now_ns + _CLOCK_ERROR_NS)
        for wrong, why in ((too_long, "over live.longest_gap_days"), (ahead, "into the future")):
            for row in np.flatnonzero(wrong & fresh):
                span = f"{format_second(before_ns[row])} to {format_second(after_ns[row])} UTC"
                raise InputError(f"the run's telemetry would jump from {span}, which is {why}")

    def _take_notes(self, notes: ReportedBurns | CdmFile, tally: Tally, counts: dict[str, int]) -> None:
        known_ns = self.closed_ns(tally)
        if isinstance(notes, CdmFile):
            if "slot_manager" not in self.draft.scenario:
                raise InputError("this run has no [slot_manager] to screen it. Use `orbitwin conjunction`")
            counts["taken" if self._inbox.add_cdm(notes, known_ns) else "repeated"] += 1
        for burn in notes.burns if isinstance(notes, ReportedBurns) else ():
            is_late = tally.start_ns is not None and tally.start_ns <= burn.time_ns < known_ns
            counts[
                ("late" if is_late else "taken") if self._inbox.add_burn(burn, known_ns) else "repeated"
            ] += 1
        if counts["taken"] or counts["late"]:
            tally.last_note = tally.ready

    def _advance(self, tally: Tally) -> None:
        if tally.start_ns is None:
            self._begin(tally)
        if tally.start_ns is not None:
            self._close_windows(tally, tally.start_ns)
        self._inbox.set_fact("tally", tally)

    def _settled_until_ns(self, tally: Tally, from_ns: int) -> int:
        """Return the end of the time from `from_ns` on that is whole, or has been waited for long enough."""
        if tally.ended:
            return EVER_NS
        if tally.witnessed_ns is not None:
            from_ns = max(from_ns, tally.witnessed_ns - self._wait_ns)
        return min(tally.coverage.get(name, Coverage()).whole_until_ns(from_ns) for name in self._awaited)

    def _begin(self, tally: Tally) -> None:
        """Settle the start, once no earlier dump is likely and the noise of the fixes can be measured."""
        start_ns = planned_ns = self.draft.mission.run.start
        if tally.newest_ns is None:
            tally.waiting_for = "No fix or range has come."
            return
        if not self.draft.start_is_fixed:
            first_ns = self._inbox.first_times(FIXES, STEP_ROWS)
            if not len(first_ns) and not tally.ended:
                tally.waiting_for = "No fix has come. To go by ranges alone, set live.wait_for."
                return
            start_ns = vouched(first_ns)[0] // SECOND_NS * SECOND_NS if len(first_ns) else planned_ns
            waited = tally.witnessed_ns is not None and tally.witnessed_ns - start_ns >= self._wait_ns
            step_ns = max(tally.coverage.get(FIXES.name, Coverage()).step_ns, SECOND_NS)
            if not (waited or tally.ended or not self._wait_ns or abs(start_ns - planned_ns) <= step_ns):
                tally.waiting_for = _waiting("in case an earlier dump comes", start_ns + self._wait_ns)
                return
        end_ns = start_ns + 2 * self._wait_ns
        first_ns = self._inbox.first_times(FIXES, NOISE_FIXES + 1, start_ns)
        end_ns = min(end_ns, noise_span_end_ns(first_ns, start_ns) or end_ns)
        if self.draft.measures_noise and self._settled_until_ns(tally, start_ns) <= end_ns:
            tally.waiting_for = _waiting("to measure the noise of the fixes", end_ns)
            return
        tally.start_ns = start_ns
        early = self._inbox.make_late_before(start_ns, [*STREAMS.values()])
        tally.counts |= {"taken": tally.counts["taken"] - early, "late": tally.counts["late"] + early}
        fixes = self._inbox.samples(FIXES, start_ns, int(first_ns[:STEP_ROWS].max(initial=end_ns)) + 1)
        first = Parcel(fixes=fixes and fixes.message(), burns=self._inbox.burns(-EVER_NS, EVER_NS))
        self._inbox.set_fact("first", first)

    def _close_windows(self, tally: Tally, start_ns: int) -> None:
        until_ns = self._settled_until_ns(tally, self.closed_ns(tally))
        if tally.ended and tally.bounds_ns:
            last = max((tally.bounds_ns[1] - start_ns) // self._window_ns, tally.last_note, 0)
            tally.ready, tally.waiting_for = max(tally.ready, last + 1), ""
            return
        tally.ready = max(tally.ready, (until_ns - start_ns) // self._window_ns)
        for coverage in tally.coverage.values():
            coverage.forget_before(self.closed_ns(tally))
        streams = " and ".join(self._awaited)
        tally.waiting_for = f"Waiting for {streams} from {format_second(until_ns)} UTC."
        if tally.witnessed_ns is not None and tally.witnessed_ns > until_ns:
            tally.waiting_for = _waiting(
                f"for {streams} missing from {format_second(until_ns)}", until_ns + self._wait_ns
            )

    def parcel(self, index: int) -> Parcel:
        """Return what a closed window holds."""
        assert self.tally.start_ns is not None and index < self.tally.ready
        start_ns = self.tally.start_ns + index * self._window_ns
        end_ns, since_ns = start_ns + self._window_ns, start_ns if index else -EVER_NS
        found = {name: self._inbox.samples(STREAMS[name], start_ns, end_ns) for name in self.tally.coverage}
        messages = {name: samples.message() for name, samples in found.items() if samples}
        notes = {"burns": self._inbox.burns(since_ns, end_ns), "cdms": self._inbox.cdms(since_ns, end_ns)}
        return Parcel.model_validate(messages | notes)

    def first_hours(self) -> Parcel:
        return self._inbox.fact("first", Parcel)

    def remove_before(self, index: int) -> None:
        if index and self.tally.start_ns is not None:
            with self._inbox.transaction():
                self._inbox.remove_before(self.tally.start_ns + index * self._window_ns, [*STREAMS.values()])

    def start_afresh(self) -> None:
        """Make ready to fly all that the inbox holds again, as if it had come in time and then ended."""
        old = self.tally
        counts = old.counts | {"taken": old.counts["taken"] + old.counts["late"], "late": 0}
        tally = old.model_copy(
            update={"start_ns": None, "ready": 0, "last_note": -1, "ended": True, "counts": counts}
        )
        if old.newest_ns is None:
            raise InputError(f"{self._inbox.path}: no fix or range has come")
        with self._inbox.transaction():
            self._inbox.make_timely(notice_ns=DAY_NS)
            self._advance(tally)
        self.tally = tally


def _later(old_ns: int | None, new_ns: int) -> int:
    return new_ns if old_ns is None else max(old_ns, new_ns)


def _rows_in_words(name: str, time_ns: Ints) -> str:
    return (
        f"{len(time_ns):,} rows of {name}, {format_second(time_ns[0])} to {format_second(time_ns[-1])} UTC,"
    )


def _waiting(why: str, until_ns: int) -> str:
    return f"Waiting {why}, until the telemetry reaches {format_second(until_ns)} UTC (live.wait_h)."
