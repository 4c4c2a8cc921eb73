"""`orbitwin replay` and `orbitwin diff`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import InputFrame, InputTimeScale, Satellite
from orbitwin.cli.run_options import OptionalNatsUrl, OutFolder, Overrides, RunFolder, RunId, Speed


def _not_negative(parameter: typer.CallbackParam, value: float) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{parameter.opts[0]} {value:g}: give zero or more")
    return value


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


def replay(
    source: Annotated[Path, typer.Argument(metavar="RUN|FILE", help="A run folder, or a real orbit file.")],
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
    sat: Satellite = None,
    input_frame: InputFrame = None,
    input_time_scale: InputTimeScale = None,
) -> Result:
    """Play a run back, recompute and compare a service, or shadow a real file."""
    from orbitwin_services.replay import session
    from orbitwin_services.replay.message_comparison import Tolerance

    request = session.Request(source, overrides or [], start, end, out, run_id, nats, speed)
    if scenario is None:
        if anchor or sat or input_frame or input_time_scale:
            raise InputError("--anchor, --sat and --input-* are for a real file; add --scenario")
        return session.replay_run(
            request, service or [], topics or [], paused, Tolerance(atol, rtol, time_tol)
        )
    if service or topics or paused:
        raise InputError(
            "--service, --topic and --paused are for a recording: shadow the file, then replay that"
        )
    from orbitwin_services.replay.shadow import shadow_file

    return shadow_file(
        request, scenario, anchor, {"sat": sat, "frame": input_frame, "time_scale": input_time_scale}
    )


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
    from orbitwin.recording.reader import Recording
    from orbitwin_services.replay.findings import present
    from orbitwin_services.replay.message_comparison import Tolerance
    from orbitwin_services.replay.recording_diff import diff_recordings

    if out:
        check_free(out)
    return present(
        diff_recordings(Recording(first), Recording(second), topics or [], Tolerance(atol, rtol, time_tol)),
        out,
    )
