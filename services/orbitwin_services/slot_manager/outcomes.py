"""How each conjunction of a run turned out, as the ground saw it and against the true orbit."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_time
from orbitwin.cli.result import Table
from orbitwin.messages.slots import Conjunction
from orbitwin.messages.subjects import (
    BURN_PLAN,
    CONJUNCTIONS,
    SAFETY_COMMANDS,
    TRUE_BURNS,
    TRUE_ORBIT,
    TUBE_ERRORS,
)
from orbitwin.messages.truth import ExecutedBurn
from orbitwin.messages.tube import TubeErrors
from orbitwin.recording.reader import Recording, joined
from orbitwin.report.plots import GREY, RED, Plot
from orbitwin.report.section import Section
from orbitwin_services.slot_manager.catalogue import encounter_with
from orbitwin_services.slot_manager.linear import shift_gcrf_m, shift_rtn_m
from orbitwin_services.slot_manager.probability import Body

RECOVERY_NS = 7 * DAY_NS
"""Leaving the tube this long after a closest approach still counts against it."""
SETTLED_NS = 3 * HOUR_NS
LEAST_PC = 1e-14
MOST_PLOTS = 3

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


def conjunction_section(recording: Recording) -> Section:
    screenings: dict[int, Screenings] = {}
    for window, message in recording.messages(CONJUNCTIONS):
        for item in message.conjunctions:
            screenings.setdefault(item.id, []).append((window.end_ns, item))
    commands = {command.id: command for command in recording.read(SAFETY_COMMANDS).commands}.values()
    ordered = {(command.time_ns, command.dv_rtn_m_s) for command in commands}
    ids = {burn.id for burn in recording.read(BURN_PLAN).burns if (burn.time_ns, burn.dv_rtn_m_s) in ordered}
    burns = [burn for burn in recording.read(TRUE_BURNS).burns if burn.id in ids]
    vetoes = sum(command.action == "nogo" for command in commands)
    dv_m_s = sum(float(np.linalg.norm(burn.dv_rtn_m_s)) for burn in burns)

    outcomes = []
    plots: list[Plot] = []
    for seen in screenings.values():
        errors = _tube_errors(recording, seen[0][0], seen[-1][1].time_ns + RECOVERY_NS)
        outcomes.append(_outcome(recording, seen, burns, errors))
        if len(plots) < MOST_PLOTS and any(item.dangerous for _, item in seen):
            plots.append(_plot(recording, seen, burns, errors))
    rows = [row for outcome in outcomes for row in _rows(outcome, _radius_m(recording))]
    note = (
        f"Burns vetoed: {vetoes}. Avoidance and return burns: {len(burns)}, {dv_m_s:.3f} m/s. "
        "Before is the worst screening, after the last. On the true orbit only the object is uncertain, "
        "and before is that orbit less the avoidance burns."
    )
    figures = {
        "conjunctions": [asdict(outcome) for outcome in outcomes],
        "vetoes": vetoes,
        "avoidance_burns": len(burns),
        "avoidance_dv_m_s": dv_m_s,
    }
    return Section(
        "Conjunctions", figures, [Table("Conjunctions", ["", "Screened", "True orbit"], rows, note)], plots
    )


def hours_until_back(errors: TubeErrors, radius_m: float, closest_ns: int) -> float | None:
    """Return the time from closest approach to the checkpoint from which all are inside; 0 if all were."""
    if not errors.rows or errors.time_ns[-1] < closest_ns + SETTLED_NS:
        return None
    outside = np.flatnonzero(np.hypot(errors.normal_m, errors.radial_m) > radius_m)
    if not len(outside):
        return 0.0
    # A track that is off in longitude is outside only near the nodes, so one point inside proves nothing.
    if errors.time_ns[outside[-1]] > errors.time_ns[-1] - SETTLED_NS:
        return None
    return max(0.0, float(errors.time_ns[outside[-1] + 1] - closest_ns) / HOUR_NS)


def _tube_errors(recording: Recording, start_ns: int, end_ns: int) -> TubeErrors:
    windows = (recording.clock.index_at(start_ns), recording.clock.index_at(end_ns) + 1)
    return joined(TubeErrors, (message for _, message in recording.messages(TUBE_ERRORS, *windows)))


def _outcome(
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
        before = encounter_with(Body(unmoved_m, velocity_m_s, np.zeros((3, 3))), last)
        after = encounter_with(Body(position_m, velocity_m_s, np.zeros((3, 3))), last)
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
        largest_tube_error_m=float(np.hypot(errors.normal_m, errors.radial_m).max()) if errors.rows else None,
        hours_until_back_in_tube=hours_until_back(errors, _radius_m(recording), last.time_ns)
        if errors.rows
        else None,
    )


def _radius_m(recording: Recording) -> float:
    return float(recording.table("tube_score")["radius_m"]) if recording.has_role("tube_score") else np.inf


def _rows(outcome: Outcome, radius_m: float) -> list[list[str]]:
    def chance(pc: float | None, miss_m: float | None) -> str:
        return "not reached" if pc is None else f"{pc:.1e}, {miss_m:.0f} m"

    rows = [
        [f"{outcome.name}, {outcome.tca_utc[:19]}", "", ""],
        [
            "Pc and miss, before",
            chance(outcome.pc_before, outcome.miss_before_m),
            chance(outcome.true_pc_before, outcome.true_miss_before_m),
        ],
        [
            "Pc and miss, after",
            chance(outcome.pc_after, outcome.miss_after_m),
            chance(outcome.true_pc_after, outcome.true_miss_after_m),
        ],
    ]
    if outcome.largest_tube_error_m is not None:
        hours = outcome.hours_until_back_in_tube
        back = "not shown by this run" if hours is None else f"{hours:.1f} h"
        back = "never left it" if outcome.largest_tube_error_m <= radius_m and hours == 0 else back
        rows.append(["Farthest from the tube's axis", "", f"{outcome.largest_tube_error_m:.0f} m"])
        rows.append(["Back in the tube after closest approach", "", back])
    return rows


def _plot(recording: Recording, seen: Screenings, burns: Sequence[ExecutedBurn], errors: TubeErrors) -> Plot:
    last = seen[-1][1]
    caption = (
        f"Red is closest approach; grey lines are avoidance and return burns. Pc is cut off at {LEAST_PC:g}."
    )
    plot = Plot(f"Conjunction with {last.name}", caption, rows=2)
    chance, tube = plot.panels
    screened = plot.dates(np.array([time_ns for time_ns, _ in seen]))
    chance.plot(screened, [np.log10(max(item.pc, LEAST_PC)) for _, item in seen], marker="o", markersize=3)
    chance.axhline(
        np.log10(recording.table("slot_manager")["avoidance"]["pc_limit"]), color=RED, linestyle="--"
    )
    chance.set_ylabel("log10 of screened Pc")
    if errors.rows:
        tube.plot(plot.dates(errors.time_ns), np.hypot(errors.normal_m, errors.radial_m), linewidth=0.6)
        tube.axhline(_radius_m(recording), color=RED, linestyle="--")
    tube.set_ylabel("From the axis (m)")
    marks = [
        (burn.time_ns, GREY) for burn in burns if seen[0][0] <= burn.time_ns <= last.time_ns + RECOVERY_NS
    ]
    for time_ns, colour in [*marks, (last.time_ns, RED)]:
        for panel in plot.panels:
            panel.axvline(plot.dates(np.array([time_ns]))[0], color=colour, linewidth=0.8)
    return plot
