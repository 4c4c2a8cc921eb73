"""Options of the commands that make an upload. Importing this loads nothing heavy."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.cli.options import positive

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
