"""`orbitwin export`."""

from typing import Annotated

import typer

from orbitwin.base.result import Result
from orbitwin.cli.options import OptionalStep, Output, OutputFrame, OutputTimeScale, frame_of, time_scale_of
from orbitwin.cli.run_options import RunFolder


def export(
    run: RunFolder,
    what: Annotated[str, typer.Argument(help="truth, reference, maneuvers, attitude, events or a topic.")],
    output: Output,
    frame: OutputFrame = None,
    step: OptionalStep = None,
    time_scale: OutputTimeScale = None,
) -> Result:
    """Write part of a run as CSV, Parquet, OEM, OPM, AEM or RINEX."""
    from orbitwin.recording.exporting import export_part
    from orbitwin.recording.reader import Recording

    recording = Recording(run)
    rows = export_part(recording, what, output, frame_of(frame), step, time_scale_of(time_scale) or "utc")
    data = {"output": output, "rows": rows, "complete": not recording.shortfall}
    return Result(data, [f"Wrote {rows} rows to {output}"])
