"""How each conjunction of a run turned out, as the ground saw it and against the true orbit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.orbits.collision import ConjunctionObject
from orbitwin.astro.orbits.hill import shift_gcrf_m, shift_rtn_m
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_time
from orbitwin.messages.joining import joined
from orbitwin.messages.slots import Conjunction
from orbitwin.messages.subjects import TRUE_ORBIT, TUBE_ERRORS
from orbitwin.messages.truth import ExecutedBurn
from orbitwin.messages.tube import TubeErrors
from orbitwin.recording.reader import Recording
from orbitwin_services.slot_manager.conjunctions.catalogue import encounter_with

RECOVERY_NS = 7 * DAY_NS
"""Leaving the tube this long after a closest approach still counts against it."""
SETTLED_NS = 3 * HOUR_NS


Screenings = list[tuple[int, Conjunction]]


@dataclass(frozen=True)
class Outcome:
    """None stands for what the run ended too early to show."""

    name: str
    tca_utc: str
    pc_before: float
    miss_before_m: float
    pc_after: float
    miss_after_m: float
    true_pc_before: float | None
    true_miss_before_m: float | None
    true_pc_after: float | None
    true_miss_after_m: float | None
    largest_tube_error_m: float | None
    hours_until_back_in_tube: float | None


def hours_until_back(errors: TubeErrors, radius_m: float, closest_ns: int) -> float | None:
    """Return the time from closest approach to the checkpoint from which all are inside; 0 if all were."""
    if not errors.rows or errors.time_ns[-1] < closest_ns + SETTLED_NS:
        return None
    outside = np.flatnonzero(errors.distance_m() > radius_m)
    if not len(outside):
        return 0.0
    # A track that is off in longitude is outside only near the nodes, so one point inside proves nothing.
    if errors.time_ns[outside[-1]] > errors.time_ns[-1] - SETTLED_NS:
        return None
    return max(0.0, float(errors.time_ns[outside[-1] + 1] - closest_ns) / HOUR_NS)


def tube_errors_between(recording: Recording, start_ns: int, end_ns: int) -> TubeErrors:
    windows = (recording.clock.index_at(start_ns), recording.clock.index_at(end_ns) + 1)
    return joined(TubeErrors, (message for _, message in recording.messages(TUBE_ERRORS, *windows)))


def outcome_of(
    recording: Recording, seen: Screenings, burns: Sequence[ExecutedBurn], errors: TubeErrors
) -> Outcome:
    worst = max((item for _, item in seen), key=lambda item: item.pc)
    last = seen[-1][1]
    before = after = None
    index = recording.clock.index_at(last.time_ns)
    for _, orbit in recording.messages(TRUE_ORBIT, index, index + 1):
        if last.time_ns > orbit.time_ns[-1]:
            break
        state = orbit.ephemeris().at(last.time_ns)
        position_m, velocity_m_s = state.position_m[0], state.velocities_m_s[0]
        motion_rad_s = float(np.linalg.norm(velocity_m_s) / np.linalg.norm(position_m))
        undone_m = np.zeros((1, 3))
        for burn in burns:
            if burn.time_ns >= seen[0][0]:
                undone_m -= shift_rtn_m(
                    burn.dv_rtn_m_s, (last.time_ns - burn.time_ns) / SECOND_NS, motion_rad_s
                )
        unmoved_m = position_m + shift_gcrf_m(position_m, velocity_m_s, undone_m)[0]
        before = encounter_with(ConjunctionObject(unmoved_m, velocity_m_s, np.zeros((3, 3))), last)
        after = encounter_with(ConjunctionObject(position_m, velocity_m_s, np.zeros((3, 3))), last)
    return Outcome(
        name=last.name,
        tca_utc=format_time(last.time_ns),
        pc_before=worst.pc,
        miss_before_m=worst.miss_m,
        pc_after=last.pc,
        miss_after_m=last.miss_m,
        true_pc_before=before.pc if before else None,
        true_miss_before_m=before.miss_m if before else None,
        true_pc_after=after.pc if after else None,
        true_miss_after_m=after.miss_m if after else None,
        largest_tube_error_m=float(errors.distance_m().max()) if errors.rows else None,
        hours_until_back_in_tube=hours_until_back(errors, tube_radius_m(recording), last.time_ns),
    )


def tube_radius_m(recording: Recording) -> float:
    return float(recording.table("tube_score")["radius_m"]) if recording.has_role("tube_score") else np.inf
