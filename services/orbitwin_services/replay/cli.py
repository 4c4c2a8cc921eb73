"""`orbitwin replay`, `orbitwin feed` and `orbitwin diff`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import positive
from orbitwin.cli.run_options import (
    NatsUrl,
    OptionalNatsUrl,
    OutFolder,
    Overrides,
    Patience,
    RunFolder,
    RunId,
    Speed,
    load_nats_for,
)
from orbitwin.formats.reading import AS_WRITTEN, Reading


def _not_negative(parameter: typer.CallbackParam, value: float) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{parameter.opts[0]} {value:g}: give zero or more")
    return value


def _file(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=text)


Topics = Annotated[
    list[str] | None, typer.Option("--topic", help="Only these, such as 'onboard.*'. Repeatable.")
]
Absolute = Annotated[
    float, typer.Option("--atol", callback=_not_negative, help="Allowed gap, in a field's unit.")
]
Relative = Annotated[float, typer.Option("--rtol", callback=_not_negative, help="Allowed relative gap.")]
Seconds = Annotated[
    float, typer.Option("--time-tol", callback=_not_negative, help="Allowed gap of instants, s.")
]


BurnFile = Annotated[Path | None, _file("--burns", "The burn log or plan, to set the burns beside.")]
AttitudeFile = Annotated[Path | None, _file("--attitude", "Attitude telemetry: an AEM or a table.")]
AccelFile = Annotated[Path | None, _file("--accel", "Accelerometer readings.")]
RangingFile = Annotated[Path | None, _file("--ranging", "Ranges and range rates: a TDM or a table.")]
Stations = Annotated[
    list[str] | None,
    typer.Option("--station", metavar="NAME=LAT,LON,HEIGHT", help="A ranging station. Repeatable."),
]


def _by_key(*paths: Path | None) -> dict[str, Path]:
    from orbitwin_services.replay.telemetry import OTHER_FILES

    return {key: path for key, path in zip(OTHER_FILES, paths, strict=True) if path}


def replay(
    sources: Annotated[
        list[Path] | None, typer.Argument(metavar="RUN|FILE...", help="A run folder, or real orbit files.")
    ] = None,
    service: Annotated[
        list[str] | None, typer.Option(help="Recompute and compare it, or all. Repeatable.")
    ] = None,
    overrides: Overrides = None,
    start: Annotated[str | None, typer.Option("--from", metavar="T", help="A UTC time, or days in.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="T", help="A UTC time, or days in.")] = None,
    speed: Speed = None,
    out: OutFolder = None,
    topics: Topics = None,
    paused: Annotated[bool, typer.Option("--paused", help="Start paused, to step through it.")] = False,
    nats: OptionalNatsUrl = None,
    run_id: RunId = None,
    atol: Absolute = 0.0,
    rtol: Relative = 0.0,
    time_tol: Seconds = 0.0,
    scenario: Annotated[str | None, typer.Option(help="Shadow mode: feed FILE to this scenario.")] = None,
    anchor: Annotated[
        bool, typer.Option("--anchor", help="Put the reference through its first node.")
    ] = False,
    burns: BurnFile = None,
    attitude: AttitudeFile = None,
    accel: AccelFile = None,
    ranging: RangingFile = None,
    stations: Stations = None,
    with_late: Annotated[
        bool, typer.Option("--with-late", help="Fly a live run again, with the telemetry that came late.")
    ] = False,
    patience: Patience = 30.0,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Play a run back, recompute and compare a service, or shadow real telemetry."""
    from orbitwin.recording.comparison import Tolerance
    from orbitwin_services.replay import session

    request = session.Request(overrides or [], start, end, out, run_id, nats, speed, patience)
    others = any((burns, attitude, accel, ranging))
    if not sources and not (ranging and scenario):
        raise InputError("give a run folder, or else orbit files or --ranging with --scenario")
    if scenario is None:
        if anchor or others or stations or any(reading.values()):
            raise InputError(
                "--anchor, --burns, --sat, --input-* and the like are for a real file; add --scenario"
            )
        if not sources or len(sources) > 1:
            raise InputError("give one run; to shadow real files, add --scenario")
        if with_late:
            if service or topics or paused or start or end or speed:
                raise InputError("--with-late makes a whole new run; replay that for the other options")
            from orbitwin_services.replay.live import runs
            from orbitwin_services.replay.shadow import launch_of

            return runs.with_late(sources[0], request.overrides, launch_of(request))
        return session.replay_run(
            sources[0], request, service or [], topics or [], paused, Tolerance(atol, rtol, time_tol)
        )
    if with_late:
        raise InputError("--with-late is for a live run's folder, and takes no --scenario")
    if service or topics or paused:
        raise InputError(
            "--service, --topic and --paused are for a recording: shadow the file, then replay that"
        )
    from orbitwin_services.replay.shadow import shadow_files
    from orbitwin_services.replay.telemetry import TelemetryPaths

    paths = TelemetryPaths(sources or [], _by_key(burns, attitude, accel, ranging), reading, stations or [])
    return shadow_files(request, scenario, anchor, paths)


def feed(
    run: Annotated[str, typer.Option(metavar="ID", help="The live run.")],
    nats: NatsUrl,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Fixes, burns, attitude, ranging or CDMs, known by content."),
    ] = None,
    speed: Speed = None,
    end: Annotated[bool, typer.Option("--end", help="Then end the run, which writes its report.")] = False,
    burns: BurnFile = None,
    attitude: AttitudeFile = None,
    accel: AccelFile = None,
    ranging: RangingFile = None,
    stations: Stations = None,
    radius_m: Annotated[
        float | None,
        typer.Option(
            "--hard-body-radius",
            metavar="M",
            callback=positive,
            help="Of both objects, in place of a CDM's own.",
        ),
    ] = None,
    patience: Patience = 30.0,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Send files of telemetry to a live run."""
    load_nats_for(nats)
    from orbitwin.transport import names
    from orbitwin.transport.tasks import run_until_signal
    from orbitwin_services.replay.live.feeder import Feeder
    from orbitwin_services.replay.live.outgoing import load_of
    from orbitwin_services.replay.telemetry import TelemetryPaths

    feeder = Feeder(names.check_run_id(run), speed, patience)
    named = TelemetryPaths((), _by_key(burns, attitude, accel, ranging), reading, stations or [])
    if not (files or named.others or end):
        raise InputError("give files to send, or --end")
    return run_until_signal(feeder.send_all(nats, load_of(files or [], named, radius_m), end))


def diff(
    first: RunFolder,
    second: RunFolder,
    topics: Topics = None,
    atol: Absolute = 0.0,
    rtol: Relative = 0.0,
    time_tol: Seconds = 0.0,
    out: OutFolder = None,
) -> Result:
    """Compare two runs, message by message."""
    from orbitwin.base.storage import check_free
    from orbitwin.recording.comparison import Tolerance
    from orbitwin.recording.reader import Recording
    from orbitwin_services.replay.findings import present
    from orbitwin_services.replay.recording_diff import diff_recordings

    if out:
        check_free(out)
    return present(
        diff_recordings(Recording(first), Recording(second), topics or [], Tolerance(atol, rtol, time_tol)),
        out,
    )
