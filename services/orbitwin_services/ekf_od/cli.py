"""`orbitwin od`: a file of GPS fixes becomes an orbit."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orbitwin.base.result import Result
from orbitwin.cli import options

if TYPE_CHECKING:
    from orbitwin.estimation.model.settings import FilterSettings

Fixes = Annotated[
    list[Path],
    typer.Argument(metavar="FIXES...", help="Positions, with or without velocities, in any orbit format."),
]
Readings = Annotated[
    Path | None,
    typer.Option("--accel", metavar="FILE", help="Accelerometer readings: time_utc,ax_m_s2,ay_m_s2,az_m_s2."),
]
Burns = Annotated[
    Path | None,
    typer.Option(
        "--burns", metavar="FILE", help="Known burns: time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s at mid-burn."
    ),
]
Smooth = Annotated[bool, typer.Option("--smooth", help="Let later fixes improve earlier states too.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="A.B=V", help="Change a filter setting, such as degree=36. Repeatable."),
]


def od(
    files: Fixes,
    output: options.Output,
    readings: Readings = None,
    burns: Burns = None,
    smooth: Smooth = False,
    overrides: Overrides = None,
    sat: options.Satellite = None,
    frame: options.OutputFrame = None,
    time_scale: options.OutputTimeScale = None,
    step_s: options.OptionalStep = None,
    input_frame: options.InputFrame = None,
    input_time_scale: options.InputTimeScale = None,
) -> Result:
    """Determine an orbit from GPS fixes, with a Kalman filter and optionally a smoother.

    It needs no initial state, measures the noise of the fixes, rejects outliers, bridges gaps, and reports
    any burn that it finds.
    """
    from dataclasses import replace

    from orbitwin.base.errors import InputError
    from orbitwin.estimation.tracking.determination import determine
    from orbitwin.formats.orbit_files import check_orbit_output, describe_output, read_fixes
    from orbitwin_services.ekf_od.files import read_burns, read_readings, write_result
    from orbitwin_services.ekf_od.summary import summarise

    check_orbit_output(output)
    options.refuse_overwriting_input(output, [*files, *filter(None, (readings, burns))])
    new_frame, new_scale = options.frame_of(frame), options.time_scale_of(time_scale)
    settings = _settings(overrides or [])
    fixes = read_fixes(files, sat, input_frame, input_time_scale)
    given = fixes.orbit
    felt = (
        [] if readings is None else [read_readings(readings, input_time_scale, given, settings.accelerometer)]
    )
    known = [] if burns is None else read_burns(burns, input_time_scale, settings.burn_acceleration_m_s2)

    try:
        result = determine(given, settings, others=felt, burns=known, smooth=smooth, step_s=step_s)
    except InputError as error:
        raise InputError(f"{files[0]}: {error}") from error
    orbit = replace(
        result.orbit.to_frame(new_frame or given.frame),
        time_scale=new_scale or given.time_scale,
        name=given.name,
        object_id=given.object_id,
    )
    write_result(output, orbit, result, given)

    written = describe_output(output, orbit)
    figures, shown = summarise(result, fixes)
    line = (
        f"{output}: {len(orbit):,} {'smoothed' if smooth else 'filtered'} states in {orbit.frame}, "
        f"{written['start']} to {written['end']} {orbit.time_scale.upper()}"
    )
    return Result({**written, "smoothed": smooth, **figures}, [line, *shown])


def _settings(overrides: list[str]) -> FilterSettings:
    """Keys are those of the scenario table, with or without its name in front."""
    from orbitwin.estimation.model.settings import FilterSettings
    from orbitwin.scenario.checking import check_table
    from orbitwin.scenario.overrides import Data, parse_override, with_value

    data: Data = {}
    for key, value in map(parse_override, overrides):
        data = with_value(data, key.removeprefix("ekf_od."), value)
    return check_table(FilterSettings, data)
