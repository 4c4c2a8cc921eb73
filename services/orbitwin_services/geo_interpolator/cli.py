"""`orbitwin geo-table`: a geostationary upload from orbit files."""

import warnings
from typing import Annotated, Literal, cast

import typer

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import (
    OrbitFiles,
    positive,
    refuse_overwriting_input,
)
from orbitwin.cli.upload_options import MaxBytes, SpanStart, UploadOutput
from orbitwin.formats.reading import AS_WRITTEN, Reading

_POOR_M = 1.0


def geo_table(
    files: OrbitFiles,
    output: UploadOutput,
    scheme: Annotated[
        Literal["chebyshev", "quadratic", "linear"],
        typer.Option("--scheme", help="Series broken at burns, or a table of evenly spaced rows."),
    ] = "chebyshev",
    hours: Annotated[
        float | None,
        typer.Option(
            "--hours", metavar="N", callback=positive, help="The span. Default: 48, or all if less."
        ),
    ] = None,
    start: SpanStart = None,
    interval_s: Annotated[
        float | None,
        typer.Option(
            "--interval", metavar="S", callback=positive, help="Seconds between rows. Default: 1800."
        ),
    ] = None,
    longitude_deg: Annotated[
        float | None,
        typer.Option(
            "--longitude", metavar="DEG", help="The circle's east longitude. Default: the orbit's mean."
        ),
    ] = None,
    max_bytes: MaxBytes = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Make the on-board table of a geostationary orbit, and write the upload."""
    from orbitwin.base.files.text import check_writable
    from orbitwin.cli.upload_output import start_of, write_upload
    from orbitwin.formats.orbit_files import read_orbit
    from orbitwin.uploads.source import choose_span
    from orbitwin.uploads.unmarked_burns import searched_source
    from orbitwin_services.geo_interpolator import tables

    if interval_s is not None and scheme == "chebyshev":
        raise InputError("--interval spaces the rows of a table. Add --scheme quadratic or --scheme linear")
    if longitude_deg is not None and not -180 <= longitude_deg <= 360:
        raise InputError(f"--longitude must be from -180 to 360 degrees east, not {longitude_deg:g}")
    check_writable(output)
    refuse_overwriting_input(output, files)
    orbit = read_orbit(files, **reading)
    span_ns = choose_span(orbit, start_of(start, orbit), hours, tables.USUAL_SPAN_H)
    tables.check_geostationary(orbit, *span_ns)
    source = searched_source(orbit, *span_ns)
    content = tables.table_upload(
        source, scheme, interval_s or tables.USUAL_INTERVAL_S, max_bytes, longitude_deg
    )
    result = write_upload(content, source, output, f"{scheme} scheme", {})
    if scheme == "chebyshev" and cast(float, result.data["max_m"]) > _POOR_M:
        advice = "Allow more with --max-bytes, or choose fewer --hours"
        warnings.warn(
            f"these bytes do not hold the orbit to {_POOR_M:g} m. {advice}", DataWarning, stacklevel=1
        )
    return result
