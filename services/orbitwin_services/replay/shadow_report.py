"""What a shadow or live run says of the flight: what happened, and what next."""

import math
from collections.abc import Sequence

import numpy as np

from orbitwin.astro.time import DAY_NS, HOUR_NS, format_time
from orbitwin.base.errors import InputError
from orbitwin.base.result import Table
from orbitwin.estimation.tracking.burn_tables import burns_table, plan_table
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.miss import Miss
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section
from orbitwin.scenario.overrides import Data
from orbitwin_services.replay import shadow_plots
from orbitwin_services.replay.departures import (
    Departure,
    JudgedSpan,
    find_departures,
    judge_spans,
    solution_steps_ns,
)
from orbitwin_services.replay.evidence import LIVE_HINDSIGHT_NS, Evidence
from orbitwin_services.replay.flight import Flight, as_filtered, hindsight
from orbitwin_services.replay.misses import prediction_misses, simulation_miss
from orbitwin_services.replay.telemetry import FEED, SECTION
from orbitwin_services.replay.what_next import minute, next_burn, place_in_tube, said

_MOST_SHOWN = 20
_LONG_GAP_NS = HOUR_NS
_SLOW_ERROR = (
    "They are likely too small: the fixes keep to one side of the estimate for hours. "
    "orbitwin init on a day or more of them measures such an error of the receiver."
)


def section(recording: Recording) -> Section:
    """In a fork into simulation, it tells of the flight up to the fork, and compares the two after it."""
    scenario, windows = _real_part(recording)
    start_ns, end_ns = recording.start_ns, recording.clock.reached_ns(windows)
    known = Evidence.in_run(recording, scenario, end_ns)
    fixes = known.telemetry.fixes
    findings: dict[str, object] = dict.fromkeys(
        ("burns_found", "burns_planned", "departures", "tube", "next_burn")
    )
    figures: dict[str, object] = {}
    headline: list[Table] = []
    parts: list[str | Table | Plot] = []
    try:
        flight = hindsight(known, start_ns, end_ns) if fixes else as_filtered(recording, known, end_ns)
    except InputError as error:
        headline.append(said("The flight", f"Nothing was checked: {error}"))
    else:
        judged, misses = judge_spans(flight), prediction_misses(recording, flight)
        departures, steps_ns = find_departures(flight, judged), solution_steps_ns(flight)
        findings["burns_found"] = [burn.as_json() for burn in flight.burns]
        if flight.model.burns:
            findings["burns_planned"] = [check.as_json() for check in flight.plan_checks]
        findings["departures"] = [departure.as_json() for departure in departures]
        headline += [*_burn_tables(flight), _departure_table(departures, judged, len(steps_ns))]
        if flight.has_slow_error and "ekf_od" in scenario:
            headline.append(said("The run's sigmas", _SLOW_ERROR))
        figures, evidence = _evidence(flight, misses)
        figures["solution_steps_utc"] = [format_time(step_ns) for step_ns in steps_ns]
        parts += [evidence, *_plots(flight, judged, misses, departures)]
    tube, tube_table = place_in_tube(recording, scenario, end_ns)
    findings["tube"] = tube
    if tube or "station_keeper_ground" not in scenario:
        headline.append(tube_table)
    if known.source == FEED and end_ns - start_ns > LIVE_HINDSIGHT_NS:
        figures["hindsight_from_utc"] = format_time(end_ns - LIVE_HINDSIGHT_NS)
        since = minute(end_ns - LIVE_HINDSIGHT_NS)
        headline.append(
            said("Span", f"Burns and departures are those since {since} UTC. Events tell of earlier ones.")
        )
    if recording.has_role(known.source):
        findings["next_burn"], advice = next_burn(recording, known, end_ns, tube)
        return Section("The flight", figures, [*headline, advice], parts, findings)
    if fixes and len((miss := simulation_miss(recording, fixes.orbit, windows)).time_ns):
        figures["simulated_minus_real"], table = _simulation_table(miss, end_ns)
        headline.insert(0, table)
        parts.insert(0, shadow_plots.simulation_plot(miss))
    return Section(f"The real flight, up to {minute(end_ns)} UTC", figures, headline, parts, findings)


def _real_part(recording: Recording) -> tuple[Data, int]:
    """Return the last scenario that had the telemetry, and the number of windows up to where it ends."""
    stored = [*recording.header.forks, (recording.windows, recording.header.scenario)]
    windows, scenario = next(item for item in reversed(stored) if {SECTION, FEED} & item[1].keys())
    return scenario, min(windows, recording.windows)


def _burn_tables(flight: Flight) -> list[Table]:
    unsure = any(check.verdict == "not checked" for check in flight.plan_checks)
    none = "None, but not every planned one could be checked." if unsure else "None."
    found = burns_table(flight.burns) if flight.burns else said("Burns found", none)
    return [found, plan_table(flight.plan_checks)] if flight.model.burns and flight.plan_checks else [found]


def _departure_table(departures: Sequence[Departure], judged: Sequence[JudgedSpan], steps: int) -> Table:
    title = "Departures from the prediction"
    checked_ns = sum(one.span.end_ns - one.span.start_ns for one in judged if not math.isnan(one.scale))
    force = "Drag" if any(one.span.drag_m.any() for one in judged) else "The force along the track"
    note = f"{force} was checked over {checked_ns / DAY_NS:.1f} days."
    if not checked_ns:
        note = (
            "Drag was not checked: that takes a low orbit, and about 16 hours of measurements with no burn."
        )
    if steps:
        note += f" Steps between daily solutions, which are neither burns nor faults: {steps}."
    if not departures:
        return said(title, f"None. {note}")
    gravest = sorted(departures, key=lambda departure: departure.kind == "receiver_fault")[:_MOST_SHOWN]
    rows = [
        (
            minute(one.start_ns),
            f"{(one.end_ns - one.start_ns) / HOUR_NS:.1f}",
            one.kind.replace("_", " "),
            one.text,
        )
        for one in departures
        if one in gravest
    ]
    if len(rows) < len(departures):
        note += f" summary.json lists {len(departures) - len(rows):,} more."
    return Table(title, ("From (UTC)", "Hours", "Cause", "Evidence"), rows, note)


def _evidence(flight: Flight, misses: Sequence[Miss]) -> tuple[dict[str, object], Table]:
    settings, used_ns = flight.model.settings, flight.measured_ns[flight.accepted]
    gaps = np.flatnonzero(np.diff(used_ns) > _LONG_GAP_NS)
    longest_gap_h = np.diff(used_ns).max(initial=0) / HOUR_NS
    figures: dict[str, object] = {
        "measurements": len(flight.accepted),
        "rejected": len(flight.accepted) - len(used_ns),
        "gaps": [
            {"start_utc": format_time(used_ns[gap]), "end_utc": format_time(used_ns[gap + 1])} for gap in gaps
        ],
        "position_sigma_rtn_m": settings.position_sigma_rtn_m,
        "correlated_sigma_rtn_m": settings.correlated_sigma_rtn_m,
        "median_sigma_m": np.median(flight.sigma_m),
        "drag_m2_kg": flight.drag_m2_kg,
        "srp_m2_kg": flight.srp_m2_kg,
        "predictions": [
            {
                "start_utc": format_time(miss.time_ns[0]),
                "end_utc": format_time(miss.time_ns[-1]),
                "miss_rtn_m": miss.offset_rtn_m[-1],
            }
            for miss in misses
        ],
    }
    rows = [
        ("Measurements rejected", f"{figures['rejected']:,} of {len(flight.accepted):,}"),
        ("Gaps of over an hour", f"{len(gaps):,}; the longest of any is {longest_gap_h:.1f} h"),
        ("Sigma of the orbit, median", f"{figures['median_sigma_m']:,.2f} m"),
        ("Drag: Cd A / m", f"{flight.drag_m2_kg:.4f} m2/kg"),
        ("Solar pressure: Cr A / m", f"{flight.srp_m2_kg:.4f} m2/kg"),
    ]
    return figures, Table("The orbit in hindsight", ("", ""), rows)


def _plots(
    flight: Flight, judged: Sequence[JudgedSpan], misses: Sequence[Miss], departures: Sequence[Departure]
) -> list[Plot]:
    plots = [shadow_plots.drag_plot(flight, judged, departures)] if len(judged) > 1 else []
    return plots + ([shadow_plots.prediction_plot(flight, misses, departures)] if misses else [])


def _simulation_table(miss: Miss, fork_ns: int) -> tuple[list[dict[str, object]], Table]:
    """Give the offset at the fork, a whole number of days after it, and at the last fix."""
    step_ns = DAY_NS * math.ceil((miss.time_ns[-1] + 1 - fork_ns) / DAY_NS / _MOST_SHOWN)
    firsts = miss.time_ns.searchsorted(np.arange(fork_ns, miss.time_ns[-1], step_ns))
    last = len(miss.time_ns) - 1
    entries: list[dict[str, object]] = []
    rows = []
    for row in np.union1d(firsts, [last]).tolist():
        offset_m = miss.offset_rtn_m[row]
        entries.append({"time_utc": format_time(miss.time_ns[row]), "offset_rtn_m": offset_m})
        days = f"{(miss.time_ns[row] - fork_ns) / DAY_NS:.1f}"
        rows.append((minute(miss.time_ns[row]), days, *(f"{part_m:+,.1f}" for part_m in offset_m)))
    header = ("UTC", "Days", "Radial (m)", "Along-track", "Normal")
    return entries, Table("Simulated minus real", header, rows, "At single fixes of the real satellite.")
