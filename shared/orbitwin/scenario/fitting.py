"""Fits the reference of `[orbit.repeat]` so that it runs through a flown orbit."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import wrap_angle
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import ElementOffsets, MeanElements, element_offsets, mean_elements
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.repeat.reference import ReferenceDesign
from orbitwin.astro.repeat.tube import Planes, checkpoints, nearest_pass, pierce
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.nominal import anchored
from orbitwin.scenario.repeat import RepeatOrbit

PLANE_CHANGE_M = 100.0  # From one revolution to the next. The Sun and the Moon give under a tenth of this.
SAME_TRACK_M = 50e3
_MOST_PASSES = 200
_MILLISECOND_NS = SECOND_NS // 1000


class FittedReference(NamedTuple):
    orbit: RepeatOrbit
    from_frozen_m: float | None
    """How far the flown eccentricity vector, times a, lies from the frozen one. None for a file."""


class TubeOffsets(NamedTuple):
    """A flown orbit's distance from the axis of the tube, over the checkpoints."""

    rms_m: float
    max_m: float

    @classmethod
    def of(cls, distance_m: Floats) -> "TubeOffsets":
        if not len(distance_m):
            return cls(math.inf, math.inf)
        return cls(math.sqrt(np.mean(distance_m**2)), float(distance_m.max()))


def fit_reference(flown: Ephemeris, orbit: RepeatOrbit, passes: Ephemeris | None = None) -> FittedReference:
    """Return the same cycle with the flown orbit's mean node, timing, inclination and eccentricity vector.

    Only what was flown after the last change of plane counts. A reference from a file keeps its path, and is
    only dated anew. `passes` are lone states of any date. With them, `flown` gives only the timing.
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
    node_ns = first.anchor_node_ns + round(offsets.delay_s.mean() * SECOND_NS)
    if passes is not None:
        offsets = _median_offsets(passes, design)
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
    return TubeOffsets.of(np.concatenate(distance_m))


def pass_offsets(passes: Ephemeris, design: ReferenceDesign) -> TubeOffsets:
    """Score lone states by their place alone."""
    beside = nearest_pass(
        design.cycle, Planes.through(passes.take(slice(-_MOST_PASSES, None)).to_frame("ITRF"))
    )
    return TubeOffsets.of(np.hypot(beside.normal_m, beside.radial_m)[beside.separation_m < SAME_TRACK_M])


def _median_offsets(passes: Ephemeris, design: ReferenceDesign) -> ElementOffsets:
    """Fly a revolution from each state, dated to when the reference is at its place. Return one row."""
    passes = passes.take(slice(-_MOST_PASSES, None)).to_frame("ITRF")
    beside = nearest_pass(design.cycle, Planes.through(passes))
    span_ns = 21 * design.cycle_ns // len(design.table.node_time_ns) // 10
    rows = []
    for row in np.flatnonzero(beside.separation_m < SAME_TRACK_M).tolist():
        one = slice(row, row + 1)
        state = replace(passes.take(one), time_ns=beside.time_ns[one], breaks_ns=()).to_frame("GCRF")
        start = OrbitState.first_of(state)
        coast = mean_elements(propagate(start, start.time_ns + span_ns, Forces.gravity_only(70)))
        rows.append(element_offsets(coast.take(slice(1)), design.table, design.cycle_ns))
    if 2 * len(rows) < len(passes):
        raise InputError(
            f"only {len(rows)} of {len(passes)} states lie within {SAME_TRACK_M / 1e3:.0f} km of the track "
            "of that cycle"
        )
    return ElementOffsets(*np.median(rows, axis=0))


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
