"""What the commands that make an upload from orbit files have in common."""

from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import HOUR_NS, format_time, parse_time
from orbitwin.base.result import Result, Table
from orbitwin.base.storage import whole_file
from orbitwin.uploads.file import VERSION, UploadFile, checksum_of, decode
from orbitwin.uploads.quality import (
    ANGLES,
    AXES,
    Spread,
    attitude_errors_deg,
    named,
    shown,
    state_errors,
    upload_and_source,
)
from orbitwin.uploads.source import SourceOrbit, label


def start_of(option: str | None, orbit: Ephemeris) -> int | None:
    return None if option is None else parse_time(option, orbit.time_scale)


def describe(upload: UploadFile, content: bytes) -> dict[str, object]:
    """Return the JSON keys that every command gives for an upload."""
    return {
        "scheme": upload.scheme,
        "format_version": VERSION,
        "bytes": len(content),
        "checksum": f"{checksum_of(content):08x}",
        "start_utc": format_time(upload.start_ns),
        "end_utc": format_time(upload.end_ns),
        "hours": (upload.end_ns - upload.start_ns) / HOUR_NS,
        "pieces": len(upload.sections),
        "breaks_utc": [format_time(edge_ns) for edge_ns in upload.breaks_ns.tolist()],
    }


def write_upload(
    content: bytes, source: SourceOrbit, output: Path, what: str, more: dict[str, object]
) -> Result:
    """Write the upload, and report the errors of its very bytes against the source."""
    upload = decode(content)
    orbits = upload_and_source(upload, source)
    errors = [*state_errors(*orbits), attitude_errors_deg(*orbits)]
    with whole_file(output) as scratch:
        scratch.write_bytes(content)
    position, velocity, attitude = (Spread().add(rows) for rows in errors)
    distance_m = np.linalg.norm(errors[0], axis=1)
    rms_m = float(np.linalg.norm(position.rms))
    data = {
        "output": output,
        **describe(upload, content),
        **more,
        "rms_m": rms_m,
        "max_m": distance_m.max(),
        "position_rms_m": named(AXES, position.rms),
        "position_max_m": named(AXES, position.largest),
        "velocity_rms_m_s": named(AXES, velocity.rms),
        "velocity_max_m_s": named(AXES, velocity.largest),
        "attitude_3_sigma_deg": named(ANGLES, 3 * attitude.rms),
        "attitude_max_deg": named(ANGLES, attitude.largest),
    }
    orbit = source.orbit
    span = f"from {label(orbit, upload.start_ns)} to {label(orbit, upload.end_ns)}"
    lines = [
        f"Wrote {output}: {what}, {len(content):,} bytes, {len(upload.sections)} piece(s)",
        f"Valid for {data['hours']:.6g} h, {span}",
    ]
    if orbit.end_ns > upload.end_ns:
        lines.append(f"The orbit given goes on to {label(orbit, orbit.end_ns)}")
    if len(upload.breaks_ns):
        lines.append(f"Split at {', '.join(label(orbit, edge_ns) for edge_ns in upload.breaks_ns.tolist())}")
    orbit_rows = [
        ["Position, largest (m)", *shown(position.largest)],
        ["Position, RMS (m)", *shown(position.rms)],
        ["Velocity, largest (mm/s)", *shown(1000 * velocity.largest)],
        ["Velocity, RMS (mm/s)", *shown(1000 * velocity.rms)],
    ]
    attitude_rows = [["Largest (deg)", *shown(attitude.largest)], ["3 sigma (deg)", *shown(3 * attitude.rms)]]
    note = "Distance: {} m RMS, {} m at most.".format(*shown((rms_m, distance_m.max())))
    tables = [
        Table("Upload minus the orbit given", ["", "Along", "Cross", "Radial"], orbit_rows, note),
        Table("Earth-pointing error that follows", ["", "Roll", "Pitch", "Yaw"], attitude_rows),
    ]
    return Result(data, [*lines, "", *tables])
