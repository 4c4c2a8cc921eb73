"""`orbitwin conjunction`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Result, Table
from orbitwin.cli.options import require_positive

RADIUS_FLAG = "--hard-body-radius"
STATED_MISS_TOLERANCE_M, STATED_MISS_TOLERANCE = 2.0, 0.01  # messages round it to the metre


def conjunction(
    files: Annotated[list[Path], typer.Argument(metavar="CDM...", help="Messages in KVN or XML, or a zip.")],
    radius_m: Annotated[
        float | None,
        typer.Option(RADIUS_FLAG, metavar="M", help="Sum of both objects' radii. Default: the message's."),
    ] = None,
) -> Result:
    """Give the miss distance and 2-D collision probability of conjunction data messages."""
    from orbitwin.astro.orbits.collision import Encounter, too_curved, too_slow
    from orbitwin.astro.time import format_second, format_time
    from orbitwin.formats.cdm import read_cdms
    from orbitwin_services.slot_manager.conjunctions.catalogue import body_of, hard_body_radius_m

    require_positive(RADIUS_FLAG, radius_m)
    found, rows = [], []
    for cdm in read_cdms(files):
        primary = body_of(cdm.tca_ns, cdm.primary)
        secondary = body_of(cdm.tca_ns, cdm.secondary)
        used_radius_m = radius_m or hard_body_radius_m(cdm, RADIUS_FLAG)
        try:
            encounter = Encounter.of(primary, secondary, used_radius_m)
        except InputError as error:
            raise InputError(f"{cdm.source}: {error}") from error
        doubts = {
            "slow": too_slow(encounter, primary),
            "curved": too_curved(encounter, primary, secondary),
            "miss": _disagreement(cdm.miss_distance_m, encounter.miss_m),
        }
        doubts = {kind: text for kind, text in doubts.items() if text}
        for text in doubts.values():
            warnings.warn(f"{cdm.source}: {text}", DataWarning, stacklevel=1)
        names = [given.name or given.designator for given in (cdm.primary, cdm.secondary)]
        found.append(
            {
                "file": cdm.source,
                "message_id": cdm.message_id,
                "tca_utc": format_time(cdm.tca_ns),
                "primary": names[0],
                "secondary": names[1],
                "miss_distance_m": encounter.miss_m,
                "relative_speed_m_s": encounter.speed_m_s,
                "hard_body_radius_m": used_radius_m,
                "pc": encounter.pc,
                "stated_pc": cdm.collision_probability,
                "duration_s": encounter.duration_s,
                "slow": "slow" in doubts,
                "warnings": list(doubts.values()),
            }
        )
        numbers = [f"{encounter.miss_m:.0f}", f"{encounter.speed_m_s:.1f}", f"{used_radius_m:.3g}"]
        when = format_second(cdm.tca_ns)
        rows.append([when, " / ".join(names), *numbers, f"{encounter.pc:.3e}", ", ".join(doubts)])
    header = ["Closest (UTC)", "Objects", "Miss (m)", "Speed (m/s)", "Radius (m)", "Pc", "Warning"]
    return Result({"conjunctions": found}, [Table("Conjunctions", header, rows)])


def _disagreement(stated_m: float | None, miss_m: float) -> str | None:
    if stated_m is None or abs(stated_m - miss_m) <= STATED_MISS_TOLERANCE_M + STATED_MISS_TOLERANCE * miss_m:
        return None
    return f"MISS_DISTANCE is {stated_m:g} m, but the two states give {miss_m:.1f} m; the states are used"
