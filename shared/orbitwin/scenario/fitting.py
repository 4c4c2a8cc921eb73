"""Fits the reference of `[orbit.repeat]` so that it runs through a flown orbit."""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import MeanElements, element_offsets, mean_elements
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.repeat.tube import Planes, checkpoints, nearest_pass, pierce
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.nominal import anchored
from orbitwin.scenario.repeat import RepeatOrbit

PLANE_CHANGE_M = 100.0  # From one revolution to the next. The Sun and the Moon give under a tenth of this.
SAME_TRACK_M = 50e3
_MILLISECOND_NS = SECOND_NS // 1000


class FittedReference(NamedTuple):
    orbit: RepeatOrbit
    from_frozen_m: float | None
    """How far the flown eccentricity vector, times a, lies from the frozen one. None for a file."""


class TubeOffsets(NamedTuple):
    """A flown orbit's distance from the axis of the tube, over the checkpoints."""

    rms_m: float
    max_m: float


def fit_reference(flown: Ephemeris, orbit: RepeatOrbit) -> FittedReference:
    """Return the same cycle with the flown orbit's mean node, timing, inclination and eccentricity vector.

    Only what was flown after the last change of plane counts. A reference from a file keeps its path, and is
    only dated anew.
    """
    revolutions = mean_elements(flown)
    if not len(revolutions.node_time_ns):
        raise InputError(
            f"{flown.name or 'the orbit'} has no whole revolution, from one descending node to the next, to "
            "fit a reference through. Give at least two revolutions"
        )
    if orbit.reference:
        return FittedReference(_dated(flown, orbit), None)
    first = _first_guess(revolutions, orbit)
    design = first.design()
    kept = _since_last_plane_change(revolutions, design)
    offsets = element_offsets(kept, design.table, design.cycle_ns)
    axis_m = design.semi_major_axis_m
    frozen = np.array(design.eccentricity_vector)
    from_frozen = np.array([offsets.eccentricity_x_m.mean(), offsets.eccentricity_y_m.mean()]) / axis_m
    tilt_deg = math.degrees(offsets.inclination_m.mean() / axis_m)
    changes: dict[str, object] = {"eccentricity_vector": tuple((frozen + from_frozen).round(8).tolist())}
    if first.inclination_deg is None:
        changes["inclination_offset_deg"] = round(tilt_deg, 6)
    else:
        changes["inclination_deg"] = round(first.inclination_deg + tilt_deg, 6)
    assert first.anchor_longitude_deg is not None
    longitude_rad = math.radians(first.anchor_longitude_deg) + offsets.longitude_m.mean() / axis_m
    node_ns = first.anchor_node_ns + round(offsets.delay_s.mean() * SECOND_NS)
    fitted = _rounded(first.model_copy(update=changes), node_ns, longitude_rad)
    return FittedReference(fitted, axis_m * math.hypot(*from_frozen))


def tube_offsets(flown: Ephemeris, design: ReferenceDesign) -> TubeOffsets:
    """Score an orbit against a reference that keeps time with it, as a fitted one does."""
    flown = flown.to_frame("ITRF")
    planes = checkpoints(design.at(flown.time_ns))
    planes = planes.take(flown.covers(planes.time_ns))
    distance_m = [np.zeros(0)]
    for part in flown.segments():
        own = planes.take((planes.time_ns >= part.start_ns) & (planes.time_ns <= part.end_ns))
        if len(own.time_ns):
            pierced = pierce(part, own, own.time_ns, part.start_ns, part.end_ns)
            distance_m.append(np.hypot(pierced.normal_m, pierced.radial_m)[pierced.found])
    all_m = np.concatenate(distance_m)
    if not len(all_m):
        return TubeOffsets(math.inf, math.inf)
    return TubeOffsets(math.sqrt(np.mean(all_m**2)), float(all_m.max()))


def _first_guess(revolutions: MeanElements, orbit: RepeatOrbit) -> RepeatOrbit:
    """Return the frozen design through the last node."""
    changes: dict[str, object] = {"inclination_offset_deg": 0.0, "eccentricity_vector": None}
    if orbit.inclination_deg is not None:
        changes["inclination_deg"] = round(math.degrees(revolutions.inclination_rad.mean()), 6)
    node_ns, longitude_rad = int(revolutions.node_time_ns[-1]), revolutions.node_longitude_rad[-1]
    return _rounded(orbit.model_copy(update=changes), node_ns, longitude_rad)


def _rounded(orbit: RepeatOrbit, node_ns: int, longitude_rad: float) -> RepeatOrbit:
    """Anchor the orbit with no more digits than a scenario should show, and check it."""
    longitude_deg = round(math.degrees(wrap_angle(longitude_rad)), 6)
    data = anchored(orbit, node_ns - node_ns % _MILLISECOND_NS, longitude_deg).model_dump()
    if data["local_time_h"] is not None:
        data["local_time_h"] = math.floor(data["local_time_h"] * 1e7) / 1e7
    return check_table(RepeatOrbit, data, "the fitted orbit.repeat")


def _since_last_plane_change(revolutions: MeanElements, design: ReferenceDesign) -> MeanElements:
    inclination_m = element_offsets(revolutions, design.table, design.cycle_ns).inclination_m
    periods = np.rint(np.diff(revolutions.node_time_ns) / SECOND_NS / revolutions.nodal_period_s[1:])
    changed = np.flatnonzero(np.abs(np.diff(inclination_m)) > PLANE_CHANGE_M * np.sqrt(periods))
    # The revolution with the burn is a mix of before and after, so the one after a step may be too.
    return revolutions.take(slice(min(changed[-1] + 2, len(inclination_m) - 1) if len(changed) else 0, None))


def _dated(flown: Ephemeris, orbit: RepeatOrbit) -> RepeatOrbit:
    """Shift a file's cycle in time so that it passes the end of the flown orbit when the satellite does."""
    assert orbit.reference is not None
    cycle = orbit.design().cycle
    last = Planes.through(flown.take(slice(-1, None)).to_frame("ITRF"))
    beside = nearest_pass(cycle, last)
    if not beside.separation_m[0] < SAME_TRACK_M:
        raise InputError(
            f"no track of the reference {orbit.reference.file.name} comes within {SAME_TRACK_M / 1e3:.0f} km "
            "of the end of the flown orbit. Check that it is this satellite's, and its frame"
        )
    start_ns = flown.end_ns - (int(beside.time_ns[0]) - cycle.start_ns)
    dated = orbit.reference.model_copy(update={"start": start_ns - start_ns % _MILLISECOND_NS})
    return orbit.model_copy(update={"reference": dated})
