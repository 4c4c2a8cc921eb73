"""`orbitwin tube`: scores orbit files against a reference cycle or an earlier pass."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import (
    OptionalOutput,
    OrbitFiles,
    refuse_overwriting_input,
    require_positive,
)
from orbitwin.formats.reading import AS_WRITTEN, Reading

_REFERENCE_HELP = "The tube's axis: an exported reference cycle, or an earlier pass."
_AT_HELP = "Score only the plane at this UTC time of the reference or, failing that, of the files."


def tube(
    files: OrbitFiles,
    reference: Annotated[Path, typer.Option("--reference", metavar="FILE", help=_REFERENCE_HELP)],
    at: Annotated[str | None, typer.Option("--at", metavar="T", help=_AT_HELP)] = None,
    output: OptionalOutput = None,
    radius_m: Annotated[
        float, typer.Option("--radius", metavar="M", help="The tube's radius in metres.")
    ] = 500,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Score orbit files against the tube round a reference cycle or an earlier pass."""
    from orbitwin.astro.time import parse_time
    from orbitwin.formats.orbit_files import read_orbit, read_reference
    from orbitwin_services.scoring import passes, tube_result

    require_positive("--radius", radius_m)
    if output is not None:
        refuse_overwriting_input(output, [*files, reference])
    at_ns = None if at is None else parse_time(at)
    actual = read_orbit(files, **reading).to_frame("ITRF")
    axis = read_reference(reference, **reading).to_frame("ITRF")
    passes.check_reference(axis)
    if at_ns is None:
        offsets, unmatched = passes.offsets_everywhere(actual, axis)
    else:
        offsets, unmatched = passes.offsets_at(actual, axis, at_ns), 0
    if not len(offsets.time_ns):
        where = "the track of" if at is None else f"the place at {at} in"
        raise InputError(
            f"{', '.join(path.name for path in files[:3])}: no pass comes within "
            f"{passes.REACH_M / 1e3:.0f} km of {where} {reference.name}. "
            "Check that they share a ground track, and their frames"
        )
    if output is not None:
        tube_result.write_offsets(output, offsets, actual.time_scale)
    return tube_result.result(offsets, radius_m, at_ns, unmatched, passes.is_closed(axis))
