"""Arguments and options that the file commands share. Importing this loads nothing heavy."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from orbitwin.base.errors import InputError
from orbitwin.formats.reading import Reading

if TYPE_CHECKING:
    from orbitwin.astro.frames.transforms import Frame
    from orbitwin.astro.time import TimeScale


def require_positive(flag: str, value: float | None) -> None:
    if value is not None and not (math.isfinite(value) and value > 0):
        raise InputError(f"{flag} must be a positive number, not {value:g}")


def positive(option: typer.CallbackParam, value: float | None) -> float | None:
    """The same check, as an option's callback."""
    require_positive(option.opts[0], value)
    return value


_FRAMES = "ITRF, GCRF, EME2000, TOD or TEME"
_OUTPUT = typer.Option(
    "-o", "--output", metavar="FILE", help="The file to write; its extension sets the format."
)
_STEP = typer.Option("--step", metavar="S", callback=positive, help="Seconds between output states.")

OrbitFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="Orbit files: OEM, SP3, a table, a TLE and more; plain or packed."
    ),
]
Output = Annotated[Path, _OUTPUT]
OptionalOutput = Annotated[Path | None, _OUTPUT]
Step = Annotated[float, _STEP]
OptionalStep = Annotated[float | None, _STEP]
Satellite = Annotated[
    str | None, typer.Option("--sat", metavar="ID", help="The satellite, if the files hold several.")
]
OutputFrame = Annotated[str | None, typer.Option("--frame", metavar="F", help=f"Output frame: {_FRAMES}.")]
OutputTimeScale = Annotated[
    str | None, typer.Option("--time-scale", metavar="SCALE", help="Output time scale: utc, tai, gps or tt.")
]
InputFrame = Annotated[
    str | None, typer.Option("--input-frame", metavar="F", help="The frame of an input that names none.")
]
InputTimeScale = Annotated[
    str | None,
    typer.Option("--input-time-scale", metavar="SCALE", help="The time scale of an input that names none."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADING",
        help="Read a table's HEADING as NAME, such as x_km=P1 or time_unix=stamp. May be repeated.",
    ),
]
InputUnit = Annotated[
    Literal["m", "km"] | None,
    typer.Option("--input-unit", help="The unit of length of a table that names none."),
]


def reading_of(
    sat: Satellite = None,
    input_frame: InputFrame = None,
    input_time_scale: InputTimeScale = None,
    column: Columns = None,
    input_unit: InputUnit = None,
) -> Reading:
    """A command with a parameter `reading: Reading` gets these options in its place."""
    return Reading(
        sat=sat, frame=input_frame, time_scale=input_time_scale, columns=columns_of(column), unit=input_unit
    )


def columns_of(pairs: list[str] | None) -> dict[str, str] | None:
    """Return the heading for each name of `--column`."""
    headings: dict[str, str] = {}
    for pair in pairs or ():
        name, _, heading = (part.strip() for part in pair.partition("="))
        if not (name and heading):
            raise InputError(f"--column takes NAME=HEADING, such as x_km=P1, not {pair[:60]!r}")
        if headings.setdefault(name, heading) != heading:
            raise InputError(f"--column gives {name} twice: as {headings[name]!r} and as {heading!r}")
    return headings or None


def frame_of(option: str | None) -> Frame | None:
    """Return the frame that an option names, or None if it was not given."""
    from orbitwin.astro.frames.transforms import parse_frame

    return None if option is None else parse_frame(option)


def time_scale_of(option: str | None) -> TimeScale | None:
    """Return the time scale that an option names, or None if it was not given."""
    from orbitwin.astro.time import parse_time_scale

    return None if option is None else parse_time_scale(option)


def refuse_overwriting_input(output: Path, inputs: list[Path]) -> None:
    if output.exists() and any(path.exists() and path.samefile(output) for path in inputs):
        raise InputError(f"{output}: is also an input, which would be lost. Give -o another name")
