"""`orbitwin passes`: contacts and eclipses."""

from pathlib import Path
from typing import Annotated, Any

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result, Table
from orbitwin.cli import options
from orbitwin.formats.reading import AS_WRITTEN, Reading

_Stations = Annotated[
    list[str] | None,
    typer.Option("--station", metavar="NAME=LAT,LON,HEIGHT", help="In degrees and metres. Repeatable."),
]
_Mask = Annotated[float, typer.Option("--mask", metavar="DEG", help="The lowest elevation of a contact.")]
_Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .parquet file.")]


def passes(
    files: options.OrbitFiles,
    output: _Output,
    stations: _Stations = None,
    mask_deg: _Mask = 5.0,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """List an orbit's contacts with ground stations, and its eclipses."""
    import math

    import numpy as np

    from orbitwin.astro.forces.bodies import sun_position_gcrf_m
    from orbitwin.astro.orbits.passes import elevation_over, intervals, shadow_depth
    from orbitwin.astro.time import SECOND_NS, format_time
    from orbitwin.base.files.tables import write_table
    from orbitwin.base.files.text import check_output
    from orbitwin.formats.orbit_files import read_orbit
    from orbitwin.formats.telemetry.stations import parse_stations
    from orbitwin.formats.track import warn

    check_output(output, (".csv", ".parquet"))
    options.refuse_overwriting_input(output, files)
    if not -5 <= mask_deg < 90:
        raise InputError(f"--mask {mask_deg:g}: give an elevation from -5 to 90 degrees")
    sites = parse_stations(stations or [])
    orbit = read_orbit(files, **reading)
    if len(orbit) < 2 or not orbit.covers(orbit.time_ns).any():
        raise InputError(f"{files[0]}: its states are too few or too far apart. Run orbitwin propagate first")
    if gaps := [gap for gap in orbit.gaps() if gap[1] - gap[0] > SECOND_NS]:
        first = format_time(gaps[0][0])
        warn(f"{files[0]}: nothing is listed in its {len(gaps):,} gaps, the first from {first} UTC")

    margins = {
        ("contact", site.name): elevation_over(np.array(site.itrf_m), math.radians(mask_deg))
        for site in sites
    }
    margins |= {
        (kind, ""): shadow_depth(sun_position_gcrf_m, kind == "umbra") for kind in ("eclipse", "umbra")
    }
    found = {key: intervals(orbit, margin) for key, margin in margins.items()}
    listed = sorted((one, *key) for key, some in found.items() for one in some)
    columns: dict[str, list[Any]] = {
        "kind": [kind for _, kind, _ in listed],
        "station": [name for *_, name in listed],
        "start_utc": [format_time(round(one.start_ns, -6)) for one, *_ in listed],
        "end_utc": [format_time(round(one.end_ns, -6)) for one, *_ in listed],
        "duration_s": [round((one.end_ns - one.start_ns) / SECOND_NS, 3) for one, *_ in listed],
        "max_elevation_deg": [
            round(math.degrees(one.peak) + mask_deg, 3) if name else None for one, _, name in listed
        ],
        "cut": [int(one.cut) for one, *_ in listed],
    }
    write_table(output, columns)

    rows = []
    for (kind, name), some in found.items():
        minutes = [(one.end_ns - one.start_ns) / (60 * SECOND_NS) for one in some]
        rows.append(
            [
                name or kind.capitalize(),
                f"{len(some):,}",
                f"{sum(minutes):,.1f}",
                f"{max(minutes, default=0):,.1f}",
            ]
        )
    table = Table("Contacts and eclipses", ("", "Count", "Minutes in all", "Longest"), rows)
    data = {
        "output": output,
        "passes": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    }
    return Result(data, [f"{output}: {len(listed):,} rows", table])
