"""Decides whether a flown orbit gets a tube, and fits its reference."""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M
from orbitwin.astro.forces.model import Forces
from orbitwin.astro.orbits.elements import keplerian_from_state
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.revolutions import MeanElements, mean_elements
from orbitwin.astro.propagation.propagator import OrbitState, propagate
from orbitwin.astro.repeat.recognition import (
    CycleEvidence,
    Height,
    against_all,
    likely_cycles,
    revolutions_a_nodal_day,
    weigh_cycle,
)
from orbitwin.astro.repeat.supplied import cycle_of
from orbitwin.astro.time import DAY_NS, DAY_S, HOUR_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.formats.orbit_files import read_reference
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.fitting import SAME_TRACK_M, TubeOffsets, fit_reference, pass_offsets, tube_offsets
from orbitwin.scenario.repeat import (
    HIGHEST_REPEAT_M,
    LARGEST_STATED_ECCENTRICITY,
    ReferenceFile,
    RepeatOrbit,
    why_no_tube_at,
)
from orbitwin.scenario.twin.box import Box, flown_box

SURE = 0.9  # The least probability at which a cycle is written unasked.
WORTH_NAMING = 0.2
_COAST_NS = 7 * DAY_NS
_SUN_SYNCHRONOUS_S_DAY = 2.0  # The most that the local time of a sun-synchronous orbit drifts.


@dataclass(frozen=True)
class GroundTrack:
    """With no `orbit`, `no_tube` says why."""

    orbit: RepeatOrbit | None = None
    no_tube: str = ""
    evidence: CycleEvidence | None = None
    """For the cycle that was stated, or else for the likeliest."""
    is_stated: bool = False
    from_frozen_m: float | None = None
    offsets: TubeOffsets | None = None
    box: Box | None = None
    """In place of a tube, for a geostationary satellite."""


@dataclass(frozen=True)
class GivenOrbit:
    """`orbit` is in GCRF, and ends at the latest state. `passes` are lone states, if the files hold those."""

    orbit: Ephemeris
    height: Height
    passes: Ephemeris | None = None

    def offsets(self, repeat: RepeatOrbit) -> TubeOffsets:
        if self.passes is None:
            return tube_offsets(self.orbit, repeat.design())
        return pass_offsets(self.passes, repeat.design())


def learn_ground_track(
    flight: GivenOrbit, cycle: tuple[int, int] | None, reference: ReferenceFile | None
) -> GroundTrack:
    """`cycle` and `reference` are what the user states."""
    flown = flight.orbit
    is_stated = bool(cycle or reference)
    if reason := _why_no_tube(flown):
        if is_stated:
            raise InputError(f"this orbit can have no reference: {reason}. Leave out --cycle and --reference")
        return GroundTrack(no_tube=reason, box=flown_box(flown))
    last = OrbitState(flown.end_ns, flown.position_m[-1], flown.velocities_m_s[-1])
    coast = propagate(last, last.time_ns + _COAST_NS, Forces.gravity_only(70))
    coasting = mean_elements(coast)
    revolutions = mean_elements(flown)
    if not len(revolutions.node_time_ns):
        flight = replace(flight, orbit=coast.between(last.time_ns, last.time_ns + 8 * HOUR_NS))
        revolutions = coasting.take(slice(1))
    if reference:
        return _supplied(flight, cycle, reference)
    if cycle:
        evidence = weigh_cycle(revolutions, coasting, flight.height, *cycle)
        _refuse_another_cycle(evidence, coasting)
        return _fitted(flight, coasting, [evidence], is_stated=True)

    cycles = likely_cycles(revolutions, coasting, flight.height)
    track = GroundTrack(evidence=against_all(cycles, None))
    if against_all(cycles, 0.0).probability >= WORTH_NAMING:  # Else not even a frozen orbit would help.
        track = _fitted(flight, coasting, cycles, is_stated=False)
    assert track.evidence is not None
    if track.evidence.probability >= SURE:
        return track
    return GroundTrack(no_tube=_doubt(track.evidence, coasting), evidence=track.evidence)


def _why_no_tube(flown: Ephemeris) -> str | None:
    last = flown.take(slice(-1, None)).to_frame("TOD")
    elements = keplerian_from_state(last.position_m[0], last.velocities_m_s[0])
    height_m = float(elements.semi_major_axis_m) - EARTH_RADIUS_M
    if elements.eccentricity > LARGEST_STATED_ECCENTRICITY:
        return f"its eccentricity is {elements.eccentricity:.3f}, and a tube is for near-circular orbits"
    if height_m > HIGHEST_REPEAT_M:
        return f"it is {height_m / 1e3:,.0f} km high, and tubes reach to {HIGHEST_REPEAT_M / 1e3:,.0f} km"
    return why_no_tube_at(math.degrees(elements.inclination_rad))


def _doubt(best: CycleEvidence, coasting: MeanElements) -> str:
    if best.probability < WORTH_NAMING:
        rate = revolutions_a_nodal_day(coasting)
        return f"at {rate:.5f} revolutions a nodal day, its ground track shows no repeat cycle"
    return (
        f"it lies near {best.revolutions} revolutions in {best.days} days, but that may be chance "
        f"(probability {best.probability:.0%}). If it is so, give --cycle {best.revolutions}/{best.days}"
    )


def _refuse_another_cycle(stated: CycleEvidence, coasting: MeanElements) -> None:
    if abs(stated.drift_m_day) > SAME_TRACK_M / 5 or stated.swing_m > 2 * SAME_TRACK_M:
        raise InputError(
            f"--cycle {stated.revolutions}/{stated.days}: the ground track drifts from that cycle by "
            f"{abs(stated.drift_m_day) / 1e3:,.1f} km a day. The orbit makes "
            f"{revolutions_a_nodal_day(coasting):.5f} revolutions a nodal day; give the revolutions first"
        )


def _fitted(
    flight: GivenOrbit, coasting: MeanElements, cycles: list[CycleEvidence], is_stated: bool
) -> GroundTrack:
    nodal_day_s = revolutions_a_nodal_day(coasting) * float(coasting.nodal_period_s.mean())
    is_sun_synchronous = abs(nodal_day_s - DAY_S) < _SUN_SYNCHRONOUS_S_DAY
    inclination_deg = float(np.degrees(coasting.inclination_rad.mean()))
    unanchored = {
        "revolutions": cycles[0].revolutions,
        "days": cycles[0].days,
        "node": "descending",
        "anchor_date": format_time(flight.orbit.end_ns)[:10],
        "anchor_longitude_deg": 0.0,
        **({"local_time_h": 0.0} if is_sun_synchronous else {"inclination_deg": inclination_deg}),
    }
    try:
        cycle = check_table(RepeatOrbit, unanchored, "the cycle")
        orbit, from_frozen_m = fit_reference(flight.orbit, cycle, flight.passes)
    except InputError:
        if is_stated:
            raise
        return GroundTrack(evidence=against_all(cycles, math.inf)._replace(odds=0.0))
    evidence = against_all(cycles, from_frozen_m)
    offsets = flight.offsets(orbit) if is_stated or evidence.probability >= SURE else None
    return GroundTrack(orbit, "", evidence, is_stated, from_frozen_m, offsets)


def _supplied(flight: GivenOrbit, cycle: tuple[int, int] | None, reference: ReferenceFile) -> GroundTrack:
    if cycle is None:
        supplied = read_reference(reference.file.path(), **reference.reading())
        try:
            cycle = cycle_of(supplied)
        except InputError as error:
            raise InputError(f"the reference {reference.file.name}: {error}") from error
    undated = {"revolutions": cycle[0], "days": cycle[1], "reference": reference}
    orbit = fit_reference(flight.orbit, check_table(RepeatOrbit, undated, "the reference")).orbit
    return GroundTrack(orbit, is_stated=True, offsets=flight.offsets(orbit))
