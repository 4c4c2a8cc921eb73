"""`orbitwin propagate`: predict an orbit from one state."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Result
from orbitwin.cli import options
from orbitwin.formats.reading import AS_WRITTEN, Reading

if TYPE_CHECKING:
    from orbitwin.astro.orbits.ephemeris import Ephemeris
    from orbitwin.astro.orbits.maneuver import Maneuver
    from orbitwin.astro.propagation.propagator import OrbitState
    from orbitwin.astro.tables.sources import TableName
    from orbitwin.formats.orbits.opm import Opm

_FORCES = ("sun", "moon", "drag", "srp", "tides")
_ALL_FORCES = ",".join(_FORCES)
_DEFAULT_DEGREE = 70
_MAX_DAYS = 36_525.0
_TYPICAL_M2_KG = {"drag": 0.022, "srp": 0.013}  # 0.01 m2/kg, with Cd = 2.2 and Cr = 1.3.

_File = Annotated[Path, typer.Argument(metavar="FILE", help="An OPM, or any orbit file with velocities.")]
_Days = Annotated[float, typer.Option("--days", metavar="N", help="How far to go; negative goes back.")]
_Degree = Annotated[
    int | None,
    typer.Option("--degree", metavar="N", help="Degree and order of gravity: 0 to 120.  [default: 70]"),
]
_Forces = Annotated[str, typer.Option("--forces", metavar="LIST", help="Forces besides gravity, or none.")]
_Start = Annotated[
    str, typer.Option("--from", metavar="T", help="The state to start from: first, last, or a UTC time.")
]
_Mass = Annotated[float | None, typer.Option("--mass-kg", metavar="X", help="Replaces an OPM's mass.")]
_Drag = Annotated[float | None, typer.Option("--drag-m2-kg", metavar="X", help="Cd*A/m. Replaces an OPM's.")]
_Srp = Annotated[float | None, typer.Option("--srp-m2-kg", metavar="X", help="Cr*A/m. Replaces an OPM's.")]
_Gravity = Annotated[Path | None, typer.Option("--gravity-file", metavar="FILE", help="An ICGEM .gfc field.")]
_Weather = Annotated[
    Path | None, typer.Option("--space-weather-file", metavar="FILE", help="CelesTrak's SW-All.csv or .txt.")
]
_Eop = Annotated[Path | None, typer.Option("--eop-file", metavar="FILE", help="An IERS finals2000A file.")]


@dataclass(frozen=True)
class _Spacecraft:
    mass_kg: float | None
    drag_m2_kg: float
    srp_m2_kg: float


def propagate(
    file: _File,
    days: _Days,
    output: options.Output,
    degree: _Degree = None,
    force_list: _Forces = _ALL_FORCES,
    step_s: options.Step = 60.0,
    frame: options.OutputFrame = None,
    time_scale: options.OutputTimeScale = None,
    start: _Start = "first",
    mass_kg: _Mass = None,
    drag_m2_kg: _Drag = None,
    srp_m2_kg: _Srp = None,
    gravity_file: _Gravity = None,
    space_weather_file: _Weather = None,
    eop_file: _Eop = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Predict an orbit from one state, to .csv, .oem, .xml or .parquet.

    An OPM's mass, areas, coefficients and manoeuvres are used. The frame and time scale are the input's
    unless told.
    """
    from orbitwin.astro.forces.gravity import gravity_field
    from orbitwin.astro.forces.model import Forces
    from orbitwin.astro.forces.space_weather import space_weather
    from orbitwin.astro.propagation.integrator import REENTRY_HEIGHT_M
    from orbitwin.astro.propagation.planned_burns import propagate_until_reentry
    from orbitwin.astro.time import format_minute
    from orbitwin.formats.orbit_files import check_orbit_output, describe_output, read_orbit, write_orbit
    from orbitwin.formats.orbits.opm import read_opm

    check_orbit_output(output)
    options.refuse_overwriting_input(
        output, [file, *filter(None, (gravity_file, space_weather_file, eop_file))]
    )
    names = _force_names(force_list)
    new_frame = options.frame_of(frame)
    new_scale = options.time_scale_of(time_scale)
    _use_tables({"gravity": gravity_file, "space_weather": space_weather_file, "earth_orientation": eop_file})

    opm = read_opm(file, reading.get("frame"), reading.get("time_scale"))
    given = read_orbit(file, **reading)
    state = _starting_state(file, given, start)
    end_ns = _end_ns(state, days)
    spacecraft = _spacecraft(names, opm, mass_kg, drag_m2_kg, srp_m2_kg)
    state = replace(state, mass_kg=spacecraft.mass_kg or 1.0)
    field = gravity_field()
    forces = Forces(
        degree=min(_DEFAULT_DEGREE, field.max_degree) if degree is None else degree,
        sun="sun" in names,
        moon="moon" in names,
        tides="tides" in names,
        drag_area_m2=spacecraft.drag_m2_kg * state.mass_kg,
        srp_area_m2=spacecraft.srp_m2_kg * state.mass_kg,
        weather=space_weather() if spacecraft.drag_m2_kg else None,
    )
    maneuvers = _maneuvers_ahead(file, opm, spacecraft, state.time_ns, end_ns)
    path, reentry_ns = propagate_until_reentry(state, end_ns, forces, step_s, maneuvers)
    maneuvers = [each for each in maneuvers if each.ignition_ns < path.end_ns]
    orbit = replace(
        path.to_frame(new_frame or given.frame),
        time_scale=new_scale or given.time_scale,
        name=given.name,
        object_id=given.object_id,
    )
    write_orbit(output, orbit)

    data = {
        **describe_output(output, orbit),
        "gravity": field.name,
        "degree": forces.degree,
        "forces": names,
        "drag_m2_kg": spacecraft.drag_m2_kg,
        "srp_m2_kg": spacecraft.srp_m2_kg,
        "maneuvers": len(maneuvers),
        "reentry_utc": None if reentry_ns is None else format_minute(reentry_ns),
    }
    span = f"{data['start']} to {data['end']} {orbit.time_scale.upper()}"
    shown = [f"{output}: {len(orbit):,} states in {orbit.frame}, {span}"]
    ratios = {
        "drag": f" (Cd*A/m {spacecraft.drag_m2_kg:.3g})",
        "srp": f" (Cr*A/m {spacecraft.srp_m2_kg:.3g})",
    }
    gravity = f"{field.name} {forces.degree}x{forces.degree}" if forces.degree >= 2 else "point mass"
    shown.append("Forces: " + ", ".join([gravity, *(name + ratios.get(name, "") for name in names)]))
    if maneuvers:
        shown.append(f"Manoeuvres flown: {len(maneuvers)}")
    if reentry_ns is not None:
        warnings.warn(f"{output}: ends early, at the orbit's re-entry", DataWarning, stacklevel=1)
        shown.append(
            f"Re-entry: the orbit falls below {REENTRY_HEIGHT_M / 1000:.0f} km at about "
            f"{data['reentry_utc']} UTC. The states end before it."
        )
    if len(given) > 1 and start == "first":
        shown.append(f"Started from the first of {len(given):,} states. --from last continues from the end.")
    return Result(data, shown)


def _force_names(force_list: str) -> list[str]:
    names = set(force_list.lower().replace(",", " ").split()) - {"none", "gravity"}
    if unknown := sorted(names - {*_FORCES, "all"}):
        raise InputError(f"--forces has no {unknown[0][:40]!r}. Choose from {_ALL_FORCES}, or none")
    return [name for name in _FORCES if names & {name, "all"}]


def _use_tables(paths: dict[TableName, Path | None]) -> None:
    from orbitwin.astro.tables.sources import VARIABLES

    for name, path in paths.items():
        if path is not None:
            if not path.is_file():
                raise InputError(f"{path}: no such file")
            os.environ[VARIABLES[name]] = str(path)


def _starting_state(file: Path, given: Ephemeris, start: str) -> OrbitState:
    from orbitwin.astro.propagation.propagator import OrbitState
    from orbitwin.astro.time import parse_time

    ends_ns = {"first": given.start_ns, "last": given.end_ns}
    time_ns = ends_ns[start.lower()] if start.lower() in ends_ns else parse_time(start)
    if given.velocity_m_s is None:
        if not given.covers(given.time_ns).any():
            raise InputError(f"{file}: has no velocity. Add the columns vx_m_s, vy_m_s and vz_m_s")
        warnings.warn(
            f"{file}: has no velocities, so the slope of its positions is used. For noisy fixes, run "
            "orbitwin od first",
            DataWarning,
            stacklevel=1,
        )
    return OrbitState.first_of(given.at(time_ns).to_frame("GCRF"))


def _end_ns(state: OrbitState, days: float) -> int:
    from orbitwin.astro.time import DAY_NS

    if not 1.0 <= abs(days) * DAY_NS <= _MAX_DAYS * DAY_NS:
        raise InputError(f"--days cannot be {days:g}. Give a number other than zero, up to {_MAX_DAYS:,.0f}")
    return state.time_ns + round(days * DAY_NS / 1000) * 1000


def _spacecraft(
    names: list[str],
    opm: Opm | None,
    mass_kg: float | None,
    drag_m2_kg: float | None,
    srp_m2_kg: float | None,
) -> _Spacecraft:
    """Take each value from its option, else from the OPM, else assume a typical one and say so."""
    options.require_positive("--mass-kg", mass_kg)
    mass_kg = mass_kg or (opm.mass_kg if opm else None) or None
    sources = {
        "drag": (drag_m2_kg, (opm.drag_area_m2, opm.drag_coefficient) if opm else (None, None)),
        "srp": (srp_m2_kg, (opm.solar_area_m2, opm.solar_coefficient) if opm else (None, None)),
    }
    ratios = dict.fromkeys(sources, 0.0)
    assumed = []
    for name, (option, (area_m2, coefficient)) in sources.items():
        if option is not None and not 0.0 <= option < math.inf:
            raise InputError(f"--{name}-m2-kg must be a number that is not negative, not {option:g}")
        if name not in names:
            if option:
                raise InputError(f"--{name}-m2-kg would have no effect. Add {name} to --forces")
        elif option is not None:
            ratios[name] = option
        elif area_m2 is not None and coefficient is not None and mass_kg:
            ratios[name] = area_m2 * coefficient / mass_kg
        elif 0.0 not in (area_m2, coefficient):  # In an OPM, a zero switches the force off.
            ratios[name] = _TYPICAL_M2_KG[name]
            assumed.append(f"--{name}-m2-kg {ratios[name]}")
    if assumed:
        message = f"the spacecraft's area or mass is not given. Assuming {' '.join(assumed)}"
        warnings.warn(message, DataWarning, stacklevel=1)
    return _Spacecraft(mass_kg, ratios["drag"], ratios["srp"])


def _maneuvers_ahead(
    file: Path, opm: Opm | None, spacecraft: _Spacecraft, start_ns: int, end_ns: int
) -> list[Maneuver]:
    listed = opm.maneuvers if opm else ()
    if earlier := sum(each.ignition_ns < start_ns for each in listed):
        message = f"{file}: manoeuvres that start before the state's epoch are not flown ({earlier} of them)"
        warnings.warn(message, DataWarning, stacklevel=1)
    ahead = [each for each in listed if start_ns <= each.ignition_ns < end_ns]
    return ahead if spacecraft.mass_kg else [replace(each, delta_mass_kg=0.0) for each in ahead]
