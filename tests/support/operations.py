"""What the tests of slots, conjunctions, commands and the console share."""

import contextlib
import subprocess

import numpy as np

from orbitwin.astro.time import DAY_NS, SECOND_NS, format_time, parse_time
from orbitwin.messages.clock import Clock
from orbitwin.roles.role import Context
from orbitwin.scenario.orbit import NominalOrbit
from support.command import COMMAND

HOUR_NS = 3600 * SECOND_NS
START_NS = parse_time("2014-08-01")
ORBIT = NominalOrbit(
    repeat={
        "revolutions": 207,
        "days": 14,
        "node": "descending",
        "local_time_h": 12,
        "anchor_date": "2014-08-15",
        "anchor_longitude_deg": -111.9195,
    }
)
DESK = ("--set", "console={}", "--set", "operator_desk={}")


def context(section, days=30, **more):
    return Context(section, Clock(START_NS, START_NS + days * DAY_NS, 4 * HOUR_NS), orbit=ORBIT, **more)


def cdm_text(tca_ns, primary, secondary, radius_m=10, name="DEBRIS", frame="GCRF"):
    """Return a message in KVN. Each object is (position_m, velocity_m_s, sigma_rtn_m)."""
    lines = [
        "CCSDS_CDM_VERS = 1.0",
        "CREATION_DATE = 2014-08-01T00:00:00",
        "ORIGINATOR = TEST",
        "MESSAGE_ID = 1",
        f"TCA = {format_time(tca_ns)}",
        f"MISS_DISTANCE = {np.linalg.norm(np.subtract(primary[0], secondary[0])):.0f} [m]",
    ]
    if radius_m:
        lines.append(f"COMMENT HBR = {radius_m} [m]")
    axes = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]
    for number, (position_m, velocity_m_s, sigma_m) in enumerate((primary, secondary), 1):
        lines += [
            f"OBJECT = OBJECT{number}",
            f"OBJECT_DESIGNATOR = {number}",
            "CATALOG_NAME = SATCAT",
            f"OBJECT_NAME = {'SATELLITE' if number == 1 else name}",
            "INTERNATIONAL_DESIGNATOR = 2000-001A",
            "EPHEMERIS_NAME = NONE",
            "COVARIANCE_METHOD = CALCULATED",
            "MANEUVERABLE = NO",
            f"REF_FRAME = {frame}",
        ]
        lines += [f"{axis} = {value / 1000:.9f} [km]" for axis, value in zip("XYZ", position_m, strict=True)]
        lines += [f"{axis}_DOT = {v / 1000:.12f} [km/s]" for axis, v in zip("XYZ", velocity_m_s, strict=True)]
        covariance = np.diag([*np.square(sigma_m), 1e-4, 1e-4, 1e-4])
        lines += [f"C{axes[i]}_{axes[j]} = {covariance[i, j]}" for i in range(6) for j in range(i + 1)]
    return "\n".join(lines) + "\n"


def crossing_cdm(orbit, tca_ns, miss_m):
    """Return a message on an object that crosses over the orbit at right angles."""
    own = orbit.at(np.array([tca_ns]))
    position_m, velocity_m_s = own.position_m[0], own.velocity_m_s[0]
    up = position_m / np.linalg.norm(position_m)
    other = (position_m + miss_m * up, np.cross(up, velocity_m_s), (30, 200, 30))
    return cdm_text(tca_ns, (position_m, velocity_m_s, (5, 20, 5)), other)


@contextlib.contextmanager
def started(*arguments, **options):
    """Run an orbitwin command for the length of the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate(timeout=60)
