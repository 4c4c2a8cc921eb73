"""`orbitwin conjunction`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.result import Result, Table
from orbitwin.cli.options import require_positive

if TYPE_CHECKING:
    from orbitwin.formats.cdm import RefusedCdm
    from orbitwin_services.slot_manager.conjunctions.assessment import Assessment

RADIUS_FLAG = "--hard-body-radius"
MOST_ERRORS_IN_A_LINE = 3

CdmFiles = Annotated[
    list[Path],
    typer.Argument(metavar="CDM...", help="Messages in KVN, XML, JSON or CSV; plain, gzipped or zipped."),
]
Radius = Annotated[
    float | None,
    typer.Option(RADIUS_FLAG, metavar="M", help="Sum of both objects' radii. Default: the message's."),
]


def conjunction(files: CdmFiles, radius_m: Radius = None) -> Result:
    """Give the miss distance and 2-D collision probability of conjunction data messages.

    A message that gives no probability is listed with the reason, after the others, and the exit code is 2.
    """
    from orbitwin.formats.cdm import RefusedCdm, read_cdms
    from orbitwin_services.slot_manager.conjunctions.assessment import assess, newest_of_each_event

    require_positive(RADIUS_FLAG, radius_m)
    messages, refused = read_cdms(files)
    assessed = []
    for cdm in messages:
        try:
            assessed.append(assess(cdm, radius_m, RADIUS_FLAG))
        except InputError as error:
            refused.append(RefusedCdm(cdm.source, str(error)))
    require_some(len(assessed), refused)
    replaced = set(newest_of_each_event([item.cdm for item in assessed])[1])
    for item in assessed:
        for text in item.doubts.values():
            warnings.warn(f"{item.cdm.where}: {text}", DataWarning, stacklevel=1)
    header = ["Closest (UTC)", "Objects", "Miss (m)", "Speed (m/s)", "Radius (m)", "Radius from"]
    header += ["Pc", "Stated Pc", "Warning"]
    rows = [_row(item, item.cdm in replaced) for item in assessed]
    data = {"conjunctions": [_described(item, item.cdm in replaced) for item in assessed]}
    return with_refusals(Result(data, [Table("Conjunctions", header, rows)]), refused)


def require_some(usable: int, refused: Sequence[RefusedCdm]) -> None:
    """With no usable message there is no result, only an error."""
    if not usable:
        errors = list(dict.fromkeys(item.error for item in refused))
        for error in errors[MOST_ERRORS_IN_A_LINE:]:
            warnings.warn(error, DataWarning, stacklevel=1)
        raise InputError("; ".join(errors[:MOST_ERRORS_IN_A_LINE]))


def with_refusals(result: Result, refused: Sequence[RefusedCdm]) -> Result:
    """Add the messages that were left out, so that no script takes a part for the whole."""
    data = {**result.data, "refused": [{"file": item.source, "error": item.error} for item in refused]}
    if not refused:
        return replace(result, data=data)
    for item in refused:
        warnings.warn(item.error, DataWarning, stacklevel=1)
    sources = list(dict.fromkeys(Path(item.source).name for item in refused))
    named = ", ".join(sources[:MOST_ERRORS_IN_A_LINE]) + (
        " and more" if sources[MOST_ERRORS_IN_A_LINE:] else ""
    )
    error = f"{len(refused):,} left out, from {named}"
    return Result(
        data | {"error": f"messages not assessed: {error}"},
        [*result.shown, f"NOT ASSESSED: {error}"],
        InputError.exit_code,
    )


def _described(item: Assessment, is_replaced: bool) -> dict[str, object]:
    from orbitwin.astro.time import format_time

    cdm, encounter = item.cdm, item.encounter
    return {
        "file": cdm.source,
        "message_id": cdm.message_id,
        "created_utc": None if cdm.created_ns is None else format_time(cdm.created_ns),
        "superseded": is_replaced,
        "tca_utc": format_time(cdm.tca_ns),
        "primary": cdm.primary.title,
        "secondary": cdm.secondary.title,
        "miss_distance_m": encounter.miss_m,
        "relative_speed_m_s": encounter.speed_m_s,
        "hard_body_radius_m": item.hard_body.radius_m,
        "hard_body_radius_source": item.hard_body.source,
        "pc": encounter.pc,
        "stated_pc": cdm.collision_probability,
        "duration_s": encounter.duration_s,
        "slow": "slow" in item.doubts,
        "warnings": list(item.doubts.values()),
    }


def _row(item: Assessment, is_replaced: bool) -> list[str]:
    from orbitwin.astro.time import format_second

    cdm, encounter = item.cdm, item.encounter
    return [
        format_second(cdm.tca_ns),
        f"{cdm.primary.title} / {cdm.secondary.title}",
        f"{encounter.miss_m:.0f}",
        f"{encounter.speed_m_s:.1f}",
        f"{item.hard_body.radius_m:.3g}",
        item.hard_body.source,
        f"{encounter.pc:.3e}",
        "" if cdm.collision_probability is None else f"{cdm.collision_probability:.3e}",
        ", ".join([*item.doubts, *(["superseded"] if is_replaced else [])]),
    ]
