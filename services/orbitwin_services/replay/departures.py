"""Where a real flight left the twin's prediction, and what the evidence says of the cause."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from orbitwin.astro.forces.space_weather import SpaceWeather
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_time, to_datetime64
from orbitwin.estimation.tracking.slow_error import PRECISE_ORBIT_M
from orbitwin_services.replay.decay import CoastingSpan, coasting_spans
from orbitwin_services.replay.flight import Flight

Cause = Literal["storm", "drag_change", "leak", "unexplained_force", "receiver_fault", "unresolved"]

# On Swarm A's quiet days, drag stays within a factor of 1.6 of its prediction.
_DEPARTS, _RETURNS = 2.0, 1.5
_LEAST_M_S2 = 2e-8  # Moves a satellite 220 m along its track in a day.
_SIGMAS = 4.0
FEWEST_SPANS = 2
_FEWEST_TO_CALIBRATE = 3
_CALIBRATION_NS = 3 * DAY_NS
_NEW_NORMAL_NS = 10 * DAY_NS
_STORM_AP = 48.0  # Kp 5, where NOAA's scale of storms begins.
_STORM_LAG_NS = 12 * HOUR_NS
_AFTER_STORM_NS = 3 * DAY_NS  # The air then cools, and is thinner than the model has it.
_STORM_MODEL_ERROR = 3.0
_SHAPE_ERROR = 0.15  # Of the drag's effect on the eccentricity.
_SURE_SHARE = 0.35
DISTURBS_NS = 1800 * SECOND_NS
_SAME_FAULT_NS = HOUR_NS
_MANY_REJECTED = 5
_MIDNIGHT_SLACK_NS = 90 * SECOND_NS
_SMALL_STEP_M = 3.0
RECEIVER_KINDS = ("fixes_inconsistent", "fixes_noisy", "orbit_jumped", "orbit_lost")
_NO_ANSWERS = ("filter_diverged", "burn_as_planned", "burn_not_checked", "_rejected")
_SETTLES_NS = 7 * HOUR_NS
_STEADY_KINDS = ("sustained_disturbance",)


@dataclass(frozen=True)
class Departure:
    kind: Cause
    start_ns: int
    end_ns: int
    text: str
    figures: dict[str, float | None] = field(default_factory=dict)

    def as_json(self) -> dict[str, object]:
        span = {"start_utc": format_time(self.start_ns), "end_utc": format_time(self.end_ns)}
        return {"kind": self.kind, **span, "text": self.text, **self.figures}


class JudgedSpan(NamedTuple):
    """Accelerations are backward along the track."""

    span: CoastingSpan
    scale: float
    """Drag over the model's in the calm days before; NaN if there were too few."""
    excess: int
    """1 for more drag than predicted, -1 for less, and 0 for as much."""

    @property
    def measured_m_s2(self) -> float:
        return self.span.pull_m_s2(self.span.measured_m)

    @property
    def predicted_m_s2(self) -> float:
        return self.scale * self.span.pull_m_s2(self.span.forecast_m)

    @property
    def modelled_m_s2(self) -> float:
        """With the space weather as it turned out."""
        return self.scale * self.span.pull_m_s2(self.span.drag_m)


def judge_spans(flight: Flight) -> list[JudgedSpan]:
    """Set each few revolutions beside the drag that the calm days before them predicted."""
    jumps_ns = [finding.time_ns for finding in flight.findings if finding.kind in RECEIVER_KINDS]
    jumps_ns += [burn.time_ns for burn in flight.burns]
    disturbed_ns = [(time_ns - DISTURBS_NS, time_ns + DISTURBS_NS) for time_ns in jumps_ns]
    disturbed_ns += [(arc.start_ns - DISTURBS_NS, arc.end_ns + DISTURBS_NS) for arc in flight.model.burns]
    judged: list[JudgedSpan] = []
    calm: list[CoastingSpan] = []
    for span in coasting_spans(flight, disturbed_ns):
        one, calm = judge_span(span, calm, bool(judged and judged[-1].excess), flight.model.weather)
        judged.append(one)
    return judged


def judge_span(
    span: CoastingSpan, calm: list[CoastingSpan], lasting: bool, weather: SpaceWeather | None
) -> tuple[JudgedSpan, list[CoastingSpan]]:
    """Return the verdict, and the calm spans for the next. `lasting` is whether the last one departed."""
    if calm and span.start_ns - calm[-1].end_ns > _NEW_NORMAL_NS:
        calm = []
    calm = [earlier for earlier in calm if earlier.end_ns > calm[-1].end_ns - _CALIBRATION_NS]
    one = JudgedSpan(span, _scale(calm), 0)
    one = one._replace(excess=_excess(weather, one, _RETURNS if lasting else _DEPARTS))
    return one, calm if one.excess else [*calm, span]


def _scale(calm: Sequence[CoastingSpan]) -> float:
    if len(calm) < _FEWEST_TO_CALIBRATE:
        return math.nan
    ratios = [span.measured_m[0] / span.drag_m[0] if span.drag_m[0] < 0 else 0.0 for span in calm]
    return max(float(np.median(ratios)), 0.0)


def _excess(weather: SpaceWeather | None, one: JudgedSpan, factor: float) -> int:
    margin_m_s2 = max(_LEAST_M_S2, _SIGMAS * one.span.sigma_m_s2)
    measured_m_s2 = one.measured_m_s2
    if measured_m_s2 < -margin_m_s2:
        return -1
    if math.isnan(one.scale):
        return 0
    if measured_m_s2 > max(factor * one.predicted_m_s2, one.predicted_m_s2 + margin_m_s2):
        return 1
    least_m_s2 = min(one.predicted_m_s2, one.modelled_m_s2)
    if measured_m_s2 < min(least_m_s2 / factor, least_m_s2 - margin_m_s2):
        return -(_largest_ap(weather, one.span.start_ns - _AFTER_STORM_NS, one.span.end_ns) < _STORM_AP)
    return 0


def _largest_ap(weather: SpaceWeather | None, start_ns: int, end_ns: int) -> float:
    if weather is None:
        return 0.0
    return float(weather.density_indices(np.arange(start_ns, end_ns, HOUR_NS)).ap[:, 1].max())


def find_departures(flight: Flight, judged: Sequence[JudgedSpan]) -> list[Departure]:
    calm = [one for one in judged if not one.excess and not math.isnan(one.scale)]
    forces = [explain(flight.model.weather, episode, calm) for episode in _episodes(judged)]
    for finding in flight.findings:
        known = any(force.start_ns - DAY_NS < finding.time_ns < force.end_ns + DAY_NS for force in forces)
        if finding.kind in _STEADY_KINDS and not known:
            forces.append(Departure("unexplained_force", finding.time_ns, finding.time_ns, finding.text))
    faults = _receiver_faults(flight, forces)
    if (open_ns := _unresolved_since_ns(flight)) is not None:
        text = "The last measurements disagree with the orbit, and are too few to tell a burn from a fault"
        open_ns = min([open_ns, *(one.start_ns for one in faults if one.start_ns > open_ns - _SETTLES_NS)])
        faults = [fault for fault in faults if fault.start_ns < open_ns]
        faults.append(Departure("unresolved", open_ns, int(flight.measured_ns[-1]), text))
    return sorted([*forces, *faults], key=lambda departure: departure.start_ns)


def _unresolved_since_ns(flight: Flight) -> int | None:
    """Return when a disagreement began that the data end in, if the filter has found no cause for it."""
    since_ns = [run.start_ns for run in _rejected_runs(flight) if run.end_ns == flight.measured_ns[-1]]
    since_ns += [
        finding.time_ns
        for finding in flight.findings
        if finding.kind == "filter_diverged" and finding.time_ns > flight.measured_ns[-1] - _SETTLES_NS
    ]
    answers_ns = [finding.time_ns for finding in flight.findings if not finding.kind.endswith(_NO_ANSWERS)]
    return min((one for one in since_ns if one > max(answers_ns, default=0) + _SETTLES_NS), default=None)


def _episodes(judged: Sequence[JudgedSpan]) -> Iterator[list[JudgedSpan]]:
    """One span alone is no departure: a small burn or a step in the fixes looks the same."""
    episode: list[JudgedSpan] = []
    for one in (*judged, None):
        if episode and (one is None or one.excess != episode[0].excess):
            if len(episode) >= FEWEST_SPANS:
                yield episode
            episode = []
        if one and one.excess:
            episode.append(one)


def explain(weather: SpaceWeather | None, episode: list[JudgedSpan], calm: Sequence[JudgedSpan]) -> Departure:
    start_ns, end_ns = episode[0].span.start_ns, episode[-1].span.end_ns
    lengths_ns = [one.span.end_ns - one.span.start_ns for one in episode]
    rows = [(one.measured_m_s2, one.predicted_m_s2, one.modelled_m_s2) for one in episode]
    measured, predicted, modelled = np.average(np.nan_to_num(rows), axis=0, weights=lengths_ns).tolist()
    ap = _largest_ap(weather, start_ns - _STORM_LAG_NS, end_ns)
    ratio = measured / predicted if predicted > 0 else None
    figures = {"drag_over_predicted": ratio, "along_track_m_s2": predicted - measured, "largest_ap": ap}

    def departure(kind: Cause, text: str) -> Departure:
        return Departure(kind, start_ns, end_ns, text, figures)

    thrust = (
        f"A steady {abs(modelled - measured):.1e} m/s2 {'backward' if measured > modelled else 'forward'}"
    )
    if measured < 0:
        figures["along_track_m_s2"] = modelled - measured
        return departure("leak", f"{thrust} raised the orbit, which no air can do: a leak, or low thrust")
    drag = f"Drag was {ratio:.1f} times the prediction" if ratio and ratio < 100 else "The orbit fell fast"
    stormy = ap >= _STORM_AP
    if stormy and predicted < measured < _STORM_MODEL_ERROR * modelled:
        return departure("storm", f"{drag}, in a geomagnetic storm: ap reached {ap:.0f}")
    if modelled / _RETURNS < measured < modelled * _RETURNS:
        return departure("drag_change", f"{drag}. The space weather as it turned out explains that")
    activity = f"more than a storm of ap {ap:.0f} explains" if stormy else f"with ap at most {ap:.0f}"
    like_drag = _likeness_to_drag(episode, calm)
    if like_drag < _SURE_SHARE:
        figures["along_track_m_s2"] = modelled - measured
        return departure(
            "leak", f"{thrust}, as strong by night as by day, unlike drag: a leak, or low thrust"
        )
    if like_drag > 1 - _SURE_SHARE:
        cause = "a storm that the indices miss" if measured > modelled else "thinner air"
        text = f"{drag}, {activity}. It follows the air round the orbit: {cause}, or a change of area"
        return departure("drag_change", text)
    text = (
        f"{drag}, {activity}. The orbit cannot tell whether the air or the area changed, or something leaks"
    )
    return departure("unexplained_force", text)


def _likeness_to_drag(episode: Sequence[JudgedSpan], calm: Sequence[JudgedSpan]) -> float:
    """Return 1 if the excess moved the eccentricity as drag does, 0 if as a steady thrust, or NaN if unsure.

    The air is denser on one side of the orbit, so drag moves the eccentricity vector, and a steady thrust
    does not. The calm spans show how much it moves for other reasons.
    """
    if len(calm) < _FEWEST_TO_CALIBRATE or not all(one.span.drag_m[0] < 0 for one in episode):
        return math.nan
    others_m = np.array([(one.span.measured_m - one.scale * one.span.drag_m)[1:] for one in calm])
    seen_m, apart_m, usual_m = np.zeros(3), np.zeros(3), np.zeros(3)
    for span, scale, _ in episode:
        excess_m = span.measured_m - scale * span.drag_m
        as_thrust_m = excess_m[0] / span.thrust_m_s2[0] * span.thrust_m_s2[1:]
        seen_m += excess_m[1:] - as_thrust_m - others_m.mean(axis=0)
        apart_m += excess_m[0] / span.drag_m[0] * span.drag_m[1:] - as_thrust_m
        usual_m += scale * span.drag_m[1:]
    count = len(episode)
    scatter_m = math.sqrt(others_m.var(axis=0).sum() / 2 * (count + count**2 / len(calm)))
    doubt_m = math.hypot(scatter_m, _SHAPE_ERROR * math.hypot(*usual_m))
    if math.hypot(*apart_m) < _SIGMAS * doubt_m:
        return math.nan
    return float(seen_m @ apart_m / (apart_m @ apart_m))


def solution_steps_ns(flight: Flight) -> list[int]:
    """Return where one daily solution gives way to the next, with a step."""
    found_ns = [finding.time_ns for finding in flight.findings if finding.kind == "solution_step"]
    return sorted(found_ns + [run.start_ns for run in _rejected_runs(flight) if _is_step(flight, run)])


def _rejected_runs(flight: Flight) -> Iterator[Departure]:
    explained = (finding for finding in flight.findings if finding.burn or finding.kind == "solution_step")
    explained_ns = np.array([finding.time_ns for finding in explained], dtype=np.int64)
    rejected = np.flatnonzero(~flight.accepted)
    for run in np.split(rejected, np.flatnonzero(np.diff(rejected) > 1) + 1):
        if len(run) >= _MANY_REJECTED:
            start_ns, end_ns = flight.measured_ns[run[[0, -1]]].tolist()
            if not ((explained_ns > start_ns - DISTURBS_NS) & (explained_ns < end_ns + DISTURBS_NS)).any():
                miss_m = float(np.median(flight.miss_m[run]))
                text = f"{len(run):,} measurements in a row were {miss_m:,.1f} m off, and were rejected"
                yield Departure("receiver_fault", start_ns, end_ns, text, {"miss_m": miss_m})


def _is_step(flight: Flight, run: Departure) -> bool:
    """A step too small for the filter to mend shows as a few rejected states just after midnight."""
    of_day = to_datetime64(np.array([run.start_ns + _MIDNIGHT_SLACK_NS]))[0].astype(np.int64) % DAY_NS
    precise = (
        flight.model.settings.fix_sigma_m < PRECISE_ORBIT_M and (run.figures["miss_m"] or 0) < _SMALL_STEP_M
    )
    return bool(precise and of_day < 2 * _MIDNIGHT_SLACK_NS)


def _receiver_faults(flight: Flight, forces: Sequence[Departure]) -> list[Departure]:
    """Take the filter's own findings, and runs of rejected measurements too short to have alarmed it.

    A filter that lags behind a new force takes the fixes for noisy, which is no fault of theirs.
    """
    faults = [
        Departure("receiver_fault", finding.time_ns, finding.time_ns, finding.text)
        for finding in flight.findings
        if finding.kind in RECEIVER_KINDS
        if finding.kind != "fixes_noisy"
        or not any(force.start_ns <= finding.time_ns <= force.end_ns for force in forces)
    ]
    faults += [run for run in _rejected_runs(flight) if not _is_step(flight, run)]
    joined: list[Departure] = []
    for fault in sorted(faults, key=lambda fault: fault.start_ns):
        if joined and fault.start_ns - joined[-1].end_ns < _SAME_FAULT_NS:
            first = joined.pop()
            text = first.text if first.text.count(". ") > 1 else f"{first.text}. {fault.text}"
            fault = Departure(
                fault.kind, first.start_ns, max(first.end_ns, fault.end_ns), text, first.figures
            )
        joined.append(fault)
    return joined
