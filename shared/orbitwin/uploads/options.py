"""Options of the commands that make an upload. Importing this loads nothing heavy."""

import math
from pathlib import Path
from typing import Annotated

import typer

from orbitwin.errors import InputError


def positive(option: typer.CallbackParam, value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and value > 0):
        raise InputError(f"{option.opts[0]} must be a positive number, not {value:g}")
    return value


UploadOutput = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The upload to write.")]
SpanStart = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="T", help="The span's start, in the input's time scale. Default: its first."
    ),
]
MaxBytes = Annotated[
    int | None,
    typer.Option(
        "--max-bytes",
        metavar="N",
        callback=positive,
        help="Limit on the whole file. The schemes that adapt to it assume 2688.",
    ),
]
