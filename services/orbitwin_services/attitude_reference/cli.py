"""`orbitwin attitude`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result, Table, plain
from orbitwin.formats.reading import AS_WRITTEN, Reading

_File = Annotated[Path, typer.Argument(metavar="FILE", help="Quaternions: an AEM or a table.")]
_Orbit = Annotated[
    list[Path], typer.Option("--orbit", metavar="FILE", help="The orbit, in any format. Repeatable.")
]
_Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="A new folder for a report and summary.")
]
_Modes = Annotated[
    list[str] | None, typer.Option("--mode", metavar="NAME=HZ", help="An expected mode. Repeatable.")
]
_Scenario = Annotated[
    str | None, typer.Option("--scenario", metavar="S", help="Expect the modes of this scenario.")
]
_From = Annotated[
    str | None, typer.Option("--from", metavar="T", help="Leave out what is before this UTC time.")
]
_To = Annotated[str | None, typer.Option("--to", metavar="T", help="And what is after this one.")]
_SNAPS_SHOWN = 8


def attitude(
    file: _File,
    orbit_files: _Orbit,
    out: _Out = None,
    modes: _Modes = None,
    scenario: _Scenario = None,
    start: _From = None,
    end: _To = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Analyse attitude telemetry: pointing, stability, modes and each eclipse's snap."""
    from orbitwin.astro.time import format_second, parse_time
    from orbitwin.base.files.text import write_text
    from orbitwin.base.storage import check_free
    from orbitwin.formats.orbit_files import read_orbit
    from orbitwin.formats.telemetry.attitude import read_attitude
    from orbitwin.formats.track import warn
    from orbitwin.runtime.report.page import write_page
    from orbitwin.runtime.report.section import Section
    from orbitwin_services.attitude_reference.telemetry import report
    from orbitwin_services.attitude_reference.telemetry.analysis import analyse
    from orbitwin_services.attitude_reference.telemetry.history import history_of
    from orbitwin_services.attitude_reference.telemetry.modes import (
        Expected,
        checked,
        distinct,
        find_resonances,
        with_snap_mode,
    )
    from orbitwin_services.attitude_reference.telemetry.snap_model import snap_mode

    if out:
        check_free(out)
    expected = {name: Expected.of(table) for name, table in _modes_of(scenario).items()} if scenario else {}
    expected |= {name: Expected(hz) for name, hz in map(_named_mode, modes or [])}
    orbit = read_orbit(orbit_files, **reading)
    turned = read_attitude(
        file, reading.get("time_scale"), orbit, reading.get("columns"), order_is_tested=True
    )
    if start:
        turned = turned.select(turned.time_ns >= parse_time(start))
    if end:
        turned = turned.select(turned.time_ns <= parse_time(end))
    found = analyse(history_of(str(file), turned, orbit), orbit)
    spectrum = found.quiet_spectrum if found.quiet_spectrum.segments else found.spectrum
    if not spectrum.segments:
        warn(
            f"{file}: no stretch is long enough and free enough of gaps for a spectrum, so no mode is sought"
        )
    resonances = with_snap_mode(find_resonances(spectrum), snap_mode(found, orbit))
    seen = distinct(resonances)
    checks = checked(expected, resonances, spectrum)
    figures, tables = report.figures(found, seen, checks), report.headline(found, seen, checks)

    history, snaps = found.history, report.snap_table(found)
    span = " to ".join(map(format_second, history.time_ns[[0, -1]]))
    lead = f"{span} UTC, every {history.step_s:.4g} s, with {figures['missing_share']:.1%} missing."
    shown: list[str | Table] = [lead, *tables]
    shown.append(snaps if 0 < len(snaps.rows) <= _SNAPS_SHOWN else f"{len(snaps.rows)} eclipse transitions.")
    if out:
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot be made: {error.strerror}") from None
        write_text(out / "summary.json", [json.dumps(plain(figures), indent=2)])
        section = Section("Attitude", headline=tables, parts=[*report.plots(found, seen), snaps])
        write_page(out / "report.html", file.name, [lead], [section])
        shown.append(f"Report  {out / 'report.html'}")
    return Result(figures | {"folder": out}, shown)


def _named_mode(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name and 0 < float(value) < math.inf:
            return name, float(value)
    except ValueError:
        pass
    raise InputError(f"--mode {text[:60]!r}: write NAME=HZ, as bending=0.25")


def _modes_of(source: str) -> dict[str, dict[str, Any]]:
    from orbitwin.formats.track import warn
    from orbitwin.roles.loading import load_scenario

    modes = load_scenario(source, ()).data().get("attitude", {}).get("modes")
    if not modes:
        raise InputError(f"{source} has no [attitude.modes]. Give each with --mode NAME=HZ")
    if clamped := [name for name, mode in modes.items() if mode["boundary"] != "free"]:
        warn(f"{source}: a spectrum shows free-free frequencies, so it cannot check {', '.join(clamped)}")
    return {name: mode for name, mode in modes.items() if name not in clamped}
