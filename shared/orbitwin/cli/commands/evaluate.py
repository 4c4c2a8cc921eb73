"""`orbitwin evaluate`: the orbit that a spacecraft would compute from an upload."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import (
    Output,
    OutputFrame,
    OutputTimeScale,
    Step,
    frame_of,
    refuse_overwriting_input,
    time_scale_of,
)


def evaluate(
    file: Annotated[Path, typer.Argument(metavar="UPLOAD", help="A file made by `fit` or `geo-table`.")],
    output: Output,
    step_s: Step = 60.0,
    frame: OutputFrame = None,
    time_scale: OutputTimeScale = None,
) -> Result:
    """Write the orbit that an upload holds, by default in the frame and time scale it was made from."""
    from dataclasses import replace

    import numpy as np

    from orbitwin.astro.orbits.ephemeris import MAX_RESAMPLED_ROWS
    from orbitwin.astro.time import SECOND_NS
    from orbitwin.base.files.text import read_document
    from orbitwin.cli.upload_output import describe
    from orbitwin.formats.orbit_files import OEM_SUFFIXES, check_orbit_output, write_orbit
    from orbitwin.uploads.file import MAX_UPLOAD_BYTES, decode
    from orbitwin.uploads.packing import UploadError
    from orbitwin.uploads.source import label

    as_oem = check_orbit_output(output) in OEM_SUFFIXES
    refuse_overwriting_input(output, [file])
    content = read_document(file, MAX_UPLOAD_BYTES).content
    try:
        upload = decode(content)
    except UploadError as error:
        raise InputError(
            f"{file}: {error}. Make an upload with `orbitwin fit` or `orbitwin geo-table`"
        ) from None
    span_ns = upload.end_ns - upload.start_ns
    if span_ns / SECOND_NS / step_s > MAX_RESAMPLED_ROWS:
        raise InputError(f"a step of {step_s:g} s gives over {MAX_RESAMPLED_ROWS:,} rows. Use a longer step")
    step_ns = max(round(min(step_s * SECOND_NS, span_ns + 1)), 1)
    time_ns = upload.start_ns + step_ns * np.arange(span_ns // step_ns + 1)
    # Only an OEM has segments. A table keeps to the step.
    orbit = upload.ephemeris(time_ns, with_breaks=as_oem).to_frame(frame_of(frame) or upload.frame)
    orbit = replace(orbit, time_scale=time_scale_of(time_scale) or upload.time_scale)
    write_orbit(output, orbit)
    data = {"output": output, "rows": len(orbit), "frame": orbit.frame, "time_scale": orbit.time_scale}
    span = f"{label(orbit, orbit.start_ns)} to {label(orbit, orbit.end_ns)}"
    return Result(
        data | describe(upload, content), [f"Wrote {output}: {len(orbit):,} {orbit.frame} states, {span}"]
    )
