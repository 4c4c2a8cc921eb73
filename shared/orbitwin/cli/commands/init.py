"""`orbitwin init`: a real satellite's orbit files become its scenario."""

from __future__ import annotations

import itertools
import math
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Result
from orbitwin.cli import options
from orbitwin.formats.reading import AS_WRITTEN, Reading

if TYPE_CHECKING:
    from orbitwin.astro.orbits.ephemeris import Ephemeris
    from orbitwin.formats.orbits.opm import Opm
    from orbitwin.scenario.repeat import ReferenceFile
    from orbitwin.scenario.twin.learning import Stated

_NO_CYCLE = "none"
_RADII_M = (10.0, 100e3)

ScenarioOutput = Annotated[
    Path, typer.Option("-o", "--output", metavar="FILE", help="The .toml file to write.")
]
CycleOption = Annotated[
    str | None,
    typer.Option(
        "--cycle", metavar="N/D", help="N revolutions in D nodal days, or none. Found unless given."
    ),
]
ReferenceOption = Annotated[
    Path | None,
    typer.Option(
        "--reference", metavar="FILE", help="Your own reference orbit: a cycle, in any orbit format."
    ),
]
RadiusOption = Annotated[
    float | None, typer.Option("--radius", metavar="M", callback=options.positive, help="The tube's radius.")
]
MassOption = Annotated[
    float | None,
    typer.Option("--mass-kg", metavar="X", callback=options.positive, help="The mass, which no orbit shows."),
]
BurnsOption = Annotated[
    Path | None,
    typer.Option("--burns", metavar="FILE", help="Burns flown and planned: a table, an OPM or an IDS log."),
]


def init(
    files: options.OrbitFiles,
    output: ScenarioOutput,
    cycle: CycleOption = None,
    reference: ReferenceOption = None,
    radius_m: RadiusOption = None,
    burns: BurnsOption = None,
    mass_kg: MassOption = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Write a scenario for the satellite in these files, starting where they end.

    A few days of fixes or of a precise orbit give its state, drag, solar pressure and receiver noise, and
    any repeat cycle, with a reference through the flown orbit. What they cannot show is marked NOT LEARNT.
    """
    from orbitwin.base.files.text import check_output
    from orbitwin.formats.orbit_files import read_fixes
    from orbitwin.formats.orbits.opm import read_opm
    from orbitwin.formats.telemetry.burns import read_burns
    from orbitwin.scenario.twin.learning import Stated, learn_twin
    from orbitwin.scenario.twin.summary import summarise
    from orbitwin.scenario.twin.writing import draft_scenario

    if output.suffix.lower() != ".toml":
        raise InputError(f"{output}: a scenario is a TOML file, so end its name with .toml")
    check_output(output, (".toml",))
    options.refuse_overwriting_input(output, [*files, *filter(None, (reference, burns))])
    wants_tube = cycle is None or cycle.strip().lower() != _NO_CYCLE
    if not wants_tube and (reference or radius_m):
        raise InputError("--cycle none leaves out the tube, so give neither --reference nor --radius")
    if radius_m is not None and not _RADII_M[0] <= radius_m <= _RADII_M[1]:
        raise InputError(f"--radius is in metres, from {_RADII_M[0]:g} to {_RADII_M[1]:,.0f}")
    named = _parse_cycle(cycle) if cycle is not None and wants_tube else None
    supplied = _reference_file(reference, reading) if reference else None

    by_sgp4 = _before_last_element_set(files, reading.get("sat"))
    fixes = read_fixes(files, **reading).orbit if by_sgp4 is None else by_sgp4
    opm = read_opm(files[0], reading.get("frame"), reading.get("time_scale")) if len(fixes) == 1 else None
    logged = read_burns(burns, reading.get("time_scale"), fixes, reading.get("columns")) if burns else []
    if opm and opm.maneuvers and not burns:
        text = f"{files[0]}: its manoeuvres are left out. To fly them, add --burns {files[0]}"
        warnings.warn(text, DataWarning, stacklevel=1)
    stated = Stated(logged, named, supplied, wants_tube, mass_kg, from_element_sets=by_sgp4 is not None)
    try:
        twin = learn_twin(fixes, _with_spacecraft(stated, opm) if opm else stated)
    except InputError as error:
        raise InputError(f"{files[0]}: {error}") from error
    beside = _path_from(output, reference) if reference else ""
    draft = draft_scenario(twin, [path.name for path in files], radius_m, beside)
    kept = _write_checked(output, draft.text)
    data, shown = summarise(twin, draft)
    notes = [f"The file that was there is kept as {kept}."] if kept else []
    return Result(
        {"output": output, "previous": kept, **data},
        [*shown, f"Wrote {output}. Fly it with: orbitwin run {output}", *notes],
    )


def _parse_cycle(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([1-9][0-9]{0,4})\s*/\s*([1-9][0-9]{0,4})\s*", text)
    if match is None:
        raise InputError(f"--cycle {text}: write revolutions/days, such as 175/12, or {_NO_CYCLE}")
    revolutions, days = map(int, match.groups())
    common = math.gcd(revolutions, days)
    return revolutions // common, days // common


def _before_last_element_set(files: Sequence[Path], sat: str | None) -> Ephemeris | None:
    """If the files are TLEs or OMMs, return the latest set's orbit in the day up to its epoch."""
    from orbitwin.astro.propagation.propagator import sample_times
    from orbitwin.astro.time import HOUR_NS
    from orbitwin.formats.mean_elements import read_mean_elements

    found = []
    for path in files:
        if (elements := read_mean_elements(path, sat)) is None:
            return None
        found.append(elements)
    if len({elements.object_id for elements in found}) > 1:
        return None  # The reader of orbits asks for --sat.
    latest = max(found, key=lambda elements: elements.last_epoch_ns)
    epoch_ns = latest.last_epoch_ns
    return replace(latest, sets=latest.sets[-1:]).orbit(sample_times(epoch_ns - 23 * HOUR_NS, epoch_ns, 120))


def _with_spacecraft(stated: Stated, opm: Opm) -> Stated:
    mass_kg = stated.mass_kg or opm.mass_kg or None

    def over_mass(area_m2: float | None, coefficient: float | None) -> float | None:
        return (
            None if area_m2 is None or coefficient is None or not mass_kg else area_m2 * coefficient / mass_kg
        )

    return replace(
        stated,
        mass_kg=mass_kg,
        drag_m2_kg=over_mass(opm.drag_area_m2, opm.drag_coefficient),
        srp_m2_kg=over_mass(opm.solar_area_m2, opm.solar_coefficient),
    )


def _reference_file(path: Path, reading: Reading) -> ReferenceFile:
    from orbitwin.scenario.fields import InputFile
    from orbitwin.scenario.repeat import ReferenceFile

    try:
        return ReferenceFile.model_validate({"file": InputFile.read(path), **reading})
    except ValueError as error:
        raise InputError(str(error)) from error


def _path_from(scenario: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), scenario.resolve().parent)).as_posix()
    except ValueError:  # On another drive.
        return file.resolve().as_posix()


def _write_checked(output: Path, text: str) -> Path | None:
    """Write a scenario that loads. One that was there may have been edited, so return where it now is."""
    from orbitwin.base.storage import whole_file
    from orbitwin.roles.loading import load_scenario

    kept = None
    with whole_file(output) as scratch:
        scratch.write_bytes(text.encode(errors="replace"))
        load_scenario(scratch)
        if output.exists() and output.read_bytes() != scratch.read_bytes():
            names = (output.with_name(f"{output.name}.old{number}") for number in itertools.count(1))
            kept = output.rename(next(name for name in names if not name.exists()))
    return kept
