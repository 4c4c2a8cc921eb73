"""The slot manager's part of a run's report: slot use, conflicts with observations, and conjunctions."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from orbitwin.astro.time import SECOND_NS, format_times
from orbitwin.base.arrays import Ints
from orbitwin.base.result import Table
from orbitwin.messages.slots import Observations
from orbitwin.messages.subjects import CDMS, OBSERVATIONS, SLOTS, TRUE_BURNS
from orbitwin.messages.truth import ExecutedBurn
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import BLUE, Plot
from orbitwin.runtime.report.section import Section, verdict
from orbitwin_services.slot_manager.conjunctions.report import conjunction_section
from orbitwin_services.slot_manager.plan import Spans

PALE = "#c9d6e3"


def section(recording: Recording) -> Section:
    end_ns = recording.clock.reached_ns(recording.windows)
    plan = recording.read(OBSERVATIONS)
    burns = recording.read(TRUE_BURNS).burns
    slots = _slots(recording, end_ns)
    used = np.zeros(len(slots), bool)
    for burn in burns:
        used |= slots.overlaps(burn.time_ns, burn.time_ns + 1)
    offered_by_month = Counter(_months(slots.start_ns))
    used_by_month = Counter(_months(slots.start_ns[used]))
    observations = int(np.sum(plan.start_ns < end_ns))
    cancelled = len(np.unique(plan.cancelled_start_ns))
    conflicts = overlapping_burns(plan, burns)
    figures = {
        "observations": observations,
        "observations_cancelled": cancelled,
        "burns_overlapping_observations": conflicts,
        "slots": len(slots),
        "slots_used": int(used.sum()),
        "months": {
            month: {"slots": count, "used": used_by_month[month]} for month, count in offered_by_month.items()
        },
    }
    outcome = verdict(conflicts == 0) if observations and len(burns) else "nothing to check"
    rows = [
        ["Slots used", f"{used.sum()} of {len(slots)}", ""],
        ["Burns or slews during an observation", f"{conflicts} of {len(burns)}", outcome],
        ["Observations given up for manual burns", f"{cancelled} of {observations}", ""],
    ]
    parts: list[str | Table | Plot] = (
        [_use_plot(offered_by_month, used_by_month)] if len(offered_by_month) > 1 else []
    )
    headline = [Table("Manoeuvre slots", ["", "Simulated", ""], rows)]
    if not recording.has(TRUE_BURNS):  # On real telemetry no slot is used, and nothing here was checked.
        headline, parts = [], [f"{len(slots)} slots were offered. Burns were only advised."]
    if not recording.table("slot_manager").get("conjunctions") and not recording.read(CDMS).files:
        return Section("Slots", figures, headline, parts)
    more = conjunction_section(recording)
    return Section(
        "Slots and conjunctions",
        {**figures, **more.figures},
        [*headline, *more.headline],
        [*more.parts, *parts],
    )


def overlapping_burns(plan: Observations, burns: Sequence[ExecutedBurn]) -> int:
    """Count the burns that, as flown and with their slews, overlap an observation that was not given up."""
    kept = Spans(plan.start_ns, plan.end_ns).take(~np.isin(plan.start_ns, plan.cancelled_start_ns))
    reaches_ns = [round((burn.duration_s / 2 + burn.slew_s) * SECOND_NS) for burn in burns]
    return sum(
        bool(kept.overlaps(burn.time_ns - reach_ns, burn.time_ns + reach_ns).any())
        for burn, reach_ns in zip(burns, reaches_ns, strict=True)
    )


def _slots(recording: Recording, end_ns: int) -> Spans:
    """Return the slots that began in the run, each uplink replacing what was still to come."""
    ends_ns: dict[int, int] = {}
    for _, slots in recording.messages(SLOTS):
        if slots.rows:
            while ends_ns and next(reversed(ends_ns)) >= slots.start_ns[0]:
                ends_ns.popitem()
            ends_ns.update(zip(slots.start_ns.tolist(), slots.end_ns.tolist(), strict=True))
    spans = Spans(np.array(list(ends_ns), np.int64), np.array(list(ends_ns.values()), np.int64))
    return spans.take(spans.start_ns < end_ns)


def _months(time_ns: Ints) -> list[str]:
    return [text[:7] for text in format_times(time_ns)]


def _use_plot(offered: Counter[str], used: Counter[str]) -> Plot:
    plot = Plot("Slot use by month", "Slots offered, and the share of them in which a burn was flown.")
    months = list(offered)
    places = np.arange(len(months))
    plot.axes.bar(places, [offered[month] for month in months], color=PALE, label="Offered")
    bars = plot.axes.bar(places, [used[month] for month in months], color=BLUE, label="Used")
    plot.axes.bar_label(bars, [f"{used[month] / offered[month]:.0%}" for month in months], fontsize=8)
    every = len(months) // 14 + 1
    plot.axes.set_xticks(places[::every], months[::every])
    plot.axes.set_ylabel("Slots")
    plot.axes.set_ylim(0, 1.2 * max(offered.values()))
    plot.axes.grid(False, axis="x")
    plot.axes.legend(ncols=2)
    return plot
