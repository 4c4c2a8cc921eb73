"""Reads the messages and the orbit, and settles which events there are and from when a burn can be flown."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import DAY_NS, HOUR_NS, format_second, from_datetime64
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.formats.cdm import RefusedCdm, read_cdms
from orbitwin.formats.conjunctions.message import Cdm
from orbitwin.formats.orbit_files import read_orbit
from orbitwin.formats.orbits.opm import Opm, read_opm
from orbitwin.formats.reading import Reading
from orbitwin_services.slot_manager.conjunctions.assessment import body_of, newest_of_each_event
from orbitwin_services.slot_manager.conjunctions.cli import RADIUS_FLAG, require_some
from orbitwin_services.slot_manager.conjunctions.from_files.assumptions import AvoidanceSetup
from orbitwin_services.slot_manager.conjunctions.from_files.events import Approach, approach_of
from orbitwin_services.slot_manager.conjunctions.from_files.own_orbit import FARTHEST_AHEAD_NS, OwnOrbit
from orbitwin_services.slot_manager.conjunctions.from_files.planning import LONGEST_LEAD_NS

UPLINK_NS = HOUR_NS
"""Assumed, from the newest message to the first burn."""
FLOWN_BEFORE_NS = 3 * HOUR_NS
"""An orbit that ends this long before the first approach is taken for the record of what was flown."""


@dataclass(frozen=True)
class AvoidanceInputs:
    given: Ephemeris
    orbit: OwnOrbit
    approaches: list[Approach]
    refused: list[RefusedCdm]
    superseded: int
    past: int
    earliest_ns: int
    earliest_reason: str
    mass_kg: float | None


def read_inputs(
    files: Sequence[Path],
    orbit_files: Sequence[Path],
    reading: Reading,
    setup: AvoidanceSetup,
    radius_m: float | None,
    not_before_ns: int | None,
) -> AvoidanceInputs:
    messages, refused = read_cdms(files)
    require_some(len(messages), refused)
    source = str(orbit_files[0])
    opm = _opm_of(orbit_files, reading)
    given = read_orbit(orbit_files, **reading)
    now_ns, now_reason = _present(messages, given)
    if not_before_ns is not None:
        now_ns = min(now_ns, not_before_ns)
    coming = [cdm for cdm in messages if cdm.tca_ns > now_ns] or messages
    if past := len(messages) - len(coming):
        _warn(
            f"{past} of the messages are left out, since their approaches are over by {format_second(now_ns)}"
        )
    refused += [
        RefusedCdm(cdm.source, error) for cdm in coming if (error := _out_of_reach(cdm, given, source))
    ]
    coming = [cdm for cdm in coming if not _out_of_reach(cdm, given, source)]
    require_some(len(coming), refused)

    first_ns, last_ns = min(cdm.tca_ns for cdm in coming), max(cdm.tca_ns for cdm in coming)
    surfaces = setup.surfaces(opm, _stated_surfaces(coming[0], given))
    orbit = OwnOrbit.of(given, source, surfaces, (first_ns - LONGEST_LEAD_NS, last_ns))
    approaches, superseded = _standing(coming, orbit, setup, radius_m, refused)
    require_some(len(approaches), refused)

    bounds = {"the orbit's start": orbit.states.start_ns}
    if not_before_ns is not None:
        bounds["--not-before"] = not_before_ns
    else:
        bounds[f"an hour after {now_reason}"] = now_ns + UPLINK_NS
        if given.end_ns < min(_clock_ns(), approaches[0].tca_ns - FLOWN_BEFORE_NS):
            bounds["the orbit's end"] = given.end_ns
    reason = max(bounds, key=lambda name: bounds[name])
    masses_kg = (setup.spacecraft.mass_kg, opm.mass_kg if opm else None, approaches[0].ours.mass_kg)
    return AvoidanceInputs(
        given,
        orbit,
        approaches,
        refused,
        superseded,
        past,
        bounds[reason],
        reason,
        next(filter(None, masses_kg), None),
    )


def _opm_of(orbit_files: Sequence[Path], reading: Reading) -> Opm | None:
    opms = [read_opm(path, reading.get("frame"), reading.get("time_scale")) for path in orbit_files]
    for path, opm in zip(orbit_files, opms, strict=True):
        if opm and opm.maneuvers:
            raise InputError(
                f"{path}: has manoeuvres. Fly them with orbitwin propagate, and give the ephemeris"
            )
    return next(filter(None, opms), None)


def _clock_ns() -> int:
    return int(from_datetime64(np.datetime64("now")))


def _present(messages: Sequence[Cdm], given: Ephemeris) -> tuple[int, str]:
    """Return now: by the clock if an approach is still to come, and else the newest message's date."""
    relevant = [cdm for cdm in messages if cdm.tca_ns <= given.end_ns + FARTHEST_AHEAD_NS]
    clock_ns = _clock_ns()
    dates_ns = [
        cdm.created_ns for cdm in relevant if cdm.created_ns is not None and cdm.created_ns < cdm.tca_ns
    ]
    newest_ns = max(dates_ns, default=-(2**62))
    if newest_ns < clock_ns and any(cdm.tca_ns > clock_ns for cdm in relevant):
        return clock_ns, "the present"
    return newest_ns, "the newest message"


def _out_of_reach(cdm: Cdm, given: Ephemeris, source: str) -> str | None:
    problem = f"{cdm.where}: its approach, at {format_second(cdm.tca_ns)}, is"
    if cdm.tca_ns < given.start_ns:
        return f"{problem} before {source} starts, at {format_second(given.start_ns)}. Give an earlier orbit"
    if cdm.tca_ns > given.end_ns + FARTHEST_AHEAD_NS:
        days = (cdm.tca_ns - given.end_ns) / DAY_NS
        return f"{problem} {days:,.0f} days after {source} ends. Give a newer orbit"
    return None


def _stated_surfaces(cdm: Cdm, given: Ephemeris) -> tuple[float | None, float | None]:
    """Return those of the object whose plane is nearest the orbit's."""
    rows = given.take(slice(-2, None)).to_frame("GCRF")
    pole = np.cross(
        rows.position_m[0], rows.position_m[-1] if rows.velocity_m_s is None else rows.velocity_m_s[0]
    )
    ours = max((cdm.primary, cdm.secondary), key=lambda each: float(body_of(cdm.tca_ns, each).axes[2] @ pole))
    drag_m2_kg, srp_m2_kg = (
        ratio if ratio and ratio < 1 else None for ratio in (ours.drag_m2_kg, ours.srp_m2_kg)
    )
    return drag_m2_kg, srp_m2_kg


def _standing(
    messages: Sequence[Cdm],
    orbit: OwnOrbit,
    setup: AvoidanceSetup,
    radius_m: float | None,
    refused: list[RefusedCdm],
) -> tuple[list[Approach], int]:
    """Return each event by its newest usable message. Newer ones join `refused`."""
    approaches: dict[Cdm, Approach] = {}
    left = list(messages)
    while True:
        standing, replaced = newest_of_each_event(left)
        if all(cdm in approaches for cdm in standing):
            return [approaches[cdm] for cdm in standing], len(replaced)
        for cdm in (cdm for cdm in standing if cdm not in approaches):
            try:
                approaches[cdm] = approach_of(
                    cdm, orbit, radius_m, RADIUS_FLAG, setup.settings.avoidance.sigma_rtn_m
                )
            except InputError as error:
                refused.append(RefusedCdm(cdm.source, str(error)))
                left.remove(cdm)


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=2)
