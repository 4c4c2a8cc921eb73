"""The report's section on conjunctions."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from orbitwin.base.result import Table
from orbitwin.messages.subjects import (
    BURN_PLAN,
    CONJUNCTIONS,
    SAFETY_COMMANDS,
    TRUE_BURNS,
)
from orbitwin.messages.truth import ExecutedBurn
from orbitwin.messages.tube import TubeErrors
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import GREY, RED, Plot
from orbitwin.runtime.report.section import Section
from orbitwin_services.slot_manager.conjunctions.outcomes import (
    RECOVERY_NS,
    Outcome,
    Screenings,
    outcome_of,
    tube_errors_between,
    tube_radius_m,
)

LEAST_PC = 1e-14
MOST_PLOTS = 3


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
        errors = tube_errors_between(recording, seen[0][0], seen[-1][1].time_ns + RECOVERY_NS)
        outcomes.append(outcome_of(recording, seen, burns, errors))
        if len(plots) < MOST_PLOTS and any(item.dangerous for _, item in seen):
            plots.append(_plot(recording, seen, burns, errors))
    rows = [row for outcome in outcomes for row in _rows(outcome, tube_radius_m(recording))]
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
    table = Table("Conjunctions", ["", "Screened", "True orbit"], rows, note)
    if not recording.has(TRUE_BURNS):
        note = "Before is the worst screening, after the last. Only the operator's own burns count."
        table = Table(
            "Conjunctions", ["", "Screened"], [row[:2] for row in rows if row[1] or not row[2]], note
        )
    return Section("Conjunctions", figures, [table], plots)


def _rows(outcome: Outcome, radius_m: float) -> list[list[str]]:
    def risk(pc: float | None, miss_m: float | None) -> str:
        return "not reached" if pc is None else f"{pc:.1e}, {miss_m:.0f} m"

    rows = [
        [f"{outcome.name}, {outcome.tca_utc[:19]}", "", ""],
        [
            "Pc and miss, before",
            risk(outcome.pc_before, outcome.miss_before_m),
            risk(outcome.true_pc_before, outcome.true_miss_before_m),
        ],
        [
            "Pc and miss, after",
            risk(outcome.pc_after, outcome.miss_after_m),
            risk(outcome.true_pc_after, outcome.true_miss_after_m),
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
    probability, tube = plot.panels
    screened = plot.dates(np.array([time_ns for time_ns, _ in seen]))
    probability.plot(
        screened, [np.log10(max(item.pc, LEAST_PC)) for _, item in seen], marker="o", markersize=3
    )
    probability.axhline(
        np.log10(recording.table("slot_manager")["avoidance"]["pc_limit"]), color=RED, linestyle="--"
    )
    probability.set_ylabel("log10 of screened Pc")
    if errors.rows:
        tube.plot(plot.dates(errors.time_ns), errors.distance_m(), linewidth=0.6)
        tube.axhline(tube_radius_m(recording), color=RED, linestyle="--")
    tube.set_ylabel("From the axis (m)")
    marks = [
        (burn.time_ns, GREY) for burn in burns if seen[0][0] <= burn.time_ns <= last.time_ns + RECOVERY_NS
    ]
    for time_ns, colour in [*marks, (last.time_ns, RED)]:
        for panel in plot.panels:
            panel.axvline(plot.dates(np.array([time_ns]))[0], color=colour, linewidth=0.8)
    return plot
