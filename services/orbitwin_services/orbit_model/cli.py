"""`orbitwin fit`: an orbit-model upload from orbit files."""

from typing import Annotated, Literal

import typer

from orbitwin.base.result import Result
from orbitwin.cli.options import (
    OrbitFiles,
    positive,
    refuse_overwriting_input,
)
from orbitwin.cli.upload_options import MaxBytes, SpanStart, UploadOutput
from orbitwin.formats.reading import AS_WRITTEN, Reading


def fit(
    files: OrbitFiles,
    output: UploadOutput,
    model: Annotated[
        Literal["10", "15", "extended"],
        typer.Option("--model", help="10 or 15 parameters, or 15 with as many further terms as fit."),
    ] = "15",
    days: Annotated[
        float | None,
        typer.Option(
            "--days", metavar="N", callback=positive, help="The span. Default: 3.5, or all if less."
        ),
    ] = None,
    start: SpanStart = None,
    max_bytes: MaxBytes = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Fit the on-board orbit model to a near-circular low orbit, and write the upload."""
    from orbitwin.base.files.text import check_writable
    from orbitwin.cli.upload_output import start_of, write_upload
    from orbitwin.formats.orbit_files import read_orbit
    from orbitwin.uploads.file import decode
    from orbitwin.uploads.source import choose_span
    from orbitwin.uploads.unmarked_burns import searched_source
    from orbitwin_services.orbit_model.analytic import ModelPiece
    from orbitwin_services.orbit_model.fitting import USUAL_SPAN_H, check_representable, fit_upload

    check_writable(output)
    refuse_overwriting_input(output, files)
    orbit = read_orbit(files, **reading)
    span_ns = choose_span(orbit, start_of(start, orbit), days and 24 * days, USUAL_SPAN_H)
    check_representable(orbit, *span_ns)
    source = searched_source(orbit, *span_ns)
    content = fit_upload(source, model, max_bytes)
    pieces = [section.piece for section in decode(content).sections if isinstance(section.piece, ModelPiece)]
    terms = sum(len(piece.corrections.terms) for piece in pieces if piece.corrections)
    more: dict[str, object] = {
        "terms": terms,
        "parameters": [piece.parameters for piece in pieces],
        "constants": [piece.constants for piece in pieces],
    }
    what = f"extended model with {terms} terms" if model == "extended" else f"{model}-parameter model"
    return write_upload(content, source, output, what, more)
