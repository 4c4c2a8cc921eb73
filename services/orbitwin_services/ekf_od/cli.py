"""`orbitwin od` and `orbitwin predict`: files of GPS fixes become an orbit, past or to come."""

from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli import options
from orbitwin.formats.reading import AS_WRITTEN, Reading

FixFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FIXES...", help="Positions, with or without velocities, in any orbit format."),
]
ReadingsFile = Annotated[
    Path | None,
    typer.Option("--accel", metavar="FILE", help="Accelerometer readings: time_utc,ax_m_s2,ay_m_s2,az_m_s2."),
]
BurnsFile = Annotated[
    Path | None,
    typer.Option(
        "--burns",
        metavar="FILE",
        help="Planned burns: an OPM, an IDS log, or time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s at mid-burn.",
    ),
]
Smooth = Annotated[bool, typer.Option("--smooth", help="Let later fixes improve earlier states too.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="A.B=V", help="Change a filter setting, such as degree=36. Repeatable."),
]
Days = Annotated[
    float | None,
    typer.Option("--days", metavar="N", callback=options.positive, help="How far past the last fix to go."),
]
Until = Annotated[str | None, typer.Option("--until", metavar="T", help="Or the UTC time to go to.")]
OdFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Fixes in any orbit format or, with --gnss, RINEX observations."),
]
ProductFiles = Annotated[
    list[Path] | None,
    typer.Option("--gnss", metavar="FILE", help="SP3, clock, navigation or ANTEX file. Repeatable."),
]
AntennaOffset = Annotated[
    tuple[float, float, float] | None,
    typer.Option(
        "--antenna-offset", metavar="R T N", help="With --gnss: from the centre of mass, in metres."
    ),
]
AttitudeFile = Annotated[
    Path | None, typer.Option("--attitude", metavar="FILE", help="With --gnss: the antenna turns with this.")
]
ResidualsFile = Annotated[
    Path | None,
    typer.Option(
        "--residuals", metavar="FILE", help="With --gnss: write each observation's, as CSV or Parquet."
    ),
]


def od(
    files: OdFiles,
    output: options.Output,
    readings: ReadingsFile = None,
    burns: BurnsFile = None,
    smooth: Smooth = False,
    overrides: Overrides = None,
    frame: options.OutputFrame = None,
    time_scale: options.OutputTimeScale = None,
    step_s: options.OptionalStep = None,
    products: ProductFiles = None,
    antenna_offset: AntennaOffset = None,
    attitude: AttitudeFile = None,
    residuals: ResidualsFile = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Determine an orbit from GPS fixes or raw GNSS observations, with a filter and optionally a smoother.

    It needs no initial state, measures the noise of the fixes, rejects outliers, bridges gaps, calibrates
    drag, and lists the burns that it finds.
    """
    from orbitwin.formats.orbit_files import describe_output
    from orbitwin_services.ekf_od.files import OrbitOutput, fates, read_inputs, write_result
    from orbitwin_services.ekf_od.summary import describe_fixes, summarise

    given = [*files, *(products or []), readings, burns, attitude]
    out = OrbitOutput.checked(output, frame, time_scale, given)
    if products:
        from orbitwin_services.ekf_od import gnss_files as raw_files
        from orbitwin_services.ekf_od.gnss_summary import describe_observations

        raw_files.check_residuals_output(residuals, [*given, output])
        raw = raw_files.read_raw_inputs(files, products, antenna_offset, attitude, overrides or [], reading)
        found = raw.determine(readings, burns, reading, smooth, step_s)
        result, orbit = found.result, out.labelled(found.result.orbit, raw.labels)
        write_result(output, orbit, result, raw_files.satellites_used(found))
        if residuals is not None:
            raw_files.write_residuals(residuals, found.residuals, orbit.time_scale)
        measurements = describe_observations(raw, found)
    elif antenna_offset or attitude or residuals:
        raise InputError("--antenna-offset, --attitude and --residuals are for raw observations, with --gnss")
    else:
        inputs = read_inputs(files, readings, burns, overrides or [], reading)
        result = inputs.determine(smooth=smooth, step_s=step_s)
        orbit = out.labelled(result.orbit, inputs.fixes.orbit)
        write_result(output, orbit, result, fates(result, inputs.fixes.orbit))
        measurements = describe_fixes(result, inputs.fixes)

    written = describe_output(output, orbit)
    figures, shown = summarise(result, measurements)
    line = (
        f"{output}: {len(orbit):,} {'smoothed' if smooth else 'filtered'} states in {orbit.frame}, "
        f"{written['start']} to {written['end']} {orbit.time_scale.upper()}"
    )
    return Result({**written, "smoothed": smooth, **figures}, [line, *shown])


def predict(
    files: FixFiles,
    output: options.Output,
    days: Days = None,
    until: Until = None,
    burns: BurnsFile = None,
    step_s: options.Step = 60.0,
    overrides: Overrides = None,
    frame: options.OutputFrame = None,
    time_scale: options.OutputTimeScale = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Predict the orbit and its covariance from GPS fixes and planned burns.

    It calibrates drag on the fixes, and uses only the space weather that was known at the last of them.
    """
    from orbitwin.astro.time import parse_time
    from orbitwin.formats.orbit_files import describe_output, write_orbit
    from orbitwin_services.ekf_od.files import OrbitOutput, read_inputs
    from orbitwin_services.ekf_od.outlook import describe_prediction, predict_to, prediction_end_ns
    from orbitwin_services.ekf_od.summary import describe_fixes, summarise

    if days is None and until is None:
        raise InputError("say how far to predict, with --days N or --until T")
    until_ns = None if until is None else parse_time(until)
    out = OrbitOutput.checked(output, frame, time_scale, [*files, burns])
    inputs = read_inputs(files, None, burns, overrides or [], reading)
    end_ns = prediction_end_ns(inputs.fixes.orbit.end_ns, days, until_ns)
    result = inputs.determine(hindsight=False)
    predicted, reentry = predict_to(result, end_ns, step_s)
    orbit = out.labelled(predicted, inputs.fixes.orbit)
    write_orbit(output, orbit)

    written = describe_output(output, orbit)
    figures, shown = summarise(result, describe_fixes(result, inputs.fixes))
    ahead, told = describe_prediction(result, predicted, reentry)
    line = (
        f"{output}: {len(orbit):,} predicted states in {orbit.frame}, "
        f"{written['start']} to {written['end']} {orbit.time_scale.upper()}"
    )
    return Result({**written, **figures, **ahead}, [line, *told, *shown])
