"""`orbitwin convert`: orbit files from one format, frame and time scale to another."""

from orbitwin.base.result import Result
from orbitwin.cli import options
from orbitwin.formats.reading import AS_WRITTEN, Reading

_GAPS_SHOWN = 5


def convert(
    files: options.OrbitFiles,
    output: options.Output,
    frame: options.OutputFrame = None,
    time_scale: options.OutputTimeScale = None,
    step_s: options.OptionalStep = None,
    reading: Reading = AS_WRITTEN,
) -> Result:
    """Convert and merge orbit files, to .csv, .oem, .xml, .e or .parquet.

    The frame, time scale and epochs are the input's unless told. Where files overlap, the one that starts
    later wins.
    """
    from dataclasses import replace

    from orbitwin.astro.time import format_time
    from orbitwin.formats.merge import merge
    from orbitwin.formats.orbit_files import (
        OEM_SUFFIXES,
        check_orbit_output,
        describe_output,
        read_tracks,
        with_velocities,
        write_orbit,
    )
    from orbitwin.formats.track import warn

    suffix = check_orbit_output(output)
    as_oem = suffix in OEM_SUFFIXES
    options.refuse_overwriting_input(output, files)
    new_frame = options.frame_of(frame)
    new_scale = options.time_scale_of(time_scale)

    tidied = [track.tidy(keep_burns=True) for track in read_tracks(files, **reading)]
    tracks = [track for track, _ in tidied]
    derived = [track.orbit.velocity_m_s is None for track in tracks]
    # A precise orbit's slope is its velocity. The slope of noisy fixes is not, so a table gets none unasked.
    # It is taken file by file, so that a jump between two solutions does not enter it.
    for index, track in enumerate(tracks):
        if derived[index] and track.kind == "SP3" and track.orbit.covers(track.orbit.time_ns).all():
            tracks[index] = replace(track, orbit=with_velocities(track.orbit))
    orbit = merge(tracks)
    gaps_ns = orbit.gaps()
    covariances = int(orbit.has_covariance.sum())
    if step_s is not None:
        orbit = orbit.resample(step_s, keep_edges=as_oem)
    if as_oem:
        orbit = with_velocities(orbit)
    orbit = replace(orbit.to_frame(new_frame or orbit.frame), time_scale=new_scale or orbit.time_scale)
    write_orbit(output, orbit)
    kept = int(orbit.has_covariance.sum())
    if kept < covariances or (step_s is not None and 0 < kept < len(orbit)):
        warn(f"covariance is not interpolated: of {covariances:,} read, the {kept:,} at these epochs stay")
    if kept and suffix in (".csv", ".parquet"):
        warn(f"{output}: a table keeps only three sigmas of the covariance. An .oem keeps all of it")

    def label(time_ns: int) -> str:
        return format_time(time_ns, orbit.time_scale)

    velocities = "none" if orbit.velocity_m_s is None else "derived" if any(derived) else "given"
    data = {
        **describe_output(output, orbit),
        "velocities": velocities,
        "gaps": [{"start": label(start_ns), "end": label(end_ns)} for start_ns, end_ns in gaps_ns],
        "ignored_columns": list(dict.fromkeys(heading for track in tracks for heading in track.ignored)),
        "rows_read": sum(repairs.rows for _, repairs in tidied),
        "out_of_order": sum(repairs.out_of_order for _, repairs in tidied),
        "repeated": sum(repairs.repeated for _, repairs in tidied),
        "invalid": sum(repairs.invalid for _, repairs in tidied),
    }
    states = f"{len(orbit):,} states" if len(orbit) > 1 else f"{len(orbit)} state"
    if orbit.name:
        states += f" of {orbit.name}"
    shown = [
        f"{output}: {states} in {orbit.frame}, {data['start']} to {data['end']} {orbit.time_scale.upper()}"
    ]
    if velocities == "derived":
        shown.append("The input has no velocities: these are the slope of its positions.")
    shown += [f"Gap from {label(start_ns)} to {label(end_ns)}" for start_ns, end_ns in gaps_ns[:_GAPS_SHOWN]]
    if len(gaps_ns) > _GAPS_SHOWN:
        shown.append(f"... and {len(gaps_ns) - _GAPS_SHOWN:,} more gaps, which --json lists")
    return Result(data, shown)
