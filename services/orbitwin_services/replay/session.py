"""Replays a recording: onto a bus, through services afresh, or both."""

import contextlib
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import structlog

from orbitwin.astro.time import format_second, format_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Result
from orbitwin.base.storage import RUNS_FOLDER, check_free
from orbitwin.messages.topic import matching
from orbitwin.recording.comparison import Tolerance
from orbitwin.recording.reader import Recording
from orbitwin.recording.recomputation import instant_of
from orbitwin.runtime.station_box import station_box
from orbitwin.transport import names
from orbitwin.transport.control import DEFAULT_PATIENCE_S, RunInfo
from orbitwin.transport.server import server_at
from orbitwin.transport.tasks import run_until_signal
from orbitwin_services.replay.findings import present
from orbitwin_services.replay.service_check import ServiceReplay, roles_to_replay

PARALLEL_WINDOWS = 200


@dataclass(frozen=True)
class Request:
    overrides: Sequence[str]
    start: str | None
    end: str | None
    out: Path | None
    run_id: str | None
    nats: str | None
    speed: float | None
    patience_s: float = DEFAULT_PATIENCE_S


def replay_run(
    source: Path,
    request: Request,
    services: Sequence[str],
    topics: Sequence[str],
    paused: bool,
    tolerance: Tolerance,
) -> Result:
    """Publish a recording, or recompute services. Given a bus or a pace, publish their new outputs."""
    if source.is_file() and source.suffix != ".mcap":
        raise InputError(f"{source} is not a recording; to shadow a real file, add --scenario")
    if request.overrides and not services:
        raise InputError("--set changes only what is recomputed; add --service NAME")
    if request.out:
        check_free(request.out)
    recording = Recording(source)
    recording.verify()
    span = _span(recording, request.start, request.end)
    run_id = names.check_run_id(request.run_id or names.new_run_id(f"replay-{recording.mission.name}"))
    chosen = matching(recording.topics, topics)
    recorded = recording.by_window(chosen, span.start, span.stop)
    if not services:
        return _play(request, _announcement(recording, run_id, chosen, span, paused), recorded, recording)
    replay = ServiceReplay(
        recording, roles_to_replay(recording, services, request.overrides), request.overrides, tolerance
    )
    folder, published = request.out or RUNS_FOLDER / run_id, bool(request.nats or request.speed or paused)
    in_parallel = not published and len(span) >= PARALLEL_WINDOWS
    with contextlib.closing(replay.windows(span, folder, bool(request.out), in_parallel)) as fresh:
        if published:
            mixed = (old | new for old, new in zip(recorded, fresh, strict=True))
            _play(request, _announcement(recording, run_id, chosen, span, paused), mixed, recording)
        else:
            deque(fresh, maxlen=0)
    findings = replay.findings()
    return present(findings, folder if request.out or not findings.identical else None)


def _span(recording: Recording, start: str | None, end: str | None) -> range:
    """Return the windows that the span touches."""
    clock = recording.clock
    first = clock.index_at(instant_of(recording, start)) if start else recording.first_window
    stop = clock.index_at(instant_of(recording, end) - 1) + 1 if end else recording.windows
    if first >= stop:
        raise InputError(f"{recording.path} has no whole window in that span")
    served_ns = clock.window(first).start_ns, clock.window(stop - 1).end_ns
    if any(
        text and instant_of(recording, text) != edge
        for text, edge in zip((start, end), served_ns, strict=True)
    ):
        whole = " to ".join(map(format_second, served_ns))
        warnings.warn(f"a replay is of whole windows, so it covers {whole} UTC", DataWarning, stacklevel=1)
    return range(first, stop)


def _announcement(
    recording: Recording, run_id: str, topics: Sequence[str], span: range, paused: bool
) -> RunInfo:
    clock = recording.clock
    return RunInfo(
        run=run_id,
        scenario=recording.mission.name,
        state="paused" if paused else "running",
        start_ns=clock.start_ns,
        end_ns=clock.window(span[-1]).end_ns,
        window_ns=clock.window_ns,
        topics=tuple(topics),
        scoring={
            role: recording.table(role)
            for role in recording.header.roles
            if f"score.{role}_events" in recording.topics
        },
        box=station_box(recording.header.scenario),
        recorded=span.start,
        kept_from=span.start,
    )


def _play(
    request: Request, info: RunInfo, windows: Iterator[Mapping[str, bytes]], recording: Recording
) -> Result:
    # A recomputation alone needs no bus, and starts sooner without loading it.
    from orbitwin.transport.connection import redacted
    from orbitwin_services.replay.playback import Playback

    playback = Playback(info, windows, request.speed)
    with server_at(request.nats) as url:
        structlog.get_logger().info("replay started", run=info.run, nats=redacted(url))
        run_until_signal(playback.play(url))
    count = playback.info.recorded - info.recorded
    data = {"run": info.run, "windows": count, "messages": count * len(info.topics), "topics": info.topics}
    span_ns = info.clock.reached_ns(info.recorded), info.clock.reached_ns(playback.info.recorded)
    data |= {"start_utc": format_time(span_ns[0]), "end_utc": format_time(span_ns[1])}
    span = " to ".join(map(format_second, span_ns))
    shown = f"Published {count} windows of {len(info.topics)} topics as {info.run}, {span} UTC."
    shown += " Nothing was compared."
    return Result({**data, "complete": not recording.shortfall}, [shown])
